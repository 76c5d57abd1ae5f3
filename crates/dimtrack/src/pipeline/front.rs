//! From checked raw frames to what the filters take: the detector, and then preparation.

use std::collections::VecDeque;

use ndarray::Array2;
use tbd_model::Frame;

use crate::detect::{Cleaned, Detector, Sighted};
use crate::estimate::{Known, Sight};
use crate::plan::Plan;
use crate::prepare::Preparation;
use crate::{Error, Polarity, Settings, estimate};

/// A frame in noise units for the filter, and the objects that were taken out of it.
#[derive(Debug)]
pub(super) struct Prepared {
    pub(super) frame: Frame,
    pub(super) objects: Vec<Sighted>,
    /// Whether its noise needed no correction.
    pub(super) is_white: bool,
}

/// The first frames of a recording, each with the frame intervals since the one before.
pub(super) struct Opening {
    pub(super) frames: Vec<Array2<f32>>,
    pub(super) steps: Vec<f64>,
    /// Whether the recording has no more.
    pub(super) are_all: bool,
}

#[derive(Debug)]
pub(super) struct Front {
    detector: Option<Detector>,
    polarity: Polarity,
    pub(super) preparation: Preparation,
    /// The objects of the frames that are being prepared.
    objects: VecDeque<Vec<Sighted>>,
    closed: bool,
}

impl Front {
    /// How many frames the plan is made from.
    pub(super) fn warm_up(plan: &Plan) -> usize {
        match plan.detects() {
            true => Detector::warm_up(plan),
            false => plan.prep_settings().warm_up(),
        }
    }

    /// Completes `plan` on the first frames, and takes those in. With `keeps_objects`, the detector
    /// serves only the estimates. Also says what the frames show.
    pub(super) fn open(
        given: &Settings,
        mut plan: Plan,
        opening: Opening,
        keeps_objects: bool,
    ) -> Result<(Plan, Self, Sight), Error> {
        let Opening {
            mut frames,
            steps,
            are_all,
        } = opening;
        let count = frames.len().min(plan.prep_settings().warm_up());
        let mut detector = plan.detects().then(|| Detector::new(&plan));
        let (plan, sight) = match &mut detector {
            None => {
                let first = frames[..count].iter().zip(&steps);
                let first = first.map(|(frame, &step)| Cleaned::raw(frame.clone(), step));
                estimate::complete(
                    given,
                    plan,
                    &first.collect::<Vec<_>>(),
                    given.polarity.map_or(Known::Nothing, |_| Known::Polarity),
                )?
            }
            Some(detector) => {
                let copies = if keeps_objects {
                    frames.clone()
                } else {
                    std::mem::take(&mut frames)
                };
                for (frame, &step) in copies.into_iter().zip(&steps) {
                    detector.push(frame, step)?;
                }
                if are_all {
                    detector.close();
                }
                match given.polarity.or_else(|| detector.polarity()) {
                    Some(polarity) => {
                        plan.polarity = polarity;
                        detector.preview(polarity);
                        let known = if detector.has_most {
                            Known::Kind
                        } else {
                            Known::Polarity
                        };
                        let first = detector.preview(polarity);
                        estimate::complete(given, plan, &first[..count.min(first.len())], known)?
                    }
                    None => {
                        estimate::complete(given, plan, &detector.untouched(count), Known::Nothing)?
                    }
                }
            }
        };
        let mut front = Self::new(&plan, detector.filter(|_| !keeps_objects))?;
        if front.detector.is_none() {
            for (frame, step) in frames.into_iter().zip(steps) {
                front.push(frame, step)?;
            }
        }
        Ok((plan, front, sight))
    }

    fn new(plan: &Plan, detector: Option<Detector>) -> Result<Self, Error> {
        Ok(Self {
            preparation: match detector {
                Some(_) => Preparation::after_detector(plan)?,
                None => Preparation::new(plan)?,
            },
            detector,
            polarity: plan.polarity,
            objects: VecDeque::new(),
            closed: false,
        })
    }

    /// Adds a frame that comes `step` frame intervals after the last.
    pub(super) fn push(&mut self, frame: Array2<f32>, step: f64) -> Result<(), Error> {
        match &mut self.detector {
            Some(detector) => detector.push(frame, step),
            None => self.preparation.push(frame, step),
        }
    }

    pub(super) fn close(&mut self) {
        self.detector.iter_mut().for_each(Detector::close);
        self.closed = true;
    }

    /// The next frame, if enough later ones have come.
    pub(super) fn pop(&mut self) -> Result<Option<Prepared>, Error> {
        let mut prepared = self.preparation.pop()?;
        while prepared.is_none() {
            let Some(own) = self
                .detector
                .as_mut()
                .and_then(|own| own.pop(self.polarity))
            else {
                break;
            };
            self.objects.push_back(own.objects);
            self.preparation
                .resume(own.values, own.step, own.findings, own.warp)?;
            prepared = self.preparation.pop()?;
        }
        if prepared.is_none() && self.closed {
            self.preparation.close();
            prepared = self.preparation.pop()?;
        }
        Ok(prepared.map(|frame| Prepared {
            frame,
            is_white: self.preparation.noise.is_white(),
            objects: self.objects.pop_front().unwrap_or_default(),
        }))
    }
}
