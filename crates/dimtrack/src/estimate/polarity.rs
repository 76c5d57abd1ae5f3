//! Whether objects are brighter or darker than the background.

use ndarray::{Array2, Axis, s};

use super::Attempt;
use super::crop::Crop;
use crate::{Error, Polarity};

/// The frames that are looked at, and the side of the bins that stand in for a spot.
const FRAMES: usize = 15;
const BIN: usize = 3;
/// A bin counts as an event at this many σ from its median over time.
const EVENT: f32 = 4.5;
/// One sign has plainly more events if it has this many times those of the other, and this many
/// more.
const PLAINLY: (usize, usize) = (3, 20);
/// Dark must have this many times the strength of bright, for a bright object's ghost has some too.
const HANDICAP: f64 = 2.0;

/// How many of the offsets are far above zero, and how many far below.
fn events(offsets: &Array2<f32>) -> [usize; 2] {
    let limit = EVENT * median(offsets.iter().map(|offset| offset.abs()).collect()) / 0.6;
    [1.0, -1.0].map(|sign| {
        offsets
            .iter()
            .filter(|&&offset| sign * offset > limit)
            .count()
    })
}

/// The bins of a few raw frames less their frame's median, by (frame, bin).
fn offsets(frames: &[Array2<f32>], [rows, columns]: &Crop) -> Array2<f32> {
    let binned = frames
        .iter()
        .step_by(frames.len().div_ceil(FRAMES))
        .map(|frame| {
            let part = frame.slice(s![rows.clone(), columns.clone()]);
            let mut bins: Vec<f32> = part
                .exact_chunks((BIN, BIN))
                .into_iter()
                .map(|bin| bin.sum())
                .collect();
            let level = median(bins.clone());
            bins.iter_mut().for_each(|bin| *bin -= level);
            bins
        });
    let binned: Vec<Vec<f32>> = binned.collect();
    Array2::from_shape_fn((binned.len(), binned[0].len()), |(frame, bin)| {
        binned[frame][bin]
    })
}

fn median(mut values: Vec<f32>) -> f32 {
    values.retain(|value| value.is_finite());
    let middle = values.len() / 2;
    if values.is_empty() {
        f32::NAN
    } else {
        *values.select_nth_unstable_by(middle, f32::total_cmp).1
    }
}

/// The attempt of the polarity with the stronger tracks. `attempt` takes a polarity and the most
/// rounds of trials. Where the raw frames speak for bright objects, dark is not tried.
pub(super) fn choose(
    frames: &[Array2<f32>],
    crop: &Crop,
    attempt: impl Fn(Polarity, usize) -> Result<Attempt, Error>,
) -> Result<Attempt, Error> {
    let mut offsets = offsets(frames, crop);
    let [raised, sunken] = events(&offsets);
    for mut series in offsets.axis_iter_mut(Axis(1)) {
        let level = median(series.to_vec());
        series -= level;
    }
    let [above, below] = events(&offsets);
    let plainly = |more: usize, fewer: usize| more > PLAINLY.0 * fewer + PLAINLY.1;
    let rounds = |likely: bool| if likely { usize::MAX } else { 1 };
    let bright = attempt(Polarity::Bright, rounds(!plainly(below, above)))?;
    // Wide, slow objects pull the median up with them, so that their ghosts have many events too.
    let leans_bright = above > 2 * below + PLAINLY.1;
    // On a plain background that has nothing dark, a dark track is the ghost of something bright.
    let only_bright = sunken <= PLAINLY.1 && plainly(raised, sunken) && above > below + PLAINLY.1;
    if only_bright {
        return Ok(bright);
    }
    if leans_bright && bright.found.is_telling() {
        return Ok(bright);
    }
    let dark = attempt(Polarity::Dark, rounds(plainly(below, above)))?;
    // A ghost is weaker than its object. Only where nothing else speaks for dark does it need the
    // handicap.
    let handicap = if plainly(below, above) { 1.0 } else { HANDICAP };
    Ok(
        if dark.found.is_telling() && dark.found.strength > handicap * bright.found.strength {
            dark
        } else {
            bright
        },
    )
}
