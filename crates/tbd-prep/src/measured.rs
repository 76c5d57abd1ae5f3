//! A stage that is measured on some frames from time to time, and costs next to nothing while they show
//! no need for it.

use std::collections::VecDeque;
use std::fmt::Debug;

use crate::{PrepSettings, Sheet, Stage};

/// The frames that a correction is measured on. No more have come when a causal preparer releases
/// its first.
const FRAMES: usize = 16;
/// Fewer frames than this do not overturn an earlier measurement.
const FEWEST: usize = 8;
/// The frames from one measurement to the next, unless the recording changes at once. A sensor warms up
/// and a codec adapts over hundreds.
const PERIOD: usize = 128;

/// A repair of one kind of fault.
pub(crate) trait Correction: Send + Debug + Sized {
    /// The repair, if `frames` have the fault. There is at least one frame, and none is blank.
    fn measure(frames: &[&Sheet]) -> Option<Self>;

    /// Repairs the next frame, which is not blank.
    fn apply(&mut self, frame: &mut Sheet);

    /// Takes over what an earlier repair remembers of its frames.
    fn inherit(&mut self, _earlier: Self) {}
}

#[derive(Debug)]
pub(crate) struct Measured<C> {
    /// How many frames a measurement takes.
    wanted: usize,
    /// Whether only the first measurement may hold frames back. Later ones are made on `copies`, and
    /// serve the frames after those.
    causal: bool,
    copies: Vec<Sheet>,
    /// The frames that the latest measurement has served, if there has been one.
    served: Option<usize>,
    waiting: VecDeque<Sheet>,
    correction: Option<C>,
    closed: bool,
}

impl<C: Correction> Measured<C> {
    pub(crate) fn new(settings: &PrepSettings) -> Self {
        Self {
            wanted: FRAMES.min(settings.warm_up()),
            causal: settings.causal,
            copies: Vec::new(),
            served: None,
            waiting: VecDeque::new(),
            correction: None,
            closed: false,
        }
    }

    /// Measures on those of `frames` that come before the next sudden change.
    fn measure<'a>(
        frames: impl Iterator<Item = &'a Sheet>,
        fewest: usize,
        current: &mut Option<C>,
    ) {
        let alike = frames
            .enumerate()
            .take_while(|own| own.0 == 0 || !own.1.findings.changed);
        let shown: Vec<_> = alike
            .map(|own| own.1)
            .filter(|frame| !frame.blank)
            .collect();
        if shown.len() >= fewest {
            let earlier = std::mem::replace(current, C::measure(&shown));
            if let Some((own, earlier)) = current.as_mut().zip(earlier) {
                own.inherit(earlier);
            }
        }
    }
}

impl<C: Correction> Stage for Measured<C> {
    fn push(&mut self, sheet: Sheet) {
        self.waiting.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        let next = self.waiting.front()?;
        if next.blank {
            return self.waiting.pop_front();
        }
        let is_due = self
            .served
            .is_none_or(|served| served >= PERIOD || next.findings.changed);
        if is_due && self.causal && self.served.is_some() {
            if next.findings.changed {
                self.copies.clear();
            }
            self.copies.push(next.clone());
            self.served = Some(PERIOD);
            if self.copies.len() == self.wanted {
                Self::measure(
                    std::mem::take(&mut self.copies).iter(),
                    FEWEST,
                    &mut self.correction,
                );
                self.served = Some(0);
            }
        } else if is_due {
            if self.waiting.len() < self.wanted && !self.closed {
                return None;
            }
            let fewest = self.served.replace(0).map_or(1, |_| FEWEST);
            Self::measure(
                self.waiting.iter().take(self.wanted),
                fewest,
                &mut self.correction,
            );
        }
        let mut sheet = self.waiting.pop_front()?;
        self.served = self.served.map(|served| served + 1);
        if let Some(correction) = &mut self.correction {
            correction.apply(&mut sheet);
        }
        Some(sheet)
    }

    fn close(&mut self) {
        self.closed = true;
    }
}
