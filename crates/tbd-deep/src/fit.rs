//! The exact score of a path, and the best path near one.

use std::ops::RangeInclusive;

use crate::exposure::{Evidence, Exposure};
use crate::law::Law;
use crate::layer::CLIP;
use crate::path::Path;
use crate::still;

/// Two more parameters add this much to the squared score once in 400 times.
const BENT: f64 = 12.0;
/// The most of a path's variance that the removal of the scene is credited with. Slower paths lie
/// on its remnants.
const MOST_ABSORBED: f64 = 0.5;
/// What moves fewer widths than this is a remnant of the scene or of the sensor.
const LEAST_TRAVEL: f64 = 4.0;
/// The first step of a climb, in widths, and the later ones. The last leaves a loss of under 0.2%.
const STEPS: [f64; 3] = [0.5, 0.25, 0.12];
/// The most rounds with each step.
const ROUNDS: usize = 8;

/// The changes that a climb tries. Each moves the path by about the step, on average over its span.
const CHANGES: [fn(&mut Path, f64); 7] = [
    |path, step| path.place[0] += step * path.width,
    |path, step| path.place[1] += step * path.width,
    |path, step| path.travel[0] += 3.5 * step * path.width,
    |path, step| path.travel[1] += 3.5 * step * path.width,
    |path, step| path.width *= (0.7 * step).exp(),
    |path, step| path.bend[0] += 13.0 * step * path.width,
    |path, step| path.bend[1] += 13.0 * step * path.width,
];
/// How many of them keep a path straight.
const STRAIGHT: usize = 5;

/// How paths are scored.
#[derive(Clone, Debug)]
pub(crate) struct Scorer {
    pub(crate) widths: RangeInclusive<f64>,
    /// Whether the mean of the frames has been taken out.
    pub(crate) scene_removed: bool,
    pub(crate) law: Law,
    /// 1 for bright paths, and −1 for dark ones.
    pub(crate) sign: f64,
}

/// A path with its score.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub(crate) path: Path,
    /// In the σ of a normal law.
    pub(crate) score: f64,
    pub(crate) intensity: f64,
}

/// The evidence of a path in one frame, held within the clip around what `intensity` would give.
pub(crate) fn clipped(exposure: &Exposure, path: &Path, intensity: f64) -> Evidence {
    let Evidence { slope, information } = exposure.evidence(path.at(exposure.time), path.width);
    let expected = intensity * information;
    let limit = f64::from(CLIP) * information.sqrt();
    Evidence {
        slope: slope.max(expected - limit).min(expected + limit),
        information,
    }
}

impl Scorer {
    /// The share of a path's signal, and of its variance, that is left in the frames.
    pub(crate) fn share_left(&self, path: &Path, frames: usize) -> f64 {
        let share = path.span.frames.len() as f64 / frames as f64;
        let absorbed = if self.scene_removed {
            share * still::absorbed(path.length() / path.width)
        } else {
            0.0
        };
        1.0 - absorbed.min(MOST_ABSORBED)
    }

    /// Whether a path moves far enough, against the scene and against the sensor, to be no remnant
    /// of either.
    pub(crate) fn admits(&self, exposures: &[Exposure], path: &Path) -> bool {
        let frames = &path.span.frames;
        let [first, last] = [frames.start, frames.end - 1].map(|frame| {
            let exposure = &exposures[frame];
            exposure.view.apply(path.at(exposure.time))
        });
        let on_sensor = (last[0] - first[0]).hypot(last[1] - first[1]);
        !self.scene_removed || path.length().min(on_sensor) >= LEAST_TRAVEL * path.width
    }

    pub(crate) fn score(&self, exposures: &[Exposure], path: Path) -> Fit {
        let mut slope = 0.0;
        let mut information = 0.0;
        let mut squares = 0.0;
        for exposure in &exposures[path.span.frames.clone()] {
            let evidence = clipped(exposure, &path, 0.0);
            slope += evidence.slope;
            information += evidence.information;
            squares += evidence.information.powi(2);
        }
        let variance = (information * self.share_left(&path, exposures.len())).max(1e-12);
        let frames = (information * information / squares).max(1.0);
        let score = self.law.normal_score(slope / variance.sqrt(), frames);
        Fit {
            path,
            score: self.sign * score,
            intensity: slope / variance,
        }
    }

    /// The best straight path near `start`.
    pub(crate) fn refine(&self, exposures: &[Exposure], start: Fit) -> Fit {
        self.climb(exposures, start, &CHANGES[..STRAIGHT])
    }

    /// The best path near `start`, which is bent only if that fits plainly better.
    pub(crate) fn bend(&self, exposures: &[Exposure], start: Fit) -> Fit {
        let bent = self.climb(exposures, start.clone(), &CHANGES);
        let was_bent = start.path.bend != [0.0; 2];
        if was_bent || bent.score.powi(2) > start.score.powi(2) + BENT {
            bent
        } else {
            start
        }
    }

    fn climb(&self, exposures: &[Exposure], mut best: Fit, changes: &[fn(&mut Path, f64)]) -> Fit {
        for step in STEPS {
            for _ in 0..ROUNDS {
                let before = best.score;
                for change in changes {
                    best = self
                        .better(exposures, &best, |path| change(path, step))
                        .or_else(|| self.better(exposures, &best, |path| change(path, -step)))
                        .unwrap_or(best);
                }
                if best.score <= before {
                    break;
                }
            }
        }
        best
    }

    fn better(&self, exposures: &[Exposure], fit: &Fit, change: impl Fn(&mut Path)) -> Option<Fit> {
        let mut path = fit.path.clone();
        change(&mut path);
        let changed = self
            .widths
            .contains(&path.width)
            .then(|| self.score(exposures, path));
        changed.filter(|changed| changed.score > fit.score)
    }
}
