//! Noise that a video codec has frozen.

use tbd_image::{median, scatter};

use crate::Sheet;
use crate::measured::Correction;

/// It changes no pixel, and tells later stages that the noise follows no linear law.
#[derive(Debug)]
pub(crate) struct Frozen;

impl Correction for Frozen {
    /// Coarse grey levels and saturation also repeat values, but those of a neighbour just as
    /// often. A codec repeats the values of pixels that differ from their neighbours.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let repeated_share = |triple: &[&Sheet]| {
            let [first, second, third] = [0, 1, 2].map(|index| &triple[index].image.pixels);
            let steps = scatter(first.len() - 1, 2000)
                .filter(|&at| (first[at] - first[at + 1]).abs() > 0.0);
            let repeats = |&at: &usize| {
                [at, at + 1]
                    .iter()
                    .all(|&at| first[at] == second[at] && first[at] == third[at])
            };
            steps.clone().filter(repeats).count() as f32 / steps.count() as f32
        };
        (median(frames.windows(3).map(repeated_share)) > 0.3).then_some(Self)
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.frozen = true;
    }
}
