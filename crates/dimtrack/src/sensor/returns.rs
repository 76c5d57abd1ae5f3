//! What a radar's prepared frames tell about its processing and its echoes.

use ndarray::{Array2, ArrayView2, Axis, Slice, s};
use rfs_core::Estimate;
use tbd_image::{Plane, median, quantile};
use tbd_model::{Echo, Frame, Likelihood};
use tbd_simd::{select, smaller};

use crate::plan::Plan;
use crate::{Error, Fluctuation};

/// The frames that the noise is measured on.
const FRAMES: usize = 12;
/// The strips along each axis whose memories are compared.
const STRIPS: usize = 7;
/// From this many times the floor on, a cell is clutter, and says nothing of the noise.
const CLUTTER: f32 = 2.5;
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

/// A few of the frames, evenly spread.
fn few(frames: &[Frame]) -> impl Iterator<Item = &Frame> {
    frames.iter().step_by(frames.len().div_ceil(FRAMES).max(1))
}

/// The powers of a frame over their noise, and NaN where the variance is `limit` or more.
fn power(frame: &Frame, limit: f32) -> Plane {
    let mut powers = Plane::from_array(frame.values().to_owned());
    let variances = match frame.variances() {
        Some(variances) => Plane::from_array(variances.to_owned()),
        None => powers.map(|_| 1.0),
    };
    powers.combine(&variances, |amplitude, variance| {
        select(
            variance < limit,
            0.5 * amplitude * amplitude / variance,
            f32::NAN,
        )
    });
    powers
}

/// The clipped powers of some frames, less each cell's mean over them. Cells that are not known, or lie
/// in clutter far above the floor, are 0.
fn centred<'a>(frames: impl Iterator<Item = &'a Frame>) -> Vec<Array2<f32>> {
    let images: Vec<_> = frames.map(|frame| power(frame, CLUTTER)).collect();
    let Some(mut means) = images.first().map(|own| own.map(|_| 0.0)) else {
        return Vec::new();
    };
    let mut counts = means.clone();
    for image in &images {
        means.combine(image, |sum, power| {
            sum + select(power.is_nan(), 0.0, smaller(power, CLIP))
        });
        counts.combine(image, |count, power| {
            count + select(power.is_nan(), 0.0, 1.0)
        });
    }
    means.combine(&counts, |sum, count| sum / count);
    let centre = |mut image: Plane| {
        image.combine(&means, |power, mean| {
            select(power.is_nan(), 0.0, smaller(power, CLIP) - mean)
        });
        image.into_array()
    };
    images.into_iter().map(centre).collect()
}

/// The sum of the correlations of the power of the cells in `images` with their own in all frames.
fn memory(images: &[ArrayView2<'_, f32>]) -> f64 {
    let covariance = |lag: usize| {
        let pairs = images.iter().zip(&images[lag..]);
        let each = pairs.map(|(a, b)| f64::from((a * b).mean().unwrap_or(0.0)));
        each.sum::<f64>() / (images.len() - lag) as f64
    };
    let least = FAINT + 1.0 / (images.iter().map(ArrayView2::len).sum::<usize>() as f64).sqrt();
    let variance = covariance(0);
    let correlations = (1..images.len() / 2).map(|lag| covariance(lag) / variance);
    1.0 + 2.0
        * correlations
            .take_while(|&correlation| correlation > least)
            .sum::<f64>()
}

/// That sum in a usual strip of rows or of columns, whichever is less. Preparation has given a band of
/// lasting clutter a margin of its own.
pub(super) fn shared_frames(frames: &[Frame]) -> f64 {
    let images = centred(frames.iter());
    let usual = |axis: Axis| {
        let length = images.first().map_or(0, |image| image.len_of(axis));
        let count = length.min(STRIPS);
        median((0..count).map(|strip| {
            let cells = Slice::from(strip * length / count..(strip + 1) * length / count);
            memory(
                &images
                    .iter()
                    .map(|image| image.slice_axis(axis, cells))
                    .collect::<Vec<_>>(),
            ) as f32
        }))
    };
    f64::from(usual(Axis(0)).min(usual(Axis(1)))).max(1.0)
}

/// The number of summed channels, from the upper tail of the clean cells, which makes the false alarms.
pub(super) fn channels(frames: &[Frame]) -> usize {
    let mut powers: Vec<f32> = few(frames)
        .flat_map(|frame| power(frame, 1.05).pixels)
        .collect();
    let ratio = quantile(&mut powers, 0.95) / quantile(&mut powers, 0.5);
    // The cube root of the mean of N powers is nearly normal, with a σ of 1 / (3 √N).
    let sigma = (ratio.cbrt() - 1.0) / 1.645;
    let channels = (1.0 + 2.0 * sigma * sigma) / (9.0 * sigma * sigma);
    if powers.len() >= 1000 && channels > 1.6 {
        (channels.round() as usize).min(256)
    } else {
        1
    }
}

/// The sum of the correlations of a cell's power with that of all cells, as the product of the sums
/// along each axis.
pub(super) fn shared_cells(frames: &[Frame]) -> f64 {
    let images = centred(few(frames));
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
