//! Checking raw frames, making the plan from the first, and preparing all.

use std::collections::VecDeque;

use ndarray::Array2;
use rfs_core::order::Sort;
use tbd_model::Grid;
use tbd_prep::Preparer;

use super::front::{Front, Opening, Prepared};
use crate::deep::Archive;
use crate::estimate::Sight;
use crate::plan::{Parts, Plan};
use crate::{Background, Error, Settings, Warning, estimate};

/// Time steps within this fraction of the usual one count as equal to it, so that clock jitter
/// changes nothing.
const JITTER: f64 = 0.02;

/// Outliers over this share of the frames are more than objects and their ghosts account for.
const ODD_SHARE: f64 = 0.005;

/// The frames from one check of the room for a deep search to the next. Each reads several system
/// files.
const ROOM_CHECKS: usize = 16;

pub(super) struct Timed {
    pub(super) prepared: Prepared,
    /// Its time from the first frame, if frames have times.
    pub(super) seconds: Option<f64>,
    /// The frame as it came, if that is kept.
    pub(super) raw: Option<Array2<f32>>,
}

/// What exists once the first frames have come.
#[derive(Debug)]
pub(super) struct Started {
    pub(super) plan: Plan,
    /// The settings that lead to the plan without estimation.
    pub(super) settings: Settings,
    pub(super) front: Front,
    /// What the first frames showed. With nothing to estimate, that is clear enough.
    pub(super) sight: Sight,
    objection: Option<Warning>,
}

#[derive(Debug, Default)]
pub(super) struct Intake {
    pub(super) given: Settings,
    pub(super) parts: Parts,
    /// The user's stages for raw frames, and the times of the frames in them.
    own_stages: Option<(Preparer, VecDeque<Option<f64>>)>,
    pub(super) mask: Option<Array2<bool>>,
    grid: Option<Grid>,
    /// The first frames with their times, until the plan is made.
    first: Vec<(Array2<f32>, Option<f64>)>,
    /// The plan with the kind of sensor, once that is known.
    recognised: Option<Plan>,
    pub(super) started: Option<Started>,
    previous: Option<Array2<f32>>,
    time: Option<f64>,
    first_time: Option<f64>,
    /// How many frames have passed the user's stages, and the time of the latest.
    accepted: (usize, Option<f64>),
    /// The times of the frames that have not been popped.
    waiting: VecDeque<Option<f64>>,
    /// Those frames as they came, if their light cannot be measured on a second reading.
    pub(super) raw: Option<VecDeque<Array2<f32>>>,
    /// The usual time between frames.
    interval: f64,
    pub(super) frames: usize,
    /// How many frames were repeats, and the first.
    repeats: Option<(usize, usize)>,
    pub(super) closed: bool,
    /// All frames, if there is to be a deep search.
    pub(super) archive: Option<Archive>,
    /// Whether the prepared frames are to be looked at, and so keep their plain objects.
    pub(super) keeps_objects: bool,
}

impl Intake {
    pub(super) fn new(given: Settings, parts: Parts, mask: Option<Array2<bool>>) -> Self {
        let archive = (given.deep == Some(true)).then(Archive::default);
        Self {
            given,
            own_stages: parts.raw_stages().map(|own| (own, VecDeque::new())),
            parts,
            mask,
            archive,
            interval: 1.0,
            ..Self::default()
        }
    }

    pub(super) fn push(&mut self, frame: Array2<f32>, time: Option<f64>) -> Result<(), Error> {
        let grid = self.check(&frame, time)?;
        if self.archive.is_some() && self.frames.is_multiple_of(ROOM_CHECKS) {
            Archive::check_room(grid.cells(), self.frames + 1)?;
        }
        self.grid = Some(grid);
        self.frames += 1;
        self.time = time;
        self.raw
            .iter_mut()
            .for_each(|raw| raw.push_back(frame.clone()));
        let Some((stages, times)) = &mut self.own_stages else {
            return self.accept(frame, time, grid);
        };
        stages.push(frame)?;
        times.push_back(time);
        self.accept_staged(grid)
    }

    /// Takes the frames that have come out of the user's stages.
    fn accept_staged(&mut self, grid: Grid) -> Result<(), Error> {
        while let Some((stages, times)) = &mut self.own_stages
            && let Some(staged) = stages.pop()
        {
            let time = times.pop_front().flatten();
            self.accept(staged.values, time, grid)?;
        }
        Ok(())
    }

    fn accept(
        &mut self,
        mut frame: Array2<f32>,
        time: Option<f64>,
        grid: Grid,
    ) -> Result<(), Error> {
        if let Some(mask) = &self.mask {
            frame.zip_mut_with(mask, |pixel, &ignored| {
                *pixel = if ignored { f32::NAN } else { *pixel }
            });
        }
        let same = |previous: &Array2<f32>| {
            previous
                .iter()
                .zip(&frame)
                .all(|(a, b)| a.to_bits() == b.to_bits())
        };
        if self.previous.as_ref().is_some_and(same) {
            self.repeats.get_or_insert((0, self.accepted.0)).0 += 1;
            frame.fill(f32::NAN);
        } else {
            self.previous.get_or_insert_default().clone_from(&frame);
        }
        let step = self.step(self.accepted.1, time);
        self.accepted = (self.accepted.0 + 1, time);
        self.waiting
            .push_back(time.map(|time| time - *self.first_time.get_or_insert(time)));
        if let Some(started) = &mut self.started {
            self.archive
                .iter_mut()
                .for_each(|archive| archive.push(&frame, step));
            return started.front.push(frame, step);
        }
        self.first.push((frame, time));
        let plan = self.defaults(grid);
        let needs_nothing = plan.paper && plan.background == Background::None && time.is_none();
        let are_enough =
            |first: &[_], plan: &Plan| needs_nothing || first.len() >= Front::warm_up(plan);
        // The kind of sensor may ask for more frames than it took to tell it.
        if are_enough(&self.first, &plan) {
            let plan = self.recognise(grid);
            if are_enough(&self.first, &plan) {
                self.start(grid, false)?;
            }
        }
        Ok(())
    }

    fn defaults(&self, grid: Grid) -> Plan {
        Plan {
            parts: self.parts.clone(),
            ..Plan::new(&self.given, grid)
        }
    }

    fn recognise(&mut self, grid: Grid) -> Plan {
        let defaults = self.defaults(grid);
        let frames: Vec<_> = self.first.iter().map(|own| own.0.view()).collect();
        let plan = self
            .recognised
            .get_or_insert_with(|| estimate::recognise(&self.given, defaults, &frames));
        plan.clone()
    }

    fn check(&self, frame: &Array2<f32>, time: Option<f64>) -> Result<Grid, Error> {
        let (height, width) = frame.dim();
        let index = self.frames;
        let grid = Grid::new(width, height)?;
        let differs = |what: &str, rows, columns| {
            format!(
                "frame {index} has {height} × {width} pixels, but {what} has {rows} × {columns}"
            )
        };
        Err(Error::Input(
            match (self.grid, &self.mask, self.time, time) {
                _ if self.closed => {
                    "the recording has been finished, and takes no more frames".into()
                }
                (Some(first), ..) if first != grid => {
                    differs("the first", first.height(), first.width())
                }
                (_, Some(mask), ..) if mask.dim() != frame.dim() => {
                    differs("the mask", mask.nrows(), mask.ncols())
                }
                (.., Some(time)) if !time.is_finite() => {
                    format!("the time of frame {index} is {time}")
                }
                (.., Some(before), Some(time)) if time <= before => {
                    format!("the times must increase, but frame {index} has {time} after {before}")
                }
                (.., before, time) if index > 0 && before.is_some() != time.is_some() => {
                    format!(
                        "either every frame has a time or none has, but frame {index} differs \
                         from those before"
                    )
                }
                _ => return Ok(grid),
            },
        ))
    }

    /// The time between two frames, in frame intervals.
    pub(super) fn step(&self, before: Option<f64>, time: Option<f64>) -> f64 {
        let step = before
            .zip(time)
            .map_or(1.0, |(before, time)| (time - before) / self.interval);
        if (step - 1.0).abs() < JITTER {
            1.0
        } else {
            step.min(1e6)
        }
    }

    /// Makes the plan from the frames so far, and passes those on. They may be all that there are.
    fn start(&mut self, grid: Grid, are_all: bool) -> Result<(), Error> {
        let plan = self.recognise(grid);
        let (frames, times): (Vec<_>, Vec<_>) = std::mem::take(&mut self.first).into_iter().unzip();
        let mut gaps: Vec<f64> = times
            .windows(2)
            .filter_map(|pair| Some(pair[1]? - pair[0]?))
            .collect();
        gaps.order_by(f64::total_cmp);
        self.interval = gaps
            .get(gaps.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or(1.0);
        let steps: Vec<f64> = [1.0]
            .into_iter()
            .chain(times.windows(2).map(|pair| self.step(pair[0], pair[1])))
            .collect();

        if let Some(archive) = &mut self.archive {
            frames
                .iter()
                .zip(&steps)
                .for_each(|(frame, &step)| archive.push(frame, step));
        }
        let objection = plan.sensor_type().objection(&plan, &frames);
        let opening = Opening {
            frames,
            steps,
            are_all,
        };
        let (plan, front, sight) = Front::open(&self.given, plan, opening, self.keeps_objects)?;
        self.started = Some(Started {
            settings: plan.complete(&self.given),
            plan,
            front,
            sight,
            objection,
        });
        Ok(())
    }

    pub(super) fn close(&mut self) -> Result<(), Error> {
        if let Some(((stages, _), grid)) = self.own_stages.as_mut().zip(self.grid) {
            stages.close();
            self.accept_staged(grid)?;
        }
        if let Some(grid) = self.grid.filter(|_| self.started.is_none()) {
            self.start(grid, true)?;
        }
        self.closed = true;
        self.started
            .iter_mut()
            .for_each(|started| started.front.close());
        Ok(())
    }

    pub(super) fn pop(&mut self) -> Result<Option<Timed>, Error> {
        let frame = self
            .started
            .as_mut()
            .map_or(Ok(None), |started| started.front.pop())?;
        Ok(frame.map(|prepared| Timed {
            prepared,
            seconds: self.waiting.pop_front().flatten(),
            raw: self.raw.as_mut().and_then(VecDeque::pop_front),
        }))
    }

    /// Those that only explain an empty result are left out if the run `has_tracks`.
    pub(super) fn warnings(&self, has_tracks: bool) -> Vec<Warning> {
        let mut warnings = Vec::from_iter(
            self.repeats
                .map(|(count, first)| Warning::RepeatedFrames(count, first)),
        );
        let Some(Started {
            plan,
            front,
            objection,
            ..
        }) = &self.started
        else {
            return warnings;
        };
        let preparation = &front.preparation;
        let blank = preparation
            .noise
            .blank
            .saturating_sub(self.repeats.map_or(0, |repeats| repeats.0));
        if blank > 0 {
            warnings.push(Warning::BlankFrames(blank));
        }
        if self.closed && !has_tracks && self.frames < 8 && plan.background != Background::None {
            warnings.push(Warning::FewFrames(self.frames));
        }
        warnings.extend(
            preparation
                .background
                .lost
                .map(|(count, first)| Warning::SceneLost(count, first)),
        );
        if preparation.noise.outliers() > ODD_SHARE && !(has_tracks && plan.validates()) {
            warnings.push(Warning::OddNoise(
                (1e4 * preparation.noise.outliers()) as usize,
            ));
        }
        warnings.extend(objection.clone());
        warnings
    }
}
