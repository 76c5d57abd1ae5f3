//! Coarser images, reading between pixels, and filling holes.

use crate::{Plane, known};

impl Plane {
    /// Every second pixel of every second row, from the first.
    pub fn decimated(&self) -> Self {
        let half = Self::filled(self.width.div_ceil(2), self.height.div_ceil(2), 0.0);
        half.build(|y, out| {
            for (out, pair) in out.iter_mut().zip(self.row(2 * y).chunks(2)) {
                *out = pair[0];
            }
        })
    }

    /// The image between its pixels, by bilinear interpolation. Edge pixels are continued outwards.
    #[inline(always)]
    pub fn bilinear(&self, x: f32, y: f32) -> f32 {
        let x = x.clamp(0.0, (self.width as i32 - 1) as f32);
        let y = y.clamp(0.0, (self.height as i32 - 1) as f32);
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

    /// Whether all pixels are known.
    pub fn is_complete(&self) -> bool {
        let row_is_known = |row: &[f32]| row.iter().fold(true, |all, &pixel| all & known(pixel));
        self.pixels.chunks(self.width.max(1)).all(row_is_known)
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
            let [upper, lower] = [0, 1].map(|dy| self.row_near((2 * y + dy) as isize).chunks(2));
            for (out, (upper, lower)) in out.iter_mut().zip(upper.zip(lower)) {
                let square = upper.iter().chain(lower).filter(|&&pixel| known(pixel));
                *out = square.clone().sum::<f32>() / square.count() as f32;
            }
        });
        let coarse = means.inpainted();
        self.build(|y, out| {
            out.copy_from_slice(self.row(y));
            for (x, out) in out.iter_mut().enumerate().filter(|entry| !known(*entry.1)) {
                *out = coarse.bilinear(0.5 * x as f32 - 0.25, 0.5 * y as f32 - 0.25);
            }
        })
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
    fn a_ramp_is_read_exactly_between_pixels_and_at_half_the_size() {
        assert_eq!(ramp().bilinear(3.25, 4.5), 12.25);
        assert_eq!(ramp().decimated().at(16, 9), 32.0 + 36.0);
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
