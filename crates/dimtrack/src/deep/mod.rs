//! The search of the whole recording for straight paths, beside the filter.

mod join;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_deep::{DeepSettings, Search};
use tbd_vet::Verdict;

use crate::plan::{Plan, memory};
use crate::prepare::Preparation;
use crate::{Background, Depth, Error};

/// The longest window of a background.
const LONGEST_WINDOW: usize = 4096;
const ADVICE: &str =
    "--deep holds the whole recording: give it fewer frames at a time, or crop or bin them";

/// Is told the share of a round of the search that is done.
pub(crate) type Progress = dyn Fn(f64) + Send + Sync;

/// The raw frames of a recording, each with the frame intervals since the one before.
#[derive(Debug, Default)]
pub(crate) struct Archive {
    frames: Vec<(Array2<f32>, f64)>,
}

/// The filter's rows together with the search's.
pub(crate) struct Deepened {
    pub(crate) rows: Vec<Estimate>,
    /// Of the paths that were found, under the labels of their rows.
    pub(crate) verdicts: Vec<Verdict>,
    pub(crate) depth: Depth,
}

impl Archive {
    /// Checks that so many frames would fit.
    pub(crate) fn check_room(cells: usize, frames: usize) -> Result<(), Error> {
        memory::check(
            memory::for_deep(cells, frames),
            tbd_io::limits::memory(),
            ADVICE,
        )
    }

    pub(crate) fn push(&mut self, frame: &Array2<f32>, step: f64) {
        self.frames.push((frame.clone(), step));
    }

    /// Searches the frames, and joins what it finds with the filter's `rows`.
    pub(crate) fn search(
        self,
        plan: &Plan,
        rows: Vec<Estimate>,
        progress: &Progress,
    ) -> Result<Deepened, Error> {
        let mut search = self.prepare(plan)?;
        let tracks = join::Tracks::new(rows, plan);
        tracks.settled().for_each(|row| search.hide(row));
        let found = search.run(progress)?;
        let (rows, verdicts, added) = tracks.join(found.tracks, plan.vet);
        Ok(Deepened {
            rows,
            verdicts,
            depth: Depth {
                threshold: found.threshold,
                max_speed: found.max_speed,
                added,
            },
        })
    }

    /// The filter's background would swallow what takes the whole recording to move by a few
    /// widths. So the frames are prepared anew, with one background from all of them.
    fn prepare(self, plan: &Plan) -> Result<Search, Error> {
        let mut settings = DeepSettings::default();
        settings.max_speed = plan.max_speed.is_finite().then_some(plan.max_speed);
        settings.false_tracks = plan.false_tracks;
        settings.own_widths = plan.own_widths;
        settings.remove_scene = plan.background == Background::Estimate;
        let mut search = Search::new(plan.sensor_type().sensor(plan)?, settings)?;

        let window = self
            .frames
            .len()
            .next_multiple_of(8)
            .clamp(8, LONGEST_WINDOW);
        let mut preparation = Preparation::new(&Plan {
            window,
            causal: false,
            ..plan.clone()
        })?;
        self.frames
            .into_iter()
            .try_for_each(|(frame, step)| preparation.push(frame, step))?;
        preparation.close();
        while let Some(frame) = preparation.pop()? {
            search.push(&frame)?;
        }
        Ok(search)
    }
}
