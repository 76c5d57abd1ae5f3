//! The background of a radar or sonar: a noise floor that varies over the frame, and fixed clutter.

mod clipped;
mod lines;
mod map;
mod surroundings;
mod texture;

use std::collections::VecDeque;

use tbd_image::{Plane, median, scatter};
use tbd_simd::vector::*;
use tbd_simd::{LANES, smaller, vector_kernel};

use crate::Sheet;
use crate::settings::BLOCKS;
use crate::window::{Background, all_blocks};
pub(crate) use clipped::Clipped;
use texture::Texture;

/// From this share of a frame on, raised surroundings are more than chance.
const RAISED: f32 = 0.02;

/// Some frames in a row, at unit gain.
#[derive(Debug)]
struct Block {
    /// Each cell's mean half-power, and the logarithm of that less the mean logarithm.
    power: Plane,
    spikiness: Plane,
    frames: usize,
    lobe: [f32; 2],
}

/// What the blocks say of each cell.
#[derive(Debug)]
struct Map {
    /// The half-power of the floor, and the cell's own power over that.
    floor: Plane,
    clutter: Plane,
    texture: Texture,
    lobe: [f32; 2],
}

impl Map {
    fn new(blocks: &VecDeque<Block>) -> Self {
        let lobe = [0, 1].map(|axis| median(blocks.iter().map(|block| block.lobe[axis])).max(0.0));
        let (floor, clutter) = map::floor_and_clutter(blocks, lobe);
        let mut levels = floor.clone();
        levels.combine(&clutter, |floor, clutter| floor * clutter);
        Self {
            texture: Texture::new(all_blocks(blocks), &levels, lobe),
            lobe,
            floor,
            clutter,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Radar {
    /// The mean of ln(amplitude) in recent frames, and how many it is taken over.
    level: (f64, f64),
    blocks: VecDeque<Block>,
    map: Option<Map>,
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
        let shape = &frames[0].image;
        let [power, spikiness] =
            shape.build_pair(&|y, [power, spikiness]| measure_row(frames, y, power, spikiness));
        if self.blocks.len() == BLOCKS {
            self.blocks.pop_front();
        }
        self.blocks.push_back(Block {
            power,
            spikiness,
            frames: frames.len(),
            lobe: surroundings::lobe(&frames[0].image, &frames[frames.len() - 1].image),
        });
        self.map = None;
    }

    fn remove(&mut self, frame: &Sheet) -> Option<Sheet> {
        if self.blocks.is_empty() {
            return None;
        }
        let map = self.map.get_or_insert_with(|| Map::new(&self.blocks));
        let mut variances = map.clutter.clone();
        let mut powers = frame
            .image
            .map(|amplitude| 0.5 * (amplitude / frame.gain).powi(2));
        powers.combine(&map.floor, |power, floor| power / floor);
        powers.combine(&variances, |power, clutter| power / clutter);
        map.texture.flatten(&mut powers, &mut variances);
        let around = surroundings::levels(&powers, map.lobe, map.texture.speckle);
        powers.combine(&variances, |power, variance| {
            (2.0 * power * variance).sqrt()
        });
        variances.combine(&around, |variance, around| smaller(variance * around, 1e12));
        let floor =
            median(scatter(map.floor.pixels.len(), 101).map(|index| map.floor.pixels[index]));
        let mut prepared = frame.with_residual(powers, Some(variances), frame.gain * floor.sqrt());
        let raised = around.pixels.iter().filter(|&&level| level > 1.0).count();
        prepared.findings.sidelobes = raised as f32 > RAISED * around.pixels.len() as f32;
        prepared.findings.clutter_shape = map.texture.shape();
        Some(prepared)
    }
}

/// Notes how much of a frame has a power that noise reaches six times in a million. A few echoes
/// cover far less than clutter does, so only a tenth of the share counts.
pub(crate) fn count_spikes(frame: &mut Sheet) {
    let cells = scatter(frame.image.pixels.len(), 400);
    let variance = |cell: usize| {
        frame
            .variances
            .as_ref()
            .map_or(1.0, |variances| variances.pixels[cell])
    };
    let spikes = cells
        .clone()
        .filter(|&cell| frame.image.pixels[cell].powi(2) > 24.0 * variance(cell))
        .count();
    frame.findings.outliers = 0.1 * spikes as f32 / cells.count() as f32;
}

/// A vector of the cells of each plane, from `start` on.
#[inline(always)]
fn across_blocks<S: Simd>(simd: S, planes: [&Plane; BLOCKS], start: usize) -> [f32x16<S>; BLOCKS] {
    let mut all = [f32x16::splat(simd, 0.0); BLOCKS];
    for (own, plane) in all.iter_mut().zip(planes) {
        *own = load_first(simd, &plane.pixels[start..]);
    }
    all
}

vector_kernel! {
    /// Writes row `y` of the block of these `frames`.
    fn measure_row(simd, frames: &[&Sheet], y: usize, power: &mut [f32], spikiness: &mut [f32]) {
        let zero = f32x16::splat(simd, 0.0);
        for x in (0..power.len()).step_by(LANES) {
            let [mut sums, mut logs, mut counts] = [zero; 3];
            for frame in frames {
                let amplitudes = load_first(simd, &frame.image.row(y)[x..]) / frame.gain;
                let is_known = amplitudes.is_finite();
                let powers = amplitudes * amplitudes * 0.5;
                sums += is_known.select(powers, zero);
                logs += is_known.select(lns(powers.max(1e-12)), zero);
                counts += is_known.select(zero + 1.0, zero);
            }
            let means = sums / counts;
            store_first(means, &mut power[x..]);
            let excess = lns(means) - logs / counts;
            store_first(means.simd_gt(0.0).select(excess, zero + f32::NAN), &mut spikiness[x..]);
        }
    }

    /// The sum of the logarithms of the positive amplitudes, and their number.
    fn sum_logs(simd, amplitudes: &[f32]) -> (f32, f32) {
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = zero;
        let mut counts = zero;
        for chunk in amplitudes.chunks(LANES) {
            let sizes = load_first(simd, chunk).abs();
            let is_usable = sizes.is_normal();
            sums += is_usable.select(lns(sizes), zero);
            counts += is_usable.select(zero + 1.0, zero);
        }
        (lane_sum(sums), lane_sum(counts))
    }
}
