//! The faintest intensity worth looking for in a camera's frames.
//!
//! What lasts from frame to frame adds up along a track, however weak it is. An object must stand
//! above that. It is measured on the dark side, where there are no objects.

use tbd_model::{Frame, MatchedFilter, Patch};

use crate::Error;
use crate::plan::Plan;

/// The frames over which noise averages out and clutter lasts.
const SPAN: usize = 8;
/// The dark tail is read at this share, where a normal law is this many σ below its median.
const TAIL: (f64, f64) = (0.001, 3.09);
/// Errors of the background make even clean frames' sums vary this much more than white noise.
const USUAL: f64 = 1.35;

/// The value below which `share` of the scores lie; 0 with too few.
fn quantile(scores: &mut [f32], share: f64) -> f64 {
    let rank = (share * scores.len() as f64) as usize;
    if scores.len() < 1000 {
        0.0
    } else {
        f64::from(*scores.select_nth_unstable_by(rank, f32::total_cmp).1)
    }
}

pub(super) fn faintest(plan: &Plan, frames: &[Frame]) -> Result<f64, Error> {
    let sensor = plan.sensor_type().sensor(plan)?;
    let mut patch = Patch::default();
    let mut matched = MatchedFilter::default();
    let mut scores = Vec::new();
    let mut single = Vec::new();
    let mut summed = Vec::new();
    let some = |scores: &[f32]| {
        scores
            .iter()
            .copied()
            .step_by(3)
            .filter(|score| score.abs() > 1e-5)
            .collect::<Vec<_>>()
    };
    for span in frames.chunks(SPAN).step_by(2) {
        let mut sums = vec![0.0; span[0].values().len()];
        for frame in span {
            sensor.load(frame, &mut patch);
            matched.update(&sensor, &patch);
            matched.scores(patch.region(), &mut scores);
            sums.iter_mut()
                .zip(&scores)
                .for_each(|(sum, score)| *sum += score / (SPAN as f32).sqrt());
        }
        single.extend(some(&scores));
        summed.extend(some(&sums));
    }
    // A haze of things too faint and crowded to follow widens the bulk of the scores.
    let spread = (quantile(&mut single, 0.25) - quantile(&mut single, 0.02)) / 1.38;
    let haze = plan.faintest() * (1.0 + 4.0 * (spread - 1.15).max(0.0));
    // Lasting clutter lengthens the tail of their sums. A track gains from whatever has half its
    // intensity.
    let tail = (quantile(&mut summed, 0.5) - quantile(&mut summed, TAIL.0)) / TAIL.1;
    let lasting = ((tail * tail - USUAL * USUAL).max(0.0) / SPAN as f64).sqrt();
    let lasting = if frames.iter().any(Frame::has_lasting_noise) {
        lasting.max(1.0)
    } else {
        lasting
    };
    Ok(haze.max(2.0 * TAIL.1 * lasting / plan.spot_energy().sqrt()))
}
