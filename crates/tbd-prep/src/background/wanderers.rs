//! Spots that stay near one place for the whole window, but wander about it.
//!
//! They are in most blocks, as fixed structure is. A star may change in brightness, but keeps its peak
//! where it is.

use tbd_image::Plane;
use tbd_simd::{add_scaled, larger, smaller};

use crate::settings::BLOCKS;

/// The pixels within which a block's peak is looked for, and at which the level around a spot is read.
const REACH: isize = 4;
/// The pixels around the middle of a wanderer that its light reaches in any block.
const RADIUS: isize = 6;
/// The σ by which a peak stands above that level. Noise seldom gives as much within the reach.
const CLEAR: f32 = 5.0;
/// A block's peak lies elsewhere if the middle has less than this share of it: about a width away.
const AWAY: f32 = 0.75;
/// It does so in this many blocks. An object that passes a star changes fewer.
const AWAY_BLOCKS: usize = 3;
/// The σ over which the blocks range at a calm place. Noise gives 2.8 on average.
const CALM: f32 = 4.5;

/// The pixels within `reach` of a place, along both axes.
fn square((x, y): (isize, isize), reach: isize) -> impl Iterator<Item = (isize, isize)> {
    (y - reach..=y + reach).flat_map(move |y| (x - reach..=x + reach).map(move |x| (x, y)))
}

/// The corners of that square, and the middles of its sides.
fn ring((x, y): (isize, isize), reach: isize) -> impl Iterator<Item = (isize, isize)> {
    let steps = square((0, 0), 1).filter(|&step| step != (0, 0));
    steps.map(move |(dx, dy)| (x + reach * dx, y + reach * dy))
}

/// Whether the peak of this `sign` that the `mean` of the `blocks` has at a place is a wanderer's.
fn wanders(
    blocks: [&Plane; BLOCKS],
    mean: &Plane,
    place: (isize, isize),
    sign: f32,
    noise: f32,
) -> bool {
    let level = tbd_image::median(ring(place, REACH).map(|(x, y)| mean.at(x, y)));
    let height = |image: &Plane, (x, y)| sign * (image.at(x, y) - level);
    if height(mean, place) < CLEAR * noise {
        return false;
    }
    // Leaves, and structure that is not registered, are restless all around.
    let range = |(x, y)| {
        let values = blocks.map(|block| block.at(x, y)).into_iter();
        values.clone().fold(f32::MIN, |most, own| larger(own, most))
            - values.fold(f32::MAX, |least, own| smaller(own, least))
    };
    if tbd_image::median(ring(place, RADIUS).map(range)) > CALM * noise {
        return false;
    }
    let highest = |image: &Plane| {
        square(place, REACH - 1)
            .map(|at| height(image, at))
            .fold(0.0, f32::max)
    };
    // A brighter neighbour is within reach in every block.
    let usual = height(mean, place) / highest(mean);
    let is_away = |block: &&&Plane| {
        let peak = highest(block);
        peak > 0.7 * height(mean, place) && height(block, place) + 2.0 * noise < AWAY * usual * peak
    };
    blocks.iter().filter(is_away).count() >= AWAY_BLOCKS
}

/// The index and the value of each peak of either sign beyond `least`, with all its neighbours known.
fn peaks(image: &Plane, least: f32) -> Vec<(usize, f32)> {
    let mut found = Vec::new();
    for y in 1..image.height.saturating_sub(1) {
        let rows = [y - 1, y, y + 1].map(|y| image.row(y));
        let (lowest, highest) = tbd_simd::range(rows[1]);
        if highest.max(-lowest) <= least {
            continue;
        }
        for (x, three) in rows[1].windows(3).enumerate() {
            let sign = three[1].signum();
            let is_lower = |other: &f32| sign * other <= sign * three[1];
            // Both are worked out, since either alone would be hard to predict.
            let stands_out = (three[1].abs() > least) & is_lower(&three[0]) & is_lower(&three[2]);
            if stands_out && rows.iter().all(|row| row[x..x + 3].iter().all(is_lower)) {
                found.push((y * image.width + x + 1, three[1]));
            }
        }
    }
    found
}

/// The sign of the wanderer around each pixel, and else 0. The `blocks` are blurred to the size of a spot,
/// and then have this `noise`.
pub(super) fn signs(blocks: [&Plane; BLOCKS], noise: f32) -> Plane {
    let mean = blocks[0].build(|y, row| {
        for block in blocks {
            add_scaled(row, block.row(y), 1.0 / BLOCKS as f32);
        }
    });
    let mut signs = Plane::filled(mean.width, mean.height, 0.0);
    for (index, own) in peaks(&mean, CLEAR * noise) {
        let place = mean.position(index);
        let sign = own.signum();
        if wanders(blocks, &mean, place, sign, noise) {
            let is_near = |&(x, y): &(isize, isize)| {
                (x - place.0).pow(2) + (y - place.1).pow(2) <= RADIUS * RADIUS
            };
            for (x, y) in square(place, RADIUS)
                .filter(is_near)
                .filter(|&(x, y)| !mean.at(x, y).is_nan())
            {
                signs.pixels[y as usize * mean.width + x as usize] = sign;
            }
        }
    }
    signs
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sign at the middle of blocks that each have one spot, with this offset along x and this height.
    fn sign(spot: impl Fn(f32) -> (f32, f32)) -> f32 {
        let blocks: [Plane; BLOCKS] = std::array::from_fn(|block| {
            let (offset, height) = spot(block as f32);
            Plane::filled(31, 31, 0.0).build(|y, row| {
                for (x, pixel) in row.iter_mut().enumerate() {
                    let square = (x as f32 - 15.0 - offset).powi(2) + (y as f32 - 15.0).powi(2);
                    *pixel = height * (-square / 6.0).exp();
                }
            })
        });
        signs(blocks.each_ref(), 1.0).at(15, 15)
    }

    #[test]
    fn a_spot_that_wanders_has_its_sign_and_one_that_twinkles_has_none() {
        let wandering = |block: f32| 2.5 * (1.7 * block).sin();
        assert_eq!(sign(|block| (wandering(block), 30.0)), 1.0);
        assert_eq!(sign(|block| (wandering(block), -30.0)), -1.0);
        assert_eq!(sign(|block| (0.0, 30.0 + 10.0 * wandering(block))), 0.0);
    }
}
