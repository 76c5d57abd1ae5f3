//! The noise of single pixels in a raw frame.

use tbd_image::{Plane, known, scatter};

use crate::tiles::Field;

/// The σ of one pixel of a raw frame, from the differences of neighbours in its middle.
pub(crate) fn pixel_noise(image: &Plane) -> f32 {
    let middle = image.middle(256);
    Field::measure(&middle.build(|y, row| differences(middle.row(y), row)))
        .1
        .typical()
        .max(least_noise(&middle))
}

/// Differences of neighbouring pixels, scaled to have the noise of one pixel.
pub(crate) fn differences(row: &[f32], out: &mut [f32]) {
    for (out, pair) in out.iter_mut().zip(row.windows(2)) {
        *out = (pair[1] - pair[0]) * std::f32::consts::FRAC_1_SQRT_2;
    }
}

/// The noise that rounding alone gives the image, from the small steps between its values.
///
/// Noise-free simulations get a ten-thousandth of their range, so that the level is never zero.
pub fn least_noise(image: &Plane) -> f32 {
    let mut values: Vec<f32> = scatter(image.pixels.len(), 512)
        .map(|index| image.pixels[index])
        .filter(|value| value.is_finite())
        .collect();
    values.sort_unstable_by(f32::total_cmp);
    values.dedup();
    // A few repaired pixels lie off the steps.
    let mut steps = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let step = match values.len() > 2 {
        true => Some(tbd_image::quantile(&mut steps, 0.2)),
        false => lonely_step(image),
    };
    let by_range = || {
        let (low, high) = tbd_simd::range(&image.pixels);
        (1e-4 * (high - low)).clamp(f32::MIN_POSITIVE, f32::MAX)
    };
    step.map_or_else(by_range, |step| step / 12f32.sqrt())
}

/// The usual height of the pixels that stand alone on a flat level, if they are too many to be objects. Noise
/// far below a step gives those, and a sample misses them.
fn lonely_step(image: &Plane) -> Option<f32> {
    const FEWEST: usize = 16;
    let is_lonely = |three: &&[f32]| three[0] == three[2] && three[0] != three[1];
    let lonely = image.pixels.windows(3).filter(is_lonely);
    let mut heights: Vec<f32> = lonely.map(|three| (three[1] - three[0]).abs()).collect();
    let usual = tbd_image::quantile(&mut heights, 0.5);
    (heights.len() >= FEWEST).then_some(usual)
}

/// Whether most pixels have exactly their neighbour's value, as when the noise is below half a step.
pub(crate) fn is_coarse(image: &Plane) -> bool {
    let pairs = scatter(image.pixels.len() - 1, 512).map(|index| &image.pixels[index..index + 2]);
    let pairs = pairs.filter(|pair| known(pair[0] + pair[1]));
    2 * pairs.clone().filter(|pair| pair[0] == pair[1]).count() > pairs.count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_steps_are_noise_and_a_drawn_square_is_none() {
        let mut image = Plane::filled(200, 200, 50.0);
        (90..110).for_each(|y| image.row_mut(y)[90..110].fill(47.0));
        assert!(least_noise(&image) < 1e-3);
        (0..40).for_each(|at| image.pixels[997 * at + 5] = 47.0);
        assert_eq!(least_noise(&image), 3.0 / 12f32.sqrt());
    }
}
