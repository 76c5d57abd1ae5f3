//! Whether the first frames show enough of the objects.

use std::collections::BTreeMap;

use rfs_core::Estimate;
use tbd_image::median;
use tbd_model::Warp;

use crate::decoys::places;
use crate::detect::Cleaned;

/// A shorter track has had no time to move.
const SHORTEST: usize = 8;
/// An object that is seen at no more places spends much of the window at each, so the background takes
/// in a part of it.
const FEW_PLACES: usize = 4;

/// Whether a track hardly leaves its place. The `poses` lead from the first frame to each.
fn is_slow(rows: &[Estimate], poses: &[Warp]) -> bool {
    let place = |row: &Estimate| {
        let on_sensor = [row.x as f32, row.y as f32];
        [on_sensor, poses[row.frame].inverse().moved(on_sensor)]
    };
    let width = median(rows.iter().map(|row| row.width as f32));
    places(rows.iter().map(place), width) <= FEW_PLACES
}

/// What some frames show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sight {
    /// No object, so the estimates are mere defaults.
    Nothing,
    /// Objects of which most hardly leave their places.
    Slow,
    Clear,
}

impl Sight {
    /// Of the objects that were taken out of `frames`, and the `faint` tracks of a trial on them.
    pub(super) fn of(frames: &[Cleaned], faint: &[Vec<Estimate>]) -> Self {
        let mut detected: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        for object in frames.iter().flat_map(|frame| &frame.objects) {
            detected
                .entry(object.row.track)
                .or_default()
                .push(object.row);
        }
        if detected.is_empty() && faint.is_empty() {
            return Self::Nothing;
        }
        let poses = Warp::accumulated(frames.iter().map(|frame| frame.warp));
        let tracks = detected.values().chain(faint);
        let long = tracks.filter(|rows| rows.len() >= SHORTEST);
        let slow = long.clone().filter(|rows| is_slow(rows, &poses));
        if 2 * slow.count() > long.count() {
            Self::Slow
        } else {
            Self::Clear
        }
    }
}
