//! One track for two halves, for as long as they are one.
//!
//! The trackers know no splits. They explain two spots that part as two objects that have lain on each
//! other before, and two that meet as two that stay so. With the setting `lineage`, those rows become one.

use std::collections::BTreeMap;

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_image::PointGrid;

/// Two spots show as one within so many widths.
const UNRESOLVED: f64 = 2.0;
/// They have parted once they are beyond that for so many frames in a row.
const PARTED: usize = 3;
/// Two that only cross as a track begins or ends are seldom one for so many frames.
const TOGETHER: usize = 8;

/// Each track's rows by frame. Backwards in time, the frames count down from the largest number.
type Tracks = BTreeMap<u64, BTreeMap<usize, Estimate>>;

fn reach(row: &Estimate) -> f64 {
    UNRESOLVED * (row.width * row.length).sqrt().max(0.5)
}

/// The first frames of `own` in which it is one with `host`.
fn frames_together(own: &BTreeMap<usize, Estimate>, host: &BTreeMap<usize, Estimate>) -> usize {
    let mut together = 0;
    for (place, (frame, row)) in own.iter().enumerate() {
        let is_on = |other: &Estimate| {
            (row.x - other.x).hypot(row.y - other.y) < reach(row).max(reach(other))
                && row.intensity * other.intensity >= 0.0
        };
        if host.get(frame).is_some_and(is_on) {
            together = place + 1;
        } else if place + 1 >= together + PARTED {
            break;
        }
    }
    together
}

/// Adds the light of `part` to `whole`.
fn absorb(whole: &mut Estimate, part: &Estimate) {
    let [own, other] =
        [&*whole, part].map(|row| row.intensity.abs() * row.seen * reach(row).powi(2));
    let share = other / (own + other).max(f64::MIN_POSITIVE);
    whole.x += share * (part.x - whole.x);
    whole.y += share * (part.y - whole.y);
    whole.vx += share * (part.vx - whole.vx);
    whole.vy += share * (part.vy - whole.vy);
    whole.intensity = ((own + other) / reach(whole).powi(2)).copysign(whole.intensity);
    whole.seen = whole.seen.max(part.seen);
}

/// Gives the first rows of each track to the one that they lie on.
fn fuse_starts(tracks: &mut Tracks) {
    let mut starts: BTreeMap<usize, Vec<u64>> = BTreeMap::new();
    for (&track, rows) in tracks.iter() {
        starts
            .entry(rows.keys().next().copied().unwrap_or(0))
            .or_default()
            .push(track);
    }
    for (frame, starting) in starts {
        let present = tracks
            .iter()
            .filter_map(|(&track, rows)| Some((track, *rows.get(&frame)?)));
        let present: Vec<_> = present.collect();
        let grid = PointGrid::new(
            present.iter().map(|own| [own.1.x as f32, own.1.y as f32]),
            16.0,
        );
        // Of two that begin together, the one with the lower label stays.
        for track in starting.into_iter().rev() {
            let Some(mut own) = tracks.remove(&track) else {
                continue;
            };
            let near = own
                .get(&frame)
                .into_iter()
                .flat_map(|row| grid.near([row.x as f32, row.y as f32], 2.0 * reach(row) as f32));
            let hosts = near.filter_map(|at| {
                let host = present[at].0;
                Some((frames_together(&own, tracks.get(&host)?), host))
            });
            if let Some((count @ TOGETHER.., host)) = hosts.max() {
                let whole = tracks.entry(host).or_default();
                for (frame, part) in (0..count).map_while(|_| own.pop_first()) {
                    whole
                        .get_mut(&frame)
                        .into_iter()
                        .for_each(|row| absorb(row, &part));
                }
            }
            tracks.insert(track, own);
        }
    }
}

/// All `rows` of a recording, without those in which a track begins or ends on another. They come in order
/// of frame.
pub(crate) fn fuse(rows: Vec<Estimate>) -> Vec<Estimate> {
    let pass = |rows: Vec<Estimate>, time: fn(usize) -> usize| {
        let mut tracks = Tracks::new();
        for row in rows {
            tracks
                .entry(row.track)
                .or_default()
                .insert(time(row.frame), row);
        }
        fuse_starts(&mut tracks);
        tracks
            .into_values()
            .flat_map(BTreeMap::into_values)
            .collect()
    };
    let mut rows: Vec<Estimate> = pass(pass(rows, |frame| frame), |frame| usize::MAX - frame);
    rows.order_by_key(|row| (row.frame, row.track));
    rows
}
