//! Clutter that is in one frame and not in the next: sidelobes, multipath, interference and breaking
//! waves. It is told from an object by being longer than a lobe, as in ordered-statistic CFAR (Rohling,
//! 1983).

use rayon::prelude::*;
use tbd_image::{Plane, known, median, scatter};

use super::lines::{Line, ranked_along};
use super::texture::SPECKLE;

/// The rank of the level among eight neighbours. Two may hold another object.
const RANK: usize = 5;
/// One channel's speckle gives that rank this level in under one cell of a hundred, behind any window.
const CHANCE: f32 = 4.2;
/// The median of its power, and the level that chance seldom gives a row by that.
const MEDIAN: f32 = std::f32::consts::LN_2;
const WHOLE_ROW: f32 = 2.2;

/// The width of a lobe along x and y, from the noise that neighbours share in the change between two
/// frames. It is the σ of the Gaussian with their correlation.
pub(super) fn lobe(before: &Plane, after: &Plane) -> [f32; 2] {
    let mut changes = after.middle(128);
    changes.combine(&before.middle(128), |after, before| {
        (after - before) / (after + before)
    });
    [(1, 0), (0, 1)].map(|(dx, dy)| {
        let mut product = 0.0;
        let mut square = f32::MIN_POSITIVE;
        for (index, &own) in changes.pixels.iter().enumerate() {
            let (x, y) = changes.position(index);
            let next = changes.at(x + dx, y + dy);
            if known(own + next) {
                product += own * next;
                square += own * own;
            }
        }
        (-0.5 / (product / square).clamp(1e-3, 0.95).ln()).sqrt()
    })
}

/// The level around each cell of `powers`, where that is plainly above their mean of 1. `speckle` is
/// their spikiness.
pub(super) fn levels(powers: &Plane, lobe: [f32; 2], speckle: f32) -> Plane {
    let [mut across, down] =
        [0, 1].map(|axis| ranked_along(powers, axis, Line::beyond(lobe[axis]), RANK));
    let least = 1.0 + (CHANCE - 1.0) * (speckle / SPECKLE).sqrt().max(0.3);
    across.combine(&down, |across, down| {
        if across.max(down) > least {
            across.max(down)
        } else {
            1.0
        }
    });
    // So few neighbours often miss a level that a whole row shows.
    across.rows_mut().for_each(|(y, levels)| {
        let level = median(scatter(powers.width, 64).map(|x| powers.row(y)[x])) / MEDIAN;
        if level > WHOLE_ROW {
            levels.iter_mut().for_each(|own| *own = own.max(level));
        }
    });
    across
}
