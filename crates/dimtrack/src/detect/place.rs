//! Where an object is in each frame of its life, before its picture is fitted.

use tbd_detect::{Belief, Detection, Shape, Spot};
use tbd_image::{PointGrid, median};
use tbd_link::Fix;

use super::choose::Objects;
use super::object::{Object, own_detections};

/// Two objects touch within this many of their joint widths.
const TOUCHING: f32 = 2.6;
/// The detections on each side that an object's shape and height are the median of.
const NEARBY: usize = 4;
/// The share by which the height of an object may have changed while it shares a detection.
const STEADY: f32 = 0.15;
/// The middle of no body lies this many widths from its peak.
const STRAYED: f32 = 1.5;
/// An object in one frame.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    /// Its place among the objects.
    pub(super) object: usize,
    /// What is known without this frame's pixels, and with them.
    pub(super) prior: Belief,
    pub(super) belief: Belief,
    pub(super) detection: Option<Detection>,
    pub(super) shared: bool,
    /// Whether its light overlaps another's.
    pub(super) touches: bool,
    /// How many times the noise around it is that of the frame's quiet parts, as inside a bright cell.
    pub(super) noisiness: f32,
}

impl Placed {
    /// A lone round object without a detection.
    #[cfg(test)]
    pub(super) fn round(position: [f32; 2], height: f32, width: f32) -> Self {
        let belief = Belief::new(position, height, Shape::round(width), [1.0; 2]);
        Self {
            object: 0,
            prior: belief,
            belief,
            detection: None,
            shared: false,
            touches: false,
            noisiness: 1.0,
        }
    }

    /// The same in pixels whose numbers are higher by `offset`.
    pub(super) fn shifted(mut self, offset: [f32; 2]) -> Self {
        let detected = self.detection.as_mut().map(|own| &mut own.position);
        let fitted = [&mut self.prior, &mut self.belief].map(|own| &mut own.spot.position);
        for position in fitted.into_iter().chain(detected) {
            *position = [0, 1].map(|axis| position[axis] + offset[axis]);
        }
        self
    }

    /// The log-likelihood ratio of the object's usual height against none.
    fn light(&self) -> f32 {
        let usual = self.prior.spot.height;
        usual * (self.belief.spot.height - 0.5 * usual) / self.belief.height_variance
    }

    /// Whether its fit has left its own detection for other light, such as a star that the scene lacks.
    pub(super) fn has_strayed(&self) -> bool {
        self.detection.filter(|_| !self.shared).is_some_and(|own| {
            let offset = [0, 1].map(|axis| self.belief.spot.position[axis] - own.position[axis]);
            own.shape.distance(offset, 3.0 * own.variance.sqrt()) > STRAYED
        })
    }

    /// Whether the frame shows it on its own.
    pub(super) fn is_clear(&self) -> bool {
        self.detection.is_some() && !self.touches && self.belief.spot.height != 0.0
    }

    /// The probability that the object is lit.
    pub(super) fn seen(&self) -> f32 {
        match self.detection {
            Some(_) => 1.0,
            None => 1.0 / (1.0 + (-self.light()).exp()),
        }
    }
}

/// Whether an object is long, and not just made to look so by noise: its direction then lasts.
fn is_long(detections: &[(usize, &Detection)]) -> bool {
    let turns = detections
        .windows(2)
        .map(|pair| (2.0 * (pair[1].1.shape.angle - pair[0].1.shape.angle)).cos());
    let count = turns.len() as f32;
    let ratio = median(
        detections
            .iter()
            .map(|own| own.1.shape.length / own.1.shape.width),
    );
    ratio > 1.15 && turns.sum::<f32>() > (0.4 * count).max(1.5 * count.sqrt().min(0.6 * count))
}

/// The object in each frame from its first to its last, as its detections alone place it.
pub(super) fn place(number: usize, objects: &Objects) -> Vec<Placed> {
    let Object { track, .. } = &objects.all[number];
    let own: Vec<_> = own_detections(track, &objects.scans).collect();
    let long = is_long(&own);
    let mut sightings = vec![None; track.last() + 1 - track.first()];
    let mut fixes = vec![None; sightings.len()];
    for seen in &track.sightings {
        let detection = objects.scans[seen.frame].detections[seen.detection];
        let spread = f32::from(seen.shared) * detection.shape.length.powi(2);
        sightings[seen.frame - track.first()] = Some((detection, seen.shared));
        fixes[seen.frame - track.first()] =
            Some(Fix::new(detection.position, detection.variance + spread));
    }
    let states = objects.linked.smooth(track, &objects.scans, &fixes);
    let each = (track.first()..).zip(sightings).zip(states);
    each.map(|((frame, sighting), state)| {
        let next = own.partition_point(|own| own.0 < frame).min(own.len() - 1);
        let near = &own[next.saturating_sub(NEARBY)..(next + NEARBY + 1).min(own.len())];
        let usual = |of: fn(&Detection) -> f32| median(near.iter().map(|own| of(own.1)));
        let mut shape = Shape::round(usual(|own| own.shape.size()).max(0.45));
        if long {
            shape.width = usual(|own| own.shape.width).max(0.45);
            shape.length = usual(|own| own.shape.length).max(shape.width);
            shape.angle = own[next].1.shape.angle;
        }
        let height = usual(|own| own.height);
        let shared = sighting.is_some_and(|own| own.1);
        let variances = match sighting {
            // The detection has the same pixels, so it only keeps the fit from straying.
            Some((_, false)) => [shape.length.powi(2), f32::INFINITY],
            Some((_, true)) => [state.variance + 0.1, (STEADY * height).powi(2)],
            None => [state.variance + 0.1, height * height],
        };
        let prior = Belief::new(state.position, height, shape, variances);
        let mut belief = prior;
        belief.spot.height = sighting.map_or(0.0, |own| if own.1 { height } else { own.0.height });
        Placed {
            object: number,
            prior,
            belief,
            detection: sighting.map(|own| own.0),
            shared,
            touches: shared,
            noisiness: 1.0,
        }
    })
    .collect()
}

pub(super) fn mark_touching(placed: &mut [Placed]) {
    let spots: Vec<Spot> = placed.iter().map(|own| own.prior.spot).collect();
    let grid = PointGrid::new(spots.iter().map(|own| own.position), 16.0);
    for (at, spot) in spots.iter().enumerate() {
        for other in grid
            .near(spot.position, 4.0 * spot.shape.length)
            .filter(|&other| other != at)
        {
            let offset = [0, 1].map(|axis| spots[other].position[axis] - spot.position[axis]);
            if spot.shape.distance(offset, spots[other].shape.size()) < TOUCHING {
                placed[at].touches = true;
                placed[other].touches = true;
            }
        }
    }
}
