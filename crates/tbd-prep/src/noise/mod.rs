//! Making a camera's noise white and normal, once the background is gone.
//!
//! Objects only add light, so the noise is measured on the dark side, or away from bright places.

mod law;
mod level;
mod pattern;
mod restless;
mod space;
mod stripes;
mod time;

use tbd_image::{Plane, Taps, in_parallel, known, quantile};

use crate::Sheet;
pub(crate) use law::Law;
pub(crate) use level::{count_outliers, scale_to_spots};
pub(crate) use pattern::Pattern;
pub(crate) use restless::Restless;
pub(crate) use space::Equaliser;
pub(crate) use stripes::Stripes;
pub(crate) use time::CarryOver;

/// The σ of a usual spot, in pixels.
const SPOT: f32 = 1.2;
/// Fewer values than this say too little about the tails of a law.
const FEWEST: usize = 5000;

/// The `values` in the samples of some of the `frames`, evenly spread.
fn from_enough(frames: &[&Sheet], values: fn(&Plane) -> Vec<f32>) -> Vec<f32> {
    /// So many pixels give the rarest quantile that is asked for, one in a thousand, to about 1%.
    const ENOUGH: usize = 1 << 18;
    let wanted = ENOUGH.div_ceil(frames[0].sample_size());
    let some = frames.iter().step_by(frames.len().div_ceil(wanted));
    in_parallel(some, |frame| values(&frame.sample())).concat()
}

/// Spot-sized sums of `scores`, whose σ on white noise is 1. Unknown pixels stay unknown.
fn spot_sums(scores: &Plane) -> Plane {
    let gain = Taps::gaussian(SPOT).noise_gain();
    let mut sums = scores.zero_filled().smoothed(SPOT);
    sums.combine(
        scores,
        |sum, score| if known(score) { sum / gain } else { f32::NAN },
    );
    sums
}

/// Every third known pixel of `image`, without a `margin` along its edges.
fn inner_values(image: &Plane, margin: usize) -> impl Iterator<Item = f32> {
    let rows =
        (margin..image.height.saturating_sub(margin)).filter(move |_| image.width > 2 * margin);
    rows.flat_map(move |y| {
        image.row(y)[margin..image.width - margin]
            .iter()
            .copied()
            .step_by(3)
    })
    .filter(|&value| known(value))
}

/// The law of spot-sized sums.
struct Sums(Vec<f32>);

impl Sums {
    fn of(frames: &[&Sheet]) -> Option<Self> {
        let all = from_enough(frames, |sample| {
            inner_values(&spot_sums(sample), 2).collect()
        });
        (all.len() >= FEWEST).then_some(Self(all))
    }

    fn at(&mut self, share: f32) -> f32 {
        quantile(&mut self.0, share)
    }

    /// The σ of the normal law that has the same bulk on the dark side.
    fn bulk(&mut self) -> f32 {
        (self.at(0.5) - self.at(0.05)) / 1.645
    }

    /// Whether so much is bright that the sums tell of objects, and not of noise.
    fn is_crowded(&mut self) -> bool {
        self.at(0.9) - self.at(0.5) > 1.5 * (self.at(0.5) - self.at(0.1))
    }
}
