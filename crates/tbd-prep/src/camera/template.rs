//! The fixed scene, from blocks in which slow objects may still show.
//!
//! A temporal median swallows an object that stays in one place for half the window. Objects only add light,
//! so each pixel is taken from the blocks in which its surroundings are darkest.

use rayon::prelude::*;
use tbd_simd::{kernel, larger, smaller};

use super::block::Block;
use crate::plane::{Plane, known, known_or};
use crate::preparer::BLOCKS;
use crate::robust::{median, quantile, scatter, sort_eight};
use crate::tiles::Field;

/// The roughness of a pixel that no block has seen.
pub(super) const UNSEEN: f32 = 1e30;

#[derive(Clone, Debug)]
pub(super) struct Template {
    pub(super) level: Plane,
    pub(super) detail: Plane,
    /// The local mean square of the detail's slope. Errors of the template grow with it.
    pub(super) roughness: Plane,
    /// Some of the roughest pixels.
    pub(super) rough: Vec<usize>,
}

impl Template {
    pub(super) fn new(blocks: [&Block; BLOCKS]) -> Self {
        let shape = &blocks[0].detail;
        let rows =
            |y: usize| (blocks.map(|block| block.spots.row(y)), blocks.map(|block| block.detail.row(y)));
        // The lowest of eight normal draws lies 1.4 σ below their middle.
        let gaps = scatter(shape.pixels.len(), 2000)
            .map(|index| sort_eight(blocks.map(|block| block.spots.pixels[index])));
        let sigma =
            median(gaps.map(|sorted| 0.5 * (sorted[3] + sorted[4]) - sorted[0]).filter(|&gap| gap > 0.0))
                .max(0.0)
                / 1.4;

        let (mut lasting, mut usual, mut detail) =
            (shape.build(|_, _| ()), shape.build(|_, _| ()), shape.build(|_, _| ()));
        let outputs = lasting.rows_mut().zip(usual.rows_mut()).zip(detail.rows_mut());
        outputs.for_each(|(((y, lasting), (_, usual)), (_, detail))| {
            let (spots, details) = rows(y);
            darkest_blocks(spots, details, sigma, lasting, usual, detail);
        });
        let (lasting, usual) = (lasting.blurred(), usual.blurred());
        let seen =
            shape.build(|y, row| forget_wanderers(detail.row(y), lasting.row(y), usual.row(y), sigma, row));
        let detail = shape.build(|y, row| known_or(seen.row(y), 0.0, row));

        // On a flat scene the slopes are the template's own noise, which is already in the frames' noise level.
        let slopes =
            shape.build(|y, row| squared_slopes(detail.row(y), detail.row_near(y as isize + 1), row));
        let mut roughness = slopes.blurred();
        let own_noise =
            2.0 * Field::measure(&detail).1.typical().min(median(blocks.map(|block| block.sigma))).powi(2);
        let typical = quantile(
            &mut scatter(shape.pixels.len(), 2000).map(|index| roughness.pixels[index]).collect(),
            0.25,
        );
        let floor = 2.0 * typical.min(own_noise);
        roughness.rows_mut().for_each(|(y, row)| mark_unseen(row, seen.row(y), floor));

        let is_rough = |index: &usize| {
            (4.0 * floor..UNSEEN).contains(&roughness.pixels[*index]) && roughness.pixels[*index] > 0.0
        };
        let rough: Vec<usize> = scatter(shape.pixels.len(), 100_000).filter(is_rough).collect();
        let level = Field::mean(blocks.map(|block| (&block.level, 1.0)).into_iter());
        let level = shape.build(|y, row| level.row(y, true, row));
        Self {
            rough: scatter(rough.len(), 1500).map(|index| rough[index]).collect(),
            level,
            detail,
            roughness,
        }
    }
}

kernel! {
    /// Averages each pixel over the blocks that have no object there. Also writes how much light is there in
    /// every block, and how much usually.
    fn darkest_blocks(spots: [&[f32]; BLOCKS], details: [&[f32]; BLOCKS], sigma: f32, lasting: &mut [f32], usual: &mut [f32], out: &mut [f32]) {
        const CHUNK: usize = 64;
        for start in (0..out.len()).step_by(CHUNK) {
            let count = CHUNK.min(out.len() - start);
            let (mut levels, mut values) = ([[0.0; CHUNK]; BLOCKS], [[0.0; CHUNK]; BLOCKS]);
            for block in 0..BLOCKS {
                levels[block][..count].copy_from_slice(&spots[block][start..start + count]);
                values[block][..count].copy_from_slice(&details[block][start..start + count]);
            }
            let mut results = [[0.0; CHUNK]; 3];
            for x in 0..CHUNK {
                // A block that has not seen the pixel stands in as the mean of those that have.
                let (mut sum, mut seen) = (0.0, 0.0);
                for block in 0..BLOCKS {
                    sum += if known(values[block][x]) { levels[block][x] } else { 0.0 };
                    seen += if known(values[block][x]) { 1.0 } else { 0.0 };
                }
                let mut column = [sum / larger(seen, 1.0); BLOCKS];
                for block in 0..BLOCKS {
                    column[block] = if known(values[block][x]) { levels[block][x] } else { column[block] };
                }
                let sorted = sort_eight(column);
                let (low, middle) = (sorted[0], sorted[BLOCKS / 2 - 1]);
                // Darker than the smooth level is no better: that would be a passing shadow.
                let target = smaller(larger(low, 0.0), middle);
                let mut nearest = f32::INFINITY;
                for block in 0..BLOCKS {
                    nearest = smaller(if known(values[block][x]) { (column[block] - target).abs() } else { f32::INFINITY }, nearest);
                }
                let tolerance = nearest + 3.5 * sigma + 0.3 * target.abs();
                let (mut total, mut used) = (0.0, 0.0);
                for block in 0..BLOCKS {
                    let clean = known(values[block][x]) & ((column[block] - target).abs() <= tolerance);
                    total += if clean { values[block][x] } else { 0.0 };
                    used += if clean { 1.0 } else { 0.0 };
                }
                (results[0][x], results[1][x]) = (larger(low + 1.4 * sigma, 0.0), larger(sorted[BLOCKS / 2], 0.0));
                results[2][x] = total / used;
            }
            for (plane, results) in [&mut *lasting, &mut *usual, &mut *out].into_iter().zip(&results) {
                plane[start..start + count].copy_from_slice(&results[..count]);
            }
        }
    }

    /// A fixed source is about as bright in its dimmest block as in a usual one. Where that is not so, the
    /// light belongs to an object that wanders without ever leaving, and is taken out.
    fn forget_wanderers(detail: &[f32], lasting: &[f32], usual: &[f32], sigma: f32, out: &mut [f32]) {
        for ((out, &detail), (lasting, usual)) in out.iter_mut().zip(detail).zip(lasting.iter().zip(usual)) {
            let steadiness = (lasting + sigma) / (usual + sigma + 1e-30);
            let wandering = smaller(larger((0.75 - steadiness) / 0.15, 0.0), 1.0);
            *out = detail - wandering * larger(detail, 0.0);
        }
    }

    fn squared_slopes(row: &[f32], below: &[f32], out: &mut [f32]) {
        for (out, (value, below)) in out.iter_mut().zip(row.iter().zip(below)) {
            *out = (value - below) * (value - below);
        }
        for (out, (value, right)) in out.iter_mut().zip(row.iter().zip(&row[1..])) {
            *out += (value - right) * (value - right);
        }
    }

    fn mark_unseen(roughness: &mut [f32], detail: &[f32], floor: f32) {
        for (roughness, &detail) in roughness.iter_mut().zip(detail) {
            *roughness = if known(detail) { larger(*roughness - floor, 0.0) } else { UNSEEN };
        }
    }
}
