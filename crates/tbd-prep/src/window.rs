//! A stage that removes a background taken from a window of frames around each.

use std::collections::VecDeque;
use std::fmt::Debug;

use crate::settings::BLOCKS;
use crate::{PrepSettings, Sheet, Stage};

/// A model of what does not move.
pub(crate) trait Background: Send + Debug {
    /// Sets what places the next frame among the others. It may be blank.
    fn locate(&mut self, frame: &mut Sheet);

    /// Takes in the next block of frames, all located and none blank.
    fn learn(&mut self, frames: &[&Sheet]);

    /// The frame in noise units; nothing without a background.
    fn remove(&mut self, frame: &Sheet) -> Option<Sheet>;
}

/// The latest blocks, repeated in turn if there are fewer than [`BLOCKS`]. There must be one.
pub(crate) fn all_blocks<T>(blocks: &VecDeque<T>) -> [&T; BLOCKS] {
    std::array::from_fn(|index| &blocks[index % blocks.len()])
}

#[derive(Debug)]
pub(crate) struct Windowed<B> {
    background: B,
    /// The frames before the first release, in one block, and by which the background is ahead of a
    /// release.
    warm_up: usize,
    block: usize,
    ahead: usize,
    waiting: VecDeque<Sheet>,
    /// The number of the first waiting frame.
    first: usize,
    /// How many frames have been popped, located, and learnt from.
    released: usize,
    located: usize,
    learnt: usize,
    closed: bool,
}

impl<B: Background> Windowed<B> {
    pub(crate) fn new(background: B, settings: &PrepSettings) -> Self {
        let block = settings.window / BLOCKS;
        Self {
            background,
            warm_up: settings.warm_up(),
            block,
            ahead: if settings.causal {
                0
            } else {
                block * (BLOCKS + 1) / 2
            },
            waiting: VecDeque::new(),
            first: 0,
            released: 0,
            located: 0,
            learnt: 0,
            closed: false,
        }
    }

    fn locate_up_to(&mut self, end: usize) {
        for index in self.located..end {
            let frame = &mut self.waiting[index - self.first];
            self.background.locate(frame);
        }
        self.located = self.located.max(end);
    }

    fn learn_up_to(&mut self, end: usize) {
        self.locate_up_to(end);
        let frames = self
            .waiting
            .range(self.learnt - self.first..end - self.first);
        let frames: Vec<_> = frames.filter(|frame| !frame.blank).collect();
        if !frames.is_empty() {
            self.background.learn(&frames);
        }
        self.learnt = end;
    }
}

impl<B: Background> Stage for Windowed<B> {
    fn push(&mut self, sheet: Sheet) {
        self.waiting.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        let arrived = self.first + self.waiting.len();
        let wanted = self.warm_up.max(self.released + 1 + self.ahead);
        if self.released == arrived || (arrived < wanted && !self.closed) {
            return None;
        }
        if self.learnt == 0 {
            let span = self.warm_up.min(arrived);
            (1..=BLOCKS).for_each(|index| self.learn_up_to(index * span / BLOCKS));
        }
        while self.learnt + self.block <= wanted.min(arrived) {
            self.learn_up_to(self.learnt + self.block);
        }
        self.locate_up_to(self.released + 1);

        let frame = &self.waiting[self.released - self.first];
        let residual = if frame.blank {
            None
        } else {
            self.background.remove(frame)
        };
        let residual = residual.unwrap_or_else(|| frame.blanked());
        self.released += 1;
        while self.first < self.released.min(self.learnt) {
            self.waiting.pop_front();
            self.first += 1;
        }
        Some(residual)
    }

    fn close(&mut self) {
        self.closed = true;
    }
}
