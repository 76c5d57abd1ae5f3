//! The clutter map: the mean power of each cell, without the objects that pass it.

use std::collections::VecDeque;

use tbd_image::{Plane, known, median, scatter, sort_eight};
use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

use super::lines::{Line, ranked_along};
use super::{Block, across_blocks};
use crate::settings::BLOCKS;
use crate::tiles::Field;
use crate::window::all_blocks;

/// The margin on a clutter cell's measured power, which is known only to about a tenth.
const CLUTTER_MARGIN: f32 = 1.25;
/// A block's mean counts for at most this many of its own errors above the middle one.
const CHANCE: f32 = 3.5;
/// A cell lies among clutter if, within about so many cells, this share is. One echo at rest gives less.
const AMONG: (f32, f32) = (3.0, 0.15);

/// The `mean` power of each cell, without what passing objects add.
///
/// An object raises only a few of a cell's blocks. So do spikes of clutter, which must count. They are
/// told by being all around, where a path is one lobe wide.
fn without_objects(
    mean: &Plane,
    blocks: &VecDeque<Block>,
    block_frames: f32,
    lobe: [f32; 2],
) -> Plane {
    let powers = all_blocks(blocks).map(|block| &block.power);
    let most = 1.0 + CHANCE / block_frames.sqrt();
    let mut calm = mean.build(|y, out| clipped_means(powers, mean, y, most, out));
    let mut bursts = mean.clone();
    bursts.combine(&calm, |mean, calm| mean / calm);
    let [mut around, down] =
        [0, 1].map(|axis| ranked_along(&bursts, axis, Line::beyond(lobe[axis]), 4));
    around.combine(&down, |across, down| across.min(down).max(1.0));
    calm.combine(&around, |calm, around| calm * around);
    calm
}

/// The half-power of the floor, and the power of each cell over that.
///
/// The floor is a profile over rows, times one over columns, times a smooth field. A cell is
/// clutter if it stands above the floor in all blocks but one, which a slow object does not.
pub(super) fn floor_and_clutter(blocks: &VecDeque<Block>, lobe: [f32; 2]) -> (Plane, Plane) {
    let frames = blocks.iter().map(|block| block.frames).sum::<usize>() as f32;
    let block_frames = frames / blocks.len() as f32;
    let shape = &blocks[0].power;
    let mean = shape.build(|y, out| weighted_means(blocks, y, out));
    let mean = without_objects(&mean, blocks, block_frames, lobe);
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
    let mut floor = mean.build(|y, out| {
        field.row(y, false, out);
        out.iter_mut()
            .zip(&columns)
            .for_each(|(out, column)| *out *= rows[y] * column);
    });

    let threshold = 1.0 + 1.3 / block_frames.sqrt();
    let mut clutter = mean.build(|y, out| {
        let powers = all_blocks(blocks).map(|block| block.power.row(y));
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
    // Among clutter, a cell that is high for some of the time is more of it.
    let share = clutter.map(|own| f32::from(own > 1.0)).smoothed(AMONG.0);
    for (cell, clutter) in clutter
        .pixels
        .iter_mut()
        .enumerate()
        .filter(|own| share.pixels[own.0] > AMONG.1)
    {
        *clutter = clutter.max(CLUTTER_MARGIN * mean.pixels[cell] / floor.pixels[cell]);
    }
    floor.combine(
        &mean,
        |floor, mean| if known(mean) { floor } else { f32::NAN },
    );
    (floor, clutter)
}

vector_kernel! {
    /// Row `y` of the mean power over all frames in which a cell is known.
    fn weighted_means(simd, blocks: &VecDeque<Block>, y: usize, out: &mut [f32]) {
        let zero = f32x16::splat(simd, 0.0);
        for x in (0..out.len()).step_by(LANES) {
            let mut sums = zero;
            let mut counts = zero;
            for block in blocks {
                let powers = load_first(simd, &block.power.row(y)[x..]);
                let frames = block.frames as f32;
                sums += powers.is_finite().select(powers * frames, zero);
                counts += powers.is_finite().select(zero + frames, zero);
            }
            store_first(sums.simd_gt(0.0).select(sums / counts, zero + f32::NAN), &mut out[x..]);
        }
    }

    /// Row `y` of the mean of the blocks' `powers`, each held below `most` times the middle one. The `mean`
    /// stands in for an unknown one.
    fn clipped_means(simd, powers: [&Plane; BLOCKS], mean: &Plane, y: usize, most: f32, out: &mut [f32]) {
        for (start, out) in (y * mean.width..).step_by(LANES).zip(out.chunks_mut(LANES)) {
            let means = load_first(simd, &mean.pixels[start..]);
            let mut all = across_blocks(simd, powers, start);
            for own in &mut all {
                *own = own.is_finite().select(*own, means);
            }
            let limits = sort_eight(all)[3] * most;
            let mut sums = f32x16::splat(simd, 0.0);
            for own in all {
                sums += own.min(limits);
            }
            store_first(means.is_finite().select(sums / BLOCKS as f32, means), out);
        }
    }
}
