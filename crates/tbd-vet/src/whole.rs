//! The check of finished tracks.

use rfs_core::{Error, Estimate};
use tbd_model::{Frame, Patch, Sensor};

use crate::judge::{Standard, expected_width, judge};
use crate::scores::Scores;
use crate::stack::Stack;
use crate::vetter::CLEARLY;
use crate::{Fault, Verdict, VetSettings};

/// Judges each of `tracks` on all its rows at once, for objects too faint to show in any part of their life.
///
/// `frames` start at frame 0, and each track's rows are in order of frame. There is one verdict for each track.
pub fn judge_whole(
    sensor: &Sensor,
    settings: &VetSettings,
    frames: impl IntoIterator<Item = Result<Frame, Error>>,
    tracks: &[Vec<Estimate>],
) -> Result<Vec<Verdict>, Error> {
    Error::check("false_tracks", settings.false_tracks, 1e-12..=1e6)?;
    let width =
        |rows: &[Estimate]| rows.first().map_or(sensor.spot_width(), |row| expected_width(sensor, row));
    let mut stacks: Vec<Stack> = tracks.iter().map(|rows| Stack::new(width(rows))).collect();
    let needed = tracks.iter().flatten().map(|row| row.frame.saturating_add(1)).max().unwrap_or(0);
    let (mut scores, mut buffer) = (Scores::default(), Patch::default());
    for (index, frame) in frames.into_iter().take(needed).enumerate() {
        scores.load(sensor, &frame?, &mut buffer);
        for (stack, rows) in stacks.iter_mut().zip(tracks) {
            if let Ok(found) = rows.binary_search_by_key(&index, |row| row.frame) {
                stack.add(&scores, &rows[found]);
            }
        }
    }
    let standard = Standard::new(sensor, settings, scores.cells.len(), false);
    let verdict = |(stack, rows): (&Stack, &Vec<Estimate>)| {
        let verdict = judge(rows.first().map_or(0, |row| row.track), stack, width(rows), standard).verdict;
        // No warp is exact, so a scene that turns leaves remnants that travel.
        let suspect = stack.warped && verdict.snr < CLEARLY * f64::from(standard.least_snr);
        Verdict { fault: verdict.fault.or(suspect.then_some(Fault::Clutter)), ..verdict }
    };
    Ok(stacks.iter().zip(tracks).map(verdict).collect())
}
