//! Everything that a tracker assumes, in one value.

use std::fmt;
use std::sync::Arc;

use rfs_core::{BirthModel, Error, MotionModel, Particles, StatesMut, Stream};
use tbd_simd::{kernel, larger, select, smaller};

use crate::{
    ConstantVelocity, Frame, Grid, IntensityWalk, OneCell, Sensor, Swerling1, UniformBirth, Warp,
};

/// The grid, the sensor, the motion, the births and the survival. Cloning it is cheap.
#[derive(Clone)]
pub struct Model {
    grid: Grid,
    sensor: Sensor,
    motion: Arc<dyn MotionModel>,
    birth: Arc<dyn BirthModel>,
    survival: f64,
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Model");
        shown
            .field("grid", &self.grid)
            .field("sensor", &self.sensor)
            .field("survival", &self.survival);
        shown.finish_non_exhaustive()
    }
}

impl Model {
    /// `survival` is the probability that an object lives through one frame interval.
    pub fn new(
        grid: Grid,
        sensor: Sensor,
        motion: impl MotionModel + 'static,
        birth: impl BirthModel + 'static,
        survival: f64,
    ) -> Result<Self, Error> {
        Error::check("the survival probability", survival, 0.0..=1.0)?;
        Error::check("the birth rate", birth.rate(), 0.0..=1e7)?;
        Error::check("the initial count", birth.initial_count(), 0.0..=1e7)?;
        Error::check_count(
            "the number of extra coordinates",
            motion.extra_coordinates(),
            0..=64,
        )?;
        Ok(Self {
            grid,
            sensor,
            motion: Arc::new(motion),
            birth: Arc::new(birth),
            survival,
        })
    }

    /// The model of the study in arXiv 2109.01490, with its density of births on any grid.
    pub fn paper(grid: Grid) -> Result<Self, Error> {
        let noise = 1e-3f64.sqrt();
        let motion = ConstantVelocity::new(noise, noise, IntensityWalk::new(0.01, 0.0, 0.0)?)?;
        let birth = UniformBirth::new(4.0 / 4096.0 * grid.cells() as f64 / 4096.0, 0.1, 0.0, 30.0)?;
        let sensor =
            Sensor::new(OneCell, Swerling1).with_saturation(Self::paper_saturation(0.0))?;
        Self::new(grid, sensor, motion, birth, 0.999)
    }

    /// The amplitude at which the paper's model saturates, if its births' intensities go from
    /// `faintest` to 30 more.
    pub fn paper_saturation(faintest: f64) -> f64 {
        // The brightest birth reaches this amplitude once in 24,000 frames.
        25.0 * (1.0 + faintest / 31.0).sqrt()
    }

    /// The same model with another sensor.
    pub fn with_sensor(&self, sensor: Sensor) -> Self {
        Self {
            sensor,
            ..self.clone()
        }
    }

    /// The grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The measurement model.
    pub fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    /// The birth model.
    pub fn birth(&self) -> &dyn BirthModel {
        &*self.birth
    }

    /// The probability of living through `step` frame intervals.
    pub fn survival(&self, step: f32) -> f64 {
        self.survival.powf(step.abs().into())
    }

    /// The expected number of objects that are new in frame number `index`, after `step` frame
    /// intervals.
    pub fn newcomers(&self, index: usize, step: f32) -> f64 {
        // Over a long gap, only those born within about one lifetime are still there.
        let span = f64::from(step).min(1.0 / (1.0 - self.survival));
        self.birth.rate() * span
            + if index == 0 {
                self.birth.initial_count()
            } else {
                0.0
            }
    }

    /// An empty particle set with the coordinates of this model.
    pub fn no_particles(&self) -> Particles {
        Particles::new(self.motion.extra_coordinates())
    }

    /// Succeeds if `frame` has this model's grid.
    pub fn check(&self, frame: &Frame) -> Result<(), Error> {
        Error::check_shape(
            "the frame",
            &<[usize; 2]>::from(frame.shape()),
            &[self.grid.height(), self.grid.width()],
        )
    }

    /// Draws all but the position of newborn states.
    pub fn draw_newborn(&self, mut states: StatesMut<'_>, noise: &mut Stream) {
        self.birth.draw(states.reborrow(), noise);
        self.motion.initialise(states, noise);
    }

    /// Draws the coordinates that the motion model keeps for itself.
    pub fn initialise(&self, states: StatesMut<'_>, noise: &mut Stream) {
        self.motion.initialise(states, noise);
    }

    /// Moves particles on by `step` frame intervals and by the scene's `drift`.
    ///
    /// Leaving the grid is death: such particles get the weight zero. Survival is left to the
    /// caller.
    pub fn predict(
        &self,
        particles: &mut Particles,
        step: f32,
        drift: [f32; 2],
        noise: &mut Stream,
    ) {
        self.predict_warped(
            particles,
            step,
            &Warp::shift(drift[0].into(), drift[1].into()),
            noise,
        );
    }

    /// Like [`predict`](Self::predict), for a scene that also turns or zooms. Velocities turn with
    /// it.
    pub fn predict_warped(
        &self,
        particles: &mut Particles,
        step: f32,
        warp: &Warp,
        noise: &mut Stream,
    ) {
        self.motion.predict(particles.states_mut(), step, noise);
        let (mut states, weights) = particles.parts_mut();
        let drift = warp
            .as_shift()
            .map_or([0.0; 2], |shift| shift.map(|step| step as f32));
        if warp.as_shift().is_none() {
            carry(
                &mut states,
                warp.matrix().map(|row| row.map(|entry| entry as f32)),
            );
        }
        confine(states.x, weights, drift[0], self.grid.width() as f32 - 0.5);
        confine(states.y, weights, drift[1], self.grid.height() as f32 - 0.5);
    }
}

kernel! {
    fn carry(states: &mut StatesMut<'_>, matrix: [[f32; 3]; 3]) {
        let [across, down, depth] = matrix;
        for ((x, y), (vx, vy)) in states
            .x
            .iter_mut()
            .zip(states.y.iter_mut())
            .zip(states.vx.iter_mut().zip(states.vy.iter_mut()))
        {
            let [u, v, w] = [across, down, depth].map(|row| row[0] * *x + row[1] * *y + row[2]);
            let turned = [across, down].map(|row| row[0] * *vx + row[1] * *vy);
            *x = u / w;
            *y = v / w;
            *vx = turned[0] / w;
            *vy = turned[1] / w;
        }
    }

    fn confine(positions: &mut [f32], weights: &mut [f32], drift: f32, end: f32) {
        let last = end.next_down();
        for (position, weight) in positions.iter_mut().zip(weights) {
            let moved = *position + drift;
            *weight *= select((moved >= -0.5) & (moved < end), 1.0, 0.0);
            *position = smaller(larger(moved, -0.5), last);
        }
    }
}
