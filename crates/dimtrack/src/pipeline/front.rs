//! The first half of the pipeline: checking frames, estimating settings from the first, and preparing all.

use ndarray::Array2;
use tbd_model::{Frame, Grid};

use super::stage::{Stage, prep_settings};
use crate::estimate::Estimation;
use crate::{Background, Error, Noise, Preset, Scale, Settings, Warning};

/// The bytes that the background's window, and the smoother's lag, may each take by default.
const MEMORY: usize = 1 << 31;
/// Time steps within this fraction of the usual one count as equal to it, so that clock jitter changes nothing.
const JITTER: f64 = 0.02;

#[derive(Debug)]
pub(super) struct Front {
    pub(super) settings: Settings,
    pub(super) mask: Option<Array2<bool>>,
    pub(super) grid: Option<Grid>,
    /// The first frames with their times, until the settings are complete and `stage` exists.
    first: Vec<(Array2<f32>, Option<f64>)>,
    stage: Option<Stage>,
    /// The first prepared frame, until it is taken.
    ahead: Option<Frame>,
    previous: Option<Array2<f32>>,
    time: Option<f64>,
    interval: f64,
    pub(super) frames: usize,
    /// How many frames were repeats, and the first.
    repeats: Option<(usize, usize)>,
    negative: bool,
    pub(super) closed: bool,
}

impl Front {
    pub(super) fn new(settings: Settings, mask: Option<Array2<bool>>) -> Self {
        let (first, stage, previous, time, repeats, grid) = Default::default();
        Self {
            settings,
            mask,
            grid,
            first,
            stage,
            ahead: None,
            previous,
            time,
            interval: 1.0,
            frames: 0,
            repeats,
            negative: false,
            closed: false,
        }
    }

    /// Whether the settings are complete.
    pub(super) fn is_ready(&self) -> bool {
        self.stage.is_some()
    }

    pub(super) fn push(&mut self, mut frame: Array2<f32>, time: Option<f64>) -> Result<(), Error> {
        let grid = self.check(&frame, time)?;
        if self.grid.replace(grid).is_none() {
            self.fit_memory(grid);
        }
        if let Some(mask) = &self.mask {
            frame.zip_mut_with(mask, |pixel, &ignored| *pixel = if ignored { f32::NAN } else { *pixel });
        }
        let same =
            |previous: &Array2<f32>| previous.iter().zip(&frame).all(|(a, b)| a.to_bits() == b.to_bits());
        if self.previous.as_ref().is_some_and(same) {
            self.repeats.get_or_insert((0, self.frames)).0 += 1;
            frame.fill(f32::NAN);
        } else {
            self.previous.get_or_insert_default().clone_from(&frame);
        }
        self.frames += 1;
        let step = self.step(self.time, time);
        self.time = time;
        if let Some(stage) = &mut self.stage {
            return stage.push(frame, step);
        }
        self.first.push((frame, time));
        let needs_nothing =
            self.settings.preset == Some(Preset::Paper) && self.settings.background == Some(Background::None);
        if (needs_nothing && time.is_none()) || self.first.len() >= prep_settings(&self.settings).warm_up() {
            self.start(grid)?;
        }
        Ok(())
    }

    fn check(&self, frame: &Array2<f32>, time: Option<f64>) -> Result<Grid, Error> {
        let ((height, width), index) = (frame.dim(), self.frames);
        let grid = Grid::new(width, height)?;
        let differs = |what: &str, rows, columns| {
            format!("frame {index} has {height} × {width} pixels, but {what} has {rows} × {columns}")
        };
        Err(Error::Input(match (self.grid, &self.mask, self.time, time) {
            _ if self.closed => "the recording has been finished, and takes no more frames".into(),
            (Some(first), ..) if first != grid => differs("the first", first.height(), first.width()),
            (_, Some(mask), ..) if mask.dim() != frame.dim() => {
                differs("the mask", mask.nrows(), mask.ncols())
            }
            (.., Some(time)) if !time.is_finite() => format!("the time of frame {index} is {time}"),
            (.., Some(before), Some(time)) if time <= before => {
                format!("the times must increase, but frame {index} has {time} after {before}")
            }
            (.., before, time) if index > 0 && before.is_some() != time.is_some() => {
                format!(
                    "either every frame has a time or none has, but frame {index} differs from those before"
                )
            }
            _ => return Ok(grid),
        }))
    }

    /// Shortens the default window and lag for large frames.
    fn fit_memory(&mut self, grid: Grid) {
        let settings = &mut self.settings;
        settings.window.get_or_insert((MEMORY / (4 * grid.cells())).clamp(8, 64));
        let smoothed = settings.filter != Some(crate::Filter::Tmb);
        let frames = MEMORY / (8 * grid.cells());
        settings.lag.get_or_insert(if smoothed { (frames / 8).clamp(32, 48).min(frames.max(4)) } else { 0 });
    }

    /// The time between two frames, in frame intervals.
    fn step(&self, before: Option<f64>, time: Option<f64>) -> f64 {
        let step = before.zip(time).map_or(1.0, |(before, time)| (time - before) / self.interval);
        if (step - 1.0).abs() < JITTER { 1.0 } else { step.min(1e6) }
    }

    /// Completes the settings from the frames so far, and passes those on.
    fn start(&mut self, grid: Grid) -> Result<(), Error> {
        let (frames, times): (Vec<_>, Vec<_>) = std::mem::take(&mut self.first).into_iter().unzip();
        let mut gaps: Vec<f64> = times.windows(2).filter_map(|pair| Some(pair[1]? - pair[0]?)).collect();
        gaps.sort_by(f64::total_cmp);
        self.interval = gaps.get(gaps.len().saturating_sub(1) / 2).copied().unwrap_or(1.0);
        let steps: Vec<f64> =
            [1.0].into_iter().chain(times.windows(2).map(|pair| self.step(pair[0], pair[1]))).collect();

        let estimation = Estimation::new(self.settings.clone(), &frames, &steps)?;
        let Settings { noise, scale, .. } = estimation.settings;
        let amplitudes = noise == Some(Noise::Rayleigh) && scale != Some(Scale::Decibels);
        self.negative = amplitudes && frames.iter().take(2).flatten().any(|&value| value < 0.0);
        let mut stage = Stage::new(&estimation.settings)?;
        frames.into_iter().zip(steps).try_for_each(|(frame, step)| stage.push(frame, step))?;
        // Neither the trials nor the first background keep all threads busy on their own.
        let (settings, ahead) = rayon::join(|| estimation.finish(grid), || stage.pop());
        (self.settings, self.ahead, self.stage) = (settings?, ahead?, Some(stage));
        Ok(())
    }

    pub(super) fn close(&mut self) -> Result<(), Error> {
        if let Some(grid) = self.grid.filter(|_| !self.is_ready()) {
            self.start(grid)?;
        }
        self.closed = true;
        self.stage.iter_mut().for_each(Stage::close);
        Ok(())
    }

    pub(super) fn pop(&mut self) -> Result<Option<Frame>, Error> {
        self.ahead
            .take()
            .map_or_else(|| self.stage.as_mut().map_or(Ok(None), Stage::pop), |frame| Ok(Some(frame)))
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let repeats = self.repeats.map_or(0, |repeats| repeats.0);
        let blank = self.stage.as_ref().map_or(0, |stage| stage.blank.saturating_sub(repeats));
        let short = self.closed && self.frames < 8 && self.settings.background != Some(Background::None);
        let all = [
            self.repeats.map(|(count, first)| Warning::RepeatedFrames(count, first)),
            (blank > 0).then_some(Warning::BlankFrames(blank)),
            short.then_some(Warning::FewFrames(self.frames)),
            self.negative.then_some(Warning::NegativeAmplitudes),
        ];
        all.into_iter().flatten()
    }
}
