//! Making use of later frames, where the first show no object or only slow ones.

use ndarray::Array2;
use tbd_io::Recording;

use super::intake::{Intake, Started};
use super::{Pipeline, feed};
use crate::estimate::{Sight, TRIAL_FRAMES};
use crate::{Error, Settings};

/// The most stretches that are tried after the first. Each costs as much as tracking about 300 frames.
const STRETCHES: usize = 4;

/// The first frames of stretches that are spread evenly over so many `frames`, up to their end. A
/// stretch is at least half new.
fn starts(frames: usize) -> impl Iterator<Item = usize> {
    let last = frames.saturating_sub(TRIAL_FRAMES);
    let count = (2 * last / TRIAL_FRAMES)
        .min(last.div_ceil(TRIAL_FRAMES))
        .min(STRETCHES);
    (1..=count).map(move |stretch| stretch * last / count)
}

/// Gives `intake` as many of `frames` as it needs to make its plan.
fn feed_until_started(
    intake: &mut Intake,
    times: &Option<Vec<f64>>,
    mut frames: impl Iterator<Item = Result<Array2<f32>, Error>> + Send,
) -> Result<(), Error> {
    while intake.started.is_none() && !intake.closed {
        feed(intake, times, &mut frames)?;
    }
    Ok(())
}

impl Pipeline {
    /// Takes as many of `frames` as the estimates need.
    pub(crate) fn open(
        &mut self,
        frames: impl Iterator<Item = Result<Array2<f32>, Error>> + Send,
    ) -> Result<(), Error> {
        self.pool
            .install(|| feed_until_started(&mut self.intake, &self.times, frames))
    }

    /// An intake like this pipeline's that has seen no frames.
    fn fresh_intake(&self, given: Settings) -> Intake {
        let mut intake = Intake::new(given, self.intake.parts.clone(), self.intake.mask.clone());
        intake.raw = self.intake.raw.as_ref().map(|_| Default::default());
        intake.keeps_objects = self.intake.keeps_objects;
        intake.archive = intake.archive.filter(|_| self.intake.archive.is_some());
        intake
    }

    /// What some frames from the frame `start` on lead to, if there are any.
    fn probe(
        &self,
        start: usize,
        frames: impl Iterator<Item = Result<Array2<f32>, Error>> + Send,
    ) -> Result<Option<Started>, Error> {
        let mut intake = self.fresh_intake(self.intake.given.clone());
        intake.archive = None;
        let times =
            (self.times.as_ref()).map(|times| times.get(start..).unwrap_or_default().to_vec());
        self.pool
            .install(|| feed_until_started(&mut intake, &times, frames))?;
        Ok(intake.started)
    }

    /// The settings to start anew with, if the `count` frames offer more than the `first` have shown.
    /// `from` gives the frames from any of them on.
    fn better_settings<I: Iterator<Item = Result<Array2<f32>, Error>> + Send>(
        &self,
        first: &Started,
        count: usize,
        from: impl Fn(usize) -> Result<I, Error>,
    ) -> Result<Option<Settings>, Error> {
        let given = &self.intake.given;
        let mut better = None;
        for start in starts(count).filter(|_| first.sight == Sight::Nothing && !first.plan.causal) {
            let later = self.probe(start, from(start)?.take(TRIAL_FRAMES))?;
            if let Some(later) = later.filter(|own| own.sight != Sight::Nothing) {
                better = Some(later.settings);
                break;
            }
        }
        // A background takes in what is slow for its window, in part or in whole. So what shows only later
        // may have been there all along.
        if first.sight != Sight::Clear
            && given.window.is_none()
            && let Some(window) = first.plan.longer_window(count)
        {
            better.get_or_insert_with(|| given.clone()).window = Some(window);
        }
        Ok(better)
    }

    /// Starts anew if later frames give better settings than those that it has been opened on. Returns
    /// whether it did, and so must be fed from the first frame again.
    pub(crate) fn look_further<I: Iterator<Item = Result<Array2<f32>, Error>> + Send>(
        &mut self,
        count: usize,
        from: impl Fn(usize) -> Result<I, Error>,
    ) -> Result<bool, Error> {
        let Some(first) = &self.intake.started else {
            return Ok(false);
        };
        let Some(settings) = self.better_settings(first, count, from)? else {
            return Ok(false);
        };
        self.intake = self.fresh_intake(settings);
        Ok(true)
    }

    /// The same for a recording, if that can be read again.
    pub(crate) fn look_further_in(&mut self, recording: &Recording) -> Result<bool, Error> {
        self.look_further(known_count(recording), |start| {
            frames_from(recording, start)
        })
    }

    /// The same for a pipeline that has seen no frames, and is left so.
    pub(crate) fn look_ahead_in(&mut self, recording: &Recording) -> Result<(), Error> {
        let count = known_count(recording);
        let from = |start| frames_from(recording, start);
        if starts(count).next().is_some()
            && let Some(first) = self.probe(0, from(0)?)?
            && let Some(settings) = self.better_settings(&first, count, from)?
        {
            self.intake = self.fresh_intake(settings);
        }
        Ok(())
    }
}

/// The frames that can be read again.
fn known_count(recording: &Recording) -> usize {
    let count = recording.description().frames;
    count.filter(|_| recording.can_reopen()).unwrap_or(0)
}

pub(crate) fn frames_from(
    recording: &Recording,
    start: usize,
) -> Result<impl Iterator<Item = Result<Array2<f32>, Error>> + Send + use<>, Error> {
    Ok(recording.reopen_at(start)?.map(|frame| Ok(frame?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_reach_the_end() {
        let all = |frames| starts(frames).collect::<Vec<_>>();
        assert!(all(80).is_empty());
        assert_eq!(all(100), [36]);
        assert_eq!(all(192), [64, 128]);
        assert_eq!(all(1064), [250, 500, 750, 1000]);
    }
}
