//! Spiky clutter, whose local power is itself random. Each cell has its own distribution.
//!
//! A cell's spikiness is the logarithm of its mean power less the mean of the logarithm. Speckle gives
//! Euler's constant, or less if channels are summed, and a random texture adds half the variance of its
//! own logarithm. A spiky cell's power is raised to an exponent below 1, which gives it the upper tail of
//! speckle, as Weibull CFAR does (Goldstein, 1973).

use tbd_image::{Plane, Taps, known, median, quantile, scatter, sort_eight};

use super::Block;
use super::lines::{Line, ranked_along};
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

/// The middle two of eight.
fn middle(values: [f32; BLOCKS]) -> f32 {
    let sorted = sort_eight(values);
    0.5 * (sorted[3] + sorted[4])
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
        // Of each cell: the mean logarithms of its blocks, and their spikiness.
        let of_cells = |measure: &(dyn Fn(usize, [f32; BLOCKS], [f32; BLOCKS]) -> f32 + Sync)| {
            levels.build(|y, out| {
                for (cell, out) in (y * levels.width..).zip(out) {
                    let powers = blocks.map(|block| block.power.pixels[cell] / levels.pixels[cell]);
                    let spikiness = blocks.map(|block| block.spikiness.pixels[cell]);
                    let is_known = known(powers.iter().chain(&spikiness).sum());
                    let logs = std::array::from_fn(|at| tbd_simd::ln(powers[at]) - spikiness[at]);
                    *out = if is_known {
                        measure(cell, logs, spikiness)
                    } else {
                        f32::NAN
                    };
                }
            })
        };
        let centres = pooled(&of_cells(&|_, logs, _| middle(logs)));
        let excess = pooled(&of_cells(&|cell, logs, spikiness| {
            let spread = middle(logs.map(|own| (own - centres.pixels[cell]).abs())) / 0.675;
            sort_eight(spikiness)[RECURRING] + LASTING * 0.5 * spread * spread
        }));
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
        let within = of_cells(&|_, _, spikiness| sort_eight(spikiness)[RECURRING]);
        let fleeting = (quantile(&mut some(&within), 0.5) / BIAS - speckle).max(0.0);
        // The rim of a patch of clutter is calm for most of the time, but not for all.
        let spread = lobe.map(|own| Taps::gaussian(own.max(0.5) * 1.5));
        let beyond = excess.map(|own| (own - 2.0 * usual).clamp(0.0, 1.0));
        let margins = beyond
            .filter(&spread[0], &spread[1])
            .map(|own| (MARGIN * own).exp());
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
        let texture = self.excess.pixels.iter().zip(&self.centres.pixels);
        for (power, (&excess, centre)) in powers
            .pixels
            .iter_mut()
            .zip(texture)
            .filter(|own| *own.1.0 > 0.0)
        {
            // The filter asks for more evidence where clutter lasts all over the map, so that counts once.
            let excess = excess - self.lasting.min(excess) * (1.0 - 1.0 / LASTING);
            let exponent = (self.speckle / (self.speckle + TAIL * excess)).sqrt();
            // A lower centre than its spikiness implies is that of neighbours under too high a floor.
            let centre = centre.max(-self.speckle - excess);
            *power = (exponent * (power.ln() - centre) - self.speckle).exp();
        }
        powers.combine(&self.margins, |power, margin| power / margin);
        levels.combine(&self.margins, |level, margin| level * margin);
    }
}
