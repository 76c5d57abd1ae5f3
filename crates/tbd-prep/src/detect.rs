//! Telling radar from camera frames.

use std::ops::RangeInclusive;

use ndarray::ArrayView2;
use tbd_image::{median, quantile, scatter};

use crate::{Scale, SensorKind};

/// Nepers in a decibel.
const DECIBEL: f32 = std::f32::consts::LN_10 / 20.0;

/// The cells that are looked at.
const CELLS: usize = 1500;
/// In fewer frames, a fading or one dark frame leans as speckle does.
const FEWEST: usize = 12;
/// One over three times the root of the channels, from which speckle leans enough to be told from a
/// camera's noise: about 12 channels, or 6 in decibels, whose spread says nothing.
const LEANS: [f32; 2] = [0.095, 0.135];

/// The values over time of some pixels that vary.
fn some_series(frames: &[ArrayView2<'_, f32>]) -> Vec<Vec<f32>> {
    let (height, width) = frames.first().map_or((0, 0), ArrayView2::dim);
    let series = |index: usize| {
        let cell = (index / width, index % width);
        let mut values = Vec::with_capacity(frames.len());
        values.extend(
            frames
                .iter()
                .filter_map(|frame| frame.get(cell))
                .filter(|value| value.is_finite()),
        );
        values
    };
    let varies =
        |values: &Vec<f32>| values.len() >= 4 && values.iter().any(|value| *value != values[0]);
    scatter(height * width, CELLS)
        .map(series)
        .filter(varies)
        .collect()
}

/// The same series without the frames before the last sudden change of their level, as when a shutter
/// opens.
fn settled(mut series: Vec<Vec<f32>>) -> Vec<Vec<f32>> {
    let frames = series.iter().map(Vec::len).max().unwrap_or(0);
    let whole = || series.iter().filter(|own| own.len() == frames);
    let levels: Vec<f32> = (0..frames)
        .map(|frame| median(whole().map(|own| own[frame])))
        .collect();
    let spread = median(whole().map(|own| usual_step(own)));
    let last = median(levels[frames - frames / 4..].iter().copied());
    let first = levels
        .iter()
        .position(|level| (level - last).abs() <= spread)
        .unwrap_or(0);
    series
        .iter_mut()
        .for_each(|own| drop(own.drain(..first.min(own.len().saturating_sub(FEWEST)))));
    series
}

/// The median change from one frame to the next.
fn usual_step(values: &[f32]) -> f32 {
    median(values.windows(2).map(|pair| (pair[1] - pair[0]).abs()))
}

/// Whether the cells differ in level by a factor of ten, and all change by a large share of their own in
/// each frame. Photon noise grows only with the root of the level.
fn is_multiplicative(series: &[Vec<f32>]) -> bool {
    let logs = series
        .iter()
        .map(|own| [median(own.iter().copied()).ln(), usual_step(own).ln()]);
    let mut logs: Vec<_> = logs.filter(|own| (own[0] + own[1]).is_finite()).collect();
    logs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let tenth = logs.len() / 10;
    let [low, high] = [&logs[..tenth], &logs[logs.len() - tenth..]]
        .map(|part| [0, 1].map(|at| median(part.iter().map(|own| own[at]))));
    let share = median(logs.iter().map(|own| own[1] - own[0])).exp();
    let range = high[0] - low[0];
    5 * logs.len() > 4 * series.len()
        && share > 0.3
        && range > std::f32::consts::LN_10
        && high[1] - low[1] > 0.62 * range
}

/// Whether more than `count` different ones of the `values` lie in a range.
fn takes_over(count: usize, values: &[f32], range: RangeInclusive<f32>) -> bool {
    let mut seen = Vec::new();
    values.iter().filter(|own| range.contains(own)).any(|&own| {
        if !seen.contains(&own) {
            seen.push(own);
        }
        seen.len() > count
    })
}

/// The `values` less their median, and the range of their middle four fifths. There must be one.
fn about_middle(mut values: Vec<f32>) -> (Vec<f32>, f32) {
    let last = values.len() - 1;
    let tenth = values.len() / 10;
    let ranks = [last / 2, values.len() / 2, tenth, last - tenth];
    let [below, above, low, high] =
        ranks.map(|rank| quantile(&mut values, rank as f32 / last.max(1) as f32));
    values
        .iter_mut()
        .for_each(|own| *own -= 0.5 * (below + above));
    (values, high - low)
}

/// The `series` less what all have in common in each frame. A few frames of flicker may lean any way.
fn without_flicker(series: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let frames = series.iter().map(Vec::len).max().unwrap_or(0);
    let whole = series.iter().filter(|own| own.len() == frames);
    let whole: Vec<_> = whole
        .map(|own| (own, median(own.iter().copied())))
        .collect();
    let common = |frame: usize| median(whole.iter().map(|(own, level)| own[frame] - level));
    let flicker: Vec<f32> = (0..frames).map(common).collect();
    let steadied = |own: &Vec<f32>| match own.len() == frames {
        true => own
            .iter()
            .zip(&flicker)
            .map(|(own, common)| own - common)
            .collect(),
        false => own.clone(),
    };
    series.iter().map(steadied).collect()
}

/// The law of the logarithm of speckle that fits the `series`: one over three times the root of its
/// channels, and the nepers of power in one unit.
///
/// The cube root of a gamma variable is nearly normal (Wilson and Hilferty, 1931), so three quantiles
/// give both. They lie above any clipping, and below what objects add.
fn speckle_of_levels(series: &[Vec<f32>]) -> Option<(f32, f32)> {
    let lowest = series
        .iter()
        .map(|own| tbd_simd::range(own).0)
        .fold(f32::INFINITY, f32::min);
    let is_clipped = |own: &&f32| **own == lowest;
    let (cells, mut spreads): (Vec<_>, Vec<_>) = without_flicker(series)
        .into_iter()
        .map(about_middle)
        .unzip();
    let own_spreads = spreads.clone();
    let [least, usual, most] = [0.15, 0.5, 0.65].map(|share| quantile(&mut spreads, share));
    // Speckle varies as much in each cell, where objects that pass make some vary more. The logarithm of
    // a spread of n values has an error of about 1 / √n.
    if most > 1.2 * (1.6 / median(cells.iter().map(|own| own.len() as f32)).sqrt()).exp() * least {
        return None;
    }
    let calm = || {
        let each = cells.iter().zip(series).zip(&own_spreads);
        each.filter(|own| *own.1 < 1.5 * usual).map(|own| own.0)
    };
    let mut all = calm().map(|own| &own.0[..]).collect::<Vec<_>>().concat();
    let clipped = calm().flat_map(|own| own.1).filter(is_clipped).count() as f32 / all.len() as f32;
    // Shares, and where a normal law has them.
    let choices = [
        [(0.08, -1.405), (0.5, 0.0), (0.92, 1.405)],
        [(0.3, -0.524), (0.7, 0.524), (0.95, 1.645)],
        [(0.6, 0.253), (0.84, 0.994), (0.97, 1.881)],
    ];
    let knots = choices.into_iter().find(|own| own[0].0 > clipped + 0.04)?;
    let [low, middle, high] = knots.map(|own| quantile(&mut all, own.0));
    let logs = |lean: f32| knots.map(|own| 3.0 * (1.0 - lean * lean + lean * own.1).ln());
    let misfit = |lean: f32| {
        let [a, b, c] = logs(lean);
        ((c - b) / (b - a) - (high - middle) / (middle - low)).abs()
    };
    let lean = (1..=33)
        .map(|step| step as f32 / 100.0)
        .min_by(|a, b| misfit(*a).total_cmp(&misfit(*b)))?;
    // Quantiles of a few grey levels say nothing of a shape.
    (takes_over(24, &all, low..=high) && misfit(lean) < 0.15)
        .then(|| (lean, (logs(lean)[2] - logs(lean)[0]) / (high - low)))
}

/// How the amplitudes or powers of speckle are stored, if that is what the `series` are.
fn speckled_scale(series: &[Vec<f32>]) -> Option<Scale> {
    let logs: Vec<Vec<f32>> = series
        .iter()
        .map(|own| {
            own.iter()
                .map(|value| tbd_simd::ln(tbd_simd::larger(*value, 1e-30)))
                .collect()
        })
        .collect();
    let (lean, nepers) = speckle_of_levels(&logs)?;
    // Amplitudes have 2 nepers of power in one of their own and powers 1, or down to half as many in
    // spiky clutter. A camera's normal noise has 3.
    let is_speckle = lean > LEANS[0] && (0.5..2.4).contains(&nepers);
    // Spiky amplitudes have the shape of the powers of two channels, but their texture lasts.
    let least = if lean < 0.29 && memory(series) > 0.05 {
        0.85
    } else {
        1.3
    };
    is_speckle.then_some(if nepers > least {
        Scale::Linear
    } else {
        Scale::Power
    })
}

/// The kind of noise in `frames`, and for radar how its amplitudes are stored.
///
/// Whatever the floor of a cell, the logarithm of speckle leans to the low side over time, by as much as
/// it varies. Frames that show this as amplitudes, powers or decibels are radar. So are those whose noise
/// grows in proportion with their level. All others are camera frames.
pub fn detect_sensor(frames: &[ArrayView2<'_, f32>]) -> (SensorKind, Scale) {
    let series = settled(some_series(frames));
    let mut all = series.concat();
    let count = all.len();
    let zeros = all.iter().filter(|&&value| value == 0.0).count();
    let is_positive = all.iter().all(|&value| value >= 0.0);
    let bulk = quantile(&mut all, 0.1)..=quantile(&mut all, 0.9);
    // Photon counts have the shape of amplitudes too, but take few values, and are often zero.
    let is_fine = takes_over(30, &all, bulk) && 100 * zeros <= count;
    let is_fresh = memory(&series) < 0.4;
    let speckled = || speckled_scale(&series).filter(|_| is_positive && is_fine && is_fresh);
    let decibels = || {
        let levels = speckle_of_levels(&series)
            .filter(|own| own.0 > LEANS[1] && is_fresh && frames.len() >= FEWEST);
        levels.map(|_| Scale::Decibels)
    };
    let averaged = || {
        // One channel's powers have a tenth above 3.3 times their median.
        let spread = |own: &Vec<f32>| quantile(&mut own.clone(), 0.9) / median(own.iter().copied());
        let scale = || {
            if median(series.iter().map(spread)) > 4.5 {
                Scale::Power
            } else {
                Scale::Linear
            }
        };
        (is_positive && is_multiplicative(&series)).then(scale)
    };
    match speckled().or_else(decibels).or_else(averaged) {
        Some(scale) => (SensorKind::Radar, scale),
        None => (SensorKind::Camera, Scale::Linear),
    }
}

/// The decibels in one unit of `frames`, which hold levels of speckle: 1, unless they have
/// been stretched, as into the grey levels of a picture.
pub fn decibel_step(frames: &[ArrayView2<'_, f32>]) -> f32 {
    let found = speckle_of_levels(&settled(some_series(frames))).filter(|own| own.0 > LEANS[1]);
    let step = found.map_or(1.0, |(_, nepers)| nepers / (2.0 * DECIBEL));
    if (step - 1.0).abs() > 0.25 { step } else { 1.0 }
}

/// The typical correlation of a pixel's value with the one before.
fn memory(series: &[Vec<f32>]) -> f32 {
    let own = |values: &Vec<f32>| {
        let mean = tbd_simd::sum(values) / values.len() as f32;
        let offsets: Vec<f32> = values.iter().map(|own| own - mean).collect();
        tbd_simd::dot(&offsets, &offsets[1..]) / tbd_simd::dot(&offsets, &offsets)
    };
    median(series.iter().map(own))
}
