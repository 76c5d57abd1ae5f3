//! The kind and scale of motion: whichever predicts the objects of a trial best.

use rfs_core::Estimate;
use tbd_image::in_parallel;
use tbd_model::Patch;
use tomb_filter::predictive_evidence;

use super::climb::climb_if_above;
use super::pilot::Pilot;
use crate::plan::Geometry;
use crate::plan::Plan;
use crate::{Error, GridKind, Motion, Settings};

/// The noise levels tried are `SMALLEST · RATIO^k`.
const SMALLEST: f64 = 0.0125;
const RATIO: f64 = std::f64::consts::SQRT_2;
const STEPS: i32 = 20;
/// The frames of each track that are followed.
const FRAMES: usize = 40;

/// The rates of switches tried, and the evidence that they must add.
const RATES: [f64; 5] = [0.02, 0.05, 0.1, 0.2, 0.35];
const CONVINCING: f64 = 12.0;
/// A diffusion starts from the tracks' own steps, so its fit gains less than this for each row.
const MOST_GAIN: f64 = 0.2;

fn level(step: i32) -> f64 {
    SMALLEST * RATIO.powi(step)
}

fn step_of(level: f64) -> i32 {
    (((level / SMALLEST).ln() / RATIO.ln()).round().max(0.0) as i32).min(STEPS)
}

/// The root mean square of the tracks' steps along one axis, over `span` frames, per frame.
fn pace(geometry: &Geometry, tracks: &[&[Estimate]], span: usize) -> f64 {
    let steps = tracks
        .iter()
        .flat_map(|rows| rows.iter().zip(&rows[span.min(rows.len())..]));
    let squares: Vec<f64> = steps
        .map(|(a, b)| geometry.squared_step(a, b) / (b.frame - a.frame).pow(2) as f64)
        .collect();
    (squares.iter().sum::<f64>() / squares.len().max(1) as f64).sqrt()
}

/// `trial` with the motion that fits `tracks` best, as far as `given` leaves it open.
pub(super) fn fit(
    pilot: &Pilot,
    patches: &[Patch],
    tracks: &[&[Estimate]],
    given: &Settings,
    trial: &Plan,
) -> Result<Plan, Error> {
    let evidence = |plan: &Plan| {
        let Ok(model) = pilot.model(plan) else {
            return f64::NEG_INFINITY;
        };
        let follow = |rows: &&[Estimate]| {
            let rows = &rows[..rows.len().min(FRAMES)];
            predictive_evidence(&model, rows, &pilot.frames, patches, plan.seed).ok()
        };
        in_parallel(tracks, follow)
            .into_iter()
            .sum::<Option<f64>>()
            .unwrap_or(f64::NEG_INFINITY)
    };
    // A few tracks may all happen to be slow.
    let pace = |span| pace(&pilot.geometry, tracks, span);
    let may_switch = given.leaves_motion_open() && trial.geometry.kind == GridKind::Image;
    let switch_rate = if may_switch {
        trial
            .switch_rate
            .min(trial.sensor_type().habits().switch_rate)
    } else {
        0.0
    };
    let speed = pace(4).hypot(0.6 / (tracks.len() as f64));
    if trial.parts.has_motion() {
        return Ok(Plan {
            speed,
            ..trial.clone()
        }
        .overruled_by(given));
    }
    let candidate = |motion, [position, velocity]: [i32; 2]| {
        let moving = f64::from(motion == Motion::ConstantVelocity);
        let fitted = Plan {
            motion,
            // Among diffusing objects, a run is told by being faster.
            speed: if moving > 0.0 {
                speed
            } else {
                f64::from(switch_rate > 0.0) * (1.5 * pace(1)).max(0.5)
            },
            switch_rate,
            position_noise: level(position),
            velocity_noise: moving * level(velocity),
            ..trial.clone()
        };
        fitted.overruled_by(given)
    };
    let mut best: Option<(Plan, f64)> = None;
    for motion in [Motion::ConstantVelocity, Motion::Brownian]
        .into_iter()
        .filter(|&motion| given.motion.is_none_or(|own| own == motion))
        .filter(|&motion| {
            motion != Motion::Brownian || trial.geometry.kind != GridKind::RangeDoppler
        })
    {
        let moving = motion == Motion::ConstantVelocity;
        let known = Some(trial.position_noise).filter(|_| trial.motion == motion);
        let start = [
            known.unwrap_or(if moving { 0.1 } else { pace(1) }),
            trial.velocity_noise.max(0.025),
        ]
        .map(step_of);
        let open = [
            given.position_noise.is_none(),
            moving && given.velocity_noise.is_none(),
        ];
        // Steps far beyond those of the tracks could only reach for the light of neighbours.
        let limits = open.map(|open| {
            if open {
                step_of(0.3 + 2.5 * pace(1))
            } else {
                0
            }
        });
        // Where the tracks say little, smooth motion is the safer guess: it is what finds faint
        // objects. Diffusion has two numbers fewer to fit, and wins a tie.
        let prior = |steps: [i32; 2]| {
            if moving {
                -0.7 * steps
                    .iter()
                    .map(|&step| (f64::from(step) - 2.5).powi(2))
                    .sum::<f64>()
            } else {
                4.0
            }
        };
        let start = [0, 1].map(|axis| start[axis].min(limits[axis]));
        let height = |steps| {
            // With switches, either kind could stand in for the other.
            evidence(&Plan {
                switch_rate: 0.0,
                ..candidate(motion, steps)
            }) + prior(steps)
        };
        let rows: usize = tracks.iter().map(|rows| rows.len().min(FRAMES)).sum();
        let to_beat = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.1);
        let (steps, total) =
            climb_if_above(to_beat - MOST_GAIN * rows as f64, start, limits, height);
        if best.as_ref().is_none_or(|best| total > best.1) {
            best = Some((candidate(motion, steps), total));
        }
    }
    let Some((steady, _)) = best else {
        return Ok(trial.clone());
    };
    let open = may_switch && given.switch_rate.is_none() && switch_rate > 0.0;
    let switching = open
        .then(|| fit_switches(&steady, pace(1), |plan| evidence(&plan.overruled_by(given))))
        .flatten();
    Ok(switching.map_or(steady, |own| own.overruled_by(given)))
}

/// The best model of objects that often switch, if it plainly beats `steady`.
fn fit_switches(steady: &Plan, pace: f64, evidence: impl Fn(Plan) -> f64) -> Option<Plan> {
    let candidate = |[position, speed, rate]: [i32; 3]| Plan {
        motion: Motion::Brownian,
        position_noise: level(position),
        velocity_noise: 0.0,
        speed: level(speed),
        switch_rate: RATES[rate as usize],
        ..steady.clone()
    };
    // The tracks have lost the fastest runs, and runs no faster than a few steps would pass for diffusion.
    let speed = (1.5 * pace).max(3.0 * steady.position_noise);
    let start = [step_of(0.5 * steady.position_noise), step_of(speed), 2];
    let limits = [STEPS, STEPS, RATES.len() as i32 - 1];
    let to_beat = evidence(steady.clone());
    let (steps, height) = climb_if_above(to_beat - CONVINCING, start, limits, |steps| {
        evidence(candidate(steps))
    });
    (height > to_beat + CONVINCING).then(|| candidate(steps))
}
