//! The whole search: stack, refine, subtract, repeat, and vet.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use rfs_core::order::Sort;
use rfs_core::{Error, Estimate};
use tbd_model::{AdditiveGaussian, Frame, GaussianSpot, Patch, Sensor};
use tbd_vet::{Verdict, VetSettings};

use crate::exposure::Exposure;
use crate::fit::{Fit, Scorer};
use crate::law::Law;
use crate::layer::Layer;
use crate::rows::Object;
use crate::still;
use crate::threshold::{TAIL, Trials};
use crate::tree::{self, Tree};

/// Fewer frames have no quarters worth stacking.
const FEWEST_FRAMES: usize = 8;
/// Without a limit on speed, paths cover up to this many cells in the whole recording.
const USUAL_TRAVEL: f64 = 128.0;
/// A narrower Gaussian is not smooth on whole cells.
const NARROWEST: f64 = 0.6;
/// The widths of the stacks over the sensor's. Each loses under 6% on a spot within 1.4 times of
/// it.
const STACK_WIDTHS: [f64; 2] = [0.85, 1.6];
const FITTED_WIDTHS: [f64; 2] = [0.6, 2.4];
/// The shares of its best score that a path all but always keeps in the coarse stacks, and before
/// it is refined.
const COARSE: f64 = 0.76;
const UNREFINED: f64 = 0.82;
/// Strong objects hide weak ones, so the search is repeated without them, at most this often in
/// all.
const ROUNDS: usize = 4;
/// An object hides others only if it has this many times the least score.
const GLARING: f64 = 1.5;

/// Settings of [`Search`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DeepSettings {
    /// The largest speed in cells per frame interval. By default, 128 cells in the whole recording.
    pub max_speed: Option<f64>,
    /// The rate of false tracks per frame to allow.
    pub false_tracks: f64,
    /// Whether objects may be from 0.6 to 2.4 times as wide as the sensor's spot.
    pub own_widths: bool,
    /// Whether what rests in the scene, or on the sensor, is background.
    pub remove_scene: bool,
}

impl Default for DeepSettings {
    fn default() -> Self {
        Self {
            max_speed: None,
            false_tracks: 1e-4,
            own_widths: true,
            remove_scene: true,
        }
    }
}

/// An object on a nearly straight path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeepTrack {
    /// In order of frame.
    pub rows: Vec<Estimate>,
    /// Where its path lies in every frame of the recording.
    pub course: Vec<[f64; 2]>,
    /// What the check against the frames says of it. One with a fault is likely no object.
    pub verdict: Verdict,
}

/// What a search has found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Found {
    /// The paths above the threshold, labelled from 0.
    pub tracks: Vec<DeepTrack>,
    /// The signal-to-noise ratio that a stack had to reach; 0 if there were under 8 frames.
    pub threshold: f64,
    /// The largest speed that was tried.
    pub max_speed: f64,
}

/// Collects a whole recording, and then searches it.
#[derive(Debug)]
pub struct Search {
    sensor: Sensor,
    settings: DeepSettings,
    exposures: Vec<Exposure>,
    buffer: Patch,
}

impl Search {
    /// The most bytes that it takes for each cell of each frame.
    pub const BYTES_PER_CELL: usize = 12;

    /// A search of this sensor's frames.
    pub fn new(sensor: Sensor, settings: DeepSettings) -> Result<Self, Error> {
        Error::check("false_tracks", settings.false_tracks, 1e-12..=1e6)?;
        Error::check("max_speed", settings.max_speed.unwrap_or(1.0), 1e-6..=1e6)?;
        Ok(Self {
            sensor,
            settings,
            exposures: Vec::new(),
            buffer: Patch::default(),
        })
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        frame.grid()?;
        if let Some(first) = self.exposures.first() {
            Error::check_shape(
                "the frame",
                frame.values().shape(),
                &[first.height, first.width],
            )?;
        }
        self.exposures.push(Exposure::new(
            &self.sensor,
            frame,
            self.exposures.last(),
            &mut self.buffer,
        ));
        Ok(())
    }

    /// Leaves out the light of an object that is known already, in a frame that has been pushed.
    pub fn hide(&mut self, row: &Estimate) {
        let width = if row.width > 0.0 {
            row.width
        } else {
            self.spot_width()
        };
        // Real spots have wings, so the radius grows with the brightness faster than a Gaussian's
        // would.
        let radius = width * (3.0 + row.intensity.max(1.0).ln());
        if let Some(exposure) = self.exposures.get_mut(row.frame) {
            exposure.hide([row.x, row.y], radius);
        }
    }

    fn spot_width(&self) -> f64 {
        f64::from(self.sensor.spot_width()).max(NARROWEST)
    }

    /// Searches the frames. `progress` is told the share of the present round that is done; there
    /// are up to four.
    pub fn run(mut self, progress: impl Fn(f64) + Sync) -> Result<Found, Error> {
        if self.exposures.len() < FEWEST_FRAMES {
            return Ok(Found::default());
        }
        let mut hunt = self.plan();
        let mut objects = Vec::new();
        let mut threshold = 0.0;
        for _ in 0..ROUNDS {
            if self.settings.remove_scene {
                still::remove(&mut self.exposures);
            }
            let [bright, dark] = hunt.candidates(&self.exposures, &progress);
            let dark = hunt.dark_scores(&mut self.exposures, dark);
            threshold = hunt.trials.threshold(hunt.allowed, &dark);
            let found = pick(
                &mut self.exposures,
                &hunt.scorer,
                bright,
                threshold,
                usize::MAX,
            );
            let ideal = hunt.trials.score(hunt.allowed);
            let hiding = found
                .iter()
                .any(|object| threshold > ideal || object.first_score > GLARING * ideal);
            objects.extend(found);
            if !hiding {
                break;
            }
        }
        objects
            .iter()
            .for_each(|object| object.add_to(&mut self.exposures, 1.0));
        objects.retain(|object| {
            object.first_score >= threshold && hunt.scorer.admits(&self.exposures, &object.fit.path)
        });
        Ok(Found {
            tracks: self.vet(&objects, &hunt, threshold)?,
            threshold,
            max_speed: hunt.max_speed,
        })
    }

    fn plan(&mut self) -> Hunt {
        // The middle frame is the one least turned against all others.
        let middle = self.exposures[self.exposures.len() / 2].view.inverse();
        self.exposures
            .iter_mut()
            .for_each(|exposure| exposure.view = middle.then(&exposure.view));
        let spans = tree::spans(&self.exposures);
        let first = &self.exposures[0];
        let duration = spans[0].duration;
        // Anything faster crosses the frame in less than a quarter.
        let fastest = 4.0 * (first.width as f64).hypot(first.height as f64) / duration;
        let max_speed = self
            .settings
            .max_speed
            .unwrap_or(USUAL_TRAVEL / duration)
            .min(fastest);

        let width = self.spot_width();
        let own_widths = self.settings.own_widths;
        let (stacked, fitted) = if own_widths {
            (&STACK_WIDTHS[..], FITTED_WIDTHS)
        } else {
            (&[1.0][..], [1.0; 2])
        };
        let scaled = |factor: f64| (factor * width).max(NARROWEST);
        Hunt {
            trees: stacked
                .iter()
                .map(|&factor| Tree::new(&self.exposures, scaled(factor), max_speed))
                .collect(),
            trials: Trials::new(first.slopes.len(), &spans, max_speed, width, own_widths),
            scorer: Scorer {
                widths: scaled(fitted[0])..=scaled(fitted[1]),
                scene_removed: self.settings.remove_scene,
                law: Law::NORMAL,
                sign: 1.0,
            },
            allowed: self.settings.false_tracks * self.exposures.len() as f64,
            max_speed,
        }
    }

    fn vet(
        &self,
        objects: &[Object],
        hunt: &Hunt,
        threshold: f64,
    ) -> Result<Vec<DeepTrack>, Error> {
        let inflation = threshold / hunt.trials.score(hunt.allowed);
        let rows = |(track, object): (u64, &Object)| {
            let by_chance = hunt.trials.above(object.first_score / inflation);
            object.rows(&self.exposures, track, 1.0 / (1.0 + by_chance))
        };
        let tracks: Vec<_> = (0..).zip(objects).map(rows).collect();
        let sensor = Sensor::new(
            GaussianSpot::new(self.spot_width(), self.spot_width())?,
            AdditiveGaussian,
        );
        let mut settings = VetSettings::default();
        settings.false_tracks = self.settings.false_tracks;
        settings.scene_removed = self.settings.remove_scene;
        let before = std::iter::once(None).chain(self.exposures.iter().map(Some));
        let frames = self
            .exposures
            .iter()
            .zip(before)
            .map(|(exposure, before)| exposure.frame(before));
        let verdicts = tbd_vet::judge_whole(&sensor, &settings, frames, &tracks)?;
        let all = objects.iter().zip(tracks).zip(verdicts);
        let track = |((object, rows), verdict): ((&Object, _), _)| DeepTrack {
            rows,
            course: object.course(&self.exposures),
            verdict,
        };
        Ok(all
            .map(track)
            .filter(|track| !track.rows.is_empty())
            .collect())
    }
}

/// What the rounds of a search share.
struct Hunt {
    trees: Vec<Tree>,
    trials: Trials,
    scorer: Scorer,
    /// The false tracks to allow in the whole recording.
    allowed: f64,
    max_speed: f64,
}

impl Hunt {
    /// The bright and the dark paths that may reach the threshold once they are refined, the
    /// strongest first.
    fn candidates(
        &mut self,
        exposures: &[Exposure],
        progress: &(impl Fn(f64) + Sync),
    ) -> [Vec<Fit>; 2] {
        let usual = usual_information(exposures);
        let share_done = Mutex::new(0.0);
        let work: f64 = self.trees.iter().map(|tree| tree.width.powi(-2)).sum();
        let level = self.trials.score(self.allowed);
        let mut paths = Vec::new();
        self.scorer.law = Law::NORMAL;
        for tree in &self.trees {
            let layers: Vec<_> = exposures
                .par_iter()
                .map(|own| Layer::new(own, tree.width, usual))
                .collect();
            self.scorer.law = self.scorer.law.worse(Law::of(&layers));
            let done = |share: f64| {
                let mut sum = share_done.lock().unwrap_or_else(PoisonError::into_inner);
                *sum += share * tree.width.powi(-2) / work;
                progress(*sum);
            };
            let peaks = tree.search(&layers, COARSE * level * tree.spread(&layers), &done);
            paths.extend(
                peaks
                    .iter()
                    .map(|peak| (tree.path(peak), f64::from(peak.score.signum()))),
            );
        }
        [1.0, -1.0].map(|sign| {
            let scorer = Scorer {
                sign,
                ..self.scorer.clone()
            };
            let own = paths.par_iter().filter(|entry| entry.1 == sign);
            let mut fits: Vec<Fit> = own
                .map(|(path, _)| scorer.score(exposures, path.clone()))
                .collect();
            fits.order_by(|a, b| b.score.total_cmp(&a.score));
            fits
        })
    }

    /// The scores of the strongest distinct dark paths. They are noise and clutter, since objects
    /// only add light.
    fn dark_scores(&self, exposures: &mut [Exposure], candidates: Vec<Fit>) -> Vec<f64> {
        let scorer = Scorer {
            sign: -1.0,
            ..self.scorer.clone()
        };
        let dark = pick(
            exposures,
            &scorer,
            candidates,
            self.trials.dark_level(),
            2 * TAIL,
        );
        dark.iter().for_each(|object| object.add_to(exposures, 1.0));
        let movers = dark
            .iter()
            .filter(|object| scorer.admits(exposures, &object.fit.path));
        let mut scores: Vec<f64> = movers.map(|object| object.first_score).collect();
        scores.order_by(|a, b| b.total_cmp(a));
        scores
    }
}

/// Up to `most` objects that reach `least`. Each is taken out of the frames, so that the paths that
/// cross it fade.
fn pick(
    exposures: &mut [Exposure],
    scorer: &Scorer,
    candidates: Vec<Fit>,
    least: f64,
    most: usize,
) -> Vec<Object> {
    let mut objects = Vec::new();
    for candidate in candidates
        .into_iter()
        .take_while(|candidate| candidate.score >= UNREFINED * least)
    {
        let now = scorer.score(exposures, candidate.path);
        // One that has lost much of its score crossed an object. If there is more to it, the next
        // round finds it.
        if now.score < UNREFINED * least.max(0.8 * candidate.score) {
            continue;
        }
        let refined = scorer.refine(exposures, now);
        if refined.score >= least {
            let object = Object::new(exposures, scorer, refined);
            object.add_to(exposures, -1.0);
            objects.push(object);
        }
        if objects.len() >= most {
            break;
        }
    }
    objects
}

/// The median information of the cells that have any.
fn usual_information(exposures: &[Exposure]) -> f32 {
    let some = exposures
        .iter()
        .flat_map(|own| own.information.iter().step_by(own.slopes.len() / 101 + 1));
    let mut some: Vec<f32> = some
        .copied()
        .filter(|&information| information > 1e-9)
        .collect();
    some.sort_by(f32::total_cmp);
    some.get(some.len() / 2).copied().unwrap_or(1.0)
}
