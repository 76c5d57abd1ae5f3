//! The recent history of one object, and the backward recursion over it.

use std::collections::VecDeque;
use std::ops::Range;

use rfs_core::Estimate;
use tbd_model::Model;

use crate::gaussian::{Gaussian, Link};
use crate::overlap::{Look, Track, Traits};

/// An object in one frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    /// The filter's state and existence, from the frames up to this one.
    pub(super) state: Gaussian,
    pub(super) existence: f64,
    pub(super) evidence: f64,
    pub(super) look: Look,
    /// The probability of living to the next frame, and the link to it. Without a link the state is
    /// final.
    pub(super) survival: f64,
    pub(super) link: Option<Link>,
    /// The probability that the object had been born by this frame, given that it ever existed.
    pub(super) born: f64,
    /// The state and existence from all frames so far.
    pub(super) smoothed: Gaussian,
    pub(super) alive: f64,
    /// The probability by those frames that it lives to the next, if it lives in this one.
    lives_on: f64,
}

impl Node {
    /// A frame whose state later frames do not change, and through which the object lives on.
    pub(super) fn fixed(state: Gaussian, look: Look, evidence: f64, born: f64) -> Self {
        Self {
            state,
            existence: 1.0,
            evidence,
            look,
            survival: 1.0,
            link: None,
            born,
            smoothed: state,
            alive: born,
            lives_on: 0.0,
        }
    }

    pub(super) fn estimate(&self, frame: usize, track: u64) -> Estimate {
        self.look
            .describe(self.smoothed.estimate(frame, track, self.alive))
    }
}

/// The frames of one object that have not been reported yet.
#[derive(Clone, Debug, Default)]
pub(super) struct Trajectory {
    /// The frame of the first node.
    pub(super) first: usize,
    pub(super) nodes: VecDeque<Node>,
    /// The number under which it is reported, once it has been.
    pub(super) number: Option<u64>,
    /// Whether its birth has been looked for in earlier frames.
    pub(super) traced: bool,
    /// The evidence of the frames that have left `nodes`.
    pub(super) past_evidence: f64,
    /// What was known of the object when it was last lit.
    pub(super) traits: Option<Traits>,
}

impl Trajectory {
    /// Adds the latest frame of `track`. It is to hold no more than `most` frames.
    pub(super) fn push(&mut self, track: &Track, model: &Model, most: usize) {
        let count = self.nodes.len();
        if count == self.nodes.capacity() && 2 * count >= most.saturating_sub(1) {
            // Nodes are most of a crowd's memory, and doubling could leave half of it unused.
            self.nodes.reserve_exact(most.saturating_sub(count));
        }
        if let Some(last) = self.nodes.back_mut() {
            last.survival = track.survival;
            last.link = track.link;
        }
        let look = track.look(model);
        self.nodes.push_back(Node {
            existence: track.existence,
            ..Node::fixed(track.state, look, track.evidence, 1.0)
        });
        if self.traits.is_none() || (look.seen > 0.5 && track.existence > 0.5) {
            self.traits = Some(track.traits.clone());
        }
    }

    /// The frame after the last node.
    pub(super) fn end(&self) -> usize {
        self.first + self.nodes.len()
    }

    pub(super) fn node(&self, frame: usize) -> Option<&Node> {
        self.nodes.get(frame.checked_sub(self.first)?)
    }

    /// Brings what later frames showed of its existence back to the earlier ones. That trims the end of a
    /// track that died, and fills the dark frames of one that did not.
    pub(super) fn smooth_existence(&mut self, now: usize) {
        // A track that the filter gave up is dead after its last frame.
        let given_up = self.end() <= now;
        let mut later = None;
        for node in self.nodes.iter_mut().rev() {
            let mut existence = node.existence;
            if let Some(alive_later) = later {
                let gone = 1.0 - node.existence * node.survival;
                let died_here = if gone > 0.0 {
                    node.existence * (1.0 - node.survival) / gone
                } else {
                    0.0
                };
                existence = alive_later + (1.0 - alive_later) * died_here;
                node.lives_on = f64::from(alive_later > 1e-6) * alive_later / existence.max(1e-6);
            } else if given_up {
                existence = existence.min(0.01);
            }
            node.alive = existence * node.born;
            later = Some(existence);
        }
    }

    /// The same for its existence and its states.
    pub(super) fn smooth(&mut self, now: usize) {
        self.smooth_existence(now);
        let mut later: Option<&Gaussian> = None;
        for node in self.nodes.iter_mut().rev() {
            let link = node.link.as_ref().filter(|_| node.lives_on > 0.0);
            node.smoothed = match link.zip(later).map(|(link, later)| link.look_back(later)) {
                Some(state) if node.lives_on > 1.0 - 1e-9 => state,
                Some(state) => node.state.mix(&state, node.lives_on),
                None => node.state,
            };
            later = Some(&node.smoothed);
        }
    }

    /// The frames from the first to the last in which the object more likely than not exists and is
    /// lit.
    pub(super) fn life(&self) -> Option<Range<usize>> {
        let first = self
            .nodes
            .iter()
            .position(|node| node.alive > 0.5 && node.look.seen > 0.5)?;
        let last = self
            .nodes
            .iter()
            .rposition(|node| node.alive > 0.5 && node.look.seen > 0.5)?;
        Some(self.first + first..self.first + last + 1)
    }

    /// The evidence of its whole life, with at most `ceiling` from any one frame.
    pub(super) fn evidence(&self, ceiling: f64) -> f64 {
        let living = self.nodes.iter().filter(|node| node.alive > 0.5);
        self.past_evidence + living.map(|node| node.evidence.min(ceiling)).sum::<f64>()
    }
}
