//! The birth model.

use rfs_core::{BirthModel, Error, StatesMut, Stream};
use tbd_simd::{exp, kernel};

/// Births anywhere on the grid, with a normal velocity and an intensity between two bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct UniformBirth {
    rate: f64,
    initial_count: f64,
    speed: f32,
    fast_speed: Option<f32>,
    bounds: [f32; 2],
    logarithmic: bool,
}

impl UniformBirth {
    /// `rate` births per frame interval, whose velocity has the standard deviation `speed` along
    /// each axis, and whose intensity is uniform from `low` to `high`.
    pub fn new(rate: f64, speed: f64, low: f64, high: f64) -> Result<Self, Error> {
        let low = Error::check("the lowest intensity", low, 0.0..=1e12)?;
        Ok(Self {
            rate: Error::check("the birth rate", rate, 0.0..=1e7)?,
            initial_count: 0.0,
            fast_speed: None,
            speed: Error::check("the speed", speed, 0.0..=1e6)? as f32,
            bounds: [
                low as f32,
                Error::check("the highest intensity", high, low..=1e12)? as f32,
            ],
            logarithmic: false,
        })
    }

    /// Makes the logarithm of the intensity uniform, so that each doubling of brightness is equally
    /// likely.
    pub fn logarithmic(self) -> Result<Self, Error> {
        Error::check("the lowest intensity", self.bounds[0].into(), 1e-6..=1e12)?;
        Ok(Self {
            logarithmic: true,
            ..self
        })
    }

    /// Gives one birth in eight the standard deviation `speed`, so that unusually fast objects are
    /// found too.
    pub fn with_fast_births(self, speed: f64) -> Result<Self, Error> {
        Ok(Self {
            fast_speed: Some(Error::check("the speed of fast births", speed, 0.0..=1e6)? as f32),
            ..self
        })
    }

    /// Expects `count` objects to be there before the first frame.
    pub fn with_initial_count(self, count: f64) -> Result<Self, Error> {
        Ok(Self {
            initial_count: Error::check("the initial count", count, 0.0..=1e7)?,
            ..self
        })
    }
}

impl BirthModel for UniformBirth {
    fn rate(&self) -> f64 {
        self.rate
    }

    fn initial_count(&self) -> f64 {
        self.initial_count
    }

    fn draw(&self, states: StatesMut<'_>, noise: &mut Stream) {
        let first_fast = (noise.uniform() * 8.0) as usize;
        for velocities in [states.vx, states.vy] {
            let usual = self.speed.max(1e-9);
            noise.fill_antithetic(
                velocities,
                if self.fast_speed.is_some() {
                    usual
                } else {
                    self.speed
                },
            );
            if let Some(fast) = self.fast_speed {
                velocities
                    .iter_mut()
                    .skip(first_fast)
                    .step_by(8)
                    .for_each(|velocity| *velocity *= fast / usual);
            }
        }
        let [low, high] = self.bounds;
        if self.logarithmic {
            noise.fill_uniform(states.intensity, low.ln(), high.ln());
            exponentiate(states.intensity);
        } else {
            noise.fill_uniform(states.intensity, low, high);
        }
    }
}

kernel! {
    fn exponentiate(values: &mut [f32]) {
        for value in values {
            *value = exp(*value);
        }
    }
}
