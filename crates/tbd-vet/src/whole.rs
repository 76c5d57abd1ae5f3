//! The check of finished tracks.

use rfs_core::{Error, Estimate};
use tbd_model::{Frame, Sensor};

use crate::judge::{CLEARLY, Standard, expected_width, judge};
use crate::scores::Scores;
use crate::stack::Stack;
use crate::{Fault, Verdict, VetSettings};

/// Judges tracks on all their rows at once, from frames that come one at a time.
#[derive(Debug)]
pub struct WholeCheck {
    sensor: Sensor,
    settings: VetSettings,
    tracks: Vec<Vec<Estimate>>,
    stacks: Vec<Stack>,
    frames: usize,
    /// Those of the latest frame.
    cells: usize,
}

fn width(sensor: &Sensor, rows: &[Estimate]) -> f32 {
    rows.first()
        .map_or(sensor.spot_width(), |row| expected_width(sensor, row))
}

impl WholeCheck {
    /// A check of `tracks`, each with its rows in order of frame.
    pub fn new(
        sensor: &Sensor,
        settings: &VetSettings,
        tracks: Vec<Vec<Estimate>>,
    ) -> Result<Self, Error> {
        settings.check()?;
        Ok(Self {
            sensor: sensor.clone(),
            settings: settings.clone(),
            stacks: tracks
                .iter()
                .map(|rows| Stack::new(width(sensor, rows)))
                .collect(),
            tracks,
            frames: 0,
            cells: 0,
        })
    }

    /// Takes the next frame, from frame 0 on.
    pub fn observe(&mut self, frame: &Frame) {
        let scores = Scores::new(&self.sensor, frame);
        let (height, width) = frame.shape();
        self.cells = height * width;
        for (stack, rows) in self.stacks.iter_mut().zip(&self.tracks) {
            if let Ok(found) = rows.binary_search_by_key(&self.frames, |row| row.frame) {
                stack.add(&scores, &rows[found]);
            }
        }
        self.frames += 1;
    }

    /// One verdict for each track, on the frames so far.
    pub fn verdicts(&self) -> Vec<Verdict> {
        let standard = Standard::new(&self.sensor, &self.settings, self.cells, false);
        let verdict = |(stack, rows): (&Stack, &Vec<Estimate>)| {
            let track = rows.first().map_or(0, |row| row.track);
            let verdict = judge(track, stack, width(&self.sensor, rows), standard).verdict;
            // No warp is exact, so a scene that turns leaves remnants that travel.
            let suspect = stack.warped && verdict.snr < CLEARLY * f64::from(standard.least_snr);
            Verdict {
                fault: verdict.fault.or(suspect.then_some(Fault::Clutter)),
                ..verdict
            }
        };
        self.stacks.iter().zip(&self.tracks).map(verdict).collect()
    }
}

/// Judges each of `tracks` on all its rows at once, for objects too faint to show in any part of
/// their life.
///
/// `frames` start at frame 0, and each track's rows are in order of frame. There is one verdict for
/// each track.
pub fn judge_whole(
    sensor: &Sensor,
    settings: &VetSettings,
    frames: impl IntoIterator<Item = Result<Frame, Error>>,
    tracks: &[Vec<Estimate>],
) -> Result<Vec<Verdict>, Error> {
    let mut check = WholeCheck::new(sensor, settings, tracks.to_vec())?;
    let needed = tracks
        .iter()
        .flatten()
        .map(|row| row.frame.saturating_add(1))
        .max()
        .unwrap_or(0);
    for frame in frames.into_iter().take(needed) {
        check.observe(&frame?);
    }
    Ok(check.verdicts())
}
