//! Exact zeros that stand for missing pixels.

use tbd_image::{known, quantile, scatter};

use crate::Sheet;
use crate::measured::Correction;

/// Zeros are missing pixels if the other values keep this many times their own low spread away from
/// zero. Photon counts and clipped skies reach down to zero without a gap.
const GAP: f32 = 2.0;

#[derive(Debug)]
pub(crate) struct MissingZeros;

impl Correction for MissingZeros {
    /// It holds for frames that have no zeros yet, since a mask or a border may come later.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let picks = |frame: &&Sheet| {
            let pixels = &frame.image.pixels;
            scatter(pixels.len(), 2000)
                .map(|index| pixels[index])
                .collect::<Vec<_>>()
        };
        let mut others: Vec<f32> = frames
            .iter()
            .flat_map(picks)
            .filter(|&value| known(value))
            .collect();
        let all = others.len();
        others.retain(|&value| value != 0.0);
        // Where most is zero, zero is the background.
        let enough = 4 * others.len() > all;
        let lowest = quantile(&mut others, 0.001);
        let low = quantile(&mut others, 0.1);
        (enough && low > lowest && lowest > GAP * (low - lowest)).then_some(Self)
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
