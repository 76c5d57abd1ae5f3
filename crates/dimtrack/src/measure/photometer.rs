//! Photometry along the tracks, on the frames as they were recorded.

use std::collections::{HashMap, VecDeque};

use ndarray::Array2;
use rayon::prelude::*;
use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_image::{PointGrid, distance};
use tbd_io::Recording;

use super::flux::{self, Fit, NEIGHBOURS, NoiseSums, Spot};
use crate::Error;

/// The σ of the logarithm of a spot's true size over that of its rows, and of its change in a frame.
const SIZE_ERROR: f32 = 0.05;
const SIZE_DRIFT: f32 = 0.005;
/// One frame tells a size to no better than this, for no real spot is a Gaussian.
const SHAPE_ERROR: f32 = 0.02;
/// The fit is linear in the size, so one frame counts for no larger a change than this.
const LARGEST_CHANGE: f32 = 0.5;
/// The noise is that of about the last 50 frames.
const NOISE_MEMORY: f64 = 0.98;
/// A track without a row for so many frames is forgotten.
const FORGOTTEN: usize = 64;

/// A Kalman filter for the logarithm of a spot's size in the raw frames, over that of its rows. An error
/// of the size is as large an error of the flux.
#[derive(Clone, Copy, Debug)]
struct Size {
    mean: f32,
    variance: f32,
    frame: usize,
}

impl Size {
    fn learn(&mut self, [change, variance]: [f32; 2]) {
        self.variance += SIZE_DRIFT * SIZE_DRIFT;
        let gain = self.variance / (self.variance + variance + SHAPE_ERROR * SHAPE_ERROR);
        let change = (gain * change).clamp(-LARGEST_CHANGE, LARGEST_CHANGE);
        self.mean = (self.mean + change).clamp(-1.0, 1.0);
        self.variance *= 1.0 - gain;
    }
}

/// Where the raw frames come from.
#[derive(Debug)]
enum Frames {
    /// They were kept as they came.
    Held(VecDeque<Array2<f32>>),
    /// They are read once more.
    Reread(Box<Recording>),
}

/// The measurements in one channel.
#[derive(Debug)]
struct Channel {
    /// None for the one that is tracked.
    number: Option<usize>,
    frames: Frames,
    /// The number of the first frame that is left.
    next: usize,
    sizes: HashMap<u64, Size>,
    noise: NoiseSums,
}

impl Channel {
    fn new(number: Option<usize>, frames: Frames) -> Self {
        Self {
            number,
            frames,
            next: 0,
            sizes: HashMap::new(),
            noise: NoiseSums::default(),
        }
    }

    /// The frame of this number, unless it has gone. All before it go.
    fn take(&mut self, number: usize) -> Result<Option<Array2<f32>>, Error> {
        let mut frame = None;
        while self.next <= number {
            self.next += 1;
            frame = match &mut self.frames {
                Frames::Held(frames) => frames.pop_front(),
                Frames::Reread(recording) => recording.next().transpose()?,
            };
        }
        Ok(frame)
    }

    fn size(&mut self, row: &Estimate) -> &mut Size {
        self.sizes.entry(row.track).or_insert(Size {
            mean: 0.0,
            variance: SIZE_ERROR * SIZE_ERROR,
            frame: row.frame,
        })
    }

    /// The fit of each of the `rows` of a frame, with the sizes so far.
    fn fit(&mut self, frame: &Array2<f32>, rows: &[Estimate]) -> Vec<Option<Fit>> {
        let spots: Vec<Spot> = rows
            .iter()
            .map(|row| Spot::new(row, self.size(row).mean.exp()))
            .collect();
        let grid = PointGrid::new(spots.iter().map(|own| own.place), 16.0);
        let farthest = spots.iter().map(Spot::reach).fold(0.0, f32::max);
        let fit = |(own, spot): (usize, &Spot)| {
            let near = grid
                .near(spot.place, spot.window() + farthest)
                .filter(|&at| at != own);
            // Half of its reach must lie in the window, or too little of it would to be fitted.
            let lights_window = |other: &Spot| {
                let most = spot.window() + 0.7 * other.reach();
                (0..2).all(|axis| (other.place[axis] - spot.place[axis]).abs() < most)
            };
            let mut others: Vec<Spot> = near.map(|at| spots[at]).filter(lights_window).collect();
            others.order_by(|a, b| {
                distance(a.place, spot.place).total_cmp(&distance(b.place, spot.place))
            });
            others.truncate(NEIGHBOURS);
            flux::fit(frame, spot, &others)
        };
        spots
            .par_iter()
            .enumerate()
            .with_min_len(8)
            .map(fit)
            .collect()
    }

    /// Learns the sizes from the `rows` of one frame, and then measures those.
    fn measure(&mut self, frame: &Array2<f32>, rows: &mut [Estimate]) {
        for (row, fit) in rows.iter().zip(self.fit(frame, rows)) {
            let size = self.size(row);
            size.frame = row.frame;
            if let Some(widening) = fit.and_then(|own| own.widening).filter(|_| row.seen > 0.5) {
                size.learn(widening);
            }
        }
        let fits = self.fit(frame, rows);
        let mut noise = NoiseSums::default();
        fits.iter()
            .flatten()
            .for_each(|fit| noise.add(&fit.noise, 1.0));
        self.noise.add(&noise, NOISE_MEMORY);
        for (row, fit) in rows.iter_mut().zip(fits) {
            let Some(fit) = fit.filter(|own| own.flux.is_finite()) else {
                continue;
            };
            if let Some(channel) = self.number {
                row.channel_fluxes.push(channel, digits(fit.flux));
                continue;
            }
            let variance = fit.variance(&self.noise) + self.size(row).variance * fit.flux.powi(2);
            row.flux = Some(digits(fit.flux));
            row.flux_std = Some(digits(variance.sqrt())).filter(|own| own.is_finite());
            row.background = Some(digits(fit.background));
        }
        let next = self.next;
        self.sizes.retain(|_, size| size.frame + FORGOTTEN > next);
    }
}

/// Six digits, which is what the frames' own type holds.
fn digits(value: f32) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value.into())
}

/// Measures rows in the order of their frames.
#[derive(Debug)]
pub(crate) struct Photometer {
    /// The tracked one comes first.
    channels: Vec<Channel>,
    /// The pixels to ignore.
    pub(crate) mask: Option<Array2<bool>>,
}

impl Photometer {
    /// One that is given each frame to [`hold`](Self::hold).
    pub(crate) fn holding() -> Self {
        Self {
            channels: vec![Channel::new(None, Frames::Held(VecDeque::new()))],
            mask: None,
        }
    }

    /// One that reads `recording` again, and these other `channels` of it.
    pub(crate) fn rereading(recording: &Recording, channels: &[usize]) -> Result<Self, Error> {
        let channel = |number: Option<usize>| {
            let again = match number {
                Some(number) => recording.reopen_channel(number).map_err(|error| {
                    let text = error.to_string();
                    Error::Input(text.replace("--channel is", "--measure-channels has"))
                })?,
                None => recording.reopen_at(0)?,
            };
            Ok(Channel::new(number, Frames::Reread(Box::new(again))))
        };
        let numbers = [None].into_iter().chain(channels.iter().copied().map(Some));
        Ok(Self {
            channels: numbers.map(channel).collect::<Result<_, Error>>()?,
            mask: None,
        })
    }

    /// Whether it must be given the frames.
    pub(crate) fn holds(&self) -> bool {
        matches!(self.channels[0].frames, Frames::Held(_))
    }

    /// Keeps the next frame.
    pub(crate) fn hold(&mut self, frame: Array2<f32>) {
        if let Frames::Held(frames) = &mut self.channels[0].frames {
            frames.push_back(frame);
        }
    }

    /// Lets the frames before the `oldest` go.
    pub(crate) fn release(&mut self, oldest: usize) {
        let channel = &mut self.channels[0];
        if let Frames::Held(frames) = &mut channel.frames {
            while channel.next < oldest && frames.pop_front().is_some() {
                channel.next += 1;
            }
        }
    }

    /// Fills in the light of `rows`, which are all of their frames and in their order.
    pub(crate) fn measure(&mut self, rows: &mut [Estimate]) -> Result<(), Error> {
        for rows in rows.chunk_by_mut(|a, b| a.frame == b.frame) {
            for channel in &mut self.channels {
                let Some(mut frame) = channel.take(rows[0].frame)? else {
                    continue;
                };
                if let Some(mask) = self.mask.as_ref().filter(|own| own.dim() == frame.dim()) {
                    frame.zip_mut_with(mask, |pixel, &ignored| {
                        *pixel = if ignored { f32::NAN } else { *pixel }
                    });
                }
                channel.measure(&frame, rows);
            }
        }
        Ok(())
    }
}
