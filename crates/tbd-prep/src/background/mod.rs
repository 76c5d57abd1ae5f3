//! The background of a camera: a fixed scene that moves, flickers and fades, under a changing sky.
//!
//! It treats bright and dark alike. So what is left has the same clutter on both sides, and the side
//! without objects shows what clutter alone gives.

mod block;
mod photons;
mod residual;
mod template;
mod wanderers;

use std::collections::VecDeque;

use tbd_model::Warp;

use crate::Sheet;
use crate::change::Exposure;
use crate::settings::BLOCKS;
use crate::window::Background;
use block::Block;
pub(crate) use residual::{PERSISTENCE, from_surroundings};
use template::Template;

/// A template serves other blocks than its own until so many of the window are new.
const STALE: usize = 2;

#[derive(Debug, Default)]
pub(crate) struct Camera {
    /// From the first frame to the latest that was located, how many were, and how many cuts they had.
    pose: Warp,
    located: usize,
    cuts: usize,
    blocks: VecDeque<Block>,
    /// With the first frame of the block that it was made for.
    template: Option<(usize, Template)>,
    /// The blocks that have come since.
    newer: usize,
}

impl Background for Camera {
    fn locate(&mut self, frame: &mut Sheet) {
        self.pose = self.pose.then(&frame.warp);
        frame.pose = self.pose;
        frame.number = self.located;
        self.located += 1;
        self.cuts += usize::from(frame.findings.lost);
        frame.cuts = self.cuts;
        frame.exposure = Exposure::of(&frame.image);
    }

    fn learn(&mut self, frames: &[&Sheet]) {
        if self.blocks.len() == BLOCKS {
            self.blocks.pop_front();
        }
        // A block keeps to one side of a cut, and of a shutter's opening.
        let middle = frames[frames.len() / 2];
        let is_alike =
            |own: &&Sheet| own.cuts == middle.cuts && own.exposure.is_like(middle.exposure);
        let frames: Vec<&Sheet> = frames.iter().copied().filter(is_alike).collect();
        self.blocks.push_back(Block::new(&frames));
        self.newer += 1;
    }

    fn remove(&mut self, frame: &Sheet) -> Option<Sheet> {
        let same_scene = self.blocks.iter().filter(|block| block.cuts == frame.cuts);
        // Of the blocks with its exposure if there are any, the latest that has begun, or else the first.
        let own = same_scene.min_by_key(|block| {
            let is_unlike = !block.exposure.is_like(frame.exposure);
            (
                is_unlike,
                block.first > frame.number,
                block.first.abs_diff(frame.number),
            )
        })?;
        let serves = |(first, template): &(usize, Template)| {
            *first == own.first || (self.newer < STALE && template.serves.contains(&own.first))
        };
        let current = self.template.take().filter(serves);
        if current.is_none() {
            self.newer = 0;
        }
        let fresh = || {
            (
                own.first,
                Template::new(own, &self.blocks, frame.findings.frozen),
            )
        };
        let (_, template) = self.template.insert(current.unwrap_or_else(fresh));
        Some(residual::residual(template, frame))
    }
}
