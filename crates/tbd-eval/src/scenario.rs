//! Simulated scenes. The code is scalar f64 and shares no kernel with the filters that it tests.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use rfs_core::order::Sort;
use rfs_core::{Error, Estimate};
use tbd_model::{Frame, GaussianSpot, Grid, OneCell, PointSpread, Region};

use crate::returns::{Sea, windowed};

/// The law of a cell's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Noise {
    /// The signal plus a standard normal draw.
    Gaussian,
    /// A Rayleigh amplitude whose scale² is 1 plus the signal.
    Rayleigh,
    /// Such amplitudes after Hann windows, so that neighbouring cells share their noise and their
    /// echo. The window gives the spot.
    Windowed,
    /// K clutter of shape 1.5, whose texture lasts some frames and spans some cells. A beam of 1.2
    /// cells gives the spot.
    Sea,
}

/// Where and when objects start and end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// As in the paper, scaled to the scene: born in the middle half of each axis in the first 29
    /// of 200 frames, and ending in the last 30.
    Paper,
    /// Born in the middle 70% of each axis in the first third, and ending from the last third on.
    Scattered,
    /// Straight paths at `speed`, turned evenly over half a circle, that all meet in the middle
    /// frame at the middle cell. Two objects cross at a right angle.
    Crossing,
    /// On a range-Doppler map throughout, with [`Scenario::COUPLING`] rows a frame for each column
    /// from the middle.
    Closing,
}

/// The recipe of a scene, in noise units. Change the fields of a preset to make another.
#[derive(Clone)]
#[non_exhaustive]
pub struct Scenario {
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
    /// The number of frames.
    pub frames: usize,
    /// The number of objects. One that leaves the image ends there.
    pub count: usize,
    /// The intensity that each object starts with.
    pub intensity: f64,
    /// The standard deviation of the intensity's step per frame.
    pub intensity_noise: f64,
    /// The standard deviation of the first velocity along each axis, in cells per frame.
    pub speed: f64,
    /// The standard deviation of the noise added to each position per frame.
    pub position_noise: f64,
    /// The standard deviation of the noise added to each velocity per frame.
    pub velocity_noise: f64,
    /// Where and when objects start and end.
    pub layout: Layout,
    /// The law of a cell's value.
    pub noise: Noise,
    /// How an object spreads over cells.
    pub psf: Arc<dyn PointSpread>,
    /// Whether a cell shows only one of its objects, drawn in proportion to their signal, as in the
    /// paper. Otherwise the signals add.
    pub exclusive_cells: bool,
}

impl fmt::Debug for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Scenario");
        shown
            .field("shape", &[self.frames, self.height, self.width])
            .field("count", &self.count);
        shown
            .field("intensity", &self.intensity)
            .field("layout", &self.layout)
            .finish_non_exhaustive()
    }
}

/// A simulated recording and its truth.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scene {
    /// The frames, in noise units.
    pub frames: Vec<Frame>,
    /// The true states, by frame and then by object.
    pub truth: Vec<Estimate>,
}

pub(crate) type Random = Xoshiro256PlusPlus;

pub(crate) fn normal(random: &mut Random, sigma: f64) -> f64 {
    sigma * random.sample::<f64, _>(StandardNormal)
}

impl Scenario {
    /// The rows a frame that each column of a range-Doppler scene stands for.
    pub const COUPLING: f64 = 0.008;

    /// The study of arXiv 2109.01490: 10 objects of intensity γ on 64 × 64 cells, over 200 frames.
    pub fn paper(intensity: f64) -> Self {
        Self {
            width: 64,
            height: 64,
            frames: 200,
            count: 10,
            intensity,
            intensity_noise: 0.01,
            speed: 0.1,
            position_noise: 1e-3f64.sqrt(),
            velocity_noise: 1e-3f64.sqrt(),
            layout: Layout::Paper,
            noise: Noise::Rayleigh,
            psf: Arc::new(OneCell),
            exclusive_cells: true,
        }
    }

    /// A camera: 12 spots of width 1.3 at nearly constant velocity on 128 × 128 cells, over 100
    /// frames.
    pub fn spots(intensity: f64) -> Self {
        let spread = Self {
            width: 128,
            height: 128,
            frames: 100,
            count: 12,
            intensity_noise: 0.0,
            speed: 0.4,
            position_noise: 0.02,
            velocity_noise: 0.03,
            layout: Layout::Scattered,
            noise: Noise::Gaussian,
            exclusive_cells: false,
            ..Self::paper(intensity)
        };
        spread.clone().with_spot_width(1.3).unwrap_or(spread)
    }

    /// The same spots, diffusing by 0.7 cells a frame along each axis.
    pub fn brownian(intensity: f64) -> Self {
        Self {
            speed: 0.0,
            position_noise: 0.7,
            velocity_noise: 0.0,
            ..Self::spots(intensity)
        }
    }

    /// Swerling 1 objects of width 0.9 that add up where they overlap.
    pub fn radar(intensity: f64) -> Self {
        let radar = Self {
            speed: 0.3,
            velocity_noise: 0.02,
            noise: Noise::Rayleigh,
            ..Self::spots(intensity)
        };
        radar.clone().with_spot_width(0.9).unwrap_or(radar)
    }

    /// 6 Swerling 1 objects on a windowed range-Doppler map of 96 × 96 cells, over 80 frames.
    pub fn range_doppler(intensity: f64) -> Self {
        let map = Self {
            width: 96,
            height: 96,
            frames: 80,
            count: 6,
            speed: 0.03,
            velocity_noise: 0.005,
            ..Self::radar(intensity)
        };
        Self {
            layout: Layout::Closing,
            noise: Noise::Windowed,
            ..map
        }
    }

    /// 6 boats among spiky waves on 96 × 96 cells, over 80 frames. The intensity is over the mean
    /// power of the waves.
    pub fn sea(intensity: f64) -> Self {
        Self {
            width: 96,
            height: 96,
            frames: 80,
            count: 6,
            noise: Noise::Sea,
            ..Self::radar(intensity)
        }
    }

    /// Two objects of the paper's kind that cross at a right angle through one cell, with their
    /// signals added.
    pub fn crossing(intensity: f64) -> Self {
        let calm = Self {
            position_noise: 0.0,
            velocity_noise: 0.0,
            exclusive_cells: false,
            ..Self::paper(intensity)
        };
        Self {
            frames: 80,
            count: 2,
            speed: 0.4,
            layout: Layout::Crossing,
            ..calm
        }
    }

    /// Gives objects a round Gaussian spot of this σ in cells, or one cell for 0.
    pub fn with_spot_width(self, sigma: f64) -> Result<Self, Error> {
        Ok(Self {
            psf: if sigma == 0.0 {
                Arc::new(OneCell)
            } else {
                Arc::new(GaussianSpot::new(sigma, sigma)?)
            },
            ..self
        })
    }

    /// The scene with this seed, all in memory.
    pub fn simulate(&self, seed: u64) -> Result<Scene, Error> {
        let (truth, frames) = self.stream(seed)?;
        Error::check(
            "the number of cells in all frames",
            self.frames as f64 * (self.width * self.height) as f64,
            0.0..=4e9,
        )?;
        Ok(Scene {
            frames: frames.collect(),
            truth,
        })
    }

    /// The same scene as its truth and an iterator that draws one frame at a time.
    pub fn stream(
        &self,
        seed: u64,
    ) -> Result<(Vec<Estimate>, impl Iterator<Item = Frame> + Send + use<>), Error> {
        let grid = Grid::new(self.width, self.height)?;
        Error::check_count("frames", self.frames, 1..=10_000_000)?;
        Error::check_count("count", self.count, 0..=100_000_000 / self.frames)?;
        Error::check("intensity", self.intensity, 0.0..=1e12)?;
        let noises = [
            ("position_noise", self.position_noise),
            ("velocity_noise", self.velocity_noise),
        ];
        for (name, value) in noises.into_iter().chain([
            ("speed", self.speed),
            ("intensity_noise", self.intensity_noise),
        ]) {
            Error::check(name, value, 0.0..=1e6)?;
        }
        let mut random = Random::seed_from_u64(seed);
        let mut truth: Vec<Estimate> = (0..self.count)
            .flat_map(|object| self.path(object, grid, &mut random))
            .collect();
        truth.order_by_key(|row| row.frame);
        let scenario = self.clone();
        let rows = truth.clone();
        let mut sea = Sea::default();
        let frames = (0..self.frames).map(move |frame| {
            let present = rows.partition_point(|row| row.frame < frame)
                ..rows.partition_point(|row| row.frame <= frame);
            let shape = (scenario.height, scenario.width);
            match scenario.noise {
                Noise::Windowed => Frame::new(windowed(shape, &rows[present], &mut random)),
                Noise::Sea => Frame::new(sea.next(shape, &rows[present], &mut random)),
                Noise::Gaussian | Noise::Rayleigh => {
                    scenario.draw_frame(&rows[present], grid, &mut random)
                }
            }
        });
        Ok((truth, frames))
    }

    fn path(&self, object: usize, grid: Grid, random: &mut Random) -> Vec<Estimate> {
        let size = [self.width as f64, self.height as f64];
        let frames = self.frames as f64;
        let mut between = |low: f64, high: f64| low + (high - low) * random.random::<f64>();
        let (area, born, ends) = match self.layout {
            Layout::Paper => (
                [17.0 / 64.0, 0.75],
                between(0.0, 0.145),
                between(0.855, 1.005),
            ),
            Layout::Scattered => (
                [0.15, 0.85],
                between(0.0, 1.0 / 3.0),
                between(2.0 / 3.0, 1.2),
            ),
            Layout::Crossing => ([0.5, 0.5], 0.0, 1.0),
            Layout::Closing => ([0.15, 0.85], 0.0, 1.0),
        };
        let mut position = size.map(|side| side * between(area[0], area[1]) - 0.5);
        let mut velocity = [0; 2].map(|_| normal(random, self.speed));
        if self.layout == Layout::Crossing {
            let angle = std::f64::consts::PI * object as f64 / self.count as f64;
            velocity = [angle.cos(), angle.sin()].map(|part| part * self.speed);
            position = [0, 1]
                .map(|axis| (size[axis] / 2.0).floor() - velocity[axis] * (frames / 2.0).floor());
        }
        let mut rows = Vec::new();
        let mut intensity = self.intensity;
        for frame in (born * frames) as usize..((ends * frames) as usize).min(self.frames) {
            if self.layout == Layout::Closing {
                velocity[1] = Self::COUPLING * (position[0] - size[0] / 2.0);
            }
            if grid.cell(position[0], position[1]).is_some() {
                let mut row = Estimate::new(frame, object as u64, position[0], position[1]);
                row.vx = velocity[0];
                row.vy = velocity[1];
                row.intensity = intensity;
                rows.push(row);
            } else if !rows.is_empty() {
                break;
            }
            for (position, velocity) in position.iter_mut().zip(&mut velocity) {
                *position += *velocity + normal(random, self.position_noise);
                *velocity += normal(random, self.velocity_noise);
            }
            intensity = (intensity + normal(random, self.intensity_noise)).abs();
        }
        rows
    }

    fn draw_frame(&self, objects: &[Estimate], grid: Grid, random: &mut Random) -> Frame {
        let mut signal = Array2::<f32>::zeros((self.height, self.width));
        let mut claimed = HashMap::new();
        for object in objects {
            let x = object.x as f32;
            let y = object.y as f32;
            let reach = self.psf.reach();
            let lit = Region::around([x, x], [y, y], reach.map(|cells| cells + cells.div_ceil(2)))
                .intersect(&grid.region());
            let cells: Vec<_> = lit
                .rows()
                .flat_map(|row| lit.columns().map(move |column| (row, column)))
                .collect();
            let (dx, dy): (Vec<f32>, Vec<f32>) = cells
                .iter()
                .map(|&(row, column)| (column as f32 - x, row as f32 - y))
                .unzip();
            let mut response = vec![1.0; cells.len()];
            if reach != [0, 0] {
                self.psf.respond(&dx, &dy, &mut response);
            }
            for (cell, own) in cells.into_iter().zip(
                response
                    .into_iter()
                    .map(|part| part * object.intensity as f32),
            ) {
                if !self.exclusive_cells {
                    signal[cell] += own;
                    continue;
                }
                let total = claimed
                    .entry(cell)
                    .and_modify(|total| *total += own)
                    .or_insert(own);
                if random.random::<f32>() * *total < own {
                    signal[cell] = own;
                }
            }
        }
        signal.mapv_inplace(|signal| match self.noise {
            Noise::Gaussian => signal + normal(random, 1.0) as f32,
            _ => (2.0 * (1.0 + f64::from(signal)) * random.sample::<f64, _>(Exp1)).sqrt() as f32,
        });
        Frame::new(signal)
    }
}
