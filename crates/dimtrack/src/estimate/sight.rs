//! Whether the first frames show enough of the objects.

use std::collections::BTreeMap;

use rfs_core::Estimate;
use tbd_image::median;
use tbd_model::Warp;

use crate::decoys::places;
use crate::detect::{Cleaned, Sighted};

/// The background takes in a part of an object that spends so many frames at each place: a fifth of the usual
/// window.
const DWELL: usize = 12;

/// Whether a track lingers at its places. The `poses` lead from the first frame to each.
fn is_slow(rows: &[Estimate], poses: &[Warp]) -> bool {
    let place = |row: &Estimate| {
        let on_sensor = [row.x as f32, row.y as f32];
        [on_sensor, poses[row.frame].inverse().moved(on_sensor)]
    };
    let width = median(rows.iter().map(|row| row.width as f32));
    rows.len() >= DWELL * places(rows.iter().map(place), width)
}

/// What some frames show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sight {
    /// No object for certain, so the estimates may be mere defaults.
    Nothing,
    /// Objects of which at least half are slow.
    Slow,
    Clear,
}

impl Sight {
    /// Of the objects that were taken out of `frames`, and the `faint` tracks of a trial on them.
    pub(super) fn of(frames: &[Cleaned], faint: &[Vec<Estimate>]) -> Self {
        let mut detected: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        for Sighted { row, .. } in frames.iter().flat_map(|frame| &frame.objects) {
            detected.entry(row.track).or_default().push(*row);
        }
        // A brief track of a trial may be clutter, or all that the background has left of a slow object.
        let lasting = faint.iter().filter(|rows| rows.len() >= DWELL);
        let tracks: Vec<_> = detected.values().chain(lasting).collect();
        let poses = Warp::accumulated(frames.iter().map(|frame| frame.warp));
        let slow = tracks.iter().filter(|rows| is_slow(rows, &poses)).count();
        match tracks.len() {
            0 => Self::Nothing,
            count if 2 * slow >= count => Self::Slow,
            _ => Self::Clear,
        }
    }
}
