//! From a plan to the model that trackers take.

use tbd_model::{Brownian, ConstantVelocity, IntensityWalk, Model, UniformBirth};

use crate::plan::{Plan, TURNOVER};
use crate::{Error, Motion};

/// The mean life of an object in frames.
const LIFETIME: f64 = 200.0;
/// The share of the expected objects that is taken to be there before the first frame.
const THERE_AT_FIRST: f64 = 0.1;

/// How objects come, change in brightness, and go.
struct Population {
    birth: UniformBirth,
    walk: IntensityWalk,
    survival: f64,
}

impl Population {
    fn of_paper(plan: &Plan) -> Result<Self, Error> {
        let low = plan.min_intensity;
        Ok(Self {
            birth: UniformBirth::new(plan.objects / TURNOVER, plan.speed, low, low + 30.0)?,
            walk: IntensityWalk::new(0.01, 0.0, low)?,
            survival: 0.999,
        })
    }

    fn new(plan: &Plan) -> Result<Self, Error> {
        let (low, rate) = (plan.min_intensity, plan.objects / TURNOVER);
        let high = low * plan.sensor_type().habits().birth_range;
        let fast = if plan.max_speed.is_finite() {
            (plan.max_speed / 2.0).max(plan.speed)
        } else {
            2.0 * plan.speed + 0.7
        };
        let birth = UniformBirth::new(rate, plan.speed, low, high)?.logarithmic()?.with_fast_births(fast)?;
        Ok(Self {
            birth: birth.with_initial_count(THERE_AT_FIRST * rate * TURNOVER)?,
            walk: IntensityWalk::new(0.0, 0.04, 0.9 * low)?,
            survival: 1.0 - 1.0 / LIFETIME,
        })
    }
}

impl Plan {
    pub(crate) fn model(&self) -> Result<Model, Error> {
        let population = if self.paper { Population::of_paper(self) } else { Population::new(self) };
        let Population { birth, walk, survival } = population?;
        let sensor = self.sensor_type().sensor(self)?;
        Ok(match self.motion {
            Motion::Brownian => {
                Model::new(self.grid, sensor, Brownian::new(self.position_noise, walk)?, birth, survival)?
            }
            Motion::ConstantVelocity => {
                let mut motion = ConstantVelocity::new(self.position_noise, self.velocity_noise, walk)?;
                if self.max_speed.is_finite() {
                    motion = motion.with_max_speed(self.max_speed)?;
                }
                Model::new(self.grid, sensor, motion, birth, survival)?
            }
        })
    }
}
