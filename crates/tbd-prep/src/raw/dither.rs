//! Frames that are black but for single photons.
//!
//! Such noise is far from normal: each photon is an outlier of many σ, and two side by side look like
//! an object. Normal noise of nearly half a photon brings the tail within that of a normal law, and
//! costs a spot of a few photons little.

use tbd_image::{Plane, median};
use tbd_simd::Stream;

use crate::Sheet;
use crate::measured::Correction;

/// The σ of the added noise, in photons.
const DITHER: f32 = 0.45;
/// The least share of the pixels that must be black, and that must be lit on their own.
const BLACK: f32 = 0.6;
const LONELY: f32 = 0.002;

#[derive(Debug)]
pub(crate) struct Dither {
    sigma: f32,
    noise: Stream,
}

/// The usual height of the pixels that are lit among black ones, if the image has enough of both.
fn photon(image: &Plane) -> Option<f32> {
    let black = tbd_simd::range(&image.pixels).0;
    let count = image.pixels.len() as f32;
    if (image.pixels.iter().filter(|&&pixel| pixel == black).count() as f32) < BLACK * count {
        return None;
    }
    let is_lonely = |&index: &usize| {
        let (x, y) = image.position(index);
        let around = [(-1, 0), (1, 0), (0, -1), (0, 1)].map(|(dx, dy)| image.at(x + dx, y + dy));
        image.pixels[index] > black && around == [black; 4]
    };
    let lonely: Vec<usize> = (0..image.pixels.len()).filter(is_lonely).collect();
    let height = median(lonely.iter().map(|&index| image.pixels[index] - black));
    (lonely.len() as f32 > LONELY * count).then_some(height)
}

impl Correction for Dither {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let heights: Vec<f32> = frames
            .iter()
            .filter_map(|own| photon(&own.image.middle(256)))
            .collect();
        (2 * heights.len() > frames.len()).then(|| Self {
            sigma: DITHER * median(heights),
            noise: Stream::new(0, 0),
        })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        self.noise.add_normal(&mut frame.image.pixels, self.sigma);
    }

    fn inherit(&mut self, earlier: Self) {
        self.noise = earlier.noise;
    }
}
