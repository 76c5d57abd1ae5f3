//! One Bernoulli component of the filter for overlapping objects.

use rfs_core::Estimate;
use tbd_model::{Footprint, Frame, Model, Patch, Region, Sensor};

use super::OverlapSettings;
use crate::cloud::{Cloud, Scratch, allow_dark};
use crate::gaussian::{Gaussian, Link, Vector};
use crate::{logistic, logit};

/// A track counts as confirmed once it has been this likely.
pub(crate) const CONFIRMED: f64 = 0.9;
/// A confirmed track is kept down to this probability, so that its label outlasts a few dark frames.
const FORGOTTEN: f64 = 1e-4;
/// A track whose position has a larger standard deviation, in spot widths plus 1.5 cells, has lost its object.
const LOST: f64 = 3.0;

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub(crate) label: u64,
    pub(crate) existence: f64,
    pub(crate) state: Gaussian,
    /// The latest frame's contribution to the log-odds of existence.
    pub(crate) evidence: f64,
    /// The probability of having lived from the frame before to this one, and the link between the two.
    pub(crate) survival: f64,
    pub(crate) link: Option<Link>,
    pub(super) cloud: Cloud,
    pub(super) window: Region,
    /// The probability that there is a spot here now, be it the object or a glint.
    pub(super) presence: f64,
    /// The existence and the footprint before this frame was seen.
    pub(super) predicted: (f64, Footprint),
    /// For how many frames the track has been in the glare of another, less those since.
    pub(super) in_glare: usize,
    age: usize,
    confirmed: bool,
}

impl Track {
    pub(super) fn new(
        label: u64,
        cloud: Cloud,
        state: Gaussian,
        existence: f64,
        presence: f64,
        evidence: f64,
    ) -> Self {
        Self {
            label,
            existence,
            state,
            evidence,
            survival: 1.0,
            link: None,
            cloud,
            window: Region::default(),
            presence,
            predicted: (existence, Footprint::default()),
            in_glare: 0,
            age: 0,
            confirmed: existence > CONFIRMED,
        }
    }

    pub(super) fn predict(&mut self, model: &Model, frame: &Frame, linked: bool, scratch: &mut Scratch) {
        let staying;
        (staying, self.link) = if linked {
            let (staying, link) = self.cloud.predict_linked(model, frame.step(), &frame.warp(), scratch);
            (staying, Some(link))
        } else {
            (self.cloud.predict(model, frame.step(), &frame.warp()), None)
        };
        self.survival = staying * model.survival(frame.step());
        self.existence *= self.survival;
        self.predicted.0 = self.existence;
        self.window = self.cloud.window(model);
    }

    /// Updates the track against `frame` with the `others` taken as known, and returns its footprint.
    /// In the glare of a brighter track it can lose evidence but gain none.
    pub(super) fn update<'a>(
        &mut self,
        (model, settings): (&Model, &OverlapSettings),
        frame: &Patch,
        others: impl Iterator<Item = &'a Footprint>,
        in_glare: bool,
        scratch: &mut Scratch,
    ) -> Footprint {
        let (sensor, dark) = (model.sensor(), settings.dark_probability);
        scratch.patch.copy_from(frame, self.window);
        others.for_each(|other| sensor.absorb(&mut scratch.patch, other));
        sensor.allow_for(&mut scratch.patch, &self.predicted.1);
        let support = self.cloud.weigh(model, dark, scratch);
        let most = if in_glare { 0.0 } else { f64::INFINITY };
        let prior = logit(self.predicted.0);
        self.evidence = allow_dark(support.bounded(settings.evidence_ceiling), dark).min(most);
        self.existence = logistic(prior + self.evidence);
        let seen = allow_dark(support.mean, dark);
        self.presence = logistic(prior + seen.min(most)) * (support.mean + (1.0 - dark).ln() - seen).exp();
        let mut footprint = self.cloud.footprint(model, scratch);
        footprint.weaken(self.presence);
        footprint
    }

    /// Ends the frame: resamples to a number of particles that follows the uncertainty.
    pub(super) fn settle(&mut self, settings: &OverlapSettings, scratch: &mut Scratch) {
        self.state = self.cloud.conclude(scratch);
        self.confirmed |= self.existence > CONFIRMED;
        self.age += 1;
        let area = (self.state.covariance[0][0] * self.state.covariance[1][1]).sqrt();
        let share = if self.cloud.flattened { 2.0 } else { (area / 0.25).clamp(0.5, 1.5) };
        let count = ((settings.track_particles as f64 * share) as usize).next_multiple_of(64);
        self.cloud.resample(count.max(64), &self.state, scratch);
    }

    pub(super) fn is_spent(&self, settings: &OverlapSettings, sensor: &Sensor) -> bool {
        let floor = if self.confirmed { FORGOTTEN } else { settings.recycle_threshold };
        let spread = self.state.covariance[0][0].max(self.state.covariance[1][1]).sqrt();
        let lost = self.age > 3 && spread > LOST * (1.5 + f64::from(sensor.spot_width()));
        let parasite = self.in_glare > 12 && 2 * self.in_glare > self.age.min(60);
        self.existence.max(self.presence) < floor || lost || parasite || self.cloud.particles.is_empty()
    }

    pub(super) fn estimate(&self, frame: usize) -> Estimate {
        self.state.estimate(frame, self.label, self.existence)
    }
}

/// Whether a spot at `state` may be no more than an error in the shape of the one at `source`.
///
/// Real spots have wings that the model lacks. Their residue is there in every frame, so it would add up to
/// a track whatever variance it was given.
pub(crate) fn in_glare(sensor: &Sensor, state: &Vector, source: &Vector) -> bool {
    let distance = (state[0] - source[0]).hypot(state[1] - source[1]);
    let widths = distance / f64::from(sensor.spot_width());
    let wings = sensor.model_error() * (20.0 / widths.max(1.0).powi(3) + 13.0 / (widths * widths + 10.0));
    sensor.reach() != [0, 0] && state[4] < source[4] * wings
}
