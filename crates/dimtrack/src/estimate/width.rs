//! The spot width, from the frames stacked along the tracks of a trial.

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_model::{Patch, Region, Sensor};

use super::climb::climb;
use crate::plan::Plan;

/// The widths tried are `NARROWEST · RATIO^k`. Below `ONE_CELL`, a spot is one cell.
const NARROWEST: f64 = 0.3;
const RATIO: f64 = 1.07;
const STEPS: i32 = 56;
const ONE_CELL: f64 = 0.48;

/// The narrowest spot whose sum over cells hardly depends on its place.
const SHARPEST: f64 = 0.55;
/// Noise gives the four cells beside a peak this many σ in a few frames of a hundred, and never in
/// half.
const PLAIN: f32 = 3.0;

/// Tracks up to this many times as wide as the narrowest quarter are of one kind with it.
const ALIKE: f64 = 1.4;

fn mean_width(rows: &[Estimate]) -> f64 {
    rows.iter().map(|row| row.width).sum::<f64>() / rows.len() as f64
}

/// The narrowest kind of `tracks`, and about their width. A narrow filter finds wide spots far
/// better than the reverse.
pub(super) fn narrowest<'a>(
    mut tracks: Vec<&'a [Estimate]>,
    trial: &Plan,
) -> (Vec<&'a [Estimate]>, f64) {
    let mut widths: Vec<f64> = tracks.iter().map(|rows| mean_width(rows)).collect();
    widths.order_by(f64::total_cmp);
    let narrow = widths.get(widths.len() / 4).copied().unwrap_or(0.0);
    tracks.retain(|rows| mean_width(rows) <= ALIKE * narrow);
    (
        tracks,
        if trial.psf_shape == [0.0; 2] {
            narrow
        } else {
            trial.psf_sigma
        },
    )
}

/// The width of the Gaussian that matches the tracks best, searched from `start`; 0 for one cell.
pub(super) fn fit(sensor: &Sensor, patches: &[Patch], tracks: &[&[Estimate]], start: f64) -> f64 {
    let width = |step: i32| NARROWEST * RATIO.powi(step);
    let first = ((start.max(ONE_CELL) / NARROWEST).ln() / RATIO.ln()).round() as i32;
    // One window for all widths, so that they are compared on the same pixels.
    let reach = (3.0 * start.max(1.0)).ceil() as usize + 1;
    let total = |[step]: [i32; 1]| {
        tracks
            .iter()
            .map(|rows| support(sensor, patches, rows, width(step), reach))
            .sum()
    };
    let ([best], _) = climb([first.min(STEPS)], [(first + 12).min(STEPS)], total);
    if width(best) >= ONE_CELL {
        width(best)
    } else if tracks.iter().any(|rows| spills(sensor, patches, rows)) {
        SHARPEST
    } else {
        0.0
    }
}

/// Whether a usual frame plainly shows light beside a track's brightest cell. However sharp such a
/// spot is, a model of one cell would give that light tracks of its own.
fn spills(sensor: &Sensor, patches: &[Patch], rows: &[Estimate]) -> bool {
    const SIDE: usize = 5;
    let mut cells = Patch::default();
    let mut slopes = [0.0; SIDE * SIDE];
    let mut information = [0.0; SIDE * SIDE];
    let mut plain = 0;
    for row in rows {
        cells.copy_from(
            &patches[row.frame],
            Region::around([row.x as f32; 2], [row.y as f32; 2], [SIDE / 2; 2]),
        );
        if cells.values().len() != SIDE * SIDE {
            continue;
        }
        sensor.likelihood().linearise(
            cells.values(),
            cells.variances(),
            &mut slopes,
            &mut information,
        );
        let inner = (1..SIDE - 1).flat_map(|y| (1..SIDE - 1).map(move |x| y * SIDE + x));
        let peak = inner
            .max_by(|&a, &b| slopes[a].total_cmp(&slopes[b]))
            .unwrap_or(SIDE + 1);
        let beside = |plane: &[f32]| {
            plane[peak - 1] + plane[peak + 1] + plane[peak - SIDE] + plane[peak + SIDE]
        };
        plain += usize::from(beside(&slopes) > PLAIN * beside(&information).sqrt());
    }
    2 * plain > rows.len()
}

/// The squared signal-to-noise ratio of one track under a matched filter of this width, compressed
/// so that bright tracks do not outvote the faint ones, for which the width matters.
fn support(sensor: &Sensor, patches: &[Patch], rows: &[Estimate], width: f64, reach: usize) -> f64 {
    let mut matched = 0.0;
    let mut energy = 0.0;
    let mut cells = Patch::default();
    let mut slopes = Vec::new();
    let mut information = Vec::new();
    for row in rows.iter().filter(|row| row.seen > 0.5) {
        cells.copy_from(
            &patches[row.frame],
            Region::around([row.x as f32; 2], [row.y as f32; 2], [reach; 2]),
        );
        slopes.resize(cells.values().len(), 0.0);
        information.resize(cells.values().len(), 0.0);
        sensor.likelihood().linearise(
            cells.values(),
            cells.variances(),
            &mut slopes,
            &mut information,
        );
        let profile =
            |cell: usize, centre: f64| (-0.5 * ((cell as f64 - centre) / width).powi(2)).exp();
        let across: Vec<f64> = cells
            .region()
            .columns()
            .map(|x| profile(x, row.x))
            .collect();
        let heights = cells
            .region()
            .rows()
            .map(|y| profile(y, row.y))
            .flat_map(|down| across.iter().map(move |across| across * down));
        let mut sums = [0.0; 3];
        for (height, (&slope, &information)) in heights.zip(slopes.iter().zip(&information)) {
            matched += height * f64::from(slope);
            energy += height * height * f64::from(information);
            sums = [
                sums[0] + f64::from(slope),
                sums[1] + f64::from(information),
                sums[2] + height * f64::from(information),
            ];
        }
        // The level of the window is fitted too, so that a crowd of neighbours does not pass for a
        // wide spot.
        let mean_height = sums[2] / sums[1].max(1e-30);
        matched -= mean_height * sums[0];
        energy -= mean_height * sums[2];
    }
    let count = rows.len() as f64;
    count * (matched.max(0.0).powi(2) / (energy.max(1e-12) * count) / 10.0).ln_1p()
}
