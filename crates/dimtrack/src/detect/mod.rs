//! The path of the objects that single frames show: register, detect, link, and subtract.
//!
//! It works in rounds on a bounded window of frames. What it leaves goes on to the filter.

mod background;
mod choose;
mod cover;
mod cutout;
mod echoes;
mod fit;
mod label;
mod mask;
mod object;
mod place;
mod resting;
mod shot;
mod sign;
mod subtract;

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView2};
use rfs_core::Estimate;
use tbd_model::Warp;
use tbd_prep::{Findings, Preparer};

use crate::plan::Plan;
use crate::prepare::Storage;
use crate::{Background, Error, Noise, Polarity};
use choose::Objects;
use shot::Shot;

/// The frames of a round, in units of the background's window: those that it releases, those after
/// them that it looks at, and those before them whose detections it still has.
#[derive(Clone, Copy, Debug)]
struct Round {
    released: usize,
    ahead: usize,
    behind: usize,
}

impl Round {
    fn new(plan: &Plan) -> Self {
        Self {
            released: plan.window,
            ahead: plan.window / 2,
            behind: plan.window,
        }
    }
}

/// What the path follows of the plan.
#[derive(Clone, Copy, Debug)]
struct Rules {
    /// The rows and columns of a frame.
    shape: (usize, usize),
    window: usize,
    register: bool,
    /// Whether what does not move belongs to the scene.
    has_scene: bool,
    max_speed: f32,
    /// How the frames are stored, if they are a radar's.
    echoes: Option<Storage>,
    /// Whether the last column lies next to the first.
    wraps: bool,
}

/// An object in one frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighted {
    pub(crate) row: Estimate,
    /// How many times it stands above its clutter; 0 where it was not detected.
    pub(crate) score: f64,
    /// How far its picture reaches, in its own widths.
    pub(crate) reach: f64,
    /// The usual size of its intensity.
    pub(crate) usual_intensity: f64,
    /// The merit of its track, and the false tracks per frame that the detector finds as strong.
    pub(crate) merit: f32,
    pub(crate) false_rate: f32,
}

/// A frame without its plain objects, and those objects.
#[derive(Clone, Debug)]
pub(crate) struct Cleaned {
    pub(crate) values: Array2<f32>,
    pub(crate) findings: Findings,
    pub(crate) step: f64,
    /// From where the scene was in the frame before.
    pub(crate) warp: Warp,
    pub(crate) objects: Vec<Sighted>,
}

impl Cleaned {
    /// The same frame without its pixels.
    pub(crate) fn outline(&self) -> Self {
        Self {
            values: Array2::default((0, 0)),
            objects: self.objects.clone(),
            ..*self
        }
    }

    /// The outline of a frame that the detector has not seen.
    pub(crate) fn unseen(step: f64) -> Self {
        Self {
            values: Array2::default((0, 0)),
            findings: Findings::default(),
            step,
            warp: Warp::default(),
            objects: Vec::new(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Detector {
    rules: Rules,
    round: Round,
    repairs: Preparer,
    /// The steps of the frames that are being repaired.
    steps: VecDeque<f64>,
    /// The first `released` have given up their images, and the first `searched` have their detections.
    shots: Vec<Shot>,
    released: usize,
    searched: usize,
    /// The number of the first shot's frame.
    first: usize,
    /// The objects of the first round, between the choice of polarity and its release.
    chosen: Option<Objects>,
    /// Whether the plain objects of the latest round were most of what it showed.
    pub(crate) has_most: bool,
    labels: u64,
    closed: bool,
    ready: VecDeque<Cleaned>,
}

impl Detector {
    /// How many frames the first round takes.
    pub(crate) fn warm_up(plan: &Plan) -> usize {
        let round = Round::new(plan);
        round.released + round.ahead
    }

    pub(crate) fn new(plan: &Plan) -> Self {
        let is_radar = plan.noise == Noise::Rayleigh;
        let has_scene = plan.background == Background::Estimate && !is_radar;
        Self {
            rules: Rules {
                shape: (plan.grid.height(), plan.grid.width()),
                window: plan.window,
                register: plan.register && has_scene,
                has_scene,
                max_speed: plan.max_speed as f32,
                echoes: is_radar.then(|| Storage::new(plan)),
                wraps: plan.around().is_some(),
            },
            round: Round::new(plan),
            repairs: match is_radar || plan.background == Background::None {
                true => Preparer::plain(),
                false => Preparer::repairing(&plan.prep_settings()),
            },
            steps: VecDeque::new(),
            shots: Vec::new(),
            released: 0,
            searched: 0,
            first: 0,
            chosen: None,
            has_most: false,
            labels: 0,
            closed: false,
            ready: VecDeque::new(),
        }
    }

    /// Adds a raw frame that comes `step` frame intervals after the last.
    pub(crate) fn push(&mut self, frame: Array2<f32>, step: f64) -> Result<(), Error> {
        self.repairs.push(frame)?;
        self.steps.push_back(step);
        Ok(())
    }

    pub(crate) fn close(&mut self) {
        self.repairs.close();
        self.closed = true;
    }

    /// Gathers and searches the frames of the next round, and says whether it is complete.
    fn gather(&mut self) -> bool {
        let wanted = self.released + self.round.released + self.round.ahead;
        while self.shots.len() < wanted {
            let Some(repaired) = self.repairs.pop_lean() else {
                break;
            };
            let step = self.steps.pop_front().unwrap_or(1.0);
            self.shots.push(Shot::new(repaired, step));
        }
        let complete =
            self.shots.len() == wanted || (self.closed && self.shots.len() > self.released);
        if complete && self.searched < self.shots.len() {
            let held = &mut self.shots[self.released..];
            let first = self.searched - self.released;
            match self.rules.echoes {
                Some(storage) => echoes::search(held, first, storage),
                None => shot::search(held, first, &self.rules),
            }
            self.searched = self.shots.len();
        }
        complete
    }

    /// The polarity of the objects of the first round, if it has any.
    pub(crate) fn polarity(&mut self) -> Option<Polarity> {
        self.gather();
        self.chosen
            .insert(Objects::choose(&self.shots, &self.rules))
            .polarity()
    }

    /// The frames of the first round, registered and with nothing taken out: the pixels and the outline of each.
    pub(crate) fn untouched(&self) -> impl Iterator<Item = (ArrayView2<'_, f32>, Cleaned)> {
        self.shots.iter().map(|shot| {
            let outline = Cleaned {
                findings: shot.findings,
                warp: shot.warp,
                ..Cleaned::unseen(shot.step)
            };
            (shot.image.view(), outline)
        })
    }

    /// The frames of the next round, which stay to be popped.
    pub(crate) fn preview(&mut self, polarity: Polarity) -> &[Cleaned] {
        if self.ready.is_empty() && self.gather() {
            self.release(polarity);
        }
        self.ready.make_contiguous()
    }

    /// The next frame, if enough later ones have come.
    pub(crate) fn pop(&mut self, polarity: Polarity) -> Option<Cleaned> {
        self.preview(polarity);
        self.ready.pop_front()
    }

    fn release(&mut self, polarity: Polarity) {
        let is_last = self.shots.len() < self.released + self.round.released + self.round.ahead;
        let end = match is_last {
            true => self.shots.len(),
            false => self.released + self.round.released,
        };
        let chosen = self.chosen.take();
        let mut objects = chosen.unwrap_or_else(|| Objects::choose(&self.shots, &self.rules));
        // Strong echoes say little of faint ones, which are points.
        self.has_most = objects.are_mostly_plain() && self.rules.echoes.is_none();
        objects.keep(polarity, (self.rules.shape.0 * self.rules.shape.1) as f32);
        objects.label(&mut self.labels);
        let frames = self.released..end;
        let cleaned = subtract::subtract(&mut self.shots, frames, &objects, &self.rules);
        for (frame, mut own) in (self.first + self.released..).zip(cleaned) {
            own.objects
                .iter_mut()
                .for_each(|object| object.row.frame = frame);
            self.ready.push_back(own);
        }

        let forgotten = end.saturating_sub(self.round.behind);
        self.shots.drain(..forgotten);
        self.first += forgotten;
        self.released = end - forgotten;
        self.searched -= forgotten;
    }
}
