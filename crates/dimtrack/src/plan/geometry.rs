//! What the axes mean for the motion of objects.

use rfs_core::{BirthModel, Estimate, MotionModel};
use tbd_model::{Axis, Grid, Model, Polar, RangeDoppler, Sensor};

use crate::{Error, GridKind, Settings};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Geometry {
    pub(crate) kind: GridKind,
    /// The start and the step along x and y.
    axes: [[f64; 2]; 2],
    frame_time: f64,
    /// The columns of a whole frame.
    columns: usize,
}

impl Geometry {
    pub(crate) fn new(given: &Settings, grid: Grid) -> Self {
        Self {
            kind: given.grid.unwrap_or(GridKind::Image),
            axes: [given.x_axis, given.y_axis].map(|axis| axis.unwrap_or([0.0, 1.0])),
            frame_time: given.frame_time.unwrap_or(1.0),
            columns: grid.width(),
        }
    }

    /// For a part of the frame, or a padded frame, whose first cell lies at this x and y.
    pub(crate) fn starting_at(mut self, corner: [f64; 2]) -> Self {
        self.axes
            .iter_mut()
            .zip(corner)
            .for_each(|([start, step], cells)| *start += *step * cells);
        self
    }

    fn axis(&self, index: usize) -> Result<Axis, Error> {
        Ok(Axis::new(self.axes[index][0], self.axes[index][1])?)
    }

    pub(crate) fn range_doppler(&self) -> Result<RangeDoppler, Error> {
        Ok(RangeDoppler::new(
            self.axis(0)?,
            self.columns,
            self.axis(1)?,
            self.frame_time,
        )?)
    }

    fn polar(&self) -> Result<Polar, Error> {
        Ok(Polar::new(self.axis(0)?, self.axis(1)?)?)
    }

    /// Whether the last column of `grid` lies next to its first.
    pub(crate) fn wraps(&self, grid: Grid) -> bool {
        grid.width() == self.columns
            && match self.kind {
                GridKind::Image => false,
                GridKind::RangeDoppler => true,
                GridKind::Polar => self
                    .polar()
                    .is_ok_and(|polar| polar.is_full_circle(self.columns)),
            }
    }

    /// The model of objects whose `motion` and `birth` are those in the plane.
    pub(crate) fn model(
        &self,
        (grid, sensor): (Grid, Sensor),
        motion: impl MotionModel + 'static,
        birth: impl BirthModel + 'static,
        survival: f64,
    ) -> Result<Model, Error> {
        if self.kind != GridKind::Polar {
            return Ok(Model::new(grid, sensor, motion, birth, survival)?);
        }
        let polar = self.polar()?;
        Ok(Model::new(
            grid,
            sensor,
            polar.motion(motion),
            polar.birth(birth),
            survival,
        )?)
    }

    /// The square of the way from one row to another, as the mean over the axes along which motion
    /// is free.
    pub(crate) fn squared_step(&self, from: &Estimate, to: &Estimate) -> f64 {
        let across = to.x - from.x;
        let down = to.y - from.y;
        let width = self.columns as f64;
        let around = across - width * (across / width).round();
        match (self.kind, self.polar()) {
            (GridKind::RangeDoppler, _) => around * around,
            (GridKind::Polar, Ok(polar)) => {
                0.5 * ((around * f64::from(polar.arc(from.y as f32))).powi(2) + down * down)
            }
            _ => 0.5 * (across * across + down * down),
        }
    }
}
