//! Labels that last from round to round.

use std::collections::HashSet;

use rfs_core::order::Sort;
use tbd_detect::Detection;
use tbd_image::{PointGrid, distance};
use tbd_link::Scan;

use super::choose::Objects;
use super::object::{Object, own_detections};
use super::shot::Shot;

/// No detection of an object is this many times as long as its row.
const RESIZED: f32 = 3.0;

impl Objects {
    /// Gives the objects that have no label yet the next of `labels`.
    pub(super) fn label(&mut self, labels: &mut u64) {
        for object in self.all.iter_mut().filter(|own| own.label.is_none()) {
            object.label = Some(std::mem::replace(labels, *labels + 1));
        }
    }
}

/// Gives each object the label under which it was last reported, if it was in the frames of late.
pub(super) fn recognise(objects: &mut [Object], scans: &[Scan], shots: &[Shot]) {
    let grids: Vec<_> = (shots.iter())
        .map(|shot| PointGrid::new(shot.reported.iter().map(|own| own.place), 16.0))
        .collect();
    let reported = |(frame, own): (usize, &Detection)| {
        let reach = 1.0 + own.shape.length;
        let rows = grids[frame]
            .near(own.position, reach)
            .map(|at| shots[frame].reported[at]);
        // A cell is not the spot that was reported inside it.
        let alike = rows.filter(|row| own.shape.length < RESIZED * row.length);
        let distances = alike.map(|row| (distance(row.place, own.position), row.label));
        let nearest = distances.min_by(|a, b| a.0.total_cmp(&b.0));
        nearest
            .filter(|found| found.0 < reach)
            .map(|found| (frame, found.1))
    };
    let claim = |(at, object): (usize, &Object)| {
        let released =
            own_detections(&object.track, scans).filter(|own| shots[own.0].is_released());
        let rows: Vec<_> = released.clone().filter_map(reported).collect();
        // What has only been passed by a reported object has no claim.
        let &(frame, label) = rows.last().filter(|_| 2 * rows.len() > released.count())?;
        Some((frame, label, at))
    };
    let mut claims: Vec<_> = objects.iter().enumerate().filter_map(claim).collect();
    // Of two claims to a label, the later stands.
    claims.order_by(|a, b| b.cmp(a));
    let mut taken = HashSet::new();
    for (_, label, at) in claims {
        objects[at].label = taken.insert(label).then_some(label);
    }
}
