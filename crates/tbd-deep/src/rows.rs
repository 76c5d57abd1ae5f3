//! When an object is on its path, and its rows.

use rfs_core::Estimate;

use crate::exposure::Exposure;
use crate::fit::{Fit, Scorer, clipped};
use crate::path::Span;

/// The prior chance that an object is there from the first frame, and likewise to the last.
const THROUGHOUT: f64 = 0.8;
/// How often the life and the path are fitted to each other.
const ROUNDS: usize = 3;

/// An object that has been found.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) fit: Fit,
    /// Its score on the run of frames in which it was found, which is what the threshold is for.
    pub(crate) first_score: f64,
    /// The chance that it is there, by frame.
    presence: Vec<f64>,
}

/// The chance that an object has come by each frame, given each frame's log-likelihood ratio, if it
/// has by the last.
fn arrival(ratios: &[f64]) -> Vec<f64> {
    let mut sum = 0.0;
    let mut logs = vec![0.0; ratios.len()];
    for (frame, ratio) in ratios.iter().enumerate().rev() {
        let prior = if frame == 0 {
            THROUGHOUT
        } else {
            (1.0 - THROUGHOUT) / ratios.len() as f64
        };
        sum += ratio;
        logs[frame] = sum + prior.ln();
    }
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    for log in &mut logs {
        total += (*log - top).exp();
        *log = total;
    }
    logs.iter().map(|sum| sum / total).collect()
}

/// The chance that the object of `fit` is there in each frame.
fn presence(exposures: &[Exposure], scorer: &Scorer, fit: &Fit) -> Vec<f64> {
    let seen = fit.intensity * scorer.share_left(&fit.path, exposures.len());
    let ratio = |exposure: &Exposure| {
        let evidence = clipped(exposure, &fit.path, 0.5 * seen);
        seen * (evidence.slope - 0.5 * seen * evidence.information)
    };
    let mut ratios: Vec<f64> = exposures.iter().map(ratio).collect();
    // It is taken to be there where its span has the most evidence behind and ahead.
    let span = &fit.path.span.frames;
    let total = ratios[span.clone()].iter().sum::<f64>();
    let mut sum = 0.0;
    let past_half = span.clone().find(|&frame| {
        sum += ratios[frame];
        sum >= 0.5 * total
    });
    let middle = past_half.unwrap_or(span.start);
    let mut presence = arrival(&ratios[..=middle]);
    ratios[middle..].reverse();
    presence.extend(arrival(&ratios[middle..]).into_iter().rev().skip(1));
    presence
}

impl Object {
    /// Fits the life of the object that `found` has shown, and its path over that life.
    pub(crate) fn new(exposures: &[Exposure], scorer: &Scorer, found: Fit) -> Self {
        let mut object = Self {
            first_score: found.score,
            presence: Vec::new(),
            fit: found,
        };
        for _ in 0..ROUNDS {
            object.presence = presence(exposures, scorer, &object.fit);
            let first = object
                .presence
                .iter()
                .position(|&chance| chance > 0.5)
                .unwrap_or(0);
            let last = object
                .presence
                .iter()
                .rposition(|&chance| chance > 0.5)
                .unwrap_or(first);
            let path = object.fit.path.over(Span::new(first..last + 1, exposures));
            let straight = scorer.refine(exposures, scorer.score(exposures, path));
            object.fit = scorer.bend(exposures, straight);
        }
        object
    }

    /// Adds its light to the frames, `times` over.
    pub(crate) fn add_to(&self, exposures: &mut [Exposure], times: f64) {
        let Fit {
            path, intensity, ..
        } = &self.fit;
        for exposure in &mut exposures[path.span.frames.clone()] {
            exposure.add_spot(path.at(exposure.time), path.width, times * intensity);
        }
    }

    /// Its place in each frame's cells, whether it is there or not.
    pub(crate) fn course(&self, exposures: &[Exposure]) -> Vec<[f64; 2]> {
        exposures
            .iter()
            .map(|exposure| exposure.view.apply(self.fit.path.at(exposure.time)))
            .collect()
    }

    /// Its rows, if it is real with this `probability`.
    pub(crate) fn rows(
        &self,
        exposures: &[Exposure],
        track: u64,
        probability: f64,
    ) -> Vec<Estimate> {
        let Fit {
            path,
            score,
            intensity,
        } = &self.fit;
        let course = self.course(exposures);
        let row = |frame: usize| {
            let [x, y] = course[frame];
            let time = exposures[frame].time;
            let mut row = Estimate::new(frame, track, x, y);
            [row.vx, row.vy] = path.velocity(time);
            row.intensity = *intensity;
            row.existence = probability * self.presence[frame];
            // The Cramér–Rao bound of a line through Gaussian spots.
            row.x_std =
                path.width / score.max(1.0) * (2.0 + 24.0 * path.span.phase(time).powi(2)).sqrt();
            row.y_std = row.x_std;
            row.width = path.width;
            row
        };
        path.span
            .frames
            .clone()
            .filter(|&frame| exposures[frame].contains(course[frame]))
            .map(row)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_arrival_matches_enumeration() {
        let ratios = [-1.0f64, 0.5, 2.0];
        let weights = [
            0.8 * 1.5f64.exp(),
            0.2 / 3.0 * 2.5f64.exp(),
            0.2 / 3.0 * 2f64.exp(),
        ];
        for (frame, chance) in super::arrival(&ratios).into_iter().enumerate() {
            assert!(
                (chance - weights[..=frame].iter().sum::<f64>() / weights.iter().sum::<f64>())
                    .abs()
                    < 1e-12
            );
        }
    }
}
