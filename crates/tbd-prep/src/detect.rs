//! Telling radar from camera frames.

use ndarray::ArrayView2;
use tbd_image::{median, quantile, scatter};

use crate::{Scale, SensorKind};

/// The σ of the logarithm of a Rayleigh amplitude, and the skewness.
const RAYLEIGH: (f32, f32) = (0.641, -1.14);
/// Nepers in a decibel.
const DECIBEL: f32 = std::f32::consts::LN_10 / 20.0;

/// The values over time of some pixels that vary.
fn some_series(frames: &[ArrayView2<'_, f32>]) -> Vec<Vec<f32>> {
    let (height, width) = frames.first().map_or((0, 0), ArrayView2::dim);
    let series = |index: usize| {
        let values = frames
            .iter()
            .filter_map(|frame| frame.get((index / width, index % width)).copied());
        values.filter(|value| value.is_finite()).collect()
    };
    let varies =
        |values: &Vec<f32>| values.len() >= 4 && values.iter().any(|value| *value != values[0]);
    scatter(height * width, 600)
        .map(series)
        .filter(varies)
        .collect()
}

/// The kind of noise in `frames`, and for radar how its amplitudes are stored.
///
/// Whatever the floor of a cell, the logarithm of a Rayleigh amplitude varies over time by 0.64 and
/// leans to the low side. Spiky clutter varies more, and a sum over channels less. Frames that show
/// this as amplitudes, powers or decibels are radar; all others are camera frames.
pub fn detect_sensor(frames: &[ArrayView2<'_, f32>]) -> (SensorKind, Scale) {
    let series = some_series(frames);
    let mut all: Vec<f32> = series.iter().flatten().copied().collect();
    // Photon counts of a few per pixel vary as much, but are often exactly zero.
    let zeros = all.iter().filter(|&&value| value == 0.0).count();
    let positive = all.iter().all(|&value| value >= 0.0) && 100 * zeros <= all.len();
    let count = all.len();
    all.sort_unstable_by(f32::total_cmp);
    all.dedup();
    // Counts of some dozens look like a sum over channels, but take few values.
    let fine = all.len() > 200.min(count / 4);
    let fresh = is_even(&series, f32::ln) && memory(&series) < 0.4;

    let (spread, skew) = shape(&series, f32::ln);
    let single = |spread: f32| (0.54..0.74).contains(&spread) && skew < -0.55;
    let spiky = |spread: f32| (0.74..1.08).contains(&spread) && skew < -0.6 && fresh && fine;
    // For N channels, the skewness is about twice the spread. K amplitudes have the shape of the
    // powers of two channels, and are told from them by a texture that lasts.
    let lasting = memory(&series) > 0.08;
    let summed = |spread: f32| {
        (0.17..0.54).contains(&spread)
            && (skew / spread + 1.95).abs() < 0.4
            && fresh
            && fine
            && !lasting
    };
    let (level_spread, level_skew) = shape(&series, |level| level);
    let decibels = (0.54..0.74).contains(&(DECIBEL * level_spread)) && level_skew < -0.55;
    let scaled_decibels =
        (level_skew - RAYLEIGH.1).abs() < 0.25 && memory(&series) < 0.1 && all.len() > 24;
    let scales = [
        (
            positive && (single(spread) || summed(spread) || spiky(spread)),
            Scale::Linear,
        ),
        (
            positive && (single(0.5 * spread) || summed(0.5 * spread) || spiky(0.5 * spread)),
            Scale::Power,
        ),
        (
            (decibels || scaled_decibels) && is_even(&series, |level| level),
            Scale::Decibels,
        ),
    ];
    // Powers of a few channels vary as much as amplitudes of one, but lean less.
    let powers = positive && summed(0.5 * spread) && skew > -0.9;
    let found = scales
        .into_iter()
        .skip(usize::from(powers))
        .find(|scale| scale.0);
    found.map_or((SensorKind::Camera, Scale::Linear), |scale| {
        (SensorKind::Radar, scale.1)
    })
}

/// The decibels in one unit of `frames`, which hold levels of Rayleigh noise: 1, unless they have
/// been stretched, as into the grey levels of a picture.
pub fn decibel_step(frames: &[ArrayView2<'_, f32>]) -> f32 {
    let series = some_series(frames);
    let (spread, skew) = shape(&series, |level| level);
    let step = RAYLEIGH.0 / (DECIBEL * spread);
    if (skew - RAYLEIGH.1).abs() < 0.25 && (step - 1.0).abs() > 0.15 {
        step
    } else {
        1.0
    }
}

/// Whether all pixels vary about as much as each other. Bright objects that pass now and then also
/// make values vary, but only in some pixels.
fn is_even(series: &[Vec<f32>], transform: fn(f32) -> f32) -> bool {
    let mut spreads = series
        .iter()
        .map(|values| shape(std::slice::from_ref(values), transform).0)
        .collect();
    // The logarithm of a spread of n values has an error of about 1 / √n.
    let chance = (2.2 / median(series.iter().map(|values| values.len() as f32)).sqrt()).exp();
    quantile(&mut spreads, 0.85) < 1.22 * chance * quantile(&mut spreads, 0.15)
}

/// The typical correlation of a pixel's value with the one before.
fn memory(series: &[Vec<f32>]) -> f32 {
    let own = |values: &Vec<f32>| {
        let mean = values.iter().sum::<f32>() / values.len() as f32;
        let products: f32 = values
            .windows(2)
            .map(|pair| (pair[0] - mean) * (pair[1] - mean))
            .sum();
        products
            / values
                .iter()
                .map(|value| (value - mean).powi(2))
                .sum::<f32>()
    };
    median(series.iter().map(own))
}

/// The typical standard deviation over time, and the skewness of all offsets that are not outliers.
fn shape(series: &[Vec<f32>], transform: fn(f32) -> f32) -> (f32, f32) {
    let centred = series.iter().map(|values| {
        let values: Vec<f32> = values
            .iter()
            .map(|&value| transform(value))
            .filter(|value| value.is_finite())
            .collect();
        let count = values.len() as f32;
        let mean = values.iter().sum::<f32>() / values.len() as f32;
        values
            .iter()
            .map(|value| (value - mean) * (count / (count - 1.0)).sqrt())
            .collect::<Vec<f32>>()
    });
    let centred: Vec<_> = centred.collect();
    let spread = |offsets: &[f32]| {
        (offsets.iter().map(|offset| offset * offset).sum::<f32>() / offsets.len() as f32).sqrt()
    };
    let typical = median(centred.iter().map(|offsets| spread(offsets)));
    // An object that passes raises a pixel's mean, and all its other values would seem to lean low.
    let undisturbed = centred
        .into_iter()
        .filter(|offsets| spread(offsets) <= 2.0 * typical);
    let pooled: Vec<f32> = undisturbed
        .flatten()
        .filter(|offset| offset.abs() < 6.0 * typical)
        .collect();
    let third = pooled.iter().map(|offset| offset.powi(3)).sum::<f32>() / pooled.len() as f32;
    (spread(&pooled), third / spread(&pooled).powi(3))
}
