//! Where the background is wrong in ways that the template cannot know, such as a flat field that
//! shows at twilight.
//!
//! Objects only add light. So where the frames stay darker than the background, it is in error, and
//! the bright places next to those deserve no more trust.

use tbd_image::{Plane, known, quantile, scatter};
use tbd_simd::kernel;

/// The side of a bin in pixels, and how many bins away a dark one casts doubt.
const BIN: usize = 4;
const REACH: isize = 3;
/// The share of each new frame in the running mean, and that mean's σ on white noise.
const SHARE: f32 = 0.25;
const SIGMA: f32 = 0.0945;

/// The running mean of the recent frames in noise units, by bins.
#[derive(Debug, Default)]
pub(super) struct Doubt {
    recent: Plane,
}

impl Doubt {
    /// Takes in a frame, and raises its variances around the places that have stayed dark.
    pub(super) fn apply(&mut self, values: &Plane, variances: &mut Plane) {
        let across = values.width / BIN;
        let down = values.height / BIN;
        if across == 0 || down == 0 {
            return;
        }
        if self.recent.pixels.is_empty() {
            self.recent = Plane::filled(across, down, 0.0);
        }
        let mut sums = vec![0.0; values.width];
        for (y, recent) in self.recent.pixels.chunks_mut(across).enumerate() {
            sums.fill(0.0);
            (BIN * y..BIN * (y + 1))
                .for_each(|row| add_weighted(&mut sums, values.row(row), variances.row(row)));
            for (recent, sums) in recent.iter_mut().zip(sums.as_chunks::<BIN>().0) {
                *recent += SHARE * (sums.iter().sum::<f32>() / (BIN * BIN) as f32 - *recent);
            }
        }
        // Where the whole background is uneven, as between crowded objects, only the unusually dark
        // counts.
        let mut means = scatter(across * down, 500)
            .map(|index| self.recent.pixels[index])
            .collect();
        let threshold = (3.5 * quantile(&mut means, 0.15)).min(-5.0 * SIGMA);
        let mut extra = Plane::filled(across, down, 0.0);
        for (index, mean) in self
            .recent
            .pixels
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 < threshold)
        {
            let (x, y) = extra.position(index);
            for (dx, dy) in (-REACH..=REACH).flat_map(|dy| (-REACH..=REACH).map(move |dx| (dx, dy)))
            {
                if known(extra.at(x + dx, y + dy)) {
                    let near = &mut extra.pixels[(y + dy) as usize * across + (x + dx) as usize];
                    *near =
                        near.max((5.0 * mean).powi(2) / (1.0 + 0.25 * (dx * dx + dy * dy) as f32));
                }
            }
        }
        for (index, extra) in extra
            .pixels
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 > 0.0)
        {
            for row in BIN * (index / across)..BIN * (index / across + 1) {
                variances.pixels[row * values.width + BIN * (index % across)..][..BIN]
                    .iter_mut()
                    .for_each(|variance| *variance += extra);
            }
        }
    }
}

kernel! {
    /// Adds the values, each held within 3 so that no single pixel decides, and weighted by its
    /// variance.
    fn add_weighted(sums: &mut [f32], values: &[f32], variances: &[f32]) {
        for (sum, (&value, variance)) in sums.iter_mut().zip(values.iter().zip(variances)) {
            *sum += if known(value) {
                tbd_simd::smaller(tbd_simd::larger(value / variance, -3.0), 3.0)
            } else {
                0.0
            };
        }
    }
}
