//! From checked raw frames to the frames that a tracker takes.

use std::collections::VecDeque;

use ndarray::Array2;
use tbd_model::{Frame, Warp};
use tbd_prep::{EachFrame, Findings, PrepSettings, Preparer};

use crate::plan::Plan;
use crate::{Background, BackgroundFound, Error, NoiseFound, Scale};

/// A variance that is off by this share costs a track nothing, so frames that agree so well share theirs.
const SAME_VARIANCE: f32 = 0.05;

/// How a radar's amplitudes are stored.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    scale: tbd_prep::Scale,
    decibel_step: f32,
}

impl Storage {
    pub(crate) fn new(plan: &Plan) -> Self {
        let scale = match plan.scale {
            Scale::Linear => tbd_prep::Scale::Linear,
            Scale::Power => tbd_prep::Scale::Power,
            Scale::Decibels => tbd_prep::Scale::Decibels,
        };
        Self {
            scale,
            decibel_step: plan.decibel_step as f32,
        }
    }

    pub(crate) fn to_amplitudes(self, frame: &mut Array2<f32>) {
        if self.scale == tbd_prep::Scale::Decibels {
            *frame *= self.decibel_step;
        }
        self.scale.to_amplitudes(frame);
    }
}

/// Applies the scale and the polarity, removes the background, and attaches time steps and drift.
#[derive(Debug)]
pub(crate) struct Preparation {
    storage: Storage,
    preparer: Preparer,
    steps: VecDeque<f64>,
    latest: Option<Frame>,
    pub(crate) noise: NoiseFound,
    pub(crate) background: BackgroundFound,
}

impl Plan {
    pub(crate) fn prep_settings(&self) -> PrepSettings {
        let mut settings = PrepSettings::default();
        settings.window = self.window;
        settings.causal = self.causal;
        self.sensor_type().prepare(self, &mut settings);
        settings
    }
}

impl Preparation {
    pub(crate) fn new(plan: &Plan) -> Result<Self, Error> {
        Self::with(plan, plan.prep_settings())
    }

    /// For frames that have been through the detector, which repairs and registers them.
    pub(crate) fn after_detector(plan: &Plan) -> Result<Self, Error> {
        let mut settings = plan.prep_settings();
        settings.repair = false;
        settings.register = false;
        Self::with(plan, settings)
    }

    fn with(plan: &Plan, settings: PrepSettings) -> Result<Self, Error> {
        let mut preparer = if plan.background == Background::None {
            let mut preparer = Preparer::plain();
            if settings.dark {
                preparer.append(Box::new(EachFrame::new(|sheet| {
                    sheet.values_mut().mapv_inplace(|value| -value)
                })));
            }
            preparer
        } else {
            Preparer::new(settings)?
        };
        for make in &plan.parts.prepared {
            preparer.append(make());
        }
        Ok(Self {
            storage: Storage::new(plan),
            preparer,
            steps: VecDeque::new(),
            latest: None,
            noise: NoiseFound::new(plan),
            background: BackgroundFound::new(plan),
        })
    }

    /// Adds a frame that comes `step` frame intervals after the last.
    pub(crate) fn push(&mut self, frame: Array2<f32>, step: f64) -> Result<(), Error> {
        self.resume(frame, step, Findings::default(), Warp::default())
    }

    /// Like [`Self::push`], for a frame of which this much has been found already.
    pub(crate) fn resume(
        &mut self,
        mut frame: Array2<f32>,
        step: f64,
        findings: Findings,
        warp: Warp,
    ) -> Result<(), Error> {
        self.storage.to_amplitudes(&mut frame);
        self.preparer.resume(frame, findings, warp)?;
        self.steps.push_back(step);
        Ok(())
    }

    pub(crate) fn close(&mut self) {
        self.preparer.close();
    }

    pub(crate) fn pop(&mut self) -> Result<Option<Frame>, Error> {
        let Some(prepared) = self.preparer.pop_lean() else {
            return Ok(None);
        };

        self.noise.add(prepared.noise, prepared.findings);
        self.background
            .add(prepared.findings, prepared.noise.is_nan());
        let mut frame = Frame::new(prepared.values)
            .with_warp(prepared.warp)
            .with_lasting_noise(prepared.findings.frozen)
            .with_step(self.steps.pop_front().unwrap_or(1.0))?;
        if !prepared.variances.is_empty() {
            frame = frame.with_variances(prepared.variances)?;
        }
        if let Some(latest) = &self.latest {
            frame = frame.sharing_variances(latest, SAME_VARIANCE);
        }
        self.latest = Some(frame.clone());
        Ok(Some(frame))
    }
}
