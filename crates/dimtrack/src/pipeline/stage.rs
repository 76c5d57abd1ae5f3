//! From checked raw frames to the frames that a tracker takes.

use std::collections::VecDeque;

use ndarray::Array2;
use tbd_model::Frame;
use tbd_prep::{PrepSettings, Preparer, SensorKind};

use crate::{Background, Error, Noise, Polarity, Scale, Settings};

/// Applies the scale and the polarity, removes the background, and attaches time steps and drift.
#[derive(Debug)]
pub(crate) struct Stage {
    scale: tbd_prep::Scale,
    dark: bool,
    preparer: Option<Preparer>,
    /// The frames that need no preparing.
    ready: VecDeque<Array2<f32>>,
    steps: VecDeque<f64>,
    shift: [f32; 2],
    /// The frames so far that the preparer found no evidence in.
    pub(crate) blank: usize,
}

pub(crate) fn prep_settings(settings: &Settings) -> PrepSettings {
    let mut prep = PrepSettings::default();
    prep.sensor =
        if settings.noise == Some(Noise::Rayleigh) { SensorKind::Radar } else { SensorKind::Camera };
    prep.dark = settings.polarity == Some(Polarity::Dark);
    prep.window = settings.window.unwrap_or(prep.window);
    prep.causal = settings.causal.unwrap_or(prep.causal);
    prep.register = settings.register.unwrap_or(prep.register);
    prep
}

pub(crate) fn prep_scale(settings: &Settings) -> tbd_prep::Scale {
    match settings.scale {
        Some(Scale::Power) => tbd_prep::Scale::Power,
        Some(Scale::Decibels) => tbd_prep::Scale::Decibels,
        _ => tbd_prep::Scale::Linear,
    }
}

impl Stage {
    pub(crate) fn new(settings: &Settings) -> Result<Self, Error> {
        let prep = prep_settings(settings);
        Ok(Self {
            scale: prep_scale(settings),
            dark: prep.dark,
            preparer: (settings.background != Some(Background::None))
                .then(|| Preparer::new(prep))
                .transpose()?,
            ready: VecDeque::new(),
            steps: VecDeque::new(),
            shift: [0.0; 2],
            blank: 0,
        })
    }

    /// Adds a frame that comes `step` frame intervals after the last.
    pub(crate) fn push(&mut self, mut frame: Array2<f32>, step: f64) -> Result<(), Error> {
        self.scale.to_amplitudes(&mut frame);
        match &mut self.preparer {
            Some(preparer) => preparer.push(frame)?,
            None => self.ready.push_back(if self.dark { -frame } else { frame }),
        }
        self.steps.push_back(step);
        Ok(())
    }

    pub(crate) fn close(&mut self) {
        self.preparer.iter_mut().for_each(Preparer::close);
    }

    pub(crate) fn pop(&mut self) -> Result<Option<Frame>, Error> {
        let frame = if let Some(prepared) = self.preparer.as_mut().and_then(Preparer::pop) {
            let before = std::mem::replace(&mut self.shift, prepared.shift);
            let [x, y] = [0, 1].map(|axis| f64::from(prepared.shift[axis] - before[axis]));
            self.blank += usize::from(prepared.noise.is_nan());
            Frame::new(prepared.values).with_variances(prepared.variances)?.with_drift(x, y)?
        } else if let Some(values) = self.ready.pop_front() {
            Frame::new(values)
        } else {
            return Ok(None);
        };
        Ok(Some(frame.with_step(self.steps.pop_front().unwrap_or(1.0))?))
    }
}
