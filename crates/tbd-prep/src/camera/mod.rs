//! The background of a camera: a fixed scene that drifts, flickers and fades, under a changing sky.

mod block;
mod doubt;
mod photons;
mod register;
mod subtract;
mod template;

use std::collections::VecDeque;

use crate::grain::{differences, least_noise};
use crate::settings::BLOCKS;
use crate::tiles::Field;
use crate::window::{Background, all_blocks};
use crate::{SceneMotion, Sheet};
use block::Block;
use doubt::Doubt;
use register::Landmarks;
use template::Template;

/// A shift below this, in pixels, is taken as none. Beyond the other, the blocks follow the frames.
const STILL: f32 = 0.03;
const FAR: f32 = 4.0;

#[derive(Debug, Default)]
pub(crate) struct Camera {
    register: bool,
    landmarks: Option<Landmarks>,
    /// How many frames ago the landmarks last agreed on a shift, if they ever did.
    unlocked_for: Option<usize>,
    gain: f32,
    /// The whole-pixel shift at which the blocks are kept.
    anchor: [f32; 2],
    blocks: VecDeque<Block>,
    template: Option<Template>,
    doubt: Doubt,
}

impl Camera {
    pub(crate) fn new(register: bool) -> Self {
        Self {
            register,
            gain: 1.0,
            ..Self::default()
        }
    }

    fn is_locked(&self) -> bool {
        self.unlocked_for.is_some_and(|frames| frames < 8)
    }
}

impl Background for Camera {
    fn locate(&mut self, frame: &mut Sheet) {
        frame.gain = self.gain;
        if !self.register {
            return;
        }
        let Some(landmarks) = &self.landmarks else {
            let sigma = Field::measure(
                &frame
                    .image
                    .build(|y, row| differences(frame.image.row(y), row)),
            )
            .1
            .typical();
            self.landmarks = Some(Landmarks::choose(&frame.image, sigma, frame.shift));
            return;
        };
        let search = self.is_locked() || self.blocks.is_empty();
        if let Some((shift, gain)) =
            landmarks.locate(&frame.image, frame.shift, self.is_locked(), search)
        {
            let still = (shift[0] - self.anchor[0]).hypot(shift[1] - self.anchor[1]) < STILL;
            frame.shift = if still { self.anchor } else { shift };
            frame.gain = gain;
            self.gain = gain;
            self.unlocked_for = Some(0);
        } else {
            self.unlocked_for = self.unlocked_for.map(|frames| frames + 1);
        }
    }

    fn learn(&mut self, frames: &[&Sheet]) {
        let offset = [0, 1].map(|axis| (frames[0].shift[axis] - self.anchor[axis]).round());
        if offset[0].hypot(offset[1]) > FAR {
            self.blocks
                .iter_mut()
                .for_each(|block| block.move_anchor(offset));
            self.anchor = [0, 1].map(|axis| self.anchor[axis] + offset[axis]);
        }
        self.template = None;
        let block = Block::new(
            frames,
            self.anchor,
            self.blocks.back().map(|block| &block.scene),
        );
        if self.blocks.len() == BLOCKS {
            self.blocks.pop_front();
        }
        if self.register {
            // Landmarks must stand out of the noise of one frame, not just of the block.
            self.landmarks = Some(Landmarks::choose(
                &block.scene,
                block.frame_noise,
                self.anchor,
            ));
        }
        self.blocks.push_back(block);
    }

    fn remove(&mut self, frame: &Sheet) -> Option<Sheet> {
        if self.blocks.is_empty() {
            return None;
        }
        let offset = [0, 1].map(|axis| frame.shift[axis] - self.anchor[axis]);
        let refocus = self.is_locked();
        let template = self.template.get_or_insert_with(|| {
            Template::new(all_blocks(&self.blocks), refocus, frame.findings.frozen)
        });
        // Frozen noise does not average out over a block, so the blocks show its full size.
        let least = least_noise(&frame.image).max(if frame.findings.frozen {
            template.block_noise
        } else {
            0.0
        });
        let (values, mut variances, noise) =
            subtract::subtract(template, frame, offset, refocus, least);
        self.doubt.apply(&values, &mut variances);
        let mut findings = frame.findings;
        findings.motion = if frame.shift == [0.0; 2] {
            SceneMotion::Still
        } else {
            SceneMotion::Shift
        };
        Some(Sheet {
            findings,
            restless: template.restless,
            ..frame.with_residual(values, variances, noise)
        })
    }
}
