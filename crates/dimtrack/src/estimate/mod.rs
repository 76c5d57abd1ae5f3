//! Estimating all that the user did not set, from the first frames.
//!
//! Trial runs with a few broad models find some tracks. The spot width and the motion are fitted to
//! those, and if need be once more to the tracks of a trial with the fitted model.

mod climb;
mod crop;
mod detected;
mod effort;
mod motion;
mod pilot;
mod polarity;
mod sight;
mod width;

use ndarray::ArrayView2;
use tbd_image::in_parallel;
use tbd_model::Patch;

use crate::plan::{ONE_CELL_PARTICLES, Plan, three_digits};
use crate::sensor::{self, Pace};
use crate::{Error, Filter, Motion, Settings};
pub(crate) use crop::{Activity, Excerpt};
pub(crate) use pilot::FRAMES as TRIAL_FRAMES;
use pilot::{Found, Pilot};
pub(crate) use sight::Sight;

/// How many tracks a fit uses.
const SAMPLE: usize = 12;
/// Spots that are this many widths apart hardly share any light.
const APART: f64 = 5.0;
/// Where the detector has most of a crowd, the filter expects this share of it until it has counted its own. It
/// always expects a few, whose births cost next to nothing.
const LEFT_TO_FILTER: f64 = 0.1;
const FEW_OBJECTS: f64 = 10.0;
/// The fits end once the spot's width changes by less than this share.
const MOST_FITS: usize = 3;
const SETTLED: f64 = 0.15;
/// Up to this many times the faintest intensity, the prior holds an estimate up, so the object may well
/// be fainter still.
const FAINT: f64 = 1.6;

/// The best of the broad models for one polarity, and its tracks.
struct Attempt {
    pilot: Pilot,
    plan: Plan,
    found: Found,
}

/// `plan` with the kind of sensor of a recording that starts with `frames`.
pub(crate) fn recognise(given: &Settings, mut plan: Plan, frames: &[ArrayView2<'_, f32>]) -> Plan {
    let first = &frames[..frames
        .len()
        .min(plan.prep_settings().warm_up())
        .min(TRIAL_FRAMES)];
    sensor::recognise(&mut plan, given, first);
    if given.leaves_motion_open() && given.filter != Some(Filter::Tmb) {
        plan.switch_rate = plan.sensor_type().habits().switch_rate;
    }
    plan
}

/// What is known of the objects before any trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Known {
    Nothing,
    Polarity,
    /// The detector has taken most of them out, and the rest are likely of their kind.
    Kind,
}

/// `plan`, completed for a recording that starts with the `excerpt`, and what that shows.
pub(crate) fn complete(
    given: &Settings,
    mut plan: Plan,
    mut excerpt: Excerpt,
    known: Known,
) -> Result<(Plan, Sight), Error> {
    let mut sight = Sight::Clear;
    if !plan.paper && leaves_open(given, &plan) {
        let pilot = Pilot::new(given, &plan, &mut excerpt)?;
        let frames = &excerpt.frames;
        plan.sensor_type().measure_noise(&mut plan, &pilot.frames);
        plan = plan.overruled_by(given);
        let attempt = |pilot: Pilot, start: &Plan, rounds| {
            let (plan, found) = explore(given, start, &pilot, rounds)?;
            Ok(Attempt { pilot, plan, found })
        };
        let open =
            known == Known::Nothing && plan.sensor_type().habits().estimated.contains(&"polarity");
        let like = detected::like_detected(given, &plan, frames);
        let mut intensities = Vec::new();
        plan = if let Some(mut like) = like.filter(|_| known == Known::Kind) {
            like.min_intensity = pilot.faintest(&like)?;
            sight = Sight::of(frames, &[]);
            like
        } else {
            let attempt = match open {
                true => polarity::choose(pilot, &plan, attempt)?,
                false => attempt(pilot, &plan, usize::MAX)?,
            };
            sight = Sight::of(frames, &attempt.found.tracks);
            intensities = attempt.found.intensities();
            estimate(given, attempt)?
        };
        // Clutter that the filter cannot see through does not hide what the detector has found.
        plan.min_intensity = plan.min_intensity.min(detected::usual_intensity(frames));
        // The lowest few may be clutter, or slow objects that the background has taken a part of.
        let faint = intensities
            .get(intensities.len() / 4)
            .copied()
            .unwrap_or(detected::usual_intensity(frames));
        let share = effort::share(&plan, Some(faint).filter(|_| sight != Sight::Nothing));
        plan.particles = (share * plan.particles as f64) as usize;
        if known == Known::Kind {
            plan.objects = plan
                .objects
                .min(FEW_OBJECTS.max(LEFT_TO_FILTER * plan.objects));
        }
        round_estimates(&mut plan);
    }
    if plan.psf_sigma == 0.0 {
        plan.particles *= ONE_CELL_PARTICLES;
    }
    Ok((plan.overruled_by(given), sight))
}

/// Whether any setting is left to the trials.
fn leaves_open(given: &Settings, plan: &Plan) -> bool {
    let estimated = [
        "psf_sigma",
        "motion",
        "speed",
        "position_noise",
        "velocity_noise",
        "objects",
        "min_intensity",
    ];
    let comparing = given.filter == Some(Filter::Tmb);
    let own = plan.sensor_type().habits().estimated.iter().copied();
    estimated
        .into_iter()
        .chain(own)
        .chain(comparing.then_some("birth_threshold"))
        .any(|name| given.get(name).is_none())
}

fn estimate(given: &Settings, attempt: Attempt) -> Result<Plan, Error> {
    let Attempt {
        ref pilot,
        mut plan,
        mut found,
    } = attempt;
    for round in 1..=MOST_FITS {
        if !found.is_telling() {
            break;
        }
        let fitted = fit(given, pilot, &plan, &found)?;
        let settled = (fitted.psf_sigma - plan.psf_sigma).abs() <= SETTLED * plan.psf_sigma;
        plan = fitted;
        // Tracks that were in pieces may be whole under the fitted model, and then tell more.
        let rows: usize = found.tracks.iter().map(Vec::len).sum();
        let is_whole = 2 * rows > found.tracks.len() * pilot.frames.len();
        if round == MOST_FITS || ((round > 1 || is_whole) && settled) {
            break;
        }
        found = pilot.run(&plan)?;
    }
    // The pilot is the busiest part, so the rest is taken to be half as full.
    let area = plan.grid.cells() as f64 / pilot.grid.cells() as f64;
    plan.objects = (found.most_at_once() as f64 * (1.0 + area) / 2.0).max(3.0);
    plan.min_intensity = pilot.faintest(&plan)?;
    let intensities = found.intensities();
    let are_faint =
        (intensities.last()).is_none_or(|&brightest| brightest < FAINT * plan.min_intensity);
    if are_faint && plan.shared_frames <= 1.0 && !pilot.has_objects {
        plan.min_intensity *= plan.sensor_type().habits().deeper;
    }
    if plan.filter == Filter::Tmb {
        let typical = intensities
            .get(intensities.len() / 2)
            .copied()
            .unwrap_or(4.0);
        plan.birth_threshold = plan.sensor_type().birth_threshold(&plan, typical);
    }
    Ok(plan)
}

fn round_estimates(plan: &mut Plan) {
    let Plan {
        psf_sigma,
        speed,
        position_noise,
        velocity_noise,
        objects,
        min_intensity,
        birth_threshold,
        switch_rate,
        lifetime,
        ..
    } = plan;
    for value in [
        psf_sigma,
        speed,
        position_noise,
        velocity_noise,
        objects,
        min_intensity,
        birth_threshold,
        switch_rate,
        lifetime,
    ] {
        *value = three_digits(*value);
    }
}

/// A broad model of objects with this width and pace.
fn guess(given: &Settings, start: &Plan, width: f64, pace: Pace) -> Plan {
    let (mut speed, mut position_noise, velocity_noise) = match pace {
        Pace::Smooth => (0.4f64, 0.05f64, 0.035),
        Pace::Lively => (1.0, 0.6, 0.1),
        Pace::Wild => (4.0, 2.0, 0.3),
    };
    if let Some(limit) = given.max_speed {
        speed = if pace == Pace::Smooth {
            speed.min(limit / 2.0)
        } else {
            limit / 2.0
        };
    }
    if start.motion == Motion::Brownian {
        position_noise = position_noise.max(0.3);
    }
    Plan {
        psf_sigma: width,
        speed,
        position_noise,
        velocity_noise,
        ..start.clone()
    }
    .overruled_by(given)
}

/// The best of a few broad models, and its tracks. Unusual models are tried only if the usual find
/// nothing.
fn explore(
    given: &Settings,
    start: &Plan,
    pilot: &Pilot,
    most_rounds: usize,
) -> Result<(Plan, Found), Error> {
    let rounds = start.sensor_type().habits().trials;
    let (width, pace) = rounds[0][0];
    let mut best = (guess(given, start, width, pace), Found::default());
    let mut tried = Vec::new();
    for round in rounds.into_iter().take(most_rounds) {
        let first = tried.len();
        for trial in round
            .iter()
            .map(|&(width, pace)| guess(given, start, width, pace))
        {
            if !tried.contains(&trial) {
                tried.push(trial);
            }
        }
        let outcomes = in_parallel(&tried[first..], |trial| pilot.run(trial));
        for (trial, found) in tried[first..].iter().zip(outcomes) {
            let found = found?;
            if found.is_telling() && found.evidence > best.1.evidence {
                best = (trial.clone(), found);
            }
        }
        // Tracks that are all in pieces also call for another model.
        if best
            .1
            .tracks
            .first()
            .is_some_and(|longest| 3 * longest.len() >= pilot.frames.len())
        {
            break;
        }
    }
    Ok(best)
}

/// `trial` with the width and the motion that fit its tracks.
fn fit(given: &Settings, pilot: &Pilot, trial: &Plan, found: &Found) -> Result<Plan, Error> {
    let (tracks, start) = width::narrowest(found.sample(2 * SAMPLE), trial);
    let load = |plan: &Plan| {
        let sensor = plan.sensor_type().sensor(plan)?;
        let patches = in_parallel(&pilot.frames, |frame| {
            let mut patch = Patch::default();
            sensor.load(frame, &mut patch);
            patch
        });
        Ok::<_, Error>((patches, sensor))
    };
    let mut trial = Plan {
        lifetime: found.lifetime.unwrap_or(trial.lifetime),
        objects: found.most_at_once() as f64,
        ..trial.clone()
    };
    if given.psf_sigma.is_none() {
        // A one-cell sensor mutes no sharp pixels, which a spot narrower than the trial's would be
        // taken for.
        let (patches, sensor) = load(&Plan {
            psf_sigma: 0.0,
            ..trial.clone()
        })?;
        trial.psf_sigma = width::fit(&sensor, &patches, &tracks, start);
    }
    trial
        .sensor_type()
        .measure_signal(&mut trial, &pilot.frames, &found.sample(SAMPLE))?;
    let trial = trial.overruled_by(given);
    let apart = found.stretches_apart(SAMPLE, APART * trial.psf_sigma.max(1.0));
    let tracks = apart.unwrap_or(tracks);
    motion::fit(
        pilot,
        &load(&trial)?.0,
        &tracks[..tracks.len().min(SAMPLE)],
        given,
        &trial,
    )
}
