//! Splitting the problem into groups of tracks that compete for measurements.

use std::collections::HashMap;

use crate::Weights;

/// One positive weight, with indices local to its cluster.
pub(crate) struct Edge {
    pub(crate) track: usize,
    pub(crate) measurement: usize,
    pub(crate) weight: f64,
    /// Where the entry lies in the whole matrix.
    pub(crate) entry: usize,
}

/// A connected part of the problem. Each track's weights are scaled so that the largest is 1.
#[derive(Default)]
pub(crate) struct Cluster {
    pub(crate) tracks: Vec<usize>,
    pub(crate) measurements: Vec<usize>,
    pub(crate) missed: Vec<f64>,
    pub(crate) edges: Vec<Edge>,
    /// The edges of each track.
    pub(crate) rows: Vec<Vec<usize>>,
    /// The edges of each measurement.
    pub(crate) columns: Vec<Vec<usize>>,
}

/// The marginals of one cluster, by its local indices.
pub(crate) struct Solution {
    pub(crate) missed: Vec<f64>,
    pub(crate) edges: Vec<f64>,
    pub(crate) unclaimed: Vec<f64>,
}

impl Cluster {
    pub(crate) fn has_loops(&self) -> bool {
        self.edges.len() >= self.tracks.len() + self.measurements.len()
    }

    /// Whether the tracks that must take a measurement can all have one, by augmenting paths.
    pub(crate) fn is_feasible(&self) -> bool {
        let mut owner: Vec<Option<usize>> = vec![None; self.measurements.len()];
        let mut taken: Vec<Option<usize>> = vec![None; self.tracks.len()];
        (0..self.tracks.len())
            .filter(|&track| self.missed[track] == 0.0)
            .all(|start| {
                let mut reached_from = HashMap::new();
                let mut queue = vec![start];
                while let Some(track) = queue.pop() {
                    for measurement in self.rows[track]
                        .iter()
                        .map(|&edge| self.edges[edge].measurement)
                    {
                        if reached_from.contains_key(&measurement) {
                            continue;
                        }
                        reached_from.insert(measurement, track);
                        if let Some(rival) = owner[measurement] {
                            queue.push(rival);
                            continue;
                        }
                        let mut freed = Some(measurement);
                        while let Some(measurement) = freed {
                            let track = reached_from[&measurement];
                            owner[measurement] = Some(track);
                            freed = taken[track].replace(measurement);
                        }
                        return true;
                    }
                }
                false
            })
    }
}

pub(crate) fn split(weights: &Weights) -> Vec<Cluster> {
    let positive = |track| {
        weights
            .row(track)
            .filter(|&entry| weights.edges[entry].1 > 0.0)
    };
    let mut parents: Vec<usize> = (0..weights.tracks()).collect();
    let mut first_claim = HashMap::with_capacity(weights.edges.len());
    for track in 0..weights.tracks() {
        for entry in positive(track) {
            let rival = *first_claim.entry(weights.edges[entry].0).or_insert(track);
            let a = root(&mut parents, rival);
            let b = root(&mut parents, track);
            parents[a.max(b)] = a.min(b);
        }
    }
    let mut clusters: Vec<Cluster> = parents.iter().map(|_| Cluster::default()).collect();
    let mut local = HashMap::with_capacity(first_claim.len());
    for track in 0..weights.tracks() {
        let cluster = &mut clusters[root(&mut parents, track)];
        let top = positive(track)
            .map(|entry| weights.edges[entry].1)
            .fold(weights.missed[track], f64::max);
        // A positive weight stays positive, however far below the largest it is.
        let scaled = |weight: f64| {
            if weight > 0.0 {
                (weight / top).max(1e-250)
            } else {
                0.0
            }
        };
        let start = cluster.edges.len();
        for entry in positive(track) {
            let (name, weight) = weights.edges[entry];
            let measurement = *local.entry(name).or_insert(cluster.measurements.len());
            if measurement == cluster.measurements.len() {
                cluster.measurements.push(name);
                cluster.columns.push(Vec::new());
            }
            cluster.columns[measurement].push(cluster.edges.len());
            cluster.edges.push(Edge {
                track: cluster.tracks.len(),
                measurement,
                weight: scaled(weight),
                entry,
            });
        }
        cluster.rows.push((start..cluster.edges.len()).collect());
        cluster.tracks.push(track);
        cluster.missed.push(scaled(weights.missed[track]));
    }
    clusters.retain(|cluster| !cluster.tracks.is_empty());
    clusters
}

fn root(parents: &mut [usize], mut track: usize) -> usize {
    while parents[track] != track {
        parents[track] = parents[parents[track]];
        track = parents[track];
    }
    track
}
