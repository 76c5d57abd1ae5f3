//! The fixed scene, from blocks in which slow objects may still show.
//!
//! A temporal median swallows an object that stays in one place for half the window. So each pixel
//! comes from the blocks that agree there, and where some show only the smooth level, from those.

use std::array::from_fn;
use std::collections::VecDeque;

use tbd_image::{Plane, Taps, in_parallel, known, quantile, scatter, sort_eight};
use tbd_model::Warp;
use tbd_simd::{add_scaled, kernel, larger, select, smaller};

use super::block::{Block, Relit};
use super::wanderers;
use crate::scenery::{Likeness, Scenery, seen_through};
use crate::settings::BLOCKS;
use crate::tiles::Field;

/// A block is left out if it misses the frames' own block by this many times what the better ones
/// do, as across a cut.
const ESTRANGED: f32 = 3.0;
/// Noise alone makes two blocks miss each other by 0.23 times the noise of a frame, and seldom by this many.
const BY_NOISE: f32 = 0.3;
/// A template serves the next block too, if it lacks less than this share of its view. Nearly all of their
/// blocks would be the same.
const MOST_LOST: f32 = 0.03;
/// The share of the variance between blocks that the structure under it can account for. The rest is
/// from passing objects.
const TWINKLE: f32 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Template {
    pub(super) scenery: Scenery,
    /// From the first frame of the recording to the template's pixels.
    pub(super) pose: Warp,
    /// The local mean square of the scene's slope and height, beyond what noise gives. Errors of the
    /// template grow with it.
    pub(super) roughness: Plane,
    /// The variance from block to block of fixed structure, beyond what noise gives: twinkling stars,
    /// and defects of the sensor, which do not move with the scene.
    pub(super) unrest: Plane,
    /// The σ of the white noise whose spots would differ as much as those of the blocks do.
    pub(super) block_noise: f32,
    /// The first frames of the other blocks that it serves: the next, and those that differ from its own by noise alone.
    pub(super) serves: Vec<usize>,
}

/// The blocks that show the same scene as one of them, as that sees them, less its smooth level. Their rows are
/// worked out on demand, which spares eight images.
struct Details<'a> {
    others: Vec<Relit<'a>>,
    own: &'a Plane,
    level: &'a Plane,
}

impl Details<'_> {
    fn count(&self) -> usize {
        self.others.len() + 1
    }

    /// The own block is the last.
    fn write_row(&self, block: usize, y: usize, out: &mut [f32]) {
        match self.others.get(block) {
            Some(other) => other.write_row(y, out),
            None => out.copy_from_slice(self.own.row(y)),
        }
        add_scaled(out, self.level.row(y), -1.0);
    }
}

/// About the share of the view of `other` that `own` does not see.
fn lost_share(own: &Block, other: &Block) -> f32 {
    let size = [own.scene.width, own.scene.height].map(|side| side as f32);
    let warp = own.pose.towards(&other.pose);
    let lost = |corner: [f32; 2]| {
        let moved = warp.moved(corner);
        (0..2)
            .map(|axis| (moved[axis] - corner[axis]).abs() / size[axis])
            .sum::<f32>()
    };
    0.5 * (lost([0.0; 2]) + lost(size))
}

/// The details as `own` sees them, and the first frames of the other blocks that its template serves.
fn lay_over<'a>(
    own: &'a Block,
    blocks: &'a VecDeque<Block>,
    level: &'a Plane,
) -> (Details<'a>, Vec<usize>) {
    let likeness = Likeness::new(&own.scene);
    let others = blocks
        .iter()
        .filter(|block| block.first != own.first && block.cuts == own.cuts)
        .filter(|block| block.exposure.is_like(own.exposure));
    let mut laid = in_parallel(others, |block| {
        let seen = seen_through(&block.scene, &own.pose.towards(&block.pose));
        let compared = likeness.compare(&seen);
        (
            Relit::new(seen, compared.gain, &own.scene),
            compared.misfit,
            block,
        )
    });

    let usual = quantile(&mut laid.iter().map(|own| own.1).collect(), 0.15);
    let by_noise = BY_NOISE * own.frame_noise;
    laid.retain(|(_, misfit, _)| *misfit <= ESTRANGED * usual.max(by_noise));
    let next = blocks.iter().find(|block| block.first > own.first);
    let next = next.filter(|block| lost_share(own, block) < MOST_LOST);
    let same = laid.iter().filter(|(_, misfit, block)| {
        let is_next = next.is_some_and(|next| next.first == block.first);
        is_next || (*misfit <= by_noise && block.pose == own.pose)
    });
    let serves = same.map(|own| own.2.first).collect();
    let details = Details {
        others: laid.into_iter().map(|block| block.0).collect(),
        own: &own.scene,
        level,
    };
    (details, serves)
}

/// An image blurred to the size of a spot. Where the edge of the view has cut a source, it is unknown.
fn spots_of(detail: &Plane) -> Plane {
    if detail.is_complete() {
        return detail.blurred();
    }
    let mut spots = detail.zero_filled().blurred();
    let whole = detail.map(|pixel| f32::from(known(pixel))).blurred();
    spots.combine(
        &whole,
        |spot, share| if share > 0.6 { spot / share } else { f32::NAN },
    );
    spots
}

/// The σ of the blocks' spots about their middle. A codec leaves most of a `frozen` scene exactly as
/// it was, and changes the rest in jumps. Only the tail shows those.
fn spot_noise(spots: [&Plane; BLOCKS], frozen: bool) -> f32 {
    let columns =
        scatter(spots[0].pixels.len(), 1500).map(|index| spots.map(|own| own.pixels[index]));
    let mut offsets = Vec::new();
    for column in columns.filter(|column| column.iter().all(|&own| known(own))) {
        let sorted = sort_eight(column);
        offsets.extend(column.map(|own| (own - 0.5 * (sorted[3] + sorted[4])).abs()));
    }
    // Offsets from the median of eight are 0.93 times as large as those from the true middle.
    let tail = if frozen {
        quantile(&mut offsets, 0.99) / 2.4
    } else {
        0.0
    };
    (quantile(&mut offsets, 0.68) / 0.93).max(tail).max(1e-20)
}

/// The lower quartile of an image.
fn low(image: &Plane) -> f32 {
    let some = scatter(image.pixels.len(), 1500).map(|index| image.pixels[index]);
    quantile(&mut some.collect(), 0.25)
}

/// What the blocks agree on, over the smooth level.
struct Consensus {
    detail: Plane,
    /// The robust variance between the blocks.
    spread: Plane,
    /// The sign of the wanderer around each pixel, and else 0.
    wanderers: Plane,
    /// The σ of the blocks' spots.
    noise: f32,
}

impl Consensus {
    fn new(details: Details<'_>, frozen: bool) -> Self {
        let whole = |block| {
            details
                .level
                .build(|y, row| details.write_row(block, y, row))
        };
        let spots = in_parallel(0..details.count(), |block| spots_of(&whole(block)));
        // Fewer blocks are repeated, and so cannot show that a spot is elsewhere in several.
        let are_enough = 2 * spots.len() > BLOCKS;
        let spots = from_fn(|block| &spots[block % spots.len()]);
        let noise = spot_noise(spots, frozen);
        let wanderers = wanderers::signs(spots, if are_enough { noise } else { f32::INFINITY });
        let [detail, spread] = wanderers.build_pair(&|y, [detail, spread]| {
            let width = detail.len();
            let mut rows = vec![0.0; details.count() * width];
            for (block, row) in rows.chunks_mut(width).enumerate() {
                details.write_row(block, y, row);
            }
            let details = from_fn(|block| &rows[block % details.count() * width..][..width]);
            let spots = spots.map(|own| own.row(y));
            agreeing_blocks(spots, details, (noise, wanderers.row(y)), detail, spread);
        });
        Self {
            detail,
            spread,
            wanderers,
            noise,
        }
    }
}

impl Template {
    /// The scene as the block `own` sees it, which is one of the `blocks`.
    pub(super) fn new(own: &Block, blocks: &VecDeque<Block>, frozen: bool) -> Self {
        let field = Field::measure(&own.scene).0;
        let level = own.scene.build(|y, row| field.row(y, true, row));
        let (details, serves) = lay_over(own, blocks, &level);
        let Consensus {
            mut detail,
            spread,
            wanderers,
            noise,
        } = Consensus::new(details, frozen);

        let moves = blocks.iter().any(|block| block.pose != own.pose);
        let mut roughness = roughness(&detail, own.frame_noise, moves);
        // What is left of a wanderer is no structure, and its changes are no errors.
        roughness.combine(&wanderers, |roughness, sign| {
            select(sign == 0.0, roughness, 0.0)
        });
        let mut unrest = spread.blurred();
        let by_noise = 2.0 * low(&unrest);

        unrest.combine(&roughness, |unrest, structure| {
            smaller(larger(unrest - by_noise, 0.0), TWINKLE * structure)
        });
        detail.combine(&level, |detail, level| detail + level);
        Self {
            scenery: Scenery::of(detail),
            pose: own.pose,
            roughness,
            unrest,
            block_noise: noise / Taps::blur().noise_gain(),
            serves,
        }
    }
}

/// The roughness of a scene's `detail`. If the scene `moves`, it will be resampled, which spreads the
/// error of a hot pixel. Otherwise that says nothing about its neighbours.
fn roughness(detail: &Plane, frame_noise: f32, moves: bool) -> Plane {
    let detail = detail.zero_filled();
    let around = |y: usize| [-1, 0, 1].map(|dy| detail.row_near(y as isize + dy));
    let smooth = match moves {
        true => detail.clone(),
        false => detail.build(|y, row| remove_spikes(around(y), row)),
    };
    let slopes =
        smooth.build(|y, row| squared_slopes(smooth.row(y), smooth.row_near(y as isize + 1), row));
    let mut roughness = slopes.blurred();
    // On a flat scene, slopes are only noise, which the frames' noise level already covers.
    let by_noise = 3.0 * low(&roughness).min(frame_noise * frame_noise);
    // The wings of a bright source reach further than its slopes show, and change with the seeing.
    let wings = slopes.filter(&Taps::wings(), &Taps::wings());
    roughness.change_rows(&|y, row| {
        add_scaled(row, wings.row(y), 0.03);
        for (own, (pixel, smooth)) in row.iter_mut().zip(detail.row(y).iter().zip(smooth.row(y))) {
            *own = larger(*own - by_noise, 0.0) + (pixel - smooth) * (pixel - smooth);
        }
    });
    roughness
}

/// What the blocks that have no object at a place show there, from their `sorted` spots over the
/// smooth level, and the sign of any `wanderer` there.
#[inline(always)]
fn clean_value(sorted: [f32; BLOCKS], noise: f32, wanderer: f32) -> f32 {
    // The tightest five.
    let mut mode = sorted[2];
    let mut range = sorted[4] - sorted[0];
    for first in 1..4 {
        let own = sorted[first + 4] - sorted[first];
        mode = select(own < range, sorted[first + 2], mode);
        range = smaller(own, range);
    }
    let twice_flat = larger(sorted[1], smaller(sorted[6], 0.0));
    let flattest = larger(sorted[0], smaller(sorted[7], 0.0));
    let farthest = larger(sorted[7], -sorted[0]);
    // Light that no five blocks agree on, and that one all but lacks, is a slow object.
    let wanders = (range > 3.0 * noise) & (flattest.abs() < 0.4 * farthest);
    let without_wanderer = select(wanderer > 0.0, sorted[0], sorted[7]);
    let unless_flat = select(
        wanderer == 0.0,
        select(wanders, flattest, mode),
        without_wanderer,
    );
    select(twice_flat.abs() < 2.0 * noise, twice_flat, unless_flat)
}

kernel! {
    /// Averages each pixel over the blocks that have no object there, and gives the robust variance
    /// between blocks.
    fn agreeing_blocks(
        spots: [&[f32]; BLOCKS],
        details: [&[f32]; BLOCKS],
        places: (f32, &[f32]),
        detail: &mut [f32],
        spread: &mut [f32],
    ) {
        const CHUNK: usize = 64;
        let mut blurred = [[0.0; CHUNK]; BLOCKS];
        let mut values = [[0.0; CHUNK]; BLOCKS];
        let mut results = [[0.0; CHUNK]; 2];
        let mut signs = [0.0; CHUNK];
        let (noise, wanderers) = places;
        for start in (0..detail.len()).step_by(CHUNK) {
            let count = CHUNK.min(detail.len() - start);
            for block in 0..BLOCKS {
                blurred[block][..count].copy_from_slice(&spots[block][start..][..count]);
                values[block][..count].copy_from_slice(&details[block][start..][..count]);
            }
            signs[..count].copy_from_slice(&wanderers[start..][..count]);
            for x in 0..CHUNK {
                // A block that has not seen the pixel stands in as the mean of those that have.
                let mut sums = [0.0; 2];
                let mut seen = 0.0;
                for block in 0..BLOCKS {
                    let has = known(values[block][x] + blurred[block][x]);
                    sums[0] += select(has, blurred[block][x], 0.0);
                    sums[1] += select(has, values[block][x], 0.0);
                    seen += select(has, 1.0, 0.0);
                }
                let mut column = [sums[0] / larger(seen, 1.0); BLOCKS];
                let mut pixels = [sums[1] / larger(seen, 1.0); BLOCKS];
                for block in 0..BLOCKS {
                    let has = known(values[block][x] + blurred[block][x]);
                    column[block] = select(has, blurred[block][x], column[block]);
                    pixels[block] = select(has, values[block][x], pixels[block]);
                }
                let target = clean_value(sort_eight(column), noise, signs[x]);
                let mut nearest = f32::INFINITY;
                for value in column {
                    nearest = smaller((value - target).abs(), nearest);
                }
                let tolerance = nearest + 2.7 * noise + 0.15 * target.abs();
                let mut total = 0.0;
                let mut used = 0.0;
                for block in 0..BLOCKS {
                    let clean = (column[block] - target).abs() <= tolerance;
                    total += select(clean, pixels[block], 0.0);
                    used += select(clean, 1.0, 0.0);
                }
                results[0][x] = select(seen > 0.0, total / used, f32::NAN);
                // The ranges of the middle six of eight normal draws, and of either half.
                let sorted = sort_eight(pixels);
                let half = smaller(sorted[3] - sorted[0], sorted[7] - sorted[4]);
                results[1][x] = smaller((sorted[6] - sorted[1]) / 1.7, half / 0.6).powi(2);
            }
            detail[start..][..count].copy_from_slice(&results[0][..count]);
            spread[start..][..count].copy_from_slice(&results[1][..count]);
        }
    }

    /// Copies the middle row, with zero for the pixels that stand far above all four neighbours.
    fn remove_spikes(rows: [&[f32]; 3], out: &mut [f32]) {
        let [above, row, below] = rows;
        let last = row.len() - 1;
        let kept = |value: f32, around: [f32; 4]| {
            let largest = larger(
                larger(around[0].abs(), around[1].abs()),
                larger(around[2].abs(), around[3].abs()),
            );
            if value.abs() > 8.0 * largest {
                0.0
            } else {
                value
            }
        };
        let sides = row
            .iter()
            .zip(&row[2.min(last + 1)..])
            .zip(above[1..].iter().zip(&below[1..]));
        for ((out, &value), ((&left, &right), (&up, &down))) in
            out[1..].iter_mut().zip(&row[1..]).zip(sides)
        {
            *out = kept(value, [left, right, up, down]);
        }
        for (edge, beside) in [(0, 1.min(last)), (last, last.saturating_sub(1))] {
            out[edge] = kept(row[edge], [row[beside], 0.0, above[edge], below[edge]]);
        }
    }

    /// The squared slope, and a part of the squared value.
    fn squared_slopes(row: &[f32], below: &[f32], out: &mut [f32]) {
        for (out, (value, below)) in out.iter_mut().zip(row.iter().zip(below)) {
            *out = (value - below) * (value - below) + 0.3 * value * value;
        }
        for (out, (value, right)) in out.iter_mut().zip(row.iter().zip(&row[1..])) {
            *out += (value - right) * (value - right);
        }
    }
}
