//! Tracking prepared frames, and numbering the tracks.

use std::collections::HashMap;

use rfs_core::Estimate;
use tbd_model::Frame;

use crate::engine::Engine;
use crate::{Error, Warning};

#[derive(Debug, Default)]
pub(super) struct Tracking {
    pub(super) engine: Option<Engine>,
    /// The number that each of the engine's labels is reported under.
    numbers: HashMap<u64, u64>,
    rows: usize,
    full_frames: usize,
    finished: bool,
}

impl Tracking {
    pub(super) fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let Some(engine) = &mut self.engine else { return Ok(Vec::new()) };
        let rows = engine.tracker().step(frame)?;
        self.full_frames += usize::from(engine.is_full());
        Ok(self.renumber(rows))
    }

    pub(super) fn finish(&mut self) -> Vec<Estimate> {
        self.finished = true;
        let rows = self.engine.as_mut().map(|engine| engine.tracker().finish());
        self.renumber(rows.unwrap_or_default())
    }

    /// Numbers the tracks from 0, and rounds to the four decimals of the tracks file.
    fn renumber(&mut self, mut rows: Vec<Estimate>) -> Vec<Estimate> {
        for row in &mut rows {
            let next = self.numbers.len() as u64;
            row.track = *self.numbers.entry(row.track).or_insert(next);
            let Estimate { x, y, vx, vy, intensity, existence, x_std, y_std, .. } = row;
            // Adding zero turns −0 into 0.
            [x, y, vx, vy, intensity, existence, x_std, y_std]
                .into_iter()
                .for_each(|value| *value = (*value * 1e4).round() / 1e4 + 0.0);
        }
        rows.sort_by_key(|row| (row.frame, row.track));
        self.rows += rows.len();
        rows
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let tracks = self.numbers.len();
        let all = [
            (self.full_frames > 0).then_some(Warning::TooManyTracks(self.full_frames)),
            (self.finished && tracks >= 20 && self.rows < 6 * tracks).then_some(Warning::ShortTracks),
            (self.finished && tracks == 0).then_some(Warning::NothingFound),
        ];
        all.into_iter().flatten()
    }
}
