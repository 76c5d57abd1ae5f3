//! The way of a frame: check, prepare, filter, smooth.

mod back;
mod front;
pub(crate) mod stage;

use std::sync::Arc;

use ndarray::Array2;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rfs_core::Estimate;
use tbd_model::Frame;

use crate::engine::Engine;
use crate::{Error, Settings, Warning};
use back::Back;
use front::Front;

/// A tracker that is fed raw frames one at a time.
///
/// It holds the first frames back, estimates from them all that the settings leave open, and from then on
/// returns rows as they become final.
#[derive(Debug)]
pub struct Pipeline {
    front: Front,
    back: Back,
    /// The times that frames take if they bring none.
    pub(crate) times: Option<Vec<f64>>,
    pool: Arc<ThreadPool>,
}

impl Pipeline {
    /// A pipeline that has seen no frames. It reads the mask and the times that the settings name.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        let settings = settings.clone().with_preset();
        settings.check()?;
        let mask = settings.mask.as_deref().map(tbd_io::read_mask).transpose()?;
        let times = settings.times.as_deref().map(tbd_io::read_times).transpose()?;
        let pool = ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0)).build();
        let pool = Arc::new(pool.map_err(|error| Error::Threads(error.to_string()))?);
        Ok(Self { front: Front::new(settings, mask), back: Back::default(), times, pool })
    }

    /// Ignores the pixels that are true in `mask`, from the next frame on.
    pub fn set_mask(&mut self, mask: Array2<bool>) {
        self.front.mask = Some(mask);
    }

    pub(crate) fn mask_shape(&self) -> Option<(usize, usize)> {
        self.front.mask.as_ref().map(Array2::dim)
    }

    /// Gives the frames these times, in any unit. The median of the first intervals counts as one frame.
    pub fn set_times(&mut self, times: Vec<f64>) {
        self.times = Some(times);
    }

    /// Takes the next (row, column) frame, perhaps with its time, and returns the rows that are now final.
    ///
    /// A frame that is refused leaves the pipeline as it was.
    pub fn push(&mut self, frame: Array2<f32>, time: Option<f64>) -> Result<Vec<Estimate>, Error> {
        let time = time.map_or_else(|| listed_time(&self.times, self.front.frames), |time| Ok(Some(time)))?;
        self.pool.clone().install(|| {
            self.front.push(frame, time)?;
            self.drain()
        })
    }

    /// Ends the recording, and returns all the rows that were held back.
    pub fn finish(&mut self) -> Result<Vec<Estimate>, Error> {
        self.pool.clone().install(|| {
            self.front.close()?;
            let mut rows = self.drain()?;
            rows.extend(self.back.finish());
            Ok(rows)
        })
    }

    /// Tracks all `frames` and finishes. `sink` is called after each frame with the rows that are now final.
    ///
    /// The rows are those of [`push`](Self::push), but the next frame is read and prepared during the update.
    pub fn run<E: From<Error> + Send>(
        &mut self,
        frames: impl IntoIterator<Item = Result<Array2<f32>, E>, IntoIter: Send>,
        mut sink: impl FnMut(&[Estimate]) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let mut frames = frames.into_iter();
        self.pool.clone().install(|| {
            let mut next = next_frame(&mut self.front, &self.times, &mut frames)?;
            self.start_engine()?;
            while let Some(frame) = next {
                let Self { front, back, times, .. } = self;
                let (written, read) =
                    rayon::join(|| sink(&back.step(&frame)?), || next_frame(front, times, &mut frames));
                written?;
                next = read?;
            }
            sink(&self.back.finish())
        })
    }

    /// Reads only as many of `frames` as it takes to complete the settings, and tracks none.
    pub(crate) fn estimate(
        &mut self,
        mut frames: impl Iterator<Item = Result<Array2<f32>, Error>> + Send,
    ) -> Result<(), Error> {
        self.pool.clone().install(|| {
            while !self.front.is_ready() && !self.front.closed {
                feed(&mut self.front, &self.times, &mut frames)?;
            }
            Ok(())
        })
    }

    /// The settings with all estimates filled in, once enough frames have come. They give the same tracks.
    pub fn settings(&self) -> Option<&Settings> {
        self.front.is_ready().then_some(&self.front.settings)
    }

    /// What the user should know about the run so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.front.warnings().chain(self.back.warnings()).collect()
    }

    fn start_engine(&mut self) -> Result<(), Error> {
        if let Some(grid) = self.front.grid.filter(|_| self.front.is_ready() && self.back.engine.is_none()) {
            self.back.engine = Some(Engine::new(&self.front.settings, grid)?);
        }
        Ok(())
    }

    fn drain(&mut self) -> Result<Vec<Estimate>, Error> {
        self.start_engine()?;
        let mut rows = Vec::new();
        while let Some(frame) = self.front.pop()? {
            rows.extend(self.back.step(&frame)?);
        }
        Ok(rows)
    }
}

fn listed_time(times: &Option<Vec<f64>>, frame: usize) -> Result<Option<f64>, Error> {
    let find = |times: &Vec<f64>| {
        times
            .get(frame)
            .copied()
            .ok_or_else(|| Error::Input(format!("there are more frames than the {} times", times.len())))
    };
    times.as_ref().map(find).transpose()
}

/// Passes one more frame to `front`, or closes it.
fn feed<E: From<Error>>(
    front: &mut Front,
    times: &Option<Vec<f64>>,
    frames: &mut impl Iterator<Item = Result<Array2<f32>, E>>,
) -> Result<(), E> {
    match frames.next() {
        Some(frame) => Ok(front.push(frame?, listed_time(times, front.frames)?)?),
        None => Ok(front.close()?),
    }
}

fn next_frame<E: From<Error>>(
    front: &mut Front,
    times: &Option<Vec<f64>>,
    frames: &mut impl Iterator<Item = Result<Array2<f32>, E>>,
) -> Result<Option<Frame>, E> {
    loop {
        let frame = front.pop()?;
        if frame.is_some() || front.closed {
            return Ok(frame);
        }
        feed(front, times, frames)?;
    }
}
