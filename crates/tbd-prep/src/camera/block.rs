//! The robust mean of a few aligned frames.

use std::borrow::Cow;

use rayon::prelude::*;
use tbd_image::{Plane, known};
use tbd_simd::{kernel, larger, smaller};

use crate::Sheet;
use crate::tiles::Field;

/// A block of frames, aligned to the background's anchor and brought to its gain and sky level.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub(super) scene: Plane,
    /// The scene, blurred to the size of a spot.
    pub(super) spots: Plane,
    /// Its smooth level.
    pub(super) level: Field,
    /// The noise of one pixel of one of its frames.
    pub(super) frame_noise: f32,
}

impl Block {
    /// The sky level is matched to that of the scene `reference`, or else of the calmest frame. On
    /// a textured scene, a difference gives it far more steadily than each frame would on its own.
    pub(super) fn new(frames: &[&Sheet], anchor: [f32; 2], reference: Option<&Plane>) -> Self {
        let align = |frame: &&'_ Sheet| [0, 1].map(|axis| frame.shift[axis] - anchor[axis]);
        let images = frames.par_iter().map(|frame| match align(frame) {
            [0.0, 0.0] => Cow::Borrowed(&frame.image),
            offset => Cow::Owned(frame.image.sampled_at(offset, f32::NAN)),
        });
        let images: Vec<_> = images.collect();
        let (reference, own_gain) = reference.map(|scene| (scene, 1.0)).unwrap_or_else(|| {
            let spreads = images
                .iter()
                .map(|image| Field::measure(image).1.typical())
                .enumerate();
            let calmest = spreads
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(0, |found| found.0);
            (&*images[calmest], frames[calmest].gain)
        });
        let measure = |(image, frame): (&Cow<'_, Plane>, &&Sheet)| {
            Field::measure_against(image, reference, frame.gain / own_gain)
        };
        let skies: Vec<_> = images.par_iter().zip(frames).map(measure).collect();

        let mut scene = Plane::filled(reference.width, reference.height, 0.0);
        let buffers = || [(); 5].map(|()| vec![0.0; reference.width]);
        scene
            .rows_mut()
            .for_each_init(buffers, |[sky, sums, counts, lows, highs], (y, out)| {
                for (buffer, start) in [
                    (&mut *sums, 0.0),
                    (counts, 0.0),
                    (lows, f32::INFINITY),
                    (highs, f32::NEG_INFINITY),
                ] {
                    buffer.fill(start);
                }
                for ((image, (field, _)), frame) in images.iter().zip(&skies).zip(frames) {
                    field.row(y, true, sky);
                    gather(
                        image.row(y),
                        sky,
                        1.0 / frame.gain,
                        sums,
                        counts,
                        lows,
                        highs,
                    );
                }
                trimmed_mean(sums, counts, lows, highs, out);
            });
        let level = Field::measure(&scene).0;
        let filled = scene.build(|y, row| {
            level.row(y, true, row);
            overlay(scene.row(y), row);
        });
        let frame_noise = skies[skies.len() - 1].1.typical() / frames[frames.len() - 1].gain;
        let mut spots = filled.blurred();
        if frames.iter().any(|frame| align(frame) != [0.0; 2]) {
            // A star that the edge of the view has cut would look dimmer here, as if it wandered.
            let whole = scene.map(|pixel| f32::from(known(pixel))).blurred();
            spots.combine(
                &whole,
                |spot, share| if share > 0.9 { spot } else { f32::NAN },
            );
        }
        Self {
            spots,
            scene,
            level,
            frame_noise,
        }
    }

    /// Moves the block to an anchor that lies `offset` whole pixels further on.
    pub(super) fn move_anchor(&mut self, offset: [f32; 2]) {
        let back = offset.map(|step| -step);
        self.level = self.level.sampled_at(back);
        self.scene = self.scene.sampled_at(back, f32::NAN);
        self.spots = self.spots.sampled_at(back, f32::NAN);
    }
}

kernel! {
    /// Overwrites `out` with the values that are known.
    fn overlay(values: &[f32], out: &mut [f32]) {
        for (out, &value) in out.iter_mut().zip(values) {
            *out = if known(value) { value } else { *out };
        }
    }

    fn gather(
        pixels: &[f32],
        level: &[f32],
        scale: f32,
        sums: &mut [f32],
        counts: &mut [f32],
        lows: &mut [f32],
        highs: &mut [f32],
    ) {
        let totals = sums.iter_mut().zip(counts).zip(lows.iter_mut().zip(highs));
        for (((sum, count), (low, high)), (pixel, level)) in totals.zip(pixels.iter().zip(level)) {
            let value = (pixel - level) * scale;
            *sum += if known(value) { value } else { 0.0 };
            *count += if known(value) { 1.0 } else { 0.0 };
            *low = if known(value) {
                smaller(value, *low)
            } else {
                *low
            };
            *high = if known(value) {
                larger(value, *high)
            } else {
                *high
            };
        }
    }

    /// The mean without the lowest and the highest value, where there are at least three.
    fn trimmed_mean(sums: &[f32], counts: &[f32], lows: &[f32], highs: &[f32], out: &mut [f32]) {
        for ((out, (sum, &count)), (low, high)) in out
            .iter_mut()
            .zip(sums.iter().zip(counts))
            .zip(lows.iter().zip(highs))
        {
            let (sum, count) = if count > 2.5 {
                (sum - low - high, count - 2.0)
            } else {
                (*sum, count)
            };
            *out = sum / count;
        }
    }
}
