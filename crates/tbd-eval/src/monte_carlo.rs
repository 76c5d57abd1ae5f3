//! Running several trackers on the same scenes.

use std::fmt;
use std::ops::Range;

use rayon::prelude::*;
use rfs_core::{Error, Tracker};
use statrs::distribution::{ContinuousCDF, StudentsT};
use tbd_model::Frame;

use crate::{Metric, Scenario, Score};

type Factory = Box<dyn Fn(u64) -> Result<Box<dyn Tracker<Frame>>, Error> + Send + Sync>;

/// Any number of trackers on the scenes of one scenario.
///
/// Run number i uses the scene with seed i, so its result does not depend on which other runs are
/// made, or on which thread or machine makes it.
pub struct MonteCarlo {
    scenario: Scenario,
    metric: Metric,
    trackers: Vec<(String, Factory)>,
}

impl fmt::Debug for MonteCarlo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MonteCarlo")
            .field("scenario", &self.scenario)
            .field("trackers", &self.names())
            .finish()
    }
}

/// One tracker's result on one scene.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The OSPA distance in each frame.
    pub ospa: Vec<f64>,
    /// The figures of the whole scene, with matches closer than 3 cells.
    pub score: Score,
}

impl MonteCarlo {
    /// A study without trackers.
    pub fn new(scenario: Scenario, metric: Metric) -> Self {
        Self {
            scenario,
            metric,
            trackers: Vec::new(),
        }
    }

    /// Adds a tracker. `make` builds a fresh one for each run, from the run's number as a seed.
    pub fn with_tracker<T: Tracker<Frame> + 'static>(
        mut self,
        name: impl Into<String>,
        make: impl Fn(u64) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Self {
        self.trackers
            .push((name.into(), Box::new(move |seed| Ok(Box::new(make(seed)?)))));
        self
    }

    /// The names of the trackers, in the order of the results.
    pub fn names(&self) -> Vec<&str> {
        self.trackers
            .iter()
            .map(|tracker| tracker.0.as_str())
            .collect()
    }

    /// The result of each tracker in run number `index`.
    pub fn run(&self, index: u64) -> Result<Vec<Run>, Error> {
        let scene = self.scenario.simulate(index)?;
        let frames = self.scenario.frames;
        let results = self.trackers.iter().map(|(_, make)| {
            let tracks = make(index)?.run(&scene.frames)?;
            let score = Score::new(&scene.truth, &tracks, Some(frames), self.metric, 3.0)?;
            Ok(Run {
                ospa: self.metric.ospa_by_frame(&scene.truth, &tracks, frames),
                score,
            })
        });
        results.collect()
    }

    /// The results of many runs, made in parallel, by run and then by tracker.
    pub fn run_all(&self, indices: Range<u64>) -> Result<Vec<Vec<Run>>, Error> {
        indices
            .into_par_iter()
            .map(|index| self.run(index))
            .collect()
    }
}

/// A mean with its 95% confidence interval, from Student's t.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The mean; NaN without samples.
    pub mean: f64,
    /// Half the width of the interval; infinite with fewer than two samples.
    pub margin: f64,
}

impl Interval {
    /// The interval for the mean of independent samples.
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let samples: Vec<f64> = samples.into_iter().collect();
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let variance = samples
            .iter()
            .map(|sample| (sample - mean).powi(2))
            .sum::<f64>()
            / (count - 1.0);
        let law = StudentsT::new(0.0, 1.0, count - 1.0);
        Self {
            mean,
            margin: law.map_or(f64::INFINITY, |law| {
                law.inverse_cdf(0.975) * (variance / count).sqrt()
            }),
        }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(2);
        write!(f, "{:.digits$} ± {:.digits$}", self.mean, self.margin)
    }
}
