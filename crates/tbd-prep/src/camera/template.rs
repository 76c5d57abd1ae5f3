//! The fixed scene, from blocks in which slow objects may still show.
//!
//! A temporal median swallows an object that stays in one place for half the window. Objects only
//! add light, so each pixel is taken from the blocks in which its surroundings are darkest.

use rayon::prelude::*;
use tbd_image::{Plane, Taps, known, known_or, median, quantile, scatter, sort_eight};
use tbd_simd::{add_scaled, kernel, larger, smaller};

use super::block::Block;
use crate::settings::BLOCKS;
use crate::tiles::Field;

/// The roughness of a pixel that no block has seen.
pub(super) const UNSEEN: f32 = 1e30;
/// The lowest of eight normal draws lies this many σ below their middle.
const LOWEST: f32 = 1.4;

#[derive(Clone, Debug)]
pub(super) struct Template {
    pub(super) level: Plane,
    pub(super) detail: Plane,
    /// The local mean square of the detail's slope and height. Errors of the template grow with it.
    pub(super) roughness: Plane,
    /// The variance from block to block of the fixed structure: twinkling stars, and defects of the
    /// sensor, which do not drift with the scene.
    pub(super) unrest: Plane,
    /// Some of the roughest pixels; none in a restless scene, where what changes on them is
    /// objects.
    pub(super) rough: Vec<usize>,
    /// Whether most of the bright structure wanders.
    pub(super) restless: bool,
    /// The σ of the white noise whose spots would differ as much as those of the blocks do.
    pub(super) block_noise: f32,
    /// The noise of the frames of a usual block, at the gain of the template.
    pub(super) frame_noise: f32,
}

/// The noise of the blurred blocks: the usual, and each block's own if it is larger, as at
/// twilight.
#[derive(Clone, Copy)]
struct Noise {
    usual: f32,
    own: [f32; BLOCKS],
}

impl Noise {
    /// A codec leaves most of a `frozen` scene exactly as it was, and changes the rest in jumps.
    /// Only the tail of the offsets shows those.
    fn of(blocks: [&Block; BLOCKS], frozen: bool) -> Self {
        let samples = scatter(
            blocks[0].spots.pixels.len(),
            if frozen { 6000 } else { 1500 },
        )
        .map(|index| blocks.map(|block| block.spots.pixels[index]));
        let samples: Vec<_> = samples
            .filter(|column| column.iter().all(|&value| known(value)))
            .map(|column| (column, sort_eight(column)))
            .collect();
        let own: [f32; BLOCKS] = std::array::from_fn(|block| {
            // Measured on the dark side, where there are no objects.
            let mut offsets = samples
                .iter()
                .map(|(column, sorted)| 0.5 * (sorted[3] + sorted[4]) - column[block])
                .collect();
            let tail = if frozen {
                quantile(&mut offsets, 0.995) / 2.4
            } else {
                0.0
            };
            (quantile(&mut offsets, 0.9) / 1.2).max(tail).max(0.0)
        });
        let usual = quantile(&mut own.into(), if frozen { 0.85 } else { 0.5 }).max(1e-20);
        Self {
            usual,
            own: own.map(|own| if own > 1.3 * usual { own } else { usual }),
        }
    }
}

/// What [`darkest_blocks`] finds for a row of pixels.
struct Rows<'a> {
    detail: &'a mut [f32],
    /// The light that is there in every block, and in a usual one.
    lasting: &'a mut [f32],
    usual: &'a mut [f32],
    /// The robust variance between blocks.
    scatter: &'a mut [f32],
}

impl Template {
    /// `drifting` says that the template will be resampled, which spreads the error of a sharp
    /// pixel.
    pub(super) fn new(blocks: [&Block; BLOCKS], drifting: bool, frozen: bool) -> Self {
        let shape = &blocks[0].scene;
        let noise = Noise::of(blocks, frozen);
        let level = Field::mean(&blocks.map(|block| &block.level));
        let level = shape.build(|y, row| level.row(y, true, row));
        let [mut detail, mut lasting, mut usual, mut spread] =
            [(); 4].map(|()| Plane::filled(shape.width, shape.height, 0.0));
        let rows = detail
            .rows_mut()
            .zip(lasting.rows_mut())
            .zip(usual.rows_mut().zip(spread.rows_mut()));
        rows.for_each(
            |(((y, detail), (_, lasting)), ((_, usual), (_, scatter)))| {
                let spots = blocks.map(|block| block.spots.row(y));
                let scenes = blocks.map(|block| block.scene.row(y));
                darkest_blocks(
                    spots,
                    scenes,
                    level.row(y),
                    noise,
                    Rows {
                        detail,
                        lasting,
                        usual,
                        scatter,
                    },
                );
            },
        );
        lasting = lasting.blurred();
        usual = usual.blurred();
        let frame_noise = median(blocks.map(|block| block.frame_noise));
        let mut seen = detail;
        let restless = is_restless(&lasting, &usual, noise.usual);
        seen.rows_mut().for_each(|(y, row)| {
            forget_wanderers(
                row,
                lasting.row(y),
                usual.row(y),
                noise.usual,
                0.5 * frame_noise,
                restless,
            )
        });
        let mut detail = lasting;
        let mut slopes = usual;
        detail
            .rows_mut()
            .for_each(|(y, row)| known_or(seen.row(y), 0.0, row));
        // A hot pixel is in doubt itself, but says nothing about its neighbours.
        let around = |y: usize| [-1, 0, 1].map(|dy| detail.row_near(y as isize + dy));
        let smooth = if drifting {
            detail.clone()
        } else {
            shape.build(|y, row| remove_spikes(around(y), row))
        };
        slopes.rows_mut().for_each(|(y, row)| {
            squared_slopes(smooth.row(y), smooth.row_near(y as isize + 1), row)
        });

        // The wings of a bright source reach further than its slopes show, and change with the
        // seeing.
        let mut roughness = slopes.blurred();
        let wings = slopes.filter(&Taps::wings(), &Taps::wings());
        let mut unrest = spread.blurred();
        // On a flat scene, slopes and scatter are only noise, which the frames' noise level already
        // covers.
        let low = |plane: &Plane| {
            quantile(
                &mut scatter(plane.pixels.len(), 1500)
                    .map(|index| plane.pixels[index])
                    .collect(),
                0.25,
            )
        };
        let floors = [
            3.0 * low(&roughness).min(frame_noise.powi(2)),
            2.0 * low(&unrest),
        ];
        roughness
            .rows_mut()
            .zip(unrest.rows_mut())
            .for_each(|((y, roughness), (_, unrest))| {
                add_scaled(roughness, wings.row(y), 0.03);
                take_floors(
                    roughness,
                    unrest,
                    seen.row(y),
                    smooth.row(y),
                    floors,
                    if restless { 0.0 } else { 0.5 },
                );
            });

        let is_rough = |index: &usize| {
            roughness.pixels[*index] > 4.0 * floors[0] && roughness.pixels[*index] < UNSEEN
        };
        let rough: Vec<usize> = scatter(shape.pixels.len(), if restless { 0 } else { 40_000 })
            .filter(is_rough)
            .collect();
        Self {
            rough: scatter(rough.len(), 1200)
                .map(|index| rough[index])
                .collect(),
            level,
            detail,
            roughness,
            unrest,
            restless,
            frame_noise,
            block_noise: noise.usual / Taps::blur().noise_gain(),
        }
    }
}

/// Whether most of the bright structure wanders, as in a field of diffusing particles.
fn is_restless(lasting: &Plane, usual: &Plane, sigma: f32) -> bool {
    let bright =
        scatter(usual.pixels.len(), 10_000).filter(|&index| usual.pixels[index] > 6.0 * sigma);
    median(bright.map(|index| lasting.pixels[index] / usual.pixels[index])) < 0.72
}

kernel! {
    /// Averages each pixel over the blocks that have no object there.
    fn darkest_blocks(
        spots: [&[f32]; BLOCKS],
        scenes: [&[f32]; BLOCKS],
        level: &[f32],
        noise: Noise,
        out: Rows<'_>,
    ) {
        const CHUNK: usize = 64;
        // A noisy block is not taken for the darkest by chance, and counts for less.
        let handicaps = noise.own.map(|own| 2.0 * (own - noise.usual));
        let weights = noise.own.map(|own| (noise.usual / own).powi(2));
        let mut blurred = [[0.0; CHUNK]; BLOCKS];
        let mut values = [[0.0; CHUNK]; BLOCKS];
        let mut results = [[0.0; CHUNK]; 4];
        for start in (0..level.len()).step_by(CHUNK) {
            for block in 0..BLOCKS {
                for (out, source) in [
                    (&mut blurred[block], spots[block]),
                    (&mut values[block], scenes[block]),
                ] {
                    for ((out, value), level) in
                        out.iter_mut().zip(&source[start..]).zip(&level[start..])
                    {
                        *out = value - level;
                    }
                }
            }
            for x in 0..CHUNK {
                // A block that has not seen the pixel stands in as the mean of those that have.
                let mut sums = [0.0; 2];
                let mut seen = 0.0;
                for block in 0..BLOCKS {
                    let has = known(values[block][x] + blurred[block][x]);
                    sums = [
                        sums[0] + if has { blurred[block][x] } else { 0.0 },
                        sums[1] + if has { values[block][x] } else { 0.0 },
                    ];
                    seen += if has { 1.0 } else { 0.0 };
                }
                let mut column = [sums[0] / larger(seen, 1.0); BLOCKS];
                let mut pixels = [sums[1] / larger(seen, 1.0); BLOCKS];
                let mut ranked = column;
                for block in 0..BLOCKS {
                    let has = known(values[block][x] + blurred[block][x]);
                    column[block] = if has {
                        blurred[block][x]
                    } else {
                        column[block]
                    };
                    pixels[block] = if has { values[block][x] } else { pixels[block] };
                    ranked[block] = column[block] + handicaps[block];
                }
                let sorted = sort_eight(ranked);
                let by_value = sort_eight(pixels);
                // Darker than the smooth level is no better: that would be a passing shadow.
                // What two blocks show is a dip in the scene itself.
                let target = larger(sorted[0], smaller(sorted[1], 0.0));
                let mut nearest = f32::INFINITY;
                for value in column {
                    nearest = smaller((value - target).abs(), nearest);
                }
                let mut total = 0.0;
                let mut used = 0.0;
                for block in 0..BLOCKS {
                    let clean = (column[block] - target).abs()
                        <= nearest + 3.5 * noise.own[block] + 0.3 * target.abs();
                    total += if clean {
                        weights[block] * pixels[block]
                    } else {
                        0.0
                    };
                    used += if clean { weights[block] } else { 0.0 };
                }
                results[0][x] = if seen > 0.0 { total / used } else { f32::NAN };
                results[1][x] = larger(sorted[0] + LOWEST * noise.usual, 0.0);
                results[2][x] = larger(sorted[BLOCKS / 2], 0.0);
                results[3][x] = smaller(
                    (by_value[6] - by_value[1]) / 1.7,
                    (by_value[3] - by_value[0]) / 0.8,
                )
                .powi(2);
            }
            let count = CHUNK.min(level.len() - start);
            for (plane, results) in [
                &mut *out.detail,
                &mut *out.lasting,
                &mut *out.usual,
                &mut *out.scatter,
            ]
            .into_iter()
            .zip(&results)
            {
                plane[start..start + count].copy_from_slice(&results[..count]);
            }
        }
    }

    /// A fixed source is about as bright in its dimmest block as in a usual one. Where that is not
    /// so, the light belongs to an object that wanders without ever leaving, and is taken out. In a
    /// `restless` scene, only the steadiest light is given the benefit of the doubt.
    fn forget_wanderers(
        detail: &mut [f32],
        lasting: &[f32],
        usual: &[f32],
        sigma: f32,
        level_error: f32,
        restless: bool,
    ) {
        let share = |value: f32| smaller(larger(value, 0.0), 1.0);
        let (steady, doubt, faintest, kept) = if restless {
            (0.95, -LOWEST * sigma, 0.5, 0.0)
        } else {
            (0.75, sigma, 4.0, larger(level_error, 2.0 * sigma))
        };
        for (detail, (lasting, usual)) in detail.iter_mut().zip(lasting.iter().zip(usual)) {
            let wandering =
                share((steady - (lasting + doubt) / (usual + larger(doubt, 1e-20))) / 0.1)
                    * share(usual / sigma - faintest);
            // A mere trace may as well be an error of the level, and taking that out would leave a
            // ghost.
            let wandering = wandering * share(10.0 * lasting / (usual + sigma) - 1.0);
            // Under a bright wanderer, more may be left as such an error at no cost.
            *detail -= wandering
                * larger(
                    *detail - larger(kept, smaller(0.3 * usual, 3.0 * level_error)),
                    0.0,
                );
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

    /// Scatter counts only as far as there is fixed structure. The rest is from passing objects.
    fn take_floors(
        roughness: &mut [f32],
        unrest: &mut [f32],
        detail: &[f32],
        smooth: &[f32],
        floors: [f32; 2],
        cap: f32,
    ) {
        for ((roughness, unrest), (&detail, smooth)) in roughness
            .iter_mut()
            .zip(unrest)
            .zip(detail.iter().zip(smooth))
        {
            let structure = larger(*roughness - floors[0], 0.0);
            *unrest = smaller(larger(*unrest - floors[1], 0.0), cap * structure);
            *roughness = if known(detail) {
                structure + (detail - smooth) * (detail - smooth)
            } else {
                UNSEEN
            };
        }
    }
}
