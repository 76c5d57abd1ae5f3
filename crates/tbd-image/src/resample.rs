//! Coarser images, reading between pixels, and filling holes.

use tbd_simd::vector::*;
use tbd_simd::{kernel, larger, select, smaller};

use crate::{Plane, known};

impl Plane {
    /// The image between its pixels, by bilinear interpolation. Edge pixels are continued outwards.
    #[inline(always)]
    pub fn bilinear(&self, x: f32, y: f32) -> f32 {
        let x = smaller(larger(x, 0.0), (self.width as i32 - 1) as f32);
        let y = smaller(larger(y, 0.0), (self.height as i32 - 1) as f32);
        // Conversions of 32 bits are single instructions.
        let [left, top] = [x as i32, y as i32];
        let first = top as usize * self.width + left as usize;
        let right = usize::from(left as usize + 1 < self.width);
        let down = self.width * usize::from(top as usize + 1 < self.height);
        let along = |at: usize| {
            let own = self.pixels[at];
            own + (x - left as f32) * (self.pixels[at + right] - own)
        };
        let upper = along(first);
        upper + (y - top as f32) * (along(first + down) - upper)
    }

    /// Like [`Self::bilinear`], for a vector of places in an image of at least two columns.
    #[inline(always)]
    pub fn bilinears<S: Simd>(&self, x: f32x16<S>, y: f32x16<S>) -> f32x16<S> {
        let simd = x.simd;
        let [right, bottom] = [self.width, self.height].map(|size| (size as i32 - 1) as f32);
        let x = x.max_precise(0.0).min(right);
        let y = y.max_precise(0.0).min(bottom);
        let left = x.floor().min(right - 1.0);
        let top = y.floor();
        let corners = simd.cvt_i32_f32x16(top) * self.width as i32 + simd.cvt_i32_f32x16(left);
        let upper = pairs_at(&self.pixels, corners);
        let lower = pairs_at(&self.pixels, corners + self.width as i32);
        let upper = upper[0] + (x - left) * (upper[1] - upper[0]);
        let lower = lower[0] + (x - left) * (lower[1] - lower[0]);
        upper + (y - top) * (lower - upper)
    }

    /// Whether all pixels are known.
    pub fn is_complete(&self) -> bool {
        self.pixels.chunks(self.width.max(1)).all(are_known)
    }

    /// The image with its unknown pixels filled smoothly from the known ones around them, by the
    /// pull-push method. An image without any known pixel becomes zero.
    pub fn inpainted(&self) -> Self {
        if self.is_complete() {
            return self.clone();
        }
        if self.pixels.len() == 1 {
            return self.zero_filled();
        }
        let half = Self::filled(self.width.div_ceil(2), self.height.div_ceil(2), 0.0);
        let means = half.build(|y, out| {
            means_of_squares([0, 1].map(|dy| self.row_near((2 * y + dy) as isize)), out);
        });
        let coarse = means.inpainted();
        let mut filled = self.clone();
        filled.change_rows(&|y, row| {
            for_unknown(row, |x| {
                coarse.bilinear(0.5 * x as f32 - 0.25, 0.5 * y as f32 - 0.25)
            });
        });
        filled
    }
}

/// Replaces each unknown value of `row` by what `fill` gives for its place.
fn for_unknown(row: &mut [f32], fill: impl Fn(usize) -> f32) {
    /// Holes are few and compact, so most stretches of this length have none.
    const STRETCH: usize = 64;
    for (first, stretch) in (0..).step_by(STRETCH).zip(row.chunks_mut(STRETCH)) {
        if !are_known(stretch) {
            for (x, value) in (first..).zip(stretch).filter(|own| !known(*own.1)) {
                *value = fill(x);
            }
        }
    }
}

#[inline(always)]
fn mean_of_known<const N: usize>(values: [f32; N]) -> f32 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        sum += select(known(value), value, 0.0);
        count += select(known(value), 1.0, 0.0);
    }
    sum / count
}

kernel! {
    pub(crate) fn are_known(values: &[f32]) -> bool {
        values.iter().fold(0, |count, &value| count + u32::from(!known(value))) == 0
    }

    /// The mean of the known pixels of each square of two rows.
    fn means_of_squares(rows: [&[f32]; 2], out: &mut [f32]) {
        let (upper, upper_rest) = rows[0].as_chunks::<2>();
        let (lower, lower_rest) = rows[1].as_chunks::<2>();
        for (out, (upper, lower)) in out.iter_mut().zip(upper.iter().zip(lower)) {
            *out = mean_of_known([upper[0], upper[1], lower[0], lower[1]]);
        }
        if let ([upper], [lower], [.., last]) = (upper_rest, lower_rest, out) {
            *last = mean_of_known([*upper, *lower]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ramp() -> Plane {
        Plane::filled(33, 20, 0.0).build(|y, row| {
            for (x, pixel) in row.iter_mut().enumerate() {
                *pixel = x as f32 + 2.0 * y as f32;
            }
        })
    }

    #[test]
    fn a_ramp_is_read_exactly_between_pixels() {
        assert_eq!(ramp().bilinear(3.25, 4.5), 12.25);
    }

    tbd_simd::vector_kernel! {
        fn along_row(simd, image: &Plane, y: f32) -> [f32; 16] {
            image.bilinears(lane_numbers(simd) * 2.75 - 4.0, f32x16::splat(simd, y)).into()
        }
    }

    #[test]
    fn a_vector_of_places_reads_a_ramp_and_its_continued_edges() {
        tbd_simd::at_each_level(|level| {
            for y in [-2.0, 0.0, 7.25, 19.0, 25.5] {
                let expected = |lane: usize| {
                    (lane as f32 * 2.75 - 4.0).clamp(0.0, 32.0) + 2.0 * f32::clamp(y, 0.0, 19.0)
                };
                assert_eq!(
                    along_row(&ramp(), y),
                    std::array::from_fn(expected),
                    "{level}"
                );
            }
        });
    }

    #[test]
    fn a_hole_in_a_ramp_is_filled_close_to_the_ramp() {
        let mut holed = ramp();
        for y in 7..12 {
            holed.pixels[y * 33 + 10..][..5].fill(f32::NAN);
        }
        let filled = holed.inpainted();
        for (found, expected) in filled.pixels.iter().zip(ramp().pixels) {
            assert!((found - expected).abs() < 2.5, "{found} for {expected}");
        }
    }

    #[test]
    fn a_mirrored_blur_keeps_all_light_of_a_corner_pixel() {
        let mut image = Plane::filled(9, 7, 0.0);
        image.pixels[0] = 1.0;
        let light: f32 = image.smoothed_mirrored(2.0).pixels.iter().sum();
        assert!((light - 1.0).abs() < 1e-5);
    }
}
