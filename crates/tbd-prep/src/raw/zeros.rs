//! Exact zeros that stand for missing pixels.

use tbd_image::{known, quantile, scatter};

use crate::Sheet;
use crate::measured::Correction;

/// Zeros are missing pixels if the other values keep this many times their own low spread away from
/// zero. Photon counts and clipped skies reach down to zero without a gap.
const GAP: f32 = 2.0;

/// It takes this many frames to tell that zeros keep their places.
const FEWEST: usize = 4;
/// Of the pixels that are ever zero, a border has all but this share so in every frame.
const STRAY: f32 = 0.002;

#[derive(Debug)]
pub(crate) struct MissingZeros;

/// Whether the same pixels are zero in all frames, as under a mask. At the rim of a clipped sky, noise
/// makes zeros come and go. There are some `samples` of each frame.
fn is_border(samples: &[Vec<f32>]) -> bool {
    let zeros = |pixel: usize| samples.iter().filter(|own| own[pixel] == 0.0).count();
    let counts = (0..samples[0].len()).map(zeros).filter(|&count| count > 0);
    let strays = counts.clone().filter(|&count| count < samples.len());
    samples.len() >= FEWEST && (strays.count() as f32) < STRAY * counts.count() as f32
}

impl Correction for MissingZeros {
    /// It holds for frames that have no zeros yet, since a mask or a border may come later.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let picks = |frame: &&Sheet| {
            let pixels = &frame.image.pixels;
            scatter(pixels.len(), 2000)
                .map(|index| pixels[index])
                .collect::<Vec<_>>()
        };
        let samples: Vec<_> = frames.iter().map(picks).collect();
        let mut others = samples.concat();
        others.retain(|&value| known(value));
        let all = others.len();
        others.retain(|&value| value != 0.0);
        // Where most is zero, zero is the background.
        let enough = 4 * others.len() > all;
        let lowest = quantile(&mut others, 0.001);
        let low = quantile(&mut others, 0.1);
        let has_gap = low > lowest && lowest > GAP * (low - lowest);
        (enough && (has_gap || is_border(&samples))).then_some(Self)
    }

    fn apply(&mut self, frame: &mut Sheet) {
        if tbd_simd::range(&frame.image.pixels).0 <= 0.0 {
            frame.findings.missing_zeros = true;
            frame.image = frame
                .image
                .map(|pixel| if pixel == 0.0 { f32::NAN } else { pixel });
        }
    }
}
