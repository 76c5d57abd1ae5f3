//! Noise that neighbouring pixels share, as after resampling or under passing cloud.

use tbd_image::{Plane, in_parallel, known, quantile};

use super::{Sums, inner_values};
use crate::Sheet;
use crate::measured::Correction;

/// The widths of the blurs that split a frame into bands, from the finest to the coarsest.
const WIDTHS: [f32; 4] = [0.7, 1.2, 2.2, 4.0];
const BANDS: usize = WIDTHS.len() + 1;
/// Whitening starts where spot-sized sums vary this much more than the finest band would have them.
const EXCESS: f32 = 1.6;
/// No band is raised more than this above the band of a spot. An empty band has no signal either.
const MOST_GAIN: f32 = 2.5;

/// A gain for each band, which gives all the power that they have in white noise.
#[derive(Debug)]
pub(crate) struct Equaliser {
    gains: [f32; BANDS],
}

/// Images that add up to `image`.
fn bands(image: &Plane) -> Vec<Plane> {
    let mut bands = vec![image.clone()];
    for (band, width) in WIDTHS.into_iter().enumerate() {
        let blurred = image.smoothed(width);
        tbd_simd::add_scaled(&mut bands[band].pixels, &blurred.pixels, -1.0);
        bands.push(blurred);
    }
    bands
}

/// The σ of each band, over the σ that it has in white noise.
fn band_levels(images: &[Plane]) -> [f32; BANDS] {
    let of_image = |image: &Plane| {
        let sizes = |mut band: Plane| {
            band.combine(
                image,
                |value, pixel| if known(pixel) { value.abs() } else { f32::NAN },
            );
            inner_values(&band, 3).collect::<Vec<_>>()
        };
        Vec::from_iter(bands(&image.zero_filled()).into_iter().map(sizes))
    };
    let sizes = in_parallel(images, of_image);
    let mut impulse = Plane::filled(25, 25, 0.0);
    impulse.pixels[25 * 25 / 2] = 1.0;
    let white = bands(&impulse);
    std::array::from_fn(|band| {
        let mut all = sizes.iter().flat_map(|own| &own[band]).copied().collect();
        quantile(&mut all, 0.6827) / tbd_simd::dot(&white[band].pixels, &white[band].pixels).sqrt()
    })
}

impl Equaliser {
    fn filter(&self, image: &Plane) -> Plane {
        let filled = image.zero_filled();
        let mut result = image.map(|pixel| pixel * self.gains[0]);
        for (pair, width) in self.gains.windows(2).zip(WIDTHS) {
            tbd_simd::add_scaled(
                &mut result.pixels,
                &filled.smoothed(width).pixels,
                pair[1] - pair[0],
            );
        }
        result
    }
}

impl Correction for Equaliser {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let mut sums = Sums::of(frames)?;
        if sums.bulk() < 1.2 || sums.is_crowded() || frames[0].findings.frozen {
            return None;
        }
        let images: Vec<_> = frames
            .iter()
            .step_by(4)
            .map(|frame| frame.sample())
            .collect();
        let mut levels = band_levels(&images);
        if !levels.iter().all(|&level| level > 0.0) || sums.bulk() < EXCESS * levels[0] {
            return None;
        }
        // The bands overlap, so each round corrects what the one before has left.
        let mut equaliser = Self {
            gains: [1.0; BANDS],
        };
        for _ in 0..3 {
            equaliser
                .gains
                .iter_mut()
                .zip(levels)
                .for_each(|(gain, level)| *gain /= level);
            let most = MOST_GAIN * equaliser.gains[1];
            equaliser
                .gains
                .iter_mut()
                .for_each(|gain| *gain = gain.min(most));
            levels = band_levels(&in_parallel(&images, |image| equaliser.filter(image)));
        }
        equaliser
            .gains
            .iter()
            .all(|&gain| known(gain))
            .then_some(equaliser)
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.correlated = true;
        // Each pixel is weighed first, or the errors on bright structure would spread to where they
        // are trusted.
        let variances = std::mem::take(frame.variance_plane());
        frame
            .image
            .combine(&variances, |value, variance| value / variance.sqrt());
        frame.image = self.filter(&frame.image);
        frame
            .image
            .combine(&variances, |value, variance| value * variance.sqrt());
        frame.variances = Some(variances);
    }
}
