//! Amplitudes that were cut off below, as in a display's grey levels or a chip's integers.

use tbd_simd::Stream;

use crate::Sheet;
use crate::measured::Correction;

/// A smaller share of clipped cells changes no estimate.
const LEAST: f32 = 0.01;
/// Where more are, the lowest value is no noise but a blank.
const MOST: f32 = 0.8;

/// Draws each clipped cell anew from the lower tail of speckle. Many cells of one value would make the
/// noise seem far steadier than it is.
#[derive(Debug)]
pub(crate) struct Clipped {
    lowest: f32,
    /// The amplitude below which a cell has that value, and the share of the cells that do.
    limit: f32,
    share: f32,
    noise: Stream,
}

impl Correction for Clipped {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let samples: Vec<_> = frames
            .iter()
            .map(|frame| frame.image.middle(128).pixels)
            .collect();
        let values = || samples.iter().flatten().copied();
        let lowest = values().fold(f32::INFINITY, f32::min);
        let next = values()
            .filter(|&own| own > lowest)
            .fold(f32::INFINITY, f32::min);
        let clipped = |pixels: &Vec<f32>| pixels.iter().filter(|&&own| own == lowest).count();
        // A cell that is always at the lowest value is blanked, and not clipped.
        let always = (0..samples[0].len())
            .filter(|&at| samples.iter().all(|own| own[at] == lowest))
            .count();
        let count = samples.iter().map(clipped).sum::<usize>() - always * samples.len();
        let share = count as f32 / values().count() as f32;
        (LEAST..MOST).contains(&share).then(|| Self {
            lowest,
            limit: (0.5 * (lowest * lowest + next * next)).sqrt(),
            share,
            noise: Stream::new(0, 0),
        })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        let below = |share: f32| -(-share).ln_1p();
        for cell in frame
            .image
            .pixels
            .iter_mut()
            .filter(|own| **own == self.lowest)
        {
            let rank = self.share * self.noise.uniform().max(1e-3);
            *cell = self.limit * (below(rank) / below(self.share)).sqrt();
        }
    }

    fn inherit(&mut self, earlier: Self) {
        self.noise = earlier.noise;
    }
}
