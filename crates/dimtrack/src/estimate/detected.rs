//! The filter's model, from the objects that the detector has found. Faint objects are likely of
//! their kind, so no trial is needed.

use std::collections::HashMap;

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_image::{median, quantile};

use crate::detect::Cleaned;
use crate::filter::Census;
use crate::plan::Plan;
use crate::{Motion, Settings};

/// Wider objects are resolved, and say nothing of the optics. Faint ones are then looked for at
/// `USUAL_WIDTH`, and find their own width from there.
const WIDEST_POINT: f32 = 2.6;
const USUAL_WIDTH: f32 = 1.5;
/// The narrowest spot whose sum over cells hardly depends on its place.
const SHARPEST: f32 = 0.55;
/// The least noises of position and velocity. A filter that expects less loses any real object.
const LEAST_NOISES: [f64; 2] = [0.05, 0.025];

/// The σ along an axis of the normal law whose steps have the same median length.
fn spread(steps: impl Iterator<Item = [f64; 2]>) -> f64 {
    // The median of Rayleigh's law is √(2 ln 2) σ.
    f64::from(median(steps.map(|[x, y]| x.hypot(y) as f32)).max(0.0)) / 1.177
}

/// The middle intensity of the objects of `frames`; NaN without any.
pub(super) fn usual_intensity(frames: &[Cleaned]) -> f64 {
    let objects = frames.iter().flat_map(|frame| &frame.objects);
    median(objects.map(|own| own.usual_intensity as f32)).into()
}

/// `start` with the width, motion, number and lifetime of the objects of `frames`, if there are any.
pub(super) fn like_detected(given: &Settings, start: &Plan, frames: &[Cleaned]) -> Option<Plan> {
    let mut census = Census::default();
    let mut latest: HashMap<u64, Estimate> = HashMap::new();
    let mut widths = Vec::new();
    // The velocity, its change, and the part of a step that it does not explain.
    let mut moves: Vec<[[f64; 2]; 3]> = Vec::new();
    for frame in frames {
        let mut rows: Vec<Estimate> = frame.objects.iter().map(|own| own.row).collect();
        rows.order_by_key(|row| row.track);
        census.add(&rows, start.grid);
        for row in rows {
            widths.push(row.width as f32);
            if let Some(before) = latest.insert(row.track, row) {
                let [x, y] = frame.warp.apply([before.x, before.y]);
                let surprise = [
                    row.x - x - frame.step * row.vx,
                    row.y - y - frame.step * row.vy,
                ];
                moves.push([
                    [row.vx, row.vy],
                    [row.vx - before.vx, row.vy - before.vy],
                    surprise,
                ]);
            }
        }
    }
    if moves.is_empty() {
        return None;
    }
    let [speed, velocity_noise, position_noise] =
        [0, 1, 2].map(|part| spread(moves.iter().map(|own| own[part])));
    let width = quantile(&mut widths, 0.25);
    let diffuses = position_noise > speed;
    let most_at_once = frames
        .iter()
        .map(|frame| frame.objects.len())
        .max()
        .unwrap_or(0);
    let plan = Plan {
        psf_sigma: if width > WIDEST_POINT {
            USUAL_WIDTH
        } else {
            width.max(SHARPEST)
        }
        .into(),
        motion: if diffuses {
            Motion::Brownian
        } else {
            Motion::ConstantVelocity
        },
        // Among diffusing objects, a run is told by being faster. A few objects may all happen to be slow.
        speed: if diffuses {
            1.5 * position_noise
        } else {
            speed
        }
        .hypot(0.6 / latest.len() as f64),
        position_noise: position_noise.hypot(LEAST_NOISES[0]),
        velocity_noise: f64::from(!diffuses) * velocity_noise.hypot(LEAST_NOISES[1]),
        objects: (most_at_once as f64).max(3.0),
        lifetime: census.lifetime(),
        ..start.clone()
    };
    Some(plan.overruled_by(given))
}
