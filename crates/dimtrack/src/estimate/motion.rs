//! The kind and scale of motion: whichever predicts the objects of a trial best.

use rayon::prelude::*;
use rfs_core::Estimate;
use tbd_model::Patch;
use tomb_filter::predictive_evidence;

use super::climb;
use super::pilot::Pilot;
use crate::plan::Plan;
use crate::{Error, Motion, Settings};

/// The noise levels tried are `SMALLEST · RATIO^k`.
const SMALLEST: f64 = 0.0125;
const RATIO: f64 = std::f64::consts::SQRT_2;
const STEPS: i32 = 20;
/// The frames of each track that are followed.
const FRAMES: usize = 40;

fn level(step: i32) -> f64 {
    SMALLEST * RATIO.powi(step)
}

fn step_of(level: f64) -> i32 {
    (((level / SMALLEST).ln() / RATIO.ln()).round().max(0.0) as i32).min(STEPS)
}

/// The root mean square of the tracks' steps along one axis, over `span` frames, per frame.
fn pace(tracks: &[&[Estimate]], span: usize) -> f64 {
    let steps = tracks.iter().flat_map(|rows| rows.iter().zip(&rows[span.min(rows.len())..]));
    let squares: Vec<f64> = steps
        .map(|(a, b)| ((b.x - a.x).powi(2) + (b.y - a.y).powi(2)) / (2 * (b.frame - a.frame).pow(2)) as f64)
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
        let follow = |rows: &&[Estimate]| {
            let (model, rows) = (pilot.model(plan).ok()?, &rows[..rows.len().min(FRAMES)]);
            predictive_evidence(&model, rows, &pilot.frames, patches, plan.seed).ok()
        };
        tracks
            .par_iter()
            .map(follow)
            .collect::<Vec<_>>()
            .into_iter()
            .sum::<Option<f64>>()
            .unwrap_or(f64::NEG_INFINITY)
    };
    // A few tracks may all happen to be slow.
    let speed = pace(tracks, 4).hypot(0.6 / (tracks.len() as f64));
    let candidate = |motion, [position, velocity]: [i32; 2]| {
        let moving = f64::from(motion == Motion::ConstantVelocity);
        let fitted = Plan {
            motion,
            speed: moving * speed,
            position_noise: level(position),
            velocity_noise: moving * level(velocity),
            ..trial.clone()
        };
        fitted.overruled_by(given)
    };
    let mut best: Option<(Plan, f64)> = None;
    for motion in [Motion::Brownian, Motion::ConstantVelocity]
        .into_iter()
        .filter(|&motion| given.motion.is_none_or(|own| own == motion))
    {
        let moving = motion == Motion::ConstantVelocity;
        let known = Some(trial.position_noise).filter(|_| trial.motion == motion);
        let start =
            [known.unwrap_or(if moving { 0.1 } else { pace(tracks, 1) }), trial.velocity_noise.max(0.025)]
                .map(step_of);
        let open = [given.position_noise.is_none(), moving && given.velocity_noise.is_none()];
        let limits = open.map(|open| if open { STEPS } else { 0 });
        // Where the tracks say little, smooth motion is the safer guess: it is what finds faint objects.
        // Diffusion has two numbers fewer to fit, and wins a tie.
        let prior = |steps: [i32; 2]| {
            if moving {
                -0.7 * steps.iter().map(|&step| (f64::from(step) - 2.5).powi(2)).sum::<f64>()
            } else {
                4.0
            }
        };
        let (steps, total) = climb([0, 1].map(|axis| start[axis].min(limits[axis])), limits, |steps| {
            evidence(&candidate(motion, steps)) + prior(steps)
        });
        if best.as_ref().is_none_or(|best| total > best.1) {
            best = Some((candidate(motion, steps), total));
        }
    }
    Ok(best.map_or_else(|| trial.clone(), |best| best.0))
}
