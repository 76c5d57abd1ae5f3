//! Whether existence probabilities and position intervals mean what they say.

use anyhow::Result;
use rfs_core::Estimate;
use tbd_eval::{Interval, Scenario};

use super::{ONE_CELL, Outcome, distance, outcomes};
use crate::project::table;

/// Each row with its object. In each frame the likelier rows choose first, among the objects within
/// 3 cells.
fn pair_up((truth, tracks): &Outcome) -> Vec<(Estimate, Option<Estimate>)> {
    let mut pairs = Vec::new();
    for rows in tracks.chunk_by(|a, b| a.frame == b.frame) {
        let mut free: Vec<&Estimate> = truth
            .iter()
            .filter(|object| object.frame == rows[0].frame)
            .collect();
        let mut rows = rows.to_vec();
        rows.sort_by(|a, b| b.existence.total_cmp(&a.existence));
        for row in rows {
            free.sort_by(|a, b| distance(b, &row).total_cmp(&distance(a, &row)));
            pairs.push((
                row,
                free.pop_if(|object| distance(object, &row) < 3.0).copied(),
            ));
        }
    }
    pairs
}

/// The share of coordinates whose 95% interval holds the truth, over the rows that are reported by
/// default.
fn coverage(pairs: &[(Estimate, Option<Estimate>)]) -> f64 {
    let matched = pairs
        .iter()
        .filter(|pair| pair.0.existence > 0.5)
        .filter_map(|(row, object)| Some((row, (*object)?)));
    let errors = matched.flat_map(|(row, object)| {
        [
            (row.x - object.x) / row.x_std,
            (row.y - object.y) / row.y_std,
        ]
    });
    Interval::of(errors.map(|error| f64::from(error.abs() < 1.96))).mean
}

pub(super) fn measure(runs: u64) -> Result<String> {
    let cases = [
        ("paper 10", Scenario::paper(10.0), ONE_CELL),
        ("paper 4", Scenario::paper(4.0), ONE_CELL),
        ("spots 1", Scenario::spots(1.0), ""),
        ("brownian 1.5", Scenario::brownian(1.5), ""),
        ("radar 3", Scenario::radar(3.0), ""),
    ];
    let mut rows = Vec::new();
    for (name, scenario, settings) in cases {
        let pairs = |more: &str, runs| {
            anyhow::Ok(
                outcomes(&scenario, &format!("{settings} {more}"), runs)?
                    .iter()
                    .flat_map(pair_up)
                    .collect::<Vec<_>>(),
            )
        };
        let online = pairs("lag=0 min_existence=0.2", runs)?;
        let [low, middle, high] = [0.3, 0.6, 0.9].map(|existence| {
            let near = online
                .iter()
                .filter(|pair| (pair.0.existence - existence).abs() < 0.05);
            Interval::of(near.map(|pair| f64::from(pair.1.is_some()))).mean
        });
        let held = [coverage(&online), coverage(&pairs("", runs.div_ceil(10))?)]
            .map(|share| 100.0 * share);
        rows.push(format!(
            "{name} | {low:.2} | {middle:.2} | {high:.2} | {:.1}% | {:.1}%",
            held[0], held[1]
        ));
    }
    Ok(table(
        "Scene | Real at r ≈ 0.3 | At 0.6 | At 0.9 | In the interval, online | Smoothed",
        rows,
    ))
}
