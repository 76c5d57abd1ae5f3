//! The robust mean of a few aligned frames.

use std::borrow::Cow;

use rayon::prelude::*;
use tbd_simd::{kernel, larger, smaller};

use crate::plane::{Plane, known, known_or};
use crate::preparer::Waiting;
use crate::tiles::Field;

/// A block of frames, aligned to the background's anchor and scaled to its gain.
#[derive(Clone, Debug)]
pub(super) struct Block {
    /// The smooth part, and what is left.
    pub(super) level: Field,
    pub(super) detail: Plane,
    /// The detail, blurred to the size of a spot.
    pub(super) spots: Plane,
    /// The noise of one pixel of the detail.
    pub(super) sigma: f32,
}

impl Block {
    pub(super) fn new(frames: &[&Waiting], anchor: [f32; 2]) -> Self {
        let aligned: Vec<_> = frames
            .par_iter()
            .map(|frame| {
                let offset = [0, 1].map(|axis| frame.shift[axis] - anchor[axis]);
                let image = if offset == [0.0; 2] {
                    Cow::Borrowed(&frame.image)
                } else {
                    Cow::Owned(frame.image.sampled_at(offset, f32::NAN))
                };
                let (level, spread) = Field::measure(&image);
                (image, level, spread.typical(), 1.0 / frame.gain)
            })
            .collect();
        let (first, width) = (&frames[0].image, frames[0].image.width);

        let mut detail = Plane::filled(width, first.height, 0.0);
        let buffers = || [(); 5].map(|()| vec![0.0; width]);
        detail.rows_mut().for_each_init(buffers, |[level, sums, counts, lows, highs], (y, out)| {
            for (buffer, start) in
                [(&mut *sums, 0.0), (counts, 0.0), (lows, f32::INFINITY), (highs, f32::NEG_INFINITY)]
            {
                buffer.fill(start);
            }
            for (image, field, _, scale) in &aligned {
                field.row(y, true, level);
                gather(image.row(y), level, *scale, sums, counts, lows, highs);
            }
            trimmed_mean(sums, counts, lows, highs, out);
        });
        Self {
            level: Field::mean(aligned.iter().map(|(_, level, _, scale)| (level, *scale))),
            spots: first.build(|y, row| known_or(detail.row(y), 0.0, row)).blurred(),
            sigma: Field::measure(&detail).1.typical().min(aligned[0].2 * aligned[0].3),
            detail,
        }
    }

    /// Moves the block to an anchor that lies `offset` whole pixels further on.
    pub(super) fn move_anchor(&mut self, offset: [f32; 2]) {
        let back = offset.map(|step| -step);
        self.level = self.level.sampled_at(back);
        self.detail = self.detail.sampled_at(back, f32::NAN);
        self.spots = self.spots.sampled_at(back, 0.0);
    }
}

kernel! {
    fn gather(pixels: &[f32], level: &[f32], scale: f32, sums: &mut [f32], counts: &mut [f32], lows: &mut [f32], highs: &mut [f32]) {
        let totals = sums.iter_mut().zip(counts).zip(lows.iter_mut().zip(highs));
        for (((sum, count), (low, high)), (pixel, level)) in totals.zip(pixels.iter().zip(level)) {
            let value = (pixel - level) * scale;
            *sum += if known(value) { value } else { 0.0 };
            *count += if known(value) { 1.0 } else { 0.0 };
            *low = if known(value) { smaller(value, *low) } else { *low };
            *high = if known(value) { larger(value, *high) } else { *high };
        }
    }

    /// The mean without the lowest and the highest value, where there are at least three.
    fn trimmed_mean(sums: &[f32], counts: &[f32], lows: &[f32], highs: &[f32], out: &mut [f32]) {
        for ((out, (sum, &count)), (low, high)) in out.iter_mut().zip(sums.iter().zip(counts)).zip(lows.iter().zip(highs)) {
            let (sum, count) = if count > 2.5 { (sum - low - high, count - 2.0) } else { (*sum, count) };
            *out = sum / count;
        }
    }
}
