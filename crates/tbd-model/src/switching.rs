//! Motion that differs from object to object, and changes now and then.

use rfs_core::{Error, MotionModel, StatesMut, Stream};
use tbd_simd::{kernel, larger, select, smaller};

use crate::motion::{noise_level, with_draws};
use crate::{ConstantVelocity, IntensityWalk};

/// The least and the largest step of an unusual diffusion, in cells. The least is as good as rest.
const STEPS: [f32; 2] = [0.08, 3.0];
/// The share of newborn objects whose motion is unusual, even where switches are rare.
const UNUSUAL: f32 = 0.08;
/// The most that a step size drifts in a frame interval, as a share of itself.
const MOST_DRIFT: f32 = 0.12;
/// Below this share, the particles that switch are neighbours in the arrays. They are about to
/// stray, and are weighed faster together.
const RARE: f32 = 0.02;

/// A jump-Markov model: an object rests, diffuses with a step size of its own, or runs, and
/// switches between these.
///
/// Each particle carries its step size, with the sign telling whether it also has a velocity. The
/// particles that fit an object's motion survive, so each track learns its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Switching {
    /// The signed step size of most objects.
    usual: f32,
    speed: f32,
    rate: f32,
    largest_step: f32,
    /// Moves runs on, without any random step.
    running: ConstantVelocity,
}

impl Switching {
    /// Most objects diffuse by `step_size` cells along each axis. With the probability `rate` per
    /// frame interval, an object takes up that motion, a diffusion with another step, or a run
    /// whose velocity has the standard deviation `speed` along each axis, all three being equally
    /// likely.
    pub fn new(
        step_size: f64,
        speed: f64,
        rate: f64,
        intensity: IntensityWalk,
    ) -> Result<Self, Error> {
        let step_size = noise_level("the step size", step_size)?.max(1e-6);
        Ok(Self {
            usual: -step_size,
            speed: noise_level("the speed", speed)?,
            rate: Error::check("the rate of switches", rate, 0.0..=1.0)? as f32,
            largest_step: STEPS[1].max(2.0 * step_size),
            running: ConstantVelocity::new(0.0, 0.0, intensity)?,
        })
    }

    /// Makes a run the usual motion. The velocity changes by `velocity_noise` along each axis.
    pub fn mostly_running(self, velocity_noise: f64) -> Result<Self, Error> {
        let running = ConstantVelocity {
            velocity_noise: noise_level("the velocity noise", velocity_noise)?,
            ..self.running
        };
        Ok(Self {
            usual: self.usual.abs(),
            running,
            ..self
        })
    }

    /// Holds every speed at or below `max_speed`, and unusual step sizes at or below half of that.
    pub fn with_max_speed(self, max_speed: f64) -> Result<Self, Error> {
        let largest_step = self
            .largest_step
            .min(max_speed as f32 / 2.0)
            .max(self.usual.abs());
        Ok(Self {
            running: self.running.with_max_speed(max_speed)?,
            largest_step,
            ..self
        })
    }

    /// A diffusion for which each doubling of the step is equally likely.
    fn any_diffusion(&self, noise: &mut Stream) -> f32 {
        -STEPS[0] * (self.largest_step / STEPS[0]).powf(noise.uniform())
    }

    fn switch(&self, states: &mut StatesMut<'_>, share: f32, noise: &mut Stream) {
        let Some(modes) = states.extra.first_mut() else {
            return;
        };
        let chosen = choose(modes.len(), share, noise);
        let mut velocities = vec![0.0; 2 * chosen.len()];
        noise.fill_normal(&mut velocities, self.speed);
        for (index, velocity) in chosen.zip(velocities.chunks(2)) {
            states.vx[index] = velocity[0];
            states.vy[index] = velocity[1];
            modes[index] = match (3.0 * noise.uniform()) as usize {
                0 => self.usual.abs(),
                1 => -self.usual.abs(),
                _ => self.any_diffusion(noise),
            };
        }
    }
}

/// Indices below `length`, each of which is among them with the probability `share`.
fn choose(
    length: usize,
    share: f32,
    noise: &mut Stream,
) -> impl ExactSizeIterator<Item = usize> + use<> {
    let count = ((length as f32 * share + noise.uniform()) as usize).min(length);
    let first = (noise.uniform() * length as f32) as usize;
    let span = if share < RARE { count } else { length };
    (0..count).map(move |rank| (first + rank * span / count) % length)
}

impl MotionModel for Switching {
    fn predict(&self, mut states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        self.switch(&mut states, 1.0 - (1.0 - self.rate).powf(step.abs()), noise);
        halt(&mut states);
        self.running.predict(states.reborrow(), step, noise);
        halt(&mut states);
        let Some(modes) = states.extra.first_mut() else {
            return;
        };
        let root = step.abs().sqrt();
        let drift = (root * self.rate.sqrt()).min(MOST_DRIFT);
        with_draws(modes.len(), noise, |batch, draws| {
            let places = [&mut states.x[batch.clone()], &mut states.y[batch.clone()]];
            diffuse(
                places,
                &mut modes[batch],
                draws,
                root,
                drift,
                self.largest_step,
            );
        });
    }

    fn extra_coordinates(&self) -> usize {
        1
    }

    fn initialise(&self, mut states: StatesMut<'_>, noise: &mut Stream) {
        let Some(modes) = states.extra.first_mut() else {
            return;
        };
        modes.fill(self.usual);
        for index in choose(modes.len(), (UNUSUAL + 3.0 * self.rate).min(0.6), noise) {
            let runs = self.usual < 0.0 && noise.uniform() < 0.5;
            modes[index] = if runs {
                -self.usual
            } else {
                self.any_diffusion(noise)
            };
        }
        halt(&mut states);
    }
}

/// Takes the velocity from the states that do not run.
fn halt(states: &mut StatesMut<'_>) {
    if let Some(modes) = states.extra.first() {
        keep_if_running(states.vx, modes);
        keep_if_running(states.vy, modes);
    }
}

kernel! {
    fn keep_if_running(velocities: &mut [f32], modes: &[f32]) {
        for (velocity, &mode) in velocities.iter_mut().zip(modes) {
            *velocity *= select(mode < 0.0, 0.0, 1.0);
        }
    }

    fn diffuse(
        places: [&mut [f32]; 2],
        modes: &mut [f32],
        draws: [&[f32]; 3],
        root: f32,
        drift: f32,
        largest: f32,
    ) {
        for (positions, draws) in places.into_iter().zip(draws) {
            for ((position, mode), draw) in positions.iter_mut().zip(&*modes).zip(draws) {
                *position += root * mode * draw;
            }
        }
        for (mode, draw) in modes.iter_mut().zip(draws[2]) {
            let change = drift * draw;
            *mode = smaller(
                larger(*mode * (1.0 + change + 0.5 * change * change), -largest),
                largest,
            );
        }
    }
}
