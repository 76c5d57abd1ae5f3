//! The gain over the usual radar chain: a cell-averaging CFAR detector, and a nearest-neighbour
//! linker.

use std::path::Path;

use anyhow::Result;
use ndarray::{Array2, s};
use plotters::chart::SeriesLabelPosition;
use rayon::prelude::*;
use rfs_core::Estimate;
use tbd_eval::{Interval, Metric, Scenario, Scene, Score};
use tbd_model::Frame;

use super::{mean, scores};
use crate::chart::{self, Chart};
use crate::project::table;

/// The echo's power over the noise's, in decibels.
const LEVELS: [f64; 7] = [-1.0, 1.0, 2.5, 4.0, 6.0, 8.0, 11.0];
/// The gain is read at this F1.
const GOOD: f64 = 0.8;
/// The guard cells on each side of the cell under test, and those that reach to the rim of the
/// reference cells.
const GUARD: usize = 2;
const REFERENCE: usize = 7;
/// The shares of a surprise that correct a track's position and its velocity.
const GAINS: [f64; 2] = [0.5, 0.08];

/// What the chain is tuned over.
#[derive(Clone, Copy)]
struct Tuning {
    threshold: f32,
    gate: f64,
    longest_gap: usize,
    fewest_hits: usize,
}

fn tunings() -> Vec<Tuning> {
    let mut all = Vec::new();
    for threshold in [3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0, 8.0] {
        for (gate, longest_gap) in [1.3, 2.0]
            .into_iter()
            .flat_map(|gate| [3, 6, 10].map(|gap| (gate, gap)))
        {
            all.extend([6, 10, 16, 24].map(|fewest_hits| Tuning {
                threshold,
                gate,
                longest_gap,
                fewest_hits,
            }));
        }
    }
    all
}

/// A local maximum, and its power over the mean of its reference cells.
struct Plot {
    place: [f64; 2],
    ratio: f32,
}

fn detect(frame: &Frame) -> Vec<Plot> {
    let powers: Array2<f32> = frame.values().mapv(|amplitude| amplitude * amplitude);
    let (height, width) = powers.dim();
    let around = |y: usize, x: usize, reach: usize| {
        powers.slice(s![
            y.saturating_sub(reach)..(y + reach + 1).min(height),
            x.saturating_sub(reach)..(x + reach + 1).min(width)
        ])
    };
    let tops = powers
        .indexed_iter()
        .filter(|&((y, x), power)| around(y, x, 1).iter().all(|other| other <= power));
    let plots = tops.map(|((y, x), power)| {
        let outer = around(y, x, REFERENCE);
        let inner = around(y, x, GUARD);
        let noise = (outer.sum() - inner.sum()) / (outer.len() - inner.len()) as f32;
        Plot {
            place: [x as f64, y as f64],
            ratio: power / noise,
        }
    });
    plots.collect()
}

/// An alpha-beta filter, with its rows up to its last hit and beyond.
struct Chain {
    rows: Vec<Estimate>,
    hits: usize,
    misses: usize,
}

fn link(plots: &[Vec<Plot>], tuning: Tuning) -> Vec<Estimate> {
    let (mut living, mut ended, mut label): (Vec<Chain>, Vec<Chain>, u64) = Default::default();
    for (frame, plots) in plots.iter().enumerate() {
        let mut free: Vec<_> = plots
            .iter()
            .filter(|plot| plot.ratio > tuning.threshold)
            .map(|plot| plot.place)
            .collect();
        living.sort_by_key(|chain| std::cmp::Reverse(chain.hits));
        for chain in &mut living {
            let mut row = chain.rows[chain.rows.len() - 1];
            row.frame = frame;
            row.x += row.vx;
            row.y += row.vy;
            let distance =
                |place: &[f64; 2]| (place[0] - row.x).powi(2) + (place[1] - row.y).powi(2);
            let near =
                (0..free.len()).filter(|&index| distance(&free[index]) < tuning.gate.powi(2));
            chain.misses += 1;
            if let Some(nearest) =
                near.min_by(|&a, &b| distance(&free[a]).total_cmp(&distance(&free[b])))
            {
                let [x, y] = free.swap_remove(nearest);
                let dx = x - row.x;
                let dy = y - row.y;
                let span = std::mem::take(&mut chain.misses) as f64;
                row.x += GAINS[0] * dx;
                row.y += GAINS[0] * dy;
                row.vx += GAINS[1] * dx / span.sqrt();
                row.vy += GAINS[1] * dy / span.sqrt();
                chain.hits += 1;
            }
            chain.rows.push(row);
        }
        ended.extend(living.extract_if(.., |chain| chain.misses > tuning.longest_gap));
        for [x, y] in free {
            living.push(Chain {
                rows: vec![Estimate::new(frame, label, x, y)],
                hits: 1,
                misses: 0,
            });
            label += 1;
        }
    }
    let confirmed = ended
        .iter()
        .chain(&living)
        .filter(|chain| chain.hits >= tuning.fewest_hits);
    confirmed
        .flat_map(|chain| &chain.rows[..chain.rows.len() - chain.misses])
        .copied()
        .collect()
}

/// The F1 of the chain with the tuning that does best on these very scenes: among those that give no
/// more than `false_tracks` in all, and among all.
fn tuned_f1(scenes: &[Scene], false_tracks: usize) -> Result<[Interval; 2]> {
    let plots: Vec<Vec<_>> = scenes
        .par_iter()
        .map(|scene| scene.frames.iter().map(detect).collect())
        .collect();
    let outcome = |tuning: Tuning| {
        let score = |(scene, plots): (&Scene, &Vec<_>)| {
            Ok(Score::new(
                &scene.truth,
                &link(plots, tuning),
                None,
                Metric::default(),
                3.0,
            )?)
        };
        let scores = scenes
            .iter()
            .zip(&plots)
            .map(score)
            .collect::<Result<Vec<_>>>()?;
        Ok((mean(&scores, |score| score.f1), count_false(&scores)))
    };
    let all: Vec<_> = tunings()
        .into_par_iter()
        .map(outcome)
        .collect::<Result<_>>()?;
    Ok([false_tracks, usize::MAX].map(|most| {
        let allowed = all.iter().filter(|own| own.1 <= most).map(|own| own.0);
        allowed
            .max_by(|a, b| a.mean.total_cmp(&b.mean))
            .unwrap_or_else(|| Interval::of([0.0]))
    }))
}

fn count_false(scores: &[Score]) -> usize {
    scores.iter().map(|score| score.false_tracks).sum()
}

/// The level at which a curve first reaches [`GOOD`].
fn crossing(points: &[[f64; 3]]) -> Option<f64> {
    let pair = points
        .windows(2)
        .find(|pair| pair[0][1] < GOOD && pair[1][1] >= GOOD)?;
    Some(pair[0][0] + (GOOD - pair[0][1]) / (pair[1][1] - pair[0][1]) * (pair[1][0] - pair[0][0]))
}

pub(super) fn measure(runs: u64, picture: &Path) -> Result<String> {
    let step = Scenario::COUPLING;
    let grid = format!(
        "grid=range-doppler x_axis={},{step} y_axis=0,1 frame_time=1",
        -48.0 * step
    );
    let mut series = [
        "dimtrack, told the grid",
        "dimtrack, no settings",
        "Tuned CFAR and linker, no more false tracks",
        "The same, with any number",
    ]
    .map(|name| (name.to_owned(), Vec::new()));
    for level in LEVELS {
        let scenario = Scenario::range_doppler(10f64.powf(level / 10.0));
        let told = scores(&scenario, &grid, runs)?;
        let untold = scores(&scenario, "", runs)?;
        let scenes: Vec<_> = (0..runs)
            .map(|seed| scenario.simulate(seed))
            .collect::<Result<_, _>>()?;
        let own = [&told, &untold].map(|scores| mean(scores, |score| score.f1));
        let chain = tuned_f1(&scenes, count_false(&untold))?;
        for ((_, points), f1) in series.iter_mut().zip(own.into_iter().chain(chain)) {
            points.push([level, f1.mean, f1.margin]);
        }
    }
    let rows = series.clone().map(|(name, points)| {
        let needed = crossing(&points).map_or("not reached".into(), |level| format!("{level:.1}"));
        points
            .iter()
            .fold(name, |row, point| format!("{row} | {:.3}", point[1]))
            + " | "
            + &needed
    });
    let title = "Windowed range-Doppler maps".into();
    let legend = SeriesLabelPosition::LowerRight;
    let labels = ["echo over noise (dB)", "F1"];
    chart::save(
        picture,
        &[Chart {
            title,
            labels,
            logarithmic: false,
            legend,
            series: series.into(),
        }],
    )?;
    let header = LEVELS
        .iter()
        .fold("dB".to_owned(), |row, level| format!("{row} | {level}"));
    Ok(table(&format!("{header} | dB for an F1 of {GOOD}"), rows))
}
