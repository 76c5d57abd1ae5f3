//! Telling radar from camera frames.

use ndarray::ArrayView2;

use crate::robust::{median, scatter};
use crate::{Scale, SensorKind};

/// The kind of noise in `frames`, and for radar how its amplitudes are stored.
///
/// Whatever the floor of a cell, the logarithm of a Rayleigh amplitude varies over time by 0.64 and leans
/// to the low side. Frames that show this as amplitudes, powers or decibels are radar; all others are camera frames.
pub fn detect_sensor(frames: &[ArrayView2<'_, f32>]) -> (SensorKind, Scale) {
    let camera = (SensorKind::Camera, Scale::Linear);
    let Some((height, width)) = frames.first().map(ArrayView2::dim) else { return camera };
    let series: Vec<Vec<f32>> = scatter(height * width, 400)
        .map(|index| {
            frames
                .iter()
                .filter_map(|frame| frame.get((index / width, index % width)).copied())
                .filter(|v| v.is_finite())
                .collect()
        })
        .filter(|values: &Vec<f32>| values.len() >= 4 && values.iter().any(|value| *value != values[0]))
        .collect();
    let all = || series.iter().flatten();
    // Photon counts of a few per pixel vary as much, but are often exactly zero.
    let positive = all().all(|&value| value >= 0.0)
        && all().filter(|&&value| value == 0.0).count() * 100 <= all().count();
    let fits = |log_amplitude: fn(f32) -> f32| {
        let (spread, skew) = shape(&series, log_amplitude);
        (0.54..0.74).contains(&spread) && skew < -0.55
    };
    if positive && fits(f32::ln) {
        (SensorKind::Radar, Scale::Linear)
    } else if positive && fits(|power| 0.5 * power.ln()) {
        (SensorKind::Radar, Scale::Power)
    } else if fits(|level| level * std::f32::consts::LN_10 / 20.0) {
        (SensorKind::Radar, Scale::Decibels)
    } else {
        camera
    }
}

/// The typical standard deviation over time, and the skewness of all offsets that are not outliers.
fn shape(series: &[Vec<f32>], transform: fn(f32) -> f32) -> (f32, f32) {
    let centred = series.iter().map(|values| {
        let values: Vec<f32> =
            values.iter().map(|&value| transform(value)).filter(|value| value.is_finite()).collect();
        let (count, mean) = (values.len() as f32, values.iter().sum::<f32>() / values.len() as f32);
        values.iter().map(|value| (value - mean) * (count / (count - 1.0)).sqrt()).collect::<Vec<f32>>()
    });
    let centred: Vec<_> = centred.collect();
    let spread = |offsets: &[f32]| {
        (offsets.iter().map(|offset| offset * offset).sum::<f32>() / offsets.len() as f32).sqrt()
    };
    let typical = median(centred.iter().map(|offsets| spread(offsets)));
    let pooled: Vec<f32> =
        centred.into_iter().flatten().filter(|offset| offset.abs() < 6.0 * typical).collect();
    let third = pooled.iter().map(|offset| offset.powi(3)).sum::<f32>() / pooled.len() as f32;
    (spread(&pooled), third / spread(&pooled).powi(3))
}
