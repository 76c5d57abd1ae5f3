//! Optimal assignment when most pairs are beyond the cut-off.

use std::collections::{BTreeMap, HashMap};

use rfs_core::order::Sort;

/// A member of the first set, a member of the second, and their cost, from 0 to below 1.
pub(crate) type Pair = (usize, usize, f64);

/// The pairs of points closer than `cutoff`, with their distance.
pub(crate) fn close_pairs(first: &[[f64; 2]], second: &[[f64; 2]], cutoff: f64) -> Vec<Pair> {
    let mut by_x: Vec<usize> = (0..second.len())
        .filter(|&index| !second[index][0].is_nan())
        .collect();
    by_x.order_by(|&a, &b| second[a][0].total_cmp(&second[b][0]));
    let mut pairs = Vec::new();
    for (a, [x, y]) in first.iter().enumerate() {
        let start = by_x.partition_point(|&b| second[b][0] < x - cutoff);
        let strip = by_x[start..]
            .iter()
            .take_while(|&&b| second[b][0] <= x + cutoff);
        let near = strip.filter(|&&b| (second[b][1] - y).abs() <= cutoff);
        pairs.extend(
            near.map(|&b| (a, b, (second[b][0] - x).hypot(second[b][1] - y)))
                .filter(|pair| pair.2 < cutoff),
        );
    }
    pairs
}

/// The matching of least total cost, where every pair that is not listed costs 1. Returns its
/// listed pairs.
///
/// Groups that share no listed pair are solved apart, so sparse scenes of any size are fast.
pub(crate) fn best_matching(pairs: &[Pair]) -> Vec<Pair> {
    let firsts = pairs.iter().map(|pair| pair.0 + 1).max().unwrap_or(0);
    let mut parents: Vec<usize> = (0..pairs
        .iter()
        .map(|pair| firsts + pair.1 + 1)
        .max()
        .unwrap_or(0))
        .collect();
    let find = |parents: &mut [usize], mut node: usize| loop {
        let grandparent = parents[parents[node]];
        if grandparent == node {
            break node;
        }
        parents[node] = grandparent;
        node = grandparent;
    };
    for &(a, b, _) in pairs {
        let a = find(&mut parents, a);
        let b = find(&mut parents, firsts + b);
        parents[b] = a;
    }
    let mut groups: BTreeMap<usize, Vec<Pair>> = BTreeMap::new();
    pairs.iter().for_each(|pair| {
        groups
            .entry(find(&mut parents, pair.0))
            .or_default()
            .push(*pair)
    });
    groups.into_values().flat_map(solve_group).collect()
}

fn solve_group(mut pairs: Vec<Pair>) -> Vec<Pair> {
    if pairs.len() > 1 {
        let mut rows = HashMap::new();
        let mut columns = HashMap::new();
        for &(a, b, _) in &pairs {
            let row = rows.len();
            let column = columns.len();
            rows.entry(a).or_insert(row);
            columns.entry(b).or_insert(column);
        }
        let mut costs = vec![1.0; rows.len() * columns.len()];
        pairs
            .iter()
            .for_each(|(a, b, cost)| costs[rows[a] * columns.len() + columns[b]] = *cost);
        // The solver fails only on costs that are not finite, and these are from 0 to 1.
        let (chosen_rows, chosen_columns) =
            lsap::solve(rows.len(), columns.len(), &costs, false).unwrap_or_default();
        let chosen: HashMap<usize, usize> = chosen_rows.into_iter().zip(chosen_columns).collect();
        pairs.retain(|(a, b, _)| chosen.get(&rows[a]) == Some(&columns[b]));
    }
    pairs
}
