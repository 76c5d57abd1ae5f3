//! Grids whose axes are not a picture's, and motion on them.

use std::f32::consts::TAU;

use rfs_core::{BirthModel, Error, MotionModel, StatesMut, Stream};

use crate::ConstantVelocity;

/// The share of newborn objects whose range rate lies beyond the Doppler axis, and shows aliased.
const ALIASED: f32 = 0.2;
/// Nearer to the antenna than this many rows, a bearing means little, and angular speeds are held
/// finite.
const NEAREST: f32 = 0.5;

/// What the columns or the rows of a grid stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    start: f64,
    step: f64,
}

impl Axis {
    /// An axis with the value `start` at the centre of the first cell, and `step` more at each
    /// next.
    pub fn new(start: f64, step: f64) -> Result<Self, Error> {
        Error::check("the size of an axis's step", step.abs(), 1e-15..=1e15)?;
        Ok(Self {
            start: Error::check("the start of an axis", start, -1e15..=1e15)?,
            step,
        })
    }

    /// The value at a position in cells.
    pub fn value(&self, position: f64) -> f64 {
        self.start + self.step * position
    }

    /// The change from one cell to the next.
    pub fn step(&self) -> f64 {
        self.step
    }
}

/// A map whose rows are range and whose columns are range rate, positive when the range grows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RangeDoppler {
    /// The rows per frame interval at the first column, for each further column, and over all
    /// columns.
    first: f32,
    slope: f32,
    span: f32,
}

impl RangeDoppler {
    /// The axis `rate` has this many `columns`, and is in the units of `range` for each unit of
    /// `frame_time`.
    pub fn new(rate: Axis, columns: usize, range: Axis, frame_time: f64) -> Result<Self, Error> {
        let scale = Error::check("the frame time", frame_time, 1e-12..=1e12)? / range.step;
        let span = scale * rate.step * columns as f64;
        Error::check(
            "the rows per frame that the Doppler axis spans",
            span.abs(),
            1e-9..=1e5,
        )?;
        let first = Error::check(
            "the rows per frame at the first column",
            scale * rate.start,
            -1e5..=1e5,
        )?;
        Ok(Self {
            first: first as f32,
            slope: (scale * rate.step) as f32,
            span: span as f32,
        })
    }

    /// The rows per frame interval of an object in column `x`, of all aliases the nearest to
    /// `guess`.
    pub fn range_rate(&self, x: f32, guess: f32) -> f32 {
        let shown = self.first + self.slope * x;
        shown + self.span * ((guess - shown) / self.span).round()
    }

    /// Motion in which the column gives the range rate. `along` moves objects along the Doppler
    /// axis, and gives the range its random step.
    pub fn motion(self, along: ConstantVelocity) -> impl MotionModel {
        Coupled { grid: self, along }
    }

    /// `birth`, with the range rate that each object's column gives, or one of its two nearest
    /// aliases.
    pub fn birth(self, birth: impl BirthModel) -> impl BirthModel {
        let adjust = move |states: StatesMut<'_>, noise: &mut Stream| {
            noise.fill_uniform(states.vy, -1.0, 1.0);
            for (vy, x) in states.vy.iter_mut().zip(&*states.x) {
                let turns = if vy.abs() < ALIASED { vy.signum() } else { 0.0 };
                *vy = self.first + self.slope * x + turns * self.span;
            }
        };
        Adjusted { birth, adjust }
    }
}

struct Coupled {
    grid: RangeDoppler,
    along: ConstantVelocity,
}

impl MotionModel for Coupled {
    fn predict(&self, mut states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        let rates = states
            .x
            .iter()
            .zip(&*states.vy)
            .map(|(&x, &vy)| self.grid.range_rate(x, vy));
        let before: Vec<f32> = rates.collect();
        states.vy.fill(0.0);
        self.along.predict(states.reborrow(), step, noise);
        for (index, before) in before.into_iter().enumerate() {
            states.vy[index] = self.grid.range_rate(states.x[index], before);
            states.y[index] += 0.5 * (before + states.vy[index]) * step;
        }
    }
}

/// A scan whose rows are range and whose columns are bearing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Polar {
    /// The range of the first row in rows, which is negative if the rows run inwards.
    first_range: f32,
    /// The radians from one column to the next.
    angle: f32,
}

impl Polar {
    /// `bearing` is in degrees.
    pub fn new(bearing: Axis, range: Axis) -> Result<Self, Error> {
        let degrees = Error::check(
            "the degrees for each column",
            bearing.step.abs(),
            1e-6..=180.0,
        )?;
        let first_range = Error::check(
            "the first row's range in rows",
            range.start / range.step,
            -1e7..=1e7,
        )?;
        Ok(Self {
            first_range: first_range as f32,
            angle: degrees.to_radians() as f32,
        })
    }

    /// Whether this many columns span a full circle, to within half of one.
    pub fn is_full_circle(&self, columns: usize) -> bool {
        (TAU / self.angle - columns as f32).abs() < 0.5
    }

    /// The width of a column in row `y`, in rows.
    pub fn arc(&self, y: f32) -> f32 {
        self.range(y).abs() * self.angle
    }

    fn range(&self, y: f32) -> f32 {
        let range = self.first_range + y;
        range.abs().max(NEAREST).copysign(range)
    }

    /// Motion that follows `plane` in the plane, with lengths in rows. States stay in cells of the
    /// grid.
    pub fn motion(self, plane: impl MotionModel) -> impl MotionModel {
        Straight { grid: self, plane }
    }

    /// `birth`, whose velocities are taken to be in the plane.
    pub fn birth(self, birth: impl BirthModel) -> impl BirthModel {
        let adjust = move |states: StatesMut<'_>, _: &mut Stream| {
            states
                .vx
                .iter_mut()
                .zip(&*states.y)
                .for_each(|(vx, &y)| *vx /= self.arc(y));
        };
        Adjusted { birth, adjust }
    }
}

struct Straight<M> {
    grid: Polar,
    plane: M,
}

impl<M: MotionModel> MotionModel for Straight<M> {
    /// Each state moves in axes of its own, across and along its line of sight.
    fn predict(&self, mut states: StatesMut<'_>, step: f32, noise: &mut Stream) {
        let columns = states.x.to_vec();
        let rows = states.y.to_vec();
        states
            .vx
            .iter_mut()
            .zip(&rows)
            .for_each(|(vx, &y)| *vx *= self.grid.arc(y));
        states.x.fill(0.0);
        states.y.fill(0.0);
        self.plane.predict(states.reborrow(), step, noise);
        for (index, (column, row)) in columns.into_iter().zip(rows).enumerate() {
            let range = self.grid.range(row);
            let outwards = range.signum();
            let across = states.x[index];
            let along = range.abs() + outwards * states.y[index];
            let distance = (across * across + along * along).sqrt().max(1e-6);
            let sine = across / distance;
            let cosine = along / distance;
            let tangential = states.vx[index];
            let radial = outwards * states.vy[index];
            states.x[index] = column + across.atan2(along) / self.grid.angle;
            states.y[index] = row + outwards * (distance - range.abs());
            states.vx[index] =
                (tangential * cosine - radial * sine) / self.grid.arc(states.y[index]);
            states.vy[index] = outwards * (tangential * sine + radial * cosine);
        }
    }

    fn extra_coordinates(&self) -> usize {
        self.plane.extra_coordinates()
    }

    fn initialise(&self, states: StatesMut<'_>, noise: &mut Stream) {
        self.plane.initialise(states, noise);
    }
}

/// A birth model whose draws pass through a function.
struct Adjusted<B, F> {
    birth: B,
    adjust: F,
}

impl<B: BirthModel, F: Fn(StatesMut<'_>, &mut Stream) + Send + Sync> BirthModel for Adjusted<B, F> {
    fn rate(&self) -> f64 {
        self.birth.rate()
    }

    fn initial_count(&self) -> f64 {
        self.birth.initial_count()
    }

    fn draw(&self, mut states: StatesMut<'_>, noise: &mut Stream) {
        self.birth.draw(states.reborrow(), noise);
        (self.adjust)(states, noise);
    }

    fn weigh_positions(&self, x: &[f32], y: &[f32], weights: &mut [f32]) {
        self.birth.weigh_positions(x, y, weights);
    }
}
