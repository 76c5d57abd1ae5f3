//! Where models, trackers and their users meet.

use crate::{Error, Estimate, StatesMut, Stream};

/// How states change from one frame to the next. It works on whole batches.
pub trait MotionModel: Send + Sync {
    /// Moves every state on by `step` frame intervals, drawing the process noise from `noise`.
    ///
    /// A smoother also runs the model backwards, with a negative `step`: let the deterministic
    /// motion follow the sign of `step`, and the noise its magnitude.
    fn predict(&self, states: StatesMut<'_>, step: f32, noise: &mut Stream);

    /// How many coordinates the model keeps in [`StatesMut::extra`].
    fn extra_coordinates(&self) -> usize {
        0
    }

    /// Completes newborn states: draws the extra coordinates, which start at zero.
    fn initialise(&self, _states: StatesMut<'_>, _noise: &mut Stream) {}
}

/// How new objects appear: a Poisson intensity over position, times a law of velocity and
/// intensity.
pub trait BirthModel: Send + Sync {
    /// The expected number of births per frame interval, over the whole region.
    fn rate(&self) -> f64;

    /// The expected number of objects that are there before the first frame.
    fn initial_count(&self) -> f64 {
        0.0
    }

    /// Draws the velocity and intensity of newborn states, whose positions are already set.
    fn draw(&self, states: StatesMut<'_>, noise: &mut Stream);

    /// Multiplies each weight by the density of births at its position, relative to a uniform
    /// density.
    fn weigh_positions(&self, _x: &[f32], _y: &[f32], _weights: &mut [f32]) {}
}

/// A multi-object tracker that is fed one measurement of type `Z` per frame.
pub trait Tracker<Z> {
    /// Takes the next frame, and returns the rows that are now final, by frame and then by track.
    ///
    /// A filter returns the rows of this frame, and a smoother those of an earlier one.
    /// A frame that is refused leaves the tracker as it was.
    fn step(&mut self, frame: &Z) -> Result<Vec<Estimate>, Error>;

    /// The rows of a reported track that are still held back, as they now stand. They may yet
    /// change.
    fn preview(&self, _track: u64) -> Vec<Estimate> {
        Vec::new()
    }

    /// Ends the recording, and returns the rows that were held back.
    fn finish(&mut self) -> Vec<Estimate> {
        Vec::new()
    }

    /// Feeds all `frames`, finishes, and returns every row.
    fn run(&mut self, frames: &[Z]) -> Result<Vec<Estimate>, Error> {
        let mut rows = Vec::new();
        for frame in frames {
            rows.extend(self.step(frame)?);
        }
        rows.extend(self.finish());
        Ok(rows)
    }
}
