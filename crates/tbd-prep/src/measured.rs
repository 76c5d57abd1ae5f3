//! A stage that is measured on the first frames, and costs nothing if they show no need for it.

use std::collections::VecDeque;
use std::fmt::Debug;

use crate::{PrepSettings, Sheet, Stage};

/// The frames that a correction is measured on. No more have come when a causal preparer releases
/// its first.
const FRAMES: usize = 16;

/// A repair of one kind of fault.
pub(crate) trait Correction: Send + Debug + Sized {
    /// The repair, if `frames` have the fault. There is at least one frame, and none is blank.
    fn measure(frames: &[&Sheet]) -> Option<Self>;

    /// Repairs the next frame, which is not blank.
    fn apply(&mut self, frame: &mut Sheet);
}

#[derive(Debug)]
pub(crate) struct Measured<C> {
    /// How many frames must be waiting for the measurement; 0 once it is made.
    wanted: usize,
    waiting: VecDeque<Sheet>,
    correction: Option<C>,
    closed: bool,
}

impl<C> Measured<C> {
    pub(crate) fn new(settings: &PrepSettings) -> Self {
        Self {
            wanted: FRAMES.min(settings.warm_up()),
            waiting: VecDeque::new(),
            correction: None,
            closed: false,
        }
    }
}

impl<C: Correction> Stage for Measured<C> {
    fn push(&mut self, sheet: Sheet) {
        self.waiting.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        if self.waiting.front()?.blank {
            return self.waiting.pop_front();
        }
        if self.wanted > 0 {
            if self.waiting.len() < self.wanted && !self.closed {
                return None;
            }
            let first = self
                .waiting
                .iter()
                .take(self.wanted)
                .filter(|frame| !frame.blank);
            self.correction = C::measure(&first.collect::<Vec<_>>());
            self.wanted = 0;
        }
        let mut sheet = self.waiting.pop_front()?;
        if let Some(correction) = &mut self.correction {
            correction.apply(&mut sheet);
        }
        Some(sheet)
    }

    fn close(&mut self) {
        self.closed = true;
    }
}
