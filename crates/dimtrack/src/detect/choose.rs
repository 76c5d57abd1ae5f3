//! Which detections are objects.
//!
//! An object that is slow for its size is part of any background, and shows only in the frames as
//! they are. One over structure shows only in what the background leaves. So the frames' own
//! detections are linked first, and those that move join the others for the final linking.

use rfs_core::order::Sort;
use tbd_detect::Detection;
use tbd_image::{PointGrid, median};
use tbd_link::{Linked, Scan, link};

use super::Rules;
use super::background::poses;
use super::echoes::is_swell;
use super::label::recognise;
use super::object::{Object, Series};
use super::resting;
use super::shot::{ABOVE_NOISE, Found, Shot};

/// A fixed spot with this score is a star, and this many of them show the width of the optics.
const STAR: f32 = 20.0;
const STARS: usize = 5;
/// A telescope drifts by fewer pixels a frame than this, or its stars would trail.
const DRIFT: f32 = 2.0;
/// Cosmic rays make chains of up to so many places.
const CHANCE_PLACES: usize = 5;
/// The share of the moving spots that must be alike for them to be the images of points.
const ALIKE: f32 = 0.55;
/// They must be as many as there would be in this many frames.
const FEWEST_FRAMES: usize = 8;

/// The objects of a round, the highest first.
#[derive(Debug)]
pub(super) struct Objects {
    pub(super) all: Vec<Object>,
    pub(super) scans: Vec<Scan>,
    pub(super) linked: Linked,
}

/// The moving spots of a frame whose shapes can be told.
fn clear_spots<'a>(
    shot: &'a Shot,
    rules: &Rules,
) -> impl Iterator<Item = Detection> + Clone + use<'a> {
    let all = if rules.has_scene {
        &shot.beyond
    } else {
        &shot.plain
    };
    let all = all.iter().map(|own| own.detection);
    all.filter(|own| own.score > 5.0 && own.snr > 7.0 && !own.is_spike)
}

/// The width of the moving spots, if most are round and alike, as the images of points are.
fn common_width(shots: &[Shot], rules: &Rules) -> Option<f32> {
    let clear = shots.iter().flat_map(|shot| clear_spots(shot, rules));
    let width = median(clear.clone().map(|own| own.shape.size()));
    let is_alike = |own: &Detection| {
        let slack = 0.1 + 2.0 / own.snr;
        [own.shape.width, own.shape.length]
            .iter()
            .all(|axis| (axis / width).ln().abs() < slack)
    };
    let count = clear.clone().count();
    let alike = clear.filter(is_alike).count();
    // One object that is round at times says nothing of the optics.
    let frames = shots
        .iter()
        .filter(|shot| clear_spots(shot, rules).next().is_some());
    (2 * count > 3 * frames.count().max(FEWEST_FRAMES) && alike as f32 > ALIKE * count as f32)
        .then_some(width)
}

/// The series of the shots with these detections.
fn series(shots: &[Shot], found: impl Iterator<Item = Vec<Found>>, rules: &Rules) -> Series {
    let mut series = Series {
        poses: poses(shots),
        shape: rules.shape,
        ..Series::default()
    };
    let width = common_width(shots, rules).filter(|_| rules.echoes.is_none());
    let resolved = |own: &Found| match width.and_then(|width| own.detection.as_pair(width)) {
        Some(pair) => pair.map(|detection| {
            Some(Found {
                detection,
                is_half: true,
                ..*own
            })
        }),
        None => [Some(*own), None],
    };
    for (shot, found) in shots.iter().zip(found) {
        let found: Vec<Found> = found.iter().flat_map(resolved).flatten().collect();
        let mut scan = Scan::new(found.iter().map(|own| own.detection).collect());
        scan.step = shot.step as f32;
        scan.warp = shot.warp;
        scan.blank = shot.is_blank();
        series.scans.push(scan);
        series.found.push(found);
    }
    series
}

/// The detections of the frames as they are that belong to movers alone, and the width of the
/// stars if there are any.
fn movers(shots: &[Shot], rules: &Rules) -> (Vec<Vec<Found>>, Option<f32>) {
    let clear = |shot: &Shot| {
        let all = shot.plain.iter().copied();
        all.filter(|own| own.detection.snr > ABOVE_NOISE).collect()
    };
    let mut plain = series(shots, shots.iter().map(clear), rules);
    let objects = candidates(&plain, shots, rules).0;
    let is_clear = |own: &Object| own.holds_together(shots.len()) && own.is_plain();
    let lasts = |own: &&Object| 2 * own.track.sightings.len() > shots.len();
    let (lasting_movers, resting): (Vec<_>, Vec<_>) = objects
        .iter()
        .filter(|own| is_clear(own))
        .filter(lasts)
        .partition(|own| own.is_mover());
    let shared_merit = resting::shared_merit(&lasting_movers, &resting);
    let mut moving: Vec<_> = plain
        .found
        .iter()
        .map(|own| vec![None; own.len()])
        .collect();
    let mut stars = Vec::new();
    for object in &objects {
        let shared_merit = shared_merit.filter(|_| lasts(&object) && !object.is_mover());
        let moves = is_clear(object) && (object.is_mover() || shared_merit.is_some());
        if !moves && object.score > STAR && lasts(&object) {
            stars.push(object.size);
        }
        for seen in &object.track.sightings {
            *moving[seen.frame][seen.detection].get_or_insert(true) &= moves;
            plain.found[seen.frame][seen.detection].shared_merit = shared_merit;
        }
    }
    let of_frame = |(frame, moving): (usize, Vec<Option<bool>>)| {
        let kept = (0..moving.len()).filter(|&at| moving[at] == Some(true));
        kept.map(|at| plain.found[frame][at]).collect()
    };
    let optics = (stars.len() >= STARS).then(|| median(stars));
    (
        moving.into_iter().enumerate().map(of_frame).collect(),
        optics,
    )
}

/// The `movers` of a frame, and what it shows beyond the scene that is neither one of them once more
/// nor the hole that one has left there.
fn with_the_rest(mut movers: Vec<Found>, shot: &Shot) -> Vec<Found> {
    let grid = PointGrid::new(movers.iter().map(|own| own.detection.position), 32.0);
    let longest = movers
        .iter()
        .map(|own| own.detection.shape.length)
        .fold(0.0, f32::max);
    let is_new = |Found { detection: own, .. }: &&Found| {
        let mut near = grid.near(own.position, 5.0 * longest.hypot(own.shape.width));
        !near.any(|at| {
            let mover = &movers[at].detection;
            let offset = [0, 1].map(|axis| own.position[axis] - mover.position[axis]);
            let is_hole = own.height * mover.height < 0.0
                && own.contrast().abs() < 1.5 * mover.contrast().abs();
            let reach = if is_hole { 5.0 } else { 2.2 };
            mover.shape.distance(offset, 0.5 * own.shape.width) < reach
        })
    };
    let rest: Vec<Found> = shot.beyond.iter().filter(is_new).copied().collect();
    movers.extend(rest);
    movers
}

impl Objects {
    /// Whether most of the sightings are of plain objects. If not, those are only the brightest of their
    /// kind.
    pub(super) fn are_mostly_plain(&self) -> bool {
        let sightings = |own: &Object| own.track.sightings.len();
        let plain = self.all.iter().filter(|own| own.is_plain());
        2 * plain.map(sightings).sum::<usize>() > self.all.iter().map(sightings).sum()
    }

    /// The objects of both signs.
    pub(super) fn choose(shots: &[Shot], rules: &Rules) -> Self {
        let mut optics = None;
        let series = if rules.has_scene {
            let moving;
            (moving, optics) = movers(shots, rules);
            let each = moving.into_iter().zip(shots);
            series(
                shots,
                each.map(|(movers, shot)| with_the_rest(movers, shot)),
                rules,
            )
        } else {
            series(shots, shots.iter().map(|shot| shot.plain.clone()), rules)
        };
        let (mut candidates, linked) = candidates(&series, shots, rules);
        let must_move = rules.has_scene || rules.echoes.is_some();
        candidates.retain(|own| own.holds_together(shots.len()) && (!must_move || own.is_mover()));
        candidates.retain(|own| rules.echoes.is_none() || !is_swell(own, &series.scans));
        // The filter alone follows an object across a seam.
        candidates.retain(|own| !(rules.wraps && own.meets_a_side(&series)));
        // What is far sharper than the stars is a hot pixel that an alignment has set drifting.
        let is_sharp = |own: &Object| optics.is_some_and(|width| own.size < (0.6 * width).min(0.7));
        candidates.retain(|own| {
            !is_sharp(own) || (own.travel.jump > DRIFT && own.travel.places > CHANCE_PLACES)
        });
        candidates.order_by(|a, b| b.contrast.abs().total_cmp(&a.contrast.abs()));
        let mut all: Vec<Object> = Vec::new();
        for object in candidates {
            if !all
                .iter()
                .any(|host| object.is_part_of(host, &series.scans))
            {
                all.push(object);
            }
        }
        Self {
            all,
            scans: series.scans,
            linked,
        }
    }
}

/// The tracks of a series that are seen whole.
fn candidates(series: &Series, shots: &[Shot], rules: &Rules) -> (Vec<Object>, Linked) {
    let mut linked = link(&series.scans, rules.shape, rules.max_speed);
    let tracks = std::mem::take(&mut linked.tracks).into_iter();
    let mut objects: Vec<_> = tracks
        .filter_map(|track| Object::new(track, series))
        .collect();
    recognise(&mut objects, &series.scans, shots);
    (objects, linked)
}
