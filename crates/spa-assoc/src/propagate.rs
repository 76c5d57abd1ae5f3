//! Loopy belief propagation (Williams and Lau, 2014), in time linear in the edges per sweep.

use crate::cluster::{Cluster, Solution};

/// Stands in for the infinite message of a track that has no other choice.
const CERTAIN: f64 = 1e280;

/// Returns the marginals, the sweeps used, and whether the messages settled.
pub(crate) fn solve(
    cluster: &Cluster,
    tolerance: f64,
    max_sweeps: usize,
) -> (Solution, usize, bool) {
    let edges = &cluster.edges;
    let mut to_track = vec![1.0; edges.len()];
    let mut to_measurement = vec![0.0; edges.len()];
    let mut others = Vec::new();
    let mut sweeps = 0;
    let mut settled = false;
    while !settled && sweeps < max_sweeps.max(1) {
        for (row, &missed) in cluster.rows.iter().zip(&cluster.missed) {
            leave_one_out(
                row,
                missed,
                |edge| edges[edge].weight * to_track[edge],
                &mut others,
            );
            for (&edge, rest) in row.iter().zip(&others) {
                to_measurement[edge] = (edges[edge].weight / rest).min(CERTAIN);
            }
        }
        settled = true;
        for column in &cluster.columns {
            leave_one_out(column, 1.0, |edge| to_measurement[edge], &mut others);
            for (&edge, rest) in column.iter().zip(&others) {
                settled &= (to_track[edge] * rest - 1.0).abs() <= tolerance;
                to_track[edge] = 1.0 / rest;
            }
        }
        sweeps += 1;
    }

    let unclaimed = |column: &Vec<usize>| {
        1.0 / (1.0 + column.iter().map(|&edge| to_measurement[edge]).sum::<f64>())
    };
    let mut solution = Solution {
        missed: Vec::with_capacity(cluster.rows.len()),
        edges: edges
            .iter()
            .zip(&to_track)
            .map(|(edge, message)| (edge.weight * message).max(1e-300))
            .collect(),
        unclaimed: cluster.columns.iter().map(unclaimed).collect(),
    };
    for (row, &missed) in cluster.rows.iter().zip(&cluster.missed) {
        let total = missed + row.iter().map(|&edge| solution.edges[edge]).sum::<f64>();
        row.iter().for_each(|&edge| solution.edges[edge] /= total);
        solution.missed.push(missed / total);
    }
    (solution, sweeps, settled)
}

/// For each edge, `base` plus the terms of all the others. Prefix and suffix sums avoid the
/// subtraction in "total minus own", which cancels when the terms differ by many orders of
/// magnitude.
fn leave_one_out(edges: &[usize], base: f64, term: impl Fn(usize) -> f64, out: &mut Vec<f64>) {
    out.clear();
    let mut before = base;
    for &edge in edges {
        out.push(before);
        before += term(edge);
    }
    let mut after = 0.0;
    for (&edge, out) in edges.iter().zip(out).rev() {
        *out += after;
        after += term(edge);
    }
}
