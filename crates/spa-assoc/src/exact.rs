//! Exact marginals, by a forward and a backward pass over subsets of the cluster's smaller side.
//!
//! The work is 2ⁿ per edge, for n on the smaller side. Sums are kept as logarithms, so that no
//! spread of weights can underflow.

use crate::cluster::{Cluster, Solution};

/// The number of table updates that solving takes, if it fits a `usize`.
pub(crate) fn cost(cluster: &Cluster) -> Option<usize> {
    let side = u32::try_from(cluster.tracks.len().min(cluster.measurements.len())).ok()?;
    2usize
        .checked_pow(side)?
        .checked_mul(cluster.edges.len() + 1)
}

pub(crate) fn solve(cluster: &Cluster) -> Solution {
    let missed: Vec<f64> = cluster.missed.iter().map(|weight| weight.ln()).collect();
    let unclaimed = vec![0.0; cluster.measurements.len()];
    if cluster.tracks.len() <= cluster.measurements.len() {
        let links = cluster
            .edges
            .iter()
            .map(|edge| (1 << edge.track, edge.weight.ln()))
            .collect();
        let (edges, unclaimed, missed) = matchings(&cluster.columns, links, &unclaimed, &missed);
        Solution {
            missed,
            edges,
            unclaimed,
        }
    } else {
        let links = cluster
            .edges
            .iter()
            .map(|edge| (1 << edge.measurement, edge.weight.ln()))
            .collect();
        let (edges, missed, unclaimed) = matchings(&cluster.rows, links, &missed, &unclaimed);
        Solution {
            missed,
            edges,
            unclaimed,
        }
    }
}

/// Marginals of the edges, of each long-side node staying alone, and of each short-side node
/// staying alone.
///
/// `nodes` lists the edges of each long-side node; `links` gives each edge's short-side bit and
/// log-weight.
fn matchings(
    nodes: &[Vec<usize>],
    links: Vec<(usize, f64)>,
    long_alone: &[f64],
    short_alone: &[f64],
) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
    let subsets = 1usize << short_alone.len();
    let free = |used: usize| (0..short_alone.len()).filter(move |node| used >> node & 1 == 0);
    let choices = |node: usize, used: usize| {
        let open = nodes[node]
            .iter()
            .filter(|&&edge| used & links[edge].0 == 0)
            .copied()
            .collect::<Vec<_>>();
        let linked = open
            .into_iter()
            .map(|edge| (Some(edge), links[edge].0, links[edge].1));
        linked.chain([(None, 0, long_alone[node])])
    };
    // after[node][used]: the total weight of all ways to finish from there.
    let mut after = vec![Vec::new(); nodes.len()];
    after.push(
        (0..subsets)
            .map(|used| free(used).map(|node| short_alone[node]).sum::<f64>())
            .collect(),
    );
    for node in (0..nodes.len()).rev() {
        let ways = |used| {
            choices(node, used)
                .map(|(_, bit, log)| log + after[node + 1][used | bit])
                .fold(NEVER, add)
        };
        after[node] = (0..subsets).map(ways).collect();
    }
    let mut edges = vec![0.0; links.len()];
    let mut long = vec![0.0; nodes.len()];
    let mut short = vec![0.0; short_alone.len()];
    // reached[used]: the posterior probability of having used that subset so far.
    let mut reached = vec![0.0; subsets];
    reached[0] = 1.0;
    for node in 0..nodes.len() {
        let mut next = vec![0.0; subsets];
        for used in (0..subsets).filter(|&used| reached[used] > 0.0) {
            for (edge, bit, log) in choices(node, used) {
                let share =
                    reached[used] * (log + after[node + 1][used | bit] - after[node][used]).exp();
                next[used | bit] += share;
                *edge.map_or(&mut long[node], |edge| &mut edges[edge]) += share;
            }
        }
        reached = next;
    }
    for (used, share) in reached.iter().enumerate() {
        free(used).for_each(|node| short[node] += share);
    }
    (edges, long, short)
}

const NEVER: f64 = f64::NEG_INFINITY;

/// ln(eᵃ + eᵇ).
fn add(a: f64, b: f64) -> f64 {
    let low = a.min(b);
    let high = a.max(b);
    if low == NEVER {
        high
    } else {
        high + (low - high).exp().ln_1p()
    }
}
