//! Clutter that is in one frame and not in the next: sidelobes, multipath, interference and breaking
//! waves. It is told from an object by being longer than a lobe, as in ordered-statistic CFAR (Rohling,
//! 1983).

use tbd_image::{Plane, known, median};
use tbd_simd::{dot, kernel, larger, select};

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
    let changes = changes.zero_filled();
    [(1, 0), (0, 1)].map(|(dx, dy)| {
        let Plane { width, height, .. } = changes;
        let mut product = 0.0;
        let mut square = f32::MIN_POSITIVE;
        for y in 0..height - dy {
            let own = &changes.row(y)[..width - dx];
            product += dot(own, &changes.row(y + dy)[dx..]);
            square += dot(own, own);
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
        let level = larger(across, down);
        select(level > least, level, 1.0)
    });
    // So few neighbours often miss a level that a whole row shows.
    across.change_rows(&|y, levels| {
        if are_mostly_above(powers.row(y), WHOLE_ROW * MEDIAN) {
            let level = median(powers.row(y).iter().copied()) / MEDIAN;
            levels.iter_mut().for_each(|own| *own = own.max(level));
        }
    });
    across
}

kernel! {
    fn are_mostly_above(values: &[f32], limit: f32) -> bool {
        let mut lead = 0;
        for &value in values {
            lead += 2 * i32::from(value > limit) - i32::from(known(value));
        }
        lead > 0
    }
}
