//! From checked raw frames to what the filters take: the detector, and then preparation.

use std::collections::VecDeque;

use ndarray::Array2;
use tbd_model::Frame;

use super::batch_size;
use crate::detect::{Cleaned, Detector, Sighted};
use crate::estimate::{Excerpt, Known, Sight};
use crate::plan::Plan;
use crate::prepare::Preparation;
use crate::{Error, Noise, Polarity, Settings, estimate};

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
    /// The frames that were prepared during the estimates.
    ahead: VecDeque<Prepared>,
    closed: bool,
}

/// The first `count` frames as the `detector` leaves them, and what it knows of the objects. Their polarity goes into
/// the `plan`.
fn first_round(
    detector: &mut Detector,
    given: &Settings,
    plan: &mut Plan,
    count: usize,
) -> (Excerpt, Known) {
    let Some(polarity) = given.polarity.or_else(|| detector.polarity()) else {
        return (
            Excerpt::new(detector.untouched().take(count)),
            Known::Nothing,
        );
    };
    plan.polarity = polarity;
    let first = detector.preview(polarity).iter().take(count);
    let excerpt = Excerpt::new(first.map(|own| (own.values.view(), own.outline())));
    match detector.has_most {
        true => (excerpt, Known::Kind),
        false => (excerpt, Known::Polarity),
    }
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
        let (excerpt, known) = match &mut detector {
            None => {
                let first = frames.iter().zip(steps.iter().copied()).take(count);
                (
                    Excerpt::new(first.map(|(frame, step)| (frame.view(), Cleaned::unseen(step)))),
                    given.polarity.map_or(Known::Nothing, |_| Known::Polarity),
                )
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
                first_round(detector, given, &mut plan, count)
            }
        };
        let detector = detector.filter(|_| !keeps_objects);
        // Once its polarity is known, a camera's frames are prepared alike whatever else is estimated.
        if detector.is_some() && known != Known::Nothing && plan.noise == Noise::Gaussian {
            let mut front = Self::new(&plan, detector)?;
            // One thread would gain nothing, and lose the work if the recording is opened again.
            let count = if rayon::current_num_threads() > 1 {
                batch_size(&plan)
            } else {
                0
            };
            let (completed, prepared) = rayon::join(
                || estimate::complete(given, plan, excerpt, known),
                || front.prepare_ahead(count),
            );
            let (plan, sight) = completed?;
            prepared?;
            return Ok((plan, front, sight));
        }
        let (plan, sight) = estimate::complete(given, plan, excerpt, known)?;
        let mut front = Self::new(&plan, detector)?;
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
            ahead: VecDeque::new(),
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
        match self.ahead.pop_front() {
            Some(prepared) => Ok(Some(prepared)),
            None => self.prepare_next(),
        }
    }

    /// Prepares up to `count` frames before they are asked for.
    fn prepare_ahead(&mut self, count: usize) -> Result<(), Error> {
        while self.ahead.len() < count
            && let Some(prepared) = self.prepare_next()?
        {
            self.ahead.push_back(prepared);
        }
        Ok(())
    }

    fn prepare_next(&mut self) -> Result<Option<Prepared>, Error> {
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
