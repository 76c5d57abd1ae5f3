//! From a plan to the model that trackers take.

use tbd_model::{Brownian, ConstantVelocity, IntensityWalk, Model, Switching, UniformBirth};

use crate::plan::Plan;
use crate::{Error, GridKind, Motion};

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
            birth: UniformBirth::new(plan.objects / plan.lifetime, plan.speed, low, low + 30.0)?,
            walk: IntensityWalk::new(0.01, 0.0, low)?,
            survival: 0.999,
        })
    }

    fn new(plan: &Plan) -> Result<Self, Error> {
        let low = plan.min_intensity;
        let rate = plan.objects / plan.lifetime;
        let high = low * plan.sensor_type().habits().birth_range;
        let fast = if plan.max_speed.is_finite() {
            (plan.max_speed / 2.0).max(plan.speed)
        } else {
            2.0 * plan.speed + 0.7
        };
        let birth = UniformBirth::new(rate, plan.speed, low, high)?
            .logarithmic()?
            .with_fast_births(fast)?;
        Ok(Self {
            birth: birth.with_initial_count(THERE_AT_FIRST * plan.objects)?,
            walk: IntensityWalk::new(0.0, 0.04, 0.9 * low)?,
            survival: 1.0 - 1.0 / plan.lifetime,
        })
    }
}

impl Plan {
    pub(crate) fn model(&self) -> Result<Model, Error> {
        let population = if self.paper {
            Population::of_paper(self)
        } else {
            Population::new(self)
        };
        let Population {
            birth,
            walk,
            survival,
        } = population?;
        let seen_by = (self.grid, self.sensor_type().sensor(self)?);
        if let Some(motion) = self.parts.motion() {
            self.geometry.model(seen_by, motion, birth, survival)
        } else if self.geometry.kind == GridKind::RangeDoppler {
            let map = self.geometry.range_doppler()?;
            self.geometry.model(
                seen_by,
                map.motion(self.coasting(walk)?),
                map.birth(birth),
                survival,
            )
        } else if self.switch_rate > 0.0 {
            self.geometry
                .model(seen_by, self.switching(walk)?, birth, survival)
        } else if self.motion == Motion::Brownian {
            self.geometry.model(
                seen_by,
                Brownian::new(self.position_noise, walk)?,
                birth,
                survival,
            )
        } else {
            self.geometry
                .model(seen_by, self.coasting(walk)?, birth, survival)
        }
    }

    fn coasting(&self, walk: IntensityWalk) -> Result<ConstantVelocity, Error> {
        let motion = ConstantVelocity::new(self.position_noise, self.velocity_noise, walk)?;
        Ok(if self.max_speed.is_finite() {
            motion.with_max_speed(self.max_speed)?
        } else {
            motion
        })
    }

    fn switching(&self, walk: IntensityWalk) -> Result<Switching, Error> {
        let mut motion = Switching::new(self.position_noise, self.speed, self.switch_rate, walk)?;
        if self.motion == Motion::ConstantVelocity {
            motion = motion.mostly_running(self.velocity_noise)?;
        }
        Ok(if self.max_speed.is_finite() {
            motion.with_max_speed(self.max_speed)?
        } else {
            motion
        })
    }
}
