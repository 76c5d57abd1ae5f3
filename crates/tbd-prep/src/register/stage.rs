//! Registration as a stage of a stream.

use std::collections::VecDeque;

use tbd_detect::Bands;
use tbd_image::in_parallel;

use super::{Landmarks, register};
use crate::grain::least_noise;
use crate::{PrepSettings, Sheet, Stage};

/// The earlier frames that new ones are registered with, so that they show what lasts.
const CONTEXT: usize = 24;
/// The frames that are registered at once, unless none may wait.
const ROUND: usize = 24;

#[derive(Debug)]
pub(crate) struct Registrar {
    /// How many frames must be waiting for the next round, and for those after it.
    wanted: usize,
    round: usize,
    /// Of the latest frames that have been registered.
    landmarks: Vec<Landmarks>,
    waiting: VecDeque<Sheet>,
    ready: VecDeque<Sheet>,
    closed: bool,
}

impl Registrar {
    pub(crate) fn new(settings: &PrepSettings) -> Self {
        Self {
            wanted: settings.warm_up(),
            round: if settings.causal { 1 } else { ROUND },
            landmarks: Vec::new(),
            waiting: VecDeque::new(),
            ready: VecDeque::new(),
            closed: false,
        }
    }

    fn register(&mut self, mut frames: Vec<Sheet>) {
        let known = self.landmarks.len();
        self.landmarks.extend(in_parallel(&frames, |frame| {
            if frame.blank {
                return Landmarks::default();
            }
            let bands = Bands::new(&frame.image, least_noise(&frame.image));
            Landmarks::new(&bands, &bands.objects())
        }));
        let shape = (frames[0].image.height, frames[0].image.width);
        let found = register(&self.landmarks.iter().collect::<Vec<_>>(), shape);
        for (at, frame) in (known..).zip(&mut frames) {
            frame.warp = found.warps[at];
            found.note(at, &mut frame.findings);
        }
        self.ready.extend(frames);
        self.landmarks
            .drain(..self.landmarks.len().saturating_sub(CONTEXT));
        self.wanted = self.round;
    }
}

impl Stage for Registrar {
    fn push(&mut self, sheet: Sheet) {
        self.waiting.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        let is_due = self.waiting.len() >= self.wanted || (self.closed && !self.waiting.is_empty());
        if self.ready.is_empty() && is_due {
            let count = self.wanted.min(self.waiting.len());
            let frames = self.waiting.drain(..count).collect();
            self.register(frames);
        }
        self.ready.pop_front()
    }

    fn close(&mut self) {
        self.closed = true;
    }
}
