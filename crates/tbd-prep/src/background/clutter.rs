//! A clutter map: where the scene never rests, as leaves and water do not.
//!
//! It is the scatter from block to block at the size of a spot. Objects pass, and are small, so
//! medians over time and over the surroundings keep them out of it.

use rayon::prelude::*;
use tbd_image::{Plane, known, quantile, sort_eight};

use crate::settings::BLOCKS;
use crate::tiles::Field;

/// The pixels from one sample to the next, over which spots are about independent.
const STRIDE: usize = 4;
/// Each pass of a median over 3 × 3 samples takes in more. After three, nothing is left of what is
/// under about 16 pixels across.
const PASSES: usize = 3;
/// The share of the frame that is taken to be calm.
const CALM: f32 = 0.3;
/// On white noise, the map stays below this.
const CHANCE: f32 = 3.0;
/// The frames of a block in the default window.
const USUAL_BLOCK: f32 = 8.0;

/// For each sample, the variance of the blocks' `spots` over that in the calm parts of the frame.
#[derive(Clone, Debug)]
pub(super) struct ClutterMap(Plane);

impl ClutterMap {
    pub(super) fn new(spots: [&Plane; BLOCKS]) -> Self {
        let [columns, rows] = [spots[0].width, spots[0].height].map(|size| size.div_ceil(STRIDE));
        let tiles = Plane::filled(columns, rows, 0.0).build(|y, out| {
            let rows = spots.map(|own| own.row(STRIDE * y));
            for (x, out) in out.iter_mut().enumerate() {
                let column = rows.map(|row| row[STRIDE * x]);
                let sorted = sort_eight(column);
                // An object adds to one side, and clutter to both.
                let spread = (sorted[4] - sorted[1]).min(sorted[6] - sorted[3]);
                let is_seen = column.into_iter().all(known);
                *out = if is_seen { spread * spread } else { f32::NAN };
            }
        });
        let field = (0..PASSES).fold(Field { tiles }, |field, _| field.smoothed());
        let calm = quantile(&mut field.tiles.pixels.clone(), CALM);
        Self(
            field
                .tiles
                .map(|own| if calm > 0.0 { own / calm } else { 0.0 }),
        )
    }

    /// Raises the `variances` from block to block to those of the clutter, where there is any. A pixel of
    /// a calm frame has the σ `noise`.
    pub(super) fn raise(&self, variances: &mut Plane, noise: f32) {
        let calm = noise * noise / USUAL_BLOCK;
        variances.rows_mut().for_each(|(y, row)| {
            let near = [0, 1].map(|dy| self.0.row_near((y / STRIDE + dy) as isize));
            if near.iter().all(|row| tbd_simd::max(row) <= CHANCE) {
                return;
            }
            for (x, variance) in row.iter_mut().enumerate() {
                let excess = self
                    .0
                    .bilinear(x as f32 / STRIDE as f32, y as f32 / STRIDE as f32);
                if excess > CHANCE {
                    *variance = variance.max(calm * excess);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use tbd_simd::Stream;

    use super::*;

    #[test]
    fn a_restless_patch_has_its_variance_and_a_slow_object_none() {
        let mut noise = Stream::new(1, 0);
        let blocks: [Plane; BLOCKS] = std::array::from_fn(|block| {
            let mut spots = Plane::filled(128, 128, 0.0);
            noise.fill_normal(&mut spots.pixels, 1.0);
            for index in 0..spots.pixels.len() {
                let (x, y) = spots.position(index);
                let squared = (x - 90 - block as isize).pow(2) + (y - 90).pow(2);
                spots.pixels[index] *= if x < 48 && y < 48 { 6.0 } else { 1.0 };
                spots.pixels[index] += 50.0 * (-(squared as f32) / 12.0).exp();
            }
            spots
        });
        let mut variances = Plane::filled(128, 128, 0.0);
        ClutterMap::new(blocks.each_ref()).raise(&mut variances, USUAL_BLOCK.sqrt());
        let patch = tbd_image::median((8..40).flat_map(|y| variances.row(y)[8..40].to_vec()));
        assert!((24.0..54.0).contains(&patch), "{patch} for 36");
        assert!(variances.pixels[64 * 128..].iter().all(|&own| own == 0.0));
    }
}
