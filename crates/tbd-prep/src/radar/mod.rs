//! The background of a radar or sonar: a noise floor that varies over the frame, and fixed clutter.

mod sidelobes;
mod texture;

use std::collections::VecDeque;

use tbd_image::{Plane, known, median, scatter, sort_eight};
use tbd_simd::{kernel, larger, ln};

use crate::Sheet;
use crate::settings::BLOCKS;
use crate::tiles::Field;
use crate::window::{Background, all_blocks};

pub(crate) use sidelobes::explain_sidelobes;
pub(crate) use texture::{Texture, count_spikes};

/// The margin on a clutter cell's measured power, which is known only to about a tenth.
const CLUTTER_MARGIN: f32 = 1.25;

#[derive(Debug, Default)]
pub(crate) struct Radar {
    /// The mean of ln(amplitude) in recent frames, and how many it is taken over.
    level: (f64, f64),
    /// The mean half-power of each block at unit gain, and its number of frames.
    blocks: VecDeque<(Plane, usize)>,
    /// One over the floor's Rayleigh scale, and each cell's power relative to the floor.
    map: Option<(Plane, Plane)>,
}

impl Background for Radar {
    /// The gain is the geometric mean amplitude. A change within its own error is not followed.
    fn locate(&mut self, frame: &mut Sheet) {
        if frame.blank {
            return;
        }
        let (sum, count) = frame
            .image
            .pixels
            .chunks(4096)
            .map(sum_logs)
            .fold((0.0, 0.0), |total, part| {
                (total.0 + f64::from(part.0), total.1 + f64::from(part.1))
            });
        if count > 0.0 {
            let own = sum / count;
            let (mean, frames) = self.level;
            // The logarithm of a Rayleigh amplitude has a standard deviation of 0.64.
            let frames = if (own - mean).abs() > 3.0 * 0.64 / count.sqrt() {
                1.0
            } else {
                (frames + 1.0).min(16.0)
            };
            self.level = (mean + (own - mean) / frames, frames);
        }
        frame.gain = self.level.0.exp() as f32;
    }

    fn learn(&mut self, frames: &[&Sheet]) {
        let mean = frames[0].image.build(|y, sums| {
            let mut counts = vec![0.0; sums.len()];
            frames.iter().for_each(|frame| {
                add_powers(frame.image.row(y), 1.0 / frame.gain, sums, &mut counts)
            });
            sums.iter_mut()
                .zip(counts)
                .for_each(|(sum, count)| *sum /= count);
        });
        if self.blocks.len() == BLOCKS {
            self.blocks.pop_front();
        }
        self.blocks.push_back((mean, frames.len()));
        self.map = None;
    }

    fn remove(&mut self, frame: &Sheet) -> Option<Sheet> {
        if self.blocks.is_empty() {
            return None;
        }
        let (scales, clutter) = self.map.get_or_insert_with(|| build_map(&self.blocks));
        let values = frame
            .image
            .build(|y, row| rescale(frame.image.row(y), scales.row(y), 1.0 / frame.gain, row));
        let typical = median(scatter(scales.pixels.len(), 101).map(|index| scales.pixels[index]));
        Some(frame.with_residual(values, clutter.clone(), frame.gain / typical))
    }
}

/// The floor is a profile over rows, times one over columns, times a smooth field. A cell is
/// clutter if it stands above the floor in all blocks but one, which a slow object does not.
fn build_map(blocks: &VecDeque<(Plane, usize)>) -> (Plane, Plane) {
    let frames = blocks.iter().map(|block| block.1).sum::<usize>() as f32;
    let shape = &blocks[0].0;
    let mean = shape.build(|y, sums| {
        let mut counts = vec![0.0; sums.len()];
        for (block, frames) in blocks {
            for ((sum, count), &power) in sums.iter_mut().zip(&mut counts).zip(block.row(y)) {
                (*sum, *count) = if known(power) {
                    (*sum + power * *frames as f32, *count + *frames as f32)
                } else {
                    (*sum, *count)
                };
            }
        }
        sums.iter_mut()
            .zip(counts)
            .for_each(|(sum, count)| *sum = if *sum > 0.0 { *sum / count } else { f32::NAN });
    });
    let rows: Vec<f32> = (0..mean.height)
        .map(|y| median(scatter(mean.width, 256).map(|x| mean.row(y)[x])))
        .collect();
    let column = |x: usize| median(scatter(mean.height, 256).map(|y| mean.row(y)[x] / rows[y]));
    let columns: Vec<f32> = (0..mean.width).map(column).collect();
    let relative = mean.build(|y, out| {
        out.iter_mut()
            .zip(mean.row(y))
            .zip(&columns)
            .for_each(|((out, power), column)| *out = power / (rows[y] * column));
    });
    let field = Field::measure(&relative).0;
    let floor = mean.build(|y, out| {
        field.row(y, false, out);
        out.iter_mut()
            .zip(&columns)
            .for_each(|(out, column)| *out *= rows[y] * column);
    });

    let threshold = 1.0 + 1.3 / (frames / blocks.len() as f32).sqrt();
    let clutter = mean.build(|y, out| {
        let powers = all_blocks(blocks).map(|block| block.0.row(y));
        for (x, (out, (&mean, &floor))) in out
            .iter_mut()
            .zip(mean.row(y).iter().zip(floor.row(y)))
            .enumerate()
        {
            let lasting =
                || sort_eight(powers.map(|row| if known(row[x]) { row[x] } else { mean }))[1];
            *out = if mean > threshold * floor && lasting() > threshold * floor {
                CLUTTER_MARGIN * mean / floor
            } else {
                1.0
            };
        }
    });
    let scales = floor.build(|y, out| {
        for ((out, floor), &mean) in out.iter_mut().zip(floor.row(y)).zip(mean.row(y)) {
            *out = if known(mean) {
                1.0 / floor.sqrt()
            } else {
                f32::NAN
            };
        }
    });
    (scales, clutter)
}

kernel! {
    /// The sum of the logarithms of the positive amplitudes, and their number.
    fn sum_logs(amplitudes: &[f32]) -> (f32, f32) {
        let mut sums = [0.0; tbd_simd::LANES];
        let mut counts = [0.0; tbd_simd::LANES];
        for chunk in amplitudes.chunks(tbd_simd::LANES) {
            let mut whole = [0.0; tbd_simd::LANES];
            whole[..chunk.len()].copy_from_slice(chunk);
            for ((sum, count), amplitude) in sums.iter_mut().zip(&mut counts).zip(whole) {
                let usable = known(amplitude) & (amplitude.abs() >= f32::MIN_POSITIVE);
                *sum += if usable {
                    ln(larger(amplitude.abs(), f32::MIN_POSITIVE))
                } else {
                    0.0
                };
                *count += if usable { 1.0 } else { 0.0 };
            }
        }
        (tbd_simd::sum_lanes(sums), tbd_simd::sum_lanes(counts))
    }

    fn add_powers(amplitudes: &[f32], scale: f32, sums: &mut [f32], counts: &mut [f32]) {
        for ((sum, count), amplitude) in sums.iter_mut().zip(counts).zip(amplitudes) {
            let power = 0.5 * (amplitude * scale) * (amplitude * scale);
            *sum += if known(power) { power } else { 0.0 };
            *count += if known(power) { 1.0 } else { 0.0 };
        }
    }

    fn rescale(amplitudes: &[f32], scales: &[f32], factor: f32, out: &mut [f32]) {
        for ((out, amplitude), scale) in out.iter_mut().zip(amplitudes).zip(scales) {
            *out = amplitude * factor * scale;
        }
    }
}
