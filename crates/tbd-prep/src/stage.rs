//! The one trait behind every step of preparation, and a chain of such steps.

use std::collections::VecDeque;
use std::fmt;

use crate::Sheet;

/// One step of preparation. Frames come out in the order in which they went in, one for each.
///
/// A stage may hold a bounded number of frames back. What it returns must not depend on when
/// [`pop`](Self::pop) is called. For a step that needs one frame at a time, see [`EachFrame`].
pub trait Stage: Send + fmt::Debug {
    /// Takes the next frame.
    fn push(&mut self, sheet: Sheet);

    /// Returns the next frame, if it is ready.
    fn pop(&mut self) -> Option<Sheet>;

    /// Says that no more frames will come, so that all can be returned.
    fn close(&mut self) {}
}

/// A [`Stage`] that calls a function on each frame.
pub struct EachFrame<F> {
    change: F,
    waiting: VecDeque<Sheet>,
}

impl<F: FnMut(&mut Sheet) + Send> EachFrame<F> {
    /// A stage that passes each frame through `change`.
    pub fn new(change: F) -> Self {
        Self {
            change,
            waiting: VecDeque::new(),
        }
    }
}

impl<F> fmt::Debug for EachFrame<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EachFrame").finish_non_exhaustive()
    }
}

impl<F: FnMut(&mut Sheet) + Send> Stage for EachFrame<F> {
    fn push(&mut self, sheet: Sheet) {
        self.waiting.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        let mut sheet = self.waiting.pop_front()?;
        (self.change)(&mut sheet);
        Some(sheet)
    }
}

/// Stages, one after another. A frame moves on only when a later stage needs it, which keeps few in
/// memory.
#[derive(Debug, Default)]
pub(crate) struct Chain {
    pub(crate) stages: Vec<Box<dyn Stage>>,
    input: VecDeque<Sheet>,
    closed: bool,
    /// How many stages have been told of the end.
    told: usize,
}

impl Chain {
    pub(crate) fn add(&mut self, stage: impl Stage + 'static) {
        self.stages.push(Box::new(stage));
    }

    /// The next frame that has been through the first `count` stages.
    fn pull(&mut self, count: usize) -> Option<Sheet> {
        let Some(last) = count.checked_sub(1) else {
            return self.input.pop_front();
        };
        loop {
            if let Some(sheet) = self.stages[last].pop() {
                return Some(sheet);
            }
            if let Some(sheet) = self.pull(last) {
                self.stages[last].push(sheet);
            } else if self.closed && self.told == last {
                self.stages[last].close();
                self.told += 1;
            } else {
                return None;
            }
        }
    }
}

impl Stage for Chain {
    fn push(&mut self, sheet: Sheet) {
        self.input.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        self.pull(self.stages.len())
    }

    fn close(&mut self) {
        self.closed = true;
    }
}
