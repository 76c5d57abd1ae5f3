//! Choosing a method per cluster, and collecting the results.

use std::collections::HashMap;

use crate::{Error, Weights, cluster, exact, propagate};

/// The most table updates that [`Method::Auto`] and [`Method::Exact`] spend on one cluster.
const AUTO_BUDGET: usize = 1 << 13;
const EXACT_BUDGET: usize = 1 << 25;

/// How marginals are computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Exactly for small clusters, and by belief propagation for the rest.
    #[default]
    Auto,
    /// Loopy belief propagation. It is exact on clusters without loops, and overconfident on tight
    /// ones.
    BeliefPropagation,
    /// Exactly. Clusters with loops and more than about 16 on their smaller side are refused.
    Exact,
}

/// Computes association marginals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solver {
    method: Method,
    tolerance: f64,
    max_sweeps: usize,
}

impl Default for Solver {
    fn default() -> Self {
        Self::new(Method::default())
    }
}

impl Solver {
    /// A solver with a tolerance of 10⁻⁶ and at most 1,000 sweeps.
    pub fn new(method: Method) -> Self {
        Self {
            method,
            tolerance: 1e-6,
            max_sweeps: 1000,
        }
    }

    /// Stops belief propagation once no message changes by more than the fraction `tolerance`,
    /// or after `max_sweeps` (at least one).
    pub fn with_stopping(self, tolerance: f64, max_sweeps: usize) -> Result<Self, Error> {
        if tolerance >= 0.0 {
            Ok(Self {
                tolerance,
                max_sweeps,
                ..self
            })
        } else {
            Err(Error::Tolerance(tolerance))
        }
    }

    /// The marginal probabilities of all associations, cluster by cluster.
    pub fn solve(&self, weights: &Weights) -> Result<Marginals, Error> {
        let mut result = Marginals {
            table: weights.clone(),
            unclaimed: HashMap::new(),
            sweeps: 0,
            converged: true,
        };
        for cluster in cluster::split(weights) {
            if !cluster.is_feasible() {
                return Err(Error::Infeasible {
                    track: cluster.tracks[0],
                });
            }
            let fits = |budget| exact::cost(&cluster).is_some_and(|cost| cost <= budget);
            let solution = match (self.method, cluster.has_loops()) {
                (Method::Auto, true) if fits(AUTO_BUDGET) => exact::solve(&cluster),
                (Method::Exact, true) if fits(EXACT_BUDGET) => exact::solve(&cluster),
                (Method::Exact, true) => {
                    let tracks = cluster.tracks.len();
                    let measurements = cluster.measurements.len();
                    return Err(Error::TooLarge {
                        tracks,
                        measurements,
                    });
                }
                // On a tree the messages are final once they have crossed it.
                (Method::Exact, false) => {
                    propagate::solve(&cluster, 1e-15, cluster.tracks.len() + 2).0
                }
                _ => {
                    let (solution, sweeps, settled) =
                        propagate::solve(&cluster, self.tolerance, self.max_sweeps);
                    result.sweeps = result.sweeps.max(sweeps);
                    result.converged &= settled;
                    solution
                }
            };
            for (&track, missed) in cluster.tracks.iter().zip(solution.missed) {
                result.table.missed[track] = missed;
            }
            for (edge, probability) in cluster.edges.iter().zip(solution.edges) {
                result.table.edges[edge.entry].1 = probability;
            }
            result
                .unclaimed
                .extend(cluster.measurements.into_iter().zip(solution.unclaimed));
        }
        Ok(result)
    }
}

/// Marginal association probabilities.
#[derive(Clone, Debug, PartialEq)]
pub struct Marginals {
    table: Weights,
    unclaimed: HashMap<usize, f64>,
    sweeps: usize,
    converged: bool,
}

impl Marginals {
    /// The probability that `track` takes no measurement; 1 for an unknown track.
    pub fn missed(&self, track: usize) -> f64 {
        self.table.missed.get(track).copied().unwrap_or(1.0)
    }

    /// The `(measurement, probability)` pairs of `track`, in rising order of measurement.
    pub fn candidates(&self, track: usize) -> &[(usize, f64)] {
        &self.table.edges[self.table.row(track)]
    }

    /// The probability that `track` takes `measurement`.
    pub fn probability(&self, track: usize, measurement: usize) -> f64 {
        let row = self.candidates(track);
        row.binary_search_by_key(&measurement, |edge| edge.0)
            .map_or(0.0, |found| row[found].1)
    }

    /// The probability that no track takes `measurement`.
    pub fn unclaimed(&self, measurement: usize) -> f64 {
        self.unclaimed.get(&measurement).copied().unwrap_or(1.0)
    }

    /// The most sweeps of belief propagation that any cluster took.
    pub fn sweeps(&self) -> usize {
        self.sweeps
    }

    /// Whether every cluster met the tolerance.
    pub fn converged(&self) -> bool {
        self.converged
    }
}
