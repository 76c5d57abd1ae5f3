//! Motion models.

use std::ops::Range;

use rfs_core::{Error, MotionModel, StatesMut, Stream};
use tbd_simd::{add_scaled, kernel, larger, smaller};

/// Particles whose noise is drawn at once.
const BATCH: usize = 1024;
/// The distance in a batch's draws between the noise of one coordinate and of the next.
const SHIFT: usize = 16;

/// Calls `each` with a range of particles and, for each of `N` coordinates, their standard normal
/// draws.
///
/// The coordinates are shifted views of one array. Each particle's draws are thus independent,
/// which is all that its law needs, and a draw serves several particles.
pub(crate) fn with_draws<const N: usize>(
    count: usize,
    noise: &mut Stream,
    mut each: impl FnMut(Range<usize>, [&[f32]; N]),
) {
    let mut pool = [0.0; BATCH + 10 * SHIFT];
    for start in (0..count).step_by(BATCH) {
        let size = BATCH.min(count - start);
        // An antithetic pair must be further apart than the draws of one particle.
        let drawn = (size + (N - 1) * SHIFT)
            .max(2 * N * SHIFT)
            .next_multiple_of(4 * SHIFT);
        noise.fill_antithetic(&mut pool[..drawn], 1.0);
        each(
            start..start + size,
            std::array::from_fn(|axis| &pool[axis * SHIFT..][..size]),
        );
    }
}

pub(crate) fn noise_level(name: &'static str, value: f64) -> Result<f32, Error> {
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
        with_draws(intensities.len(), noise, |batch, [draws]| {
            walk(&mut intensities[batch], draws, step.abs().sqrt(), *self);
        });
    }
}

/// Nearly constant velocity: per frame interval, x ← x + v + ε and v ← v + η, with normal ε and η.
///
/// A longer step has the law of that many whole steps; a shorter one scales the variances down.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConstantVelocity {
    pub(crate) position_noise: f32,
    pub(crate) velocity_noise: f32,
    pub(crate) max_speed: Option<f32>,
    pub(crate) intensity: IntensityWalk,
}

impl ConstantVelocity {
    /// The standard deviations of ε in cells and of η in cells per frame interval, along each axis.
    pub fn new(
        position_noise: f64,
        velocity_noise: f64,
        intensity: IntensityWalk,
    ) -> Result<Self, Error> {
        Ok(Self {
            position_noise: noise_level("the position noise", position_noise)?,
            velocity_noise: noise_level("the velocity noise", velocity_noise)?,
            max_speed: None,
            intensity,
        })
    }

    /// Holds every speed at or below `max_speed` cells per frame interval.
    pub fn with_max_speed(self, max_speed: f64) -> Result<Self, Error> {
        Ok(Self {
            max_speed: Some(noise_level("the largest speed", max_speed)?),
            ..self
        })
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
        let scales = [step, self.velocity_noise * span.sqrt(), carried, jitter];
        with_draws(states.x.len(), noise, |batch, [x, vx, y, vy, intensity]| {
            coast(
                &mut states.x[batch.clone()],
                &mut states.vx[batch.clone()],
                x,
                vx,
                scales,
            );
            coast(
                &mut states.y[batch.clone()],
                &mut states.vy[batch.clone()],
                y,
                vy,
                scales,
            );
            walk(
                &mut states.intensity[batch],
                intensity,
                span.sqrt(),
                self.intensity,
            );
        });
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
        Ok(Self {
            step_size: noise_level("the step size", step_size)?,
            intensity,
        })
    }
}

impl MotionModel for Brownian {
    fn predict(&self, states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        let root = step.abs().sqrt();
        with_draws(states.x.len(), noise, |batch, [x, y, intensity]| {
            add_scaled(&mut states.x[batch.clone()], x, self.step_size * root);
            add_scaled(&mut states.y[batch.clone()], y, self.step_size * root);
            walk(
                &mut states.intensity[batch],
                intensity,
                root,
                self.intensity,
            );
        });
        self.initialise(states, noise);
    }

    fn initialise(&self, states: StatesMut<'_>, _noise: &mut Stream) {
        states.vx.fill(0.0);
        states.vy.fill(0.0);
    }
}

kernel! {
    fn coast(
        positions: &mut [f32],
        velocities: &mut [f32],
        shakes: &[f32],
        kicks: &[f32],
        scales: [f32; 4],
    ) {
        let [step, kick_size, carried, jitter] = scales;
        for ((position, velocity), (shake, kick)) in positions
            .iter_mut()
            .zip(velocities)
            .zip(shakes.iter().zip(kicks))
        {
            *position += *velocity * step + kick * (kick_size * carried) + shake * jitter;
            *velocity += kick * kick_size;
        }
    }

    fn walk(intensities: &mut [f32], draws: &[f32], scale: f32, law: IntensityWalk) {
        for (intensity, draw) in intensities.iter_mut().zip(draws) {
            let moved =
                *intensity + draw * (scale * law.absolute + scale * law.relative * *intensity);
            *intensity = smaller(law.floor + (moved - law.floor).abs(), 1e14);
        }
    }

    fn limit_speed(vx: &mut [f32], vy: &mut [f32], max_speed: f32) {
        for (vx, vy) in vx.iter_mut().zip(vy) {
            let factor = smaller(
                max_speed / larger((*vx * *vx + *vy * *vy).sqrt(), 1e-20),
                1.0,
            );
            *vx *= factor;
            *vy *= factor;
        }
    }
}
