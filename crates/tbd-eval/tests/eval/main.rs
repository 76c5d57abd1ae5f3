//! The metrics, the scenes and the Monte Carlo runs, against references and closed forms.

mod metrics;
mod scenes;
mod trajectories;
