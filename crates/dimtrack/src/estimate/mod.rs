//! Estimating all that the user did not set, from the first frames.
//!
//! Trial runs with a few broad models find some tracks. The spot width and the motion are fitted to those,
//! and once more to the tracks of a trial with the fitted model.

mod crop;
mod motion;
mod pilot;
mod width;

use std::collections::HashMap;

use ndarray::Array2;
use rayon::prelude::*;
use tbd_model::{Grid, Patch};
use tbd_prep::SensorKind;

use crate::pipeline::stage::prep_scale;
use crate::{Background, Error, Filter, Motion, Noise, Polarity, Preset, Scale, Settings, engine};
use pilot::{Found, Pilot};

/// Trial motions as (speed, position noise, velocity noise): smooth, lively and wild.
const MOTIONS: [[f64; 3]; 3] = [[0.4, 0.05, 0.035], [1.0, 0.6, 0.1], [4.0, 2.0, 0.3]];
/// A trial that covers fewer rows than this has found next to nothing.
const ENOUGH: usize = 12;
/// How many tracks a fit uses.
const SAMPLE: usize = 12;

/// Sets the noise and the scale, where they are open.
pub(crate) fn complete_sensor(settings: &mut Settings, frames: &[Array2<f32>]) {
    if settings.noise.is_none() || settings.scale.is_none() {
        let (kind, scale) =
            tbd_prep::detect_sensor(&frames.iter().map(|frame| frame.view()).collect::<Vec<_>>());
        let told = prep_scale(settings) != tbd_prep::Scale::Linear;
        let radar = (kind == SensorKind::Radar || told) && settings.polarity != Some(Polarity::Dark);
        let noise = *settings.noise.get_or_insert(if radar { Noise::Rayleigh } else { Noise::Gaussian });
        settings.scale.get_or_insert(match (noise, scale) {
            (Noise::Rayleigh, tbd_prep::Scale::Power) => Scale::Power,
            (Noise::Rayleigh, tbd_prep::Scale::Decibels) => Scale::Decibels,
            _ => Scale::Linear,
        });
    }
}

/// Settings that are complete enough to prepare frames with, and what the rest is estimated from.
pub(crate) struct Estimation {
    pub(crate) settings: Settings,
    pilot: Option<Pilot>,
}

impl Estimation {
    pub(crate) fn new(mut settings: Settings, frames: &[Array2<f32>], steps: &[f64]) -> Result<Self, Error> {
        complete_sensor(&mut settings, frames);
        let mut settings = settings.or(Settings {
            polarity: Some(Polarity::Bright),
            model_error: Some(0.12),
            false_tracks: Some(1e-4),
            min_existence: Some(0.5),
            background: Some(Background::Estimate),
            causal: Some(false),
            register: Some(true),
            filter: Some(Filter::Tomb),

            seed: Some(0),
            ..Settings::default()
        });
        let [numbers @ .., birth_threshold] = estimated_numbers(&mut settings).map(|number| number.is_none());
        let open = numbers.contains(&true)
            || settings.motion.is_none()
            || (settings.filter == Some(Filter::Tmb) && birth_threshold);
        let pilot =
            (open && settings.preset != Some(Preset::Paper)).then(|| Pilot::new(&settings, frames, steps));
        Ok(Self { pilot: pilot.transpose()?, settings })
    }

    /// The settings with everything filled in that the tracks of frames of this grid depend on.
    pub(crate) fn finish(self, grid: Grid) -> Result<Settings, Error> {
        let mut settings = self.settings;
        if let Some(pilot) = self.pilot {
            let estimates = estimate(&settings, &pilot, grid.cells() as f64 / pilot.grid.cells() as f64)?;
            settings = settings.or(estimates);
        }
        // A cell says nothing of the place within it, so such tracks need more particles, which also cost less.
        settings.particles.get_or_insert(if settings.psf_sigma == Some(0.0) { 1600 } else { 800 });
        Ok(settings)
    }
}

fn estimated_numbers(settings: &mut Settings) -> [&mut Option<f64>; 7] {
    let Settings {
        psf_sigma,
        speed,
        position_noise,
        velocity_noise,
        objects,
        min_intensity,
        birth_threshold,
        ..
    } = settings;
    [psf_sigma, speed, position_noise, velocity_noise, objects, min_intensity, birth_threshold]
}

/// The estimates, for frames of `area` times the pilot's.
fn estimate(given: &Settings, pilot: &Pilot, area: f64) -> Result<Settings, Error> {
    let (mut trial, mut found) = explore(given, pilot)?;
    if found.coverage() >= ENOUGH {
        trial = fit(given, pilot, &trial, &found)?;
        found = pilot.run(&trial)?;
    }
    if found.coverage() >= ENOUGH {
        trial = fit(given, pilot, &trial, &found)?;
    }
    // The pilot is the busiest part, so the rest is taken to be half as full.
    trial.objects = Some((found.most_at_once() as f64 * (1.0 + area) / 2.0).max(3.0));
    trial.min_intensity = Some(pilot.faintest(&trial)?);
    if given.filter == Some(Filter::Tmb) {
        let intensities = found.intensities();
        let typical = intensities.get(intensities.len() / 2).copied().unwrap_or(4.0);
        trial.birth_threshold = Some(match (given.noise, trial.psf_sigma) {
            (Some(Noise::Rayleigh), Some(0.0)) => 1.5 * (typical + 1.0).sqrt().min(3.0),
            (Some(Noise::Rayleigh), _) => 4.5,
            _ => 3.0,
        });
    }
    // Three digits are all that an estimate is good for.
    for value in estimated_numbers(&mut trial).into_iter().flatten() {
        *value = format!("{value:.2e}").parse().unwrap_or(*value);
    }
    Ok(trial)
}

/// The best of a few broad models, and its tracks. Unusual models are tried only if the usual find nothing.
fn explore(given: &Settings, pilot: &Pilot) -> Result<(Settings, Found), Error> {
    let guess = |width: f64, motion: usize| {
        let [speed, position_noise, velocity_noise] = MOTIONS[motion];
        let speed = given
            .max_speed
            .map_or(speed, |limit| if motion == 0 { speed.min(limit / 2.0) } else { limit / 2.0 });
        let diffusing = given.motion == Some(Motion::Brownian);
        given.clone().or(Settings {
            psf_sigma: Some(width),
            motion: Some(Motion::ConstantVelocity),
            speed: Some(speed),
            position_noise: Some(if diffusing { position_noise.max(0.3) } else { position_noise }),
            velocity_noise: Some(velocity_noise),
            ..Settings::default()
        })
    };
    let rounds = if given.noise == Some(Noise::Rayleigh) {
        [vec![guess(0.9, 0), guess(0.0, 0), guess(0.9, 1)], vec![guess(0.0, 1), guess(0.9, 2), guess(2.0, 0)]]
    } else {
        [vec![guess(1.3, 0), guess(1.3, 1)], vec![guess(1.3, 2), guess(3.0, 0), guess(0.0, 0)]]
    };
    let (mut tried, mut best) = (Vec::new(), (guess(1.3, 0), Found::default()));
    best.0.clone_from(&rounds[0][0]);
    for mut round in rounds {
        round.retain(|trial| {
            !tried.contains(trial) && {
                tried.push(trial.clone());
                true
            }
        });
        for (trial, found) in
            round.iter().zip(round.par_iter().map(|trial| pilot.run(trial)).collect::<Result<Vec<_>, _>>()?)
        {
            if found.coverage() >= ENOUGH.max(best.1.coverage() + 1) {
                best = (trial.clone(), found);
            }
        }
        // Tracks that are all in pieces also call for another model.
        if best.1.0.first().is_some_and(|longest| 3 * longest.len() >= pilot.frames.len()) {
            break;
        }
    }
    Ok(best)
}

/// `trial` with the width and the motion that fit its tracks.
fn fit(given: &Settings, pilot: &Pilot, trial: &Settings, found: &Found) -> Result<Settings, Error> {
    let load = |settings: &Settings| {
        let sensor = engine::sensor(settings)?;
        let patches = pilot.frames.par_iter().map(|frame| {
            let mut patch = Patch::default();
            sensor.load(frame, &mut patch);
            patch
        });
        Ok::<_, Error>((patches.collect::<Vec<_>>(), sensor))
    };
    let mut trial = trial.clone();
    if given.psf_sigma.is_none() {
        // A one-cell sensor mutes no sharp pixels, which a spot narrower than the trial's would be taken for.
        let (patches, sensor) = load(&Settings { psf_sigma: Some(0.0), ..trial.clone() })?;
        trial.psf_sigma =
            Some(width::fit(&sensor, &patches, &found.sample(2 * SAMPLE), trial.psf_sigma.unwrap_or(0.0)));
    }
    motion::fit(pilot, &load(&trial)?.0, &found.sample(SAMPLE), given, &trial)
}

/// The local maximum of `height` on the integer grid from 0 to `limits`, reached from `start` in steps of two
/// and then of one along each axis.
fn climb<const N: usize>(
    start: [i32; N],
    limits: [i32; N],
    height: impl Fn([i32; N]) -> f64,
) -> ([i32; N], f64) {
    let mut known = HashMap::new();
    let mut height = |point: [i32; N]| *known.entry(point).or_insert_with(|| height(point));
    let mut best = (start, height(start));
    for stride in [2, 1] {
        loop {
            let before = best.0;
            for (axis, sign) in (0..N).flat_map(|axis| [(axis, 1), (axis, -1)]) {
                let mut point = best.0;
                point[axis] = (point[axis] + sign * stride).clamp(0, limits[axis]);
                if height(point) > best.1 {
                    best = (point, height(point));
                }
            }
            if best.0 == before {
                break;
            }
        }
    }
    best
}
