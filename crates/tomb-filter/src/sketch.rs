//! A few states that stand for a tight cloud, by having its means and covariances.

use rfs_core::Particles;
use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

/// Offsets in units of σ, each with a sign for the intensity. The first four and the last eight each have the mean 0
/// and the covariance 1.
const POINTS: [[f32; 3]; 12] = {
    use std::f32::consts::SQRT_2;
    // A spot weighs the inner ring the most. Its squared radius of 0.4 misses the mean signal the least.
    const INNER: f32 = 0.447_213_6;
    const OUTER: f32 = 1.897_366_6;
    [
        [SQRT_2, 0.0, 1.0],
        [-SQRT_2, 0.0, 1.0],
        [0.0, SQRT_2, -1.0],
        [0.0, -SQRT_2, -1.0],
        [INNER, INNER, 1.0],
        [-INNER, -INNER, 1.0],
        [INNER, -INNER, -1.0],
        [-INNER, INNER, -1.0],
        [OUTER, 0.0, 1.0],
        [-OUTER, 0.0, 1.0],
        [0.0, OUTER, -1.0],
        [0.0, -OUTER, -1.0],
    ]
};
/// The σ of a position, in widths of the spot, up to which four and eight points give the mean signal to three
/// hundredths of its height.
const TIGHT: [f32; 2] = [0.5, 0.95];

/// The means of x, y and the intensity, and the covariances `[xx, xy, yy]` and that of the intensity.
struct Moments {
    means: [f32; 3],
    covariances: [f32; 4],
}

vector_kernel! {
    /// There must be a particle.
    fn moments(simd, particles: &Particles) -> Moments {
        let states = particles.states();
        let columns = [states.x, states.y, states.intensity];
        let origin = columns.map(|own| own[own.len() / 2]);
        let mut sums = [f32x16::splat(simd, 0.0); 8];
        for start in (0..particles.len()).step_by(LANES) {
            let weights = load_first(simd, &particles.weights()[start..]);
            let x = load_first(simd, &columns[0][start..]) - origin[0];
            let y = load_first(simd, &columns[1][start..]) - origin[1];
            let height = load_first(simd, &columns[2][start..]) - origin[2];
            let terms = [x, y, height, x * x, x * y, y * y, height * height];
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum += weights * term;
            }
            sums[7] += weights;
        }
        let total = lane_sum(sums[7]);
        let mut all = [0.0; 7];
        for (mean, sum) in all.iter_mut().zip(sums) {
            *mean = lane_sum(sum) / total;
        }
        let [x, y, height, xx, xy, yy, square] = all;
        Moments {
            means: [origin[0] + x, origin[1] + y, origin[2] + height],
            covariances: [xx - x * x, xy - x * y, yy - y * y, square - height * height],
        }
    }
}

/// Fills `out` with the states that stand for `particles`, if those are tight for a spot of this `width`.
pub(crate) fn sketch(particles: &Particles, width: f32, out: &mut Particles) -> bool {
    if particles.is_empty() {
        return false;
    }
    let Moments {
        means,
        covariances: [xx, xy, yy, variance],
    } = moments(particles);
    let points = match TIGHT.map(|own| xx + yy < 2.0 * (own * width).powi(2)) {
        [true, _] => &POINTS[..4],
        [_, true] => &POINTS[4..],
        _ => return false,
    };
    let across = xx.max(1e-12).sqrt();
    let slant = (xy / across).clamp(-yy.abs().sqrt(), yy.abs().sqrt());
    let down = (yy - slant * slant).max(0.0).sqrt();
    let flicker = variance.max(0.0).sqrt().min(means[2].abs());
    out.clear();
    let states = out.grow(points.len(), 1.0);
    for (at, [x, y, sign]) in points.iter().enumerate() {
        states.x[at] = means[0] + across * x;
        states.y[at] = means[1] + slant * x + down * y;
        states.intensity[at] = means[2] + flicker * sign;
    }
    true
}

#[cfg(test)]
mod tests {
    use rfs_core::Stream;
    use tbd_model::{AdditiveGaussian, GaussianSpot, Region, Sensor};

    use super::*;

    #[test]
    fn a_sketch_has_the_mean_signal_of_a_normal_cloud() {
        const WIDTH: f32 = 1.5;
        let sensor = Sensor::new(GaussianSpot::new(1.5, 1.5).unwrap(), AdditiveGaussian);
        for (sigma, count) in [(0.1, 4), (0.7, 4), (1.4, 8), (1.6, 0)] {
            let mut cloud = Particles::new(0);
            let states = cloud.grow(4000, 1.0);
            states.intensity.fill(1.0);
            let mut noise = Stream::new(1, 0);
            for column in [states.x, states.y] {
                column.fill(20.3);
                noise.add_normal(column, sigma);
            }
            let mut few = Particles::new(0);
            assert_eq!(sketch(&cloud, WIDTH, &mut few), count > 0);
            assert_eq!(few.len(), count);
            let footprint =
                sensor.footprint(&few, &[0, 1, 2, 3, 4, 5, 6, 7], Region::new(0..40, 0..40));
            // A Gaussian spot under a normal law is a wider Gaussian with the same light.
            let variance = WIDTH * WIDTH + sigma * sigma;
            let region = footprint.region();
            let cells = region
                .rows()
                .flat_map(|y| region.columns().map(move |x| [x, y]));
            for (cell, found) in cells.zip(footprint.means()) {
                let square: f32 = cell.iter().map(|&at| (at as f32 - 20.3).powi(2)).sum();
                let expected = WIDTH * WIDTH / variance * (-0.5 * square / variance).exp();
                assert!(
                    (found - expected).abs() < 0.03,
                    "{sigma} {cell:?}: {found} {expected}"
                );
            }
        }
    }
}
