//! Motion models.

use rfs_core::{Error, MotionModel, StatesMut, Stream};
use tbd_simd::{kernel, larger, smaller};

/// Particles whose noise is drawn at once.
const BATCH: usize = 512;

fn noise_level(name: &'static str, value: f64) -> Result<f32, Error> {
    Error::check(name, value, 0.0..=1e6).map(|value| value as f32)
}

/// A random walk of the intensity, reflected at a floor. The default is a constant intensity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct IntensityWalk {
    absolute: f32,
    relative: f32,
    floor: f32,
}

impl IntensityWalk {
    /// Steps with a standard deviation of `absolute + relative · intensity` per frame interval.
    ///
    /// A `floor` above zero keeps a track on noise from fading into one that no frame can refute.
    pub fn new(absolute: f64, relative: f64, floor: f64) -> Result<Self, Error> {
        Ok(Self {
            absolute: noise_level("the intensity noise", absolute)?,
            relative: Error::check("the relative intensity noise", relative, 0.0..=1.0)? as f32,
            floor: noise_level("the intensity floor", floor)?,
        })
    }

    /// Moves intensities on by `step` frame intervals. A custom motion model can call this.
    pub fn advance(&self, intensities: &mut [f32], step: f32, noise: &mut Stream) {
        let mut draws = [0.0; BATCH];
        for batch in intensities.chunks_mut(BATCH) {
            let draws = &mut draws[..batch.len()];
            noise.fill_normal(draws, step.abs().sqrt());
            walk(batch, draws, *self);
        }
    }
}

/// Nearly constant velocity: per frame interval, x ← x + v + ε and v ← v + η, with normal ε and η.
///
/// A longer step has the law of that many whole steps; a shorter one scales the variances down.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConstantVelocity {
    position_noise: f32,
    velocity_noise: f32,
    max_speed: Option<f32>,
    intensity: IntensityWalk,
}

impl ConstantVelocity {
    /// The standard deviations of ε in cells and of η in cells per frame interval, along each axis.
    pub fn new(position_noise: f64, velocity_noise: f64, intensity: IntensityWalk) -> Result<Self, Error> {
        Ok(Self {
            position_noise: noise_level("the position noise", position_noise)?,
            velocity_noise: noise_level("the velocity noise", velocity_noise)?,
            max_speed: None,
            intensity,
        })
    }

    /// Holds every speed at or below `max_speed` cells per frame interval.
    pub fn with_max_speed(self, max_speed: f64) -> Result<Self, Error> {
        Ok(Self { max_speed: Some(noise_level("the largest speed", max_speed)?), ..self })
    }
}

impl MotionModel for ConstantVelocity {
    fn predict(&self, states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        if let Some(max_speed) = self.max_speed {
            limit_speed(states.vx, states.vy, max_speed);
        }
        let span = step.abs();
        // Over n > 1 intervals the velocity noise moves the position too: one part in line with the
        // change of velocity, and one independent of it.
        let carried = step.signum() * (span - 1.0).max(0.0) / 2.0;
        let independent = self.velocity_noise.powi(2) * (span * span - 1.0).max(0.0) / 12.0;
        let jitter = (span * (self.position_noise.powi(2) + independent)).sqrt();
        let mut kicks = [0.0; BATCH];
        for (positions, velocities) in [(states.x, states.vx), (states.y, states.vy)] {
            for (positions, velocities) in positions.chunks_mut(BATCH).zip(velocities.chunks_mut(BATCH)) {
                let kicks = &mut kicks[..positions.len()];
                noise.fill_normal(kicks, self.velocity_noise * span.sqrt());
                coast(positions, velocities, kicks, step, carried);
                noise.add_normal(positions, jitter);
            }
        }
        self.intensity.advance(states.intensity, step, noise);
    }
}

/// Diffusion: x ← x + ε with normal ε, whose variance grows with the step. Velocities are zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Brownian {
    step_size: f32,
    intensity: IntensityWalk,
}

impl Brownian {
    /// `step_size` is the standard deviation of ε along each axis over one frame interval, √(2D).
    pub fn new(step_size: f64, intensity: IntensityWalk) -> Result<Self, Error> {
        Ok(Self { step_size: noise_level("the step size", step_size)?, intensity })
    }
}

impl MotionModel for Brownian {
    fn predict(&self, mut states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        for positions in [&mut states.x, &mut states.y] {
            noise.add_normal(positions, self.step_size * step.abs().sqrt());
        }
        self.intensity.advance(states.intensity, step, noise);
        self.initialise(states, noise);
    }

    fn initialise(&self, states: StatesMut<'_>, _noise: &mut Stream) {
        states.vx.fill(0.0);
        states.vy.fill(0.0);
    }
}

kernel! {
    fn coast(positions: &mut [f32], velocities: &mut [f32], kicks: &[f32], step: f32, carried: f32) {
        for ((position, velocity), kick) in positions.iter_mut().zip(velocities).zip(kicks) {
            *position += *velocity * step + kick * carried;
            *velocity += kick;
        }
    }

    fn walk(intensities: &mut [f32], draws: &[f32], law: IntensityWalk) {
        for (intensity, draw) in intensities.iter_mut().zip(draws) {
            let moved = *intensity + draw * (law.absolute + law.relative * *intensity);
            *intensity = smaller(law.floor + (moved - law.floor).abs(), 1e14);
        }
    }

    fn limit_speed(vx: &mut [f32], vy: &mut [f32], max_speed: f32) {
        for (vx, vy) in vx.iter_mut().zip(vy) {
            let factor = smaller(max_speed / larger((*vx * *vx + *vy * *vy).sqrt(), 1e-20), 1.0);
            (*vx, *vy) = (*vx * factor, *vy * factor);
        }
    }
}
