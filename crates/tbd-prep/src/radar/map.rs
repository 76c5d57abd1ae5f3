//! The clutter map: the mean power of each cell, without the objects that pass it.

use std::collections::VecDeque;

use tbd_image::{Plane, known, median, scatter, sort_eight};

use super::Block;
use super::lines::{Line, ranked_along};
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
    let mut calm = mean.build(|y, out| {
        let powers = all_blocks(blocks).map(|block| block.power.row(y));
        for (x, (out, &mean)) in out.iter_mut().zip(mean.row(y)).enumerate() {
            let sorted = sort_eight(powers.map(|row| if known(row[x]) { row[x] } else { mean }));
            let most = sorted[3] * (1.0 + CHANCE / block_frames.sqrt());
            let clipped = sorted.iter().map(|own| own.min(most)).sum::<f32>() / BLOCKS as f32;
            *out = if known(mean) { clipped } else { f32::NAN };
        }
    });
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
    let mean = shape.build(|y, sums| {
        let mut counts = vec![0.0; sums.len()];
        for Block {
            power: block,
            frames,
            ..
        } in blocks
        {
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
