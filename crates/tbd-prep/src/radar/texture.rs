//! Spiky clutter, whose local power is itself random. Each cell has its own distribution.
//!
//! A cell's spikiness is the logarithm of its mean power less the mean of the logarithm. Speckle gives
//! Euler's constant, or less if channels are summed, and a random texture adds half the variance of its
//! own logarithm. A spiky cell's power is raised to an exponent below 1, which gives it the upper tail of
//! speckle, as Weibull CFAR does (Goldstein, 1973).

use tbd_image::{Plane, Taps, median, quantile, scatter, sort_eight};
use tbd_simd::vector::*;
use tbd_simd::{LANES, exp, vector_kernel};

use super::lines::{Line, ranked_along};
use super::{Block, across_blocks};
use crate::settings::BLOCKS;

/// The spikiness of one channel's speckle: Euler's constant.
pub(super) const SPECKLE: f32 = 0.577;
/// The rank among the blocks that counts. An object passes a cell in one or two, and clutter comes back.
/// On speckle, that rank gives this many times the true spikiness.
const RECURRING: usize = 5;
const BIAS: f32 = 1.25;
/// The variance of the logarithm of speckle, π² / 6.
const LOG_VARIANCE: f32 = 1.645;
/// What differs from block to block adds up along a track, and so counts this many times.
const LASTING: f32 = 2.0;
/// The errors of the estimate stay below this share of the speckle's, with this much more.
const CHANCE: [f32; 2] = [0.15, 0.03];
/// How much more the texture's spikiness lengthens the upper tail than the speckle's does. It makes the
/// 99th percentile right to 15%, for K and log-normal textures.
const TAIL: f32 = 1.75;
/// A texture lasts, so its rare highs add up along a track. A cell that is twice as spiky as most of
/// the map gets a margin of e to this many times the rest.
const MARGIN: f32 = 4.0;
/// A cell's neighbours. They reach beyond the lobe and the path of a slow object, which so hardly changes
/// its own cells' distribution.
const NEIGHBOURS: Line = Line {
    first: 3,
    stride: 3,
};

#[derive(Debug)]
pub(super) struct Texture {
    /// The spikiness of the cleanest cells, and what the usual cell has beyond it.
    pub(super) speckle: f32,
    usual: f32,
    /// The part of that which differs from block to block.
    lasting: f32,
    /// What each cell has beyond it, and the mean logarithm of its power over the clutter map.
    excess: Plane,
    centres: Plane,
    /// The factor on each cell's level.
    margins: Plane,
}

/// What is measured of a cell, from the mean logarithms and the spikiness of its blocks.
#[derive(Clone, Copy)]
enum Measure<'a> {
    /// The middle of the logarithms.
    Centre,
    /// The spikiness that recurs.
    Within,
    /// That, and what the spread of the logarithms about these centres adds.
    Overall(&'a Plane),
}

/// The middle two of eight.
#[inline(always)]
fn middle<S: Simd>(values: [f32x16<S>; BLOCKS]) -> f32x16<S> {
    let sorted = sort_eight(values);
    (sorted[3] + sorted[4]) * 0.5
}

vector_kernel! {
    fn flatten(simd, texture: &Texture, powers: &mut [f32]) {
        let Texture { speckle, lasting, .. } = *texture;
        for (start, out) in (0..).step_by(LANES).zip(powers.chunks_mut(LANES)) {
            let excess = load_first(simd, &texture.excess.pixels[start..]);
            let powers = load_first(simd, out);
            let is_spiky = excess.simd_gt(0.0) & powers.is_normal();
            if is_spiky.any_true() {
                // The filter asks for more evidence where clutter lasts all over the map, so that counts once.
                let excess = excess - excess.min(lasting) * (1.0 - 1.0 / LASTING);
                let exponents = (f32x16::splat(simd, speckle) / (excess * TAIL + speckle)).sqrt();
                // A lower centre than its spikiness implies is that of neighbours under too high a floor.
                let centres = load_first(simd, &texture.centres.pixels[start..]).max_precise(-excess - speckle);
                let flat = exps(exponents * (lns(powers) - centres) - speckle);
                store_first(is_spiky.select(flat, powers), out);
            }
        }
    }

    /// Writes row `y` of a `measure`, for cells whose mean powers are `levels`.
    fn measure_row(simd, blocks: [&Block; BLOCKS], levels: &Plane, measure: Measure<'_>, y: usize, out: &mut [f32]) {
        let planes = [blocks.map(|block| &block.power), blocks.map(|block| &block.spikiness)];
        for (start, out) in (y * levels.width..).step_by(LANES).zip(out.chunks_mut(LANES)) {
            let levels = load_first(simd, &levels.pixels[start..]);
            let spikiness = across_blocks(simd, planes[1], start);
            let mut logs = across_blocks(simd, planes[0], start);
            let mut total = f32x16::splat(simd, 0.0);
            for (own, spikiness) in logs.iter_mut().zip(spikiness) {
                let power = *own / levels;
                total += power + spikiness;
                *own = lns(power) - spikiness;
            }
            let measured = match measure {
                Measure::Centre => middle(logs),
                Measure::Within => sort_eight(spikiness)[RECURRING],
                Measure::Overall(centres) => {
                    let centres = load_first(simd, &centres.pixels[start..]);
                    for own in &mut logs {
                        *own = (*own - centres).abs();
                    }
                    let spread = middle(logs) / 0.675;
                    sort_eight(spikiness)[RECURRING] + spread * spread * (LASTING * 0.5)
                }
            };
            store_first(total.is_finite().select(measured, f32x16::splat(simd, f32::NAN)), out);
        }
    }
}

/// The largest of the medians of each cell's neighbours along x and along y, and of its whole column,
/// which shows a band of Doppler far more surely.
fn pooled(cells: &Plane) -> Plane {
    let [mut across, down] = [0, 1].map(|axis| ranked_along(cells, axis, NEIGHBOURS, 3));
    across.combine(&down, f32::max);
    if cells.height >= 2 * BLOCKS {
        let column = |x: usize| median(scatter(cells.height, 64).map(|y| cells.row(y)[x]));
        let columns: Vec<f32> = (0..cells.width).map(column).collect();
        for row in across.pixels.chunks_mut(cells.width) {
            row.iter_mut()
                .zip(&columns)
                .for_each(|(own, column)| *own = own.max(*column));
        }
    }
    across
}

/// Each cell's `excess`, but no more than there is `beside` cells to its left or right. Slow objects
/// that share a column make it look spiky, but not the next.
fn wider_than_lobe(excess: &Plane, beside: isize) -> Plane {
    excess.build(|y, out| {
        for (x, out) in (0..).zip(out) {
            let [left, own, right] = [x - beside, x, x + beside].map(|x| excess.at(x, y as isize));
            *out = own.min(left.max(right));
        }
    })
}

impl Texture {
    /// The texture of `blocks`, whose cells have the mean powers `levels`.
    pub(super) fn new(blocks: [&Block; BLOCKS], levels: &Plane, lobe: [f32; 2]) -> Self {
        let of_cells =
            |measure| levels.build(|y, out| measure_row(blocks, levels, measure, y, out));
        let centres = pooled(&of_cells(Measure::Centre));
        let excess = pooled(&of_cells(Measure::Overall(&centres)));
        let some = |plane: &Plane| -> Vec<f32> {
            scatter(plane.pixels.len(), 600)
                .map(|at| plane.pixels[at])
                .collect()
        };
        let of_speckle = BIAS * SPECKLE + LASTING * 0.5 * LOG_VARIANCE / blocks[0].frames as f32;
        let clean = quantile(&mut some(&excess), 0.3).min(of_speckle).max(1e-3);
        let allowed = (1.0 + CHANCE[0]) * clean + CHANCE[1];
        let excess = excess.map(|own| {
            if own > allowed {
                (own - clean) / BIAS
            } else {
                0.0
            }
        });
        let excess = wider_than_lobe(&excess, Line::beyond(lobe[0]).first);
        let speckle = SPECKLE * clean / of_speckle;
        let usual = quantile(&mut some(&excess), 0.5);
        let within = of_cells(Measure::Within);
        let fleeting = (quantile(&mut some(&within), 0.5) / BIAS - speckle).max(0.0);
        // The rim of a patch of clutter is calm for most of the time, but not for all.
        let spread = lobe.map(|own| Taps::gaussian(own.max(0.5) * 1.5));
        let beyond = excess.map(|own| (own - 2.0 * usual).clamp(0.0, 1.0));
        let margins = beyond
            .filter(&spread[0], &spread[1])
            .map(|own| exp(MARGIN * own));
        Self {
            speckle,
            usual,
            lasting: (usual - fleeting).max(0.0),
            margins,
            excess,
            centres,
        }
    }

    /// The shape of the K distribution that is as spiky as the usual cell, if that has a texture.
    pub(super) fn shape(&self) -> Option<f32> {
        // The spikiness of a gamma texture is about 1 / (2 ν) + 1 / (12 ν²).
        (self.usual > 0.0).then(|| 0.5 / self.usual + 1.0 / 6.0)
    }

    /// Gives `powers`, which are over their cells' means, the distribution of speckle. The margin for
    /// spikes goes into `levels`.
    pub(super) fn flatten(&self, powers: &mut Plane, levels: &mut Plane) {
        flatten(self, &mut powers.pixels);
        powers.combine(&self.margins, |power, margin| power / margin);
        levels.combine(&self.margins, |level, margin| level * margin);
    }
}
