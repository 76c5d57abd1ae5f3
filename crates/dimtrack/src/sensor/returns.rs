//! What a radar's prepared frames tell about its processing and its echoes.

use ndarray::{Array2, s};
use rfs_core::Estimate;
use tbd_model::{Echo, Frame, Likelihood};

use crate::plan::Plan;
use crate::{Error, Fluctuation};

/// The frames that the noise is measured on.
const FRAMES: usize = 12;
/// Powers are held below this many times the noise, so that echoes do not pass for correlation.
const CLIP: f32 = 5.0;
/// A correlation below this is within what echoes and errors of the floor give.
const FAINT: f64 = 0.03;
/// Another fluctuation must beat Swerling 1, the most forgiving, by this log-likelihood ratio.
const CONVINCING: f32 = 8.0;

pub(super) fn echo(fluctuation: Fluctuation, channels: usize) -> Result<Echo, Error> {
    let own = match fluctuation {
        Fluctuation::Swerling0 => tbd_model::Fluctuation::Swerling0,
        Fluctuation::Swerling1 => tbd_model::Fluctuation::Swerling1,
        Fluctuation::Swerling3 => tbd_model::Fluctuation::Swerling3,
    };
    Ok(Echo::new(own, channels)?)
}

/// The powers of a few frames, over their noise.
fn powers(frames: &[Frame]) -> impl Iterator<Item = Array2<f32>> {
    frames
        .iter()
        .step_by(frames.len().div_ceil(FRAMES).max(1))
        .map(power)
}

fn power(frame: &Frame) -> Array2<f32> {
    let powers = frame.values().mapv(|amplitude| 0.5 * amplitude * amplitude);
    frame
        .variances()
        .map_or_else(|| powers.clone(), |variances| &powers / &variances)
}

/// The clipped powers less their mean, with 0 for those that are not known.
fn centred(powers: Array2<f32>) -> Array2<f32> {
    let image = powers.mapv(|power| power.clamp(0.0, CLIP));
    let known = || image.iter().filter(|power| !power.is_nan());
    let mean = known().sum::<f32>() / known().count() as f32;
    image.mapv(|power| if power.is_nan() { 0.0 } else { power - mean })
}

/// The sum of the correlations of a cell's power with its own in all frames.
pub(super) fn shared_frames(frames: &[Frame]) -> f64 {
    let images: Vec<_> = frames
        .iter()
        .take(2 * FRAMES)
        .map(power)
        .map(centred)
        .collect();
    let covariance = |lag: usize| {
        let each = images
            .iter()
            .zip(&images[lag..])
            .map(|(a, b)| f64::from((a * b).mean().unwrap_or(0.0)));
        each.sum::<f64>() / (images.len() - lag) as f64
    };
    let least = FAINT + 3.0 / (images.iter().map(Array2::len).sum::<usize>() as f64).sqrt();
    let variance = covariance(0);
    let correlations = (1..images.len() / 2).map(|lag| covariance(lag) / variance);
    1.0 + 2.0
        * correlations
            .take_while(|&correlation| correlation > least)
            .sum::<f64>()
}

/// The number of summed channels. The logarithm of their power has a variance of about 1 / (N − ½).
pub(super) fn channels(frames: &[Frame]) -> usize {
    let usable = powers(frames)
        .flatten()
        .filter(|&power| power > 0.0 && power < 2.0 * CLIP);
    let logs: Vec<f64> = usable.map(|power| f64::from(power).ln()).collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    let variance = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / logs.len() as f64;
    // Coarse grey levels cut off the low tail of one channel, so two must be plain.
    if variance < 0.85 && logs.len() >= 1000 {
        ((1.0 / variance + 0.5).round() as usize).min(256)
    } else {
        1
    }
}

/// The sum of the correlations of a cell's power with that of all cells, as the product of the sums
/// along each axis.
pub(super) fn shared_cells(frames: &[Frame]) -> f64 {
    let images: Vec<_> = powers(frames).map(centred).collect();
    let covariance = |down: usize, across: usize| {
        let fitting = images
            .iter()
            .filter(|image| image.nrows() > down && image.ncols() > across);
        let each = fitting.map(|image| {
            let earlier = image.slice(s![..image.nrows() - down, ..image.ncols() - across]);
            (&earlier * &image.slice(s![down.., across..]))
                .mean()
                .unwrap_or(0.0)
        });
        f64::from(each.sum::<f32>())
    };
    let cells = images.iter().map(Array2::len).sum::<usize>() as f64;
    let variance = covariance(0, 0);
    let least = FAINT + 3.0 / cells.sqrt();
    let along = |[down, across]: [usize; 2]| {
        let correlations = (1..=16).map(|lag| covariance(lag * down, lag * across) / variance);
        1.0 + 2.0
            * correlations
                .take_while(|&correlation| correlation > least)
                .sum::<f64>()
    };
    along([1, 0]) * along([0, 1])
}

/// The fluctuation under which the cells nearest to the `tracks` are likeliest, each track at its
/// best strength.
pub(super) fn fluctuation(
    plan: &Plan,
    frames: &[Frame],
    tracks: &[&[Estimate]],
) -> Result<Fluctuation, Error> {
    let cell = |row: &Estimate| {
        let frame = frames.get(row.frame)?;
        let at = (row.y.round() as usize, row.x.round() as usize);
        let offset = (row.x - row.x.round()).hypot(row.y - row.y.round());
        let response = if plan.psf_sigma > 0.0 {
            (-0.5 * (offset / plan.psf_sigma).powi(2)).exp()
        } else {
            1.0
        };
        let variance = frame
            .variances()
            .and_then(|variances| variances.get(at).copied())
            .unwrap_or(1.0);
        let value = frame
            .values()
            .get(at)
            .copied()
            .filter(|value| value.is_finite())?;
        Some([value, variance, response as f32])
    };
    let evidence = |echo: &Echo, rows: &[Estimate]| {
        let cells: Vec<_> = rows.iter().filter_map(cell).collect();
        let [values, variances, responses] =
            [0, 1, 2].map(|part| cells.iter().map(|cell| cell[part]).collect::<Vec<_>>());
        let excess: f32 = cells
            .iter()
            .map(|[value, variance, _]| 0.5 * value * value - variance)
            .sum();
        let strength = (excess / responses.iter().sum::<f32>()).max(0.0);
        let signals: Vec<f32> = responses
            .iter()
            .map(|response| strength * response)
            .collect();
        let mut ratios = vec![0.0; cells.len()];
        echo.add_log_ratios(&values, &variances, &signals, &mut ratios);
        ratios.iter().sum::<f32>()
    };
    let mut best = (Fluctuation::Swerling1, f32::NEG_INFINITY);
    for (model, handicap) in [
        (Fluctuation::Swerling1, 0.0),
        (Fluctuation::Swerling3, CONVINCING),
        (Fluctuation::Swerling0, CONVINCING),
    ] {
        let echo = echo(model, plan.channels)?;
        let total = tracks.iter().map(|rows| evidence(&echo, rows)).sum::<f32>() - handicap;
        if total > best.1 {
            best = (model, total);
        }
    }
    Ok(best.0)
}
