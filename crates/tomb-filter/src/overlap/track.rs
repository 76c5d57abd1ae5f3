//! One Bernoulli component of the filter for overlapping objects.

use rfs_core::Estimate;
use tbd_model::{Footprint, Frame, Model, Patch, Region, SpotFit};

use super::OverlapSettings;
use super::glare::Source;
use crate::blinking::{Blinking, Habit};
use crate::cloud::{Cloud, EVIDENT, allow_dark};
use crate::gaussian::{Gaussian, Link};
use crate::scratch::Scratch;
use crate::size::Size;
use crate::{logistic, logit};

/// A track counts as confirmed once it has been this likely.
pub(crate) const CONFIRMED: f64 = 0.9;
/// A confirmed track is kept down to this probability, so that its label outlasts a few dark
/// frames.
const FORGOTTEN: f64 = 1e-4;
/// A spot that is less likely than this adds nothing to speak of to the frame, and gets no footprint.
const ABSENT: f64 = 0.002;
/// A track whose position has a larger standard deviation, in spot widths plus 1.5 cells, has lost
/// its object.
const LOST: f64 = 3.0;
/// After this many frames, confirmed and outside all glare, a track is an object in its own right.
const INDEPENDENT: usize = 6;
/// The frames in glare after which a track is merged into the other, before and after it is
/// independent.
const PATIENCE: [usize; 2] = [3, 12];
/// The frames for which a spot that was seen once is waited for.
const FIRST_GAP: usize = 4;
/// The width is learnt from frames that show the spot at least this well.
const MEASURABLE: f32 = 1.0;

/// What has been learnt of one object, beyond its state.
#[derive(Clone, Debug)]
pub(crate) struct Traits {
    pub(crate) size: Size,
    pub(crate) blinking: Blinking,
    /// A sample of the motion model's own coordinates.
    pub(crate) modes: Vec<Vec<f32>>,
    /// The frames in which it was confirmed, lit and outside all glare.
    clear_frames: usize,
}

impl Traits {
    pub(super) fn new(size: Size) -> Self {
        Self {
            size,
            blinking: Blinking::new(),
            modes: Vec::new(),
            clear_frames: 0,
        }
    }

    pub(crate) fn is_independent(&self) -> bool {
        self.clear_frames >= INDEPENDENT
    }
}

/// Who is near a track in this frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Company {
    /// Whether it lies in the glare of a surer track. It can then lose evidence, but gain none.
    pub(super) glared: bool,
    /// Whether it shares light with another.
    pub(super) crowded: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub(crate) label: u64,
    pub(crate) existence: f64,
    pub(crate) state: Gaussian,
    pub(crate) traits: Traits,
    /// The latest frame's evidence towards reporting it.
    pub(crate) evidence: f64,
    /// The probability of having lived from the frame before to this one, and the link between the
    /// two.
    pub(crate) survival: f64,
    pub(crate) link: Option<Link>,
    pub(super) cloud: Cloud,
    pub(super) window: Region,
    /// The probability that there is a spot here now, be it the object or a glint.
    pub(super) presence: f64,
    /// The existence and the footprint before this frame was seen.
    predicted_existence: f64,
    pub(super) predicted_footprint: Footprint,
    pub(super) company: Company,
    /// The latest frame's log-likelihood ratio of lit against dark, and the spot that it shows.
    light: f64,
    fit: Option<SpotFit>,
    /// For how many frames the track has been in the glare of another, less those since.
    in_glare: usize,
    age: usize,
    /// Whether its first frame alone showed a spot beyond doubt.
    born_plain: bool,
    confirmed: bool,
}

/// How likely a new track is.
pub(super) struct Start {
    pub(super) existence: f64,
    pub(super) presence: f64,
    pub(super) evidence: f64,
}

impl Track {
    pub(super) fn new(
        label: u64,
        cloud: Cloud,
        state: Gaussian,
        traits: Traits,
        start: &Start,
    ) -> Self {
        let &Start {
            existence,
            presence,
            evidence,
        } = start;
        Self {
            label,
            existence,
            state,
            traits,
            evidence,
            survival: 1.0,
            link: None,
            cloud,
            window: Region::default(),
            presence,
            predicted_existence: existence,
            predicted_footprint: Footprint::default(),
            company: Company::default(),
            light: 0.0,
            fit: None,
            in_glare: 0,
            age: 0,
            born_plain: presence > 0.999,
            confirmed: existence > CONFIRMED,
        }
    }

    pub(super) fn predict(
        &mut self,
        common: &Model,
        habit: &Habit,
        frame: &Frame,
        linked: bool,
        scratch: &mut Scratch,
    ) {
        let model = self.traits.size.model(common);
        let staying;
        // A smoother follows a track back anew from its confirmation.
        (staying, self.link) = if linked && self.confirmed {
            let (staying, link) =
                self.cloud
                    .predict_linked(model, frame.step(), &frame.warp(), scratch);
            (staying, Some(link))
        } else {
            (self.cloud.predict(model, frame.step(), &frame.warp()), None)
        };
        self.survival = staying * model.survival(frame.step());
        self.existence *= self.survival;
        self.predicted_existence = self.existence;
        self.window = self.cloud.window(model);
        self.traits.blinking = self.traits.blinking.next(habit);
        if common.sensor().makes_allowances() {
            self.foresee(common, scratch);
        }
    }

    /// Works out its footprint before the frame is seen.
    pub(super) fn foresee(&mut self, common: &Model, scratch: &mut Scratch) {
        self.predicted_footprint = self
            .cloud
            .footprint(self.traits.size.model(common), scratch);
    }

    /// Updates the track against `frame` with the `others` taken as known, and returns its
    /// footprint.
    pub(super) fn update<'a>(
        &mut self,
        (common, settings): (&Model, &OverlapSettings),
        frame: &Patch,
        others: impl Iterator<Item = &'a Footprint>,
        scratch: &mut Scratch,
    ) -> Footprint {
        let model = self.traits.size.model(common);
        let sensor = model.sensor();
        let dark = self.traits.blinking.darkness();
        scratch.patch.copy_from(frame, self.window);
        others.for_each(|other| sensor.absorb(&mut scratch.patch, other));
        scratch.plain.clone_from(&scratch.patch);
        sensor.allow_for(&mut scratch.patch, &self.predicted_footprint);
        let support = self.cloud.weigh(model, dark, scratch);
        let claim = self.predicted_existence * (1.0 - dark) * support.density(sensor.spot_width());
        let birth_density = model.birth().rate() / model.grid().cells() as f64;
        if support.best > EVIDENT
            && support.mean > 0.0
            && self.predicted_existence < 0.5
            && claim < birth_density
        {
            // The spot is likelier to be a new object, and is left for a new track.
            self.existence = 0.0;
            self.presence = 0.0;
            self.evidence = 0.0;
            self.fit = None;
            return Footprint::default();
        }
        let most = if self.company.glared {
            0.0
        } else {
            f64::INFINITY
        };
        let prior = logit(self.predicted_existence);
        self.light = support.mean;
        self.evidence = allow_dark(
            support.towards_report(settings.evidence_ceiling, model),
            dark,
        )
        .min(most);
        self.existence = logistic(
            prior + allow_dark(support.bounded(settings.evidence_ceiling), dark).min(most),
        );
        let seen = allow_dark(support.mean, dark);
        self.presence =
            logistic(prior + seen.min(most)) * (support.mean + (1.0 - dark).ln() - seen).exp();
        let worth_a_fit = self.presence > 0.5 && !self.company.glared;
        self.fit = worth_a_fit
            .then(|| self.cloud.fit(model, !self.company.crowded, scratch))
            .flatten();
        if self.presence < ABSENT {
            return Footprint::default();
        }
        let mut footprint = self.cloud.footprint(model, scratch);
        footprint.weaken(self.presence);
        footprint
    }

    /// Ends the frame: learns from it, and resamples to a number of particles that follows the
    /// uncertainty.
    pub(super) fn settle(
        &mut self,
        common: &Model,
        settings: &OverlapSettings,
        scratch: &mut Scratch,
    ) {
        self.state = self.cloud.conclude(scratch);
        self.confirmed |= self.existence > CONFIRMED;
        self.age += 1;
        self.in_glare = if self.company.glared {
            self.in_glare + 1
        } else {
            self.in_glare.saturating_sub(1)
        };
        self.traits.blinking = self.traits.blinking.given(self.light);
        self.traits.clear_frames += usize::from(self.is_plainly_there() && !self.company.glared);
        let area = self.state.area();

        let share = if self.cloud.flattened {
            2.0
        } else {
            (area / 0.25).clamp(0.5, 1.5)
        };
        let count = ((settings.track_particles as f64 * share) as usize).next_multiple_of(64);
        self.cloud.resample(count.max(64), &self.state, scratch);
        self.traits.modes = self.cloud.modes();
        if self.company.crowded && settings.own_widths {
            self.traits.size.join_company(common);
        }
        let telling =
            |fit: &SpotFit| settings.own_widths && fit.snr > MEASURABLE && !self.company.crowded;
        if let Some(fit) = self.fit.take().filter(telling) {
            // A spot that proves wider has less height for the same light in its middle.
            let factor = self.traits.size.learn(common, &fit);
            tbd_simd::scale(
                self.cloud.particles.states_mut().intensity,
                factor.powf(-0.7),
            );
        }
    }

    pub(super) fn is_plainly_there(&self) -> bool {
        self.existence > CONFIRMED && self.presence > CONFIRMED
    }

    /// Whether it has lived long enough to tell how objects blink.
    pub(super) fn is_seasoned(&self) -> bool {
        self.is_plainly_there() && self.traits.is_independent()
    }

    pub(super) fn is_spent(&self, settings: &OverlapSettings, common: &Model) -> bool {
        // A plain spot may be dark in its next frames, and then come back.
        let spared =
            self.confirmed || (settings.learns_blinking && self.born_plain && self.age < FIRST_GAP);
        let floor = if spared {
            FORGOTTEN
        } else {
            settings.recycle_threshold
        };
        let [across, down] = self.state.position_variances();
        let spread = across.max(down).sqrt();
        let lost = self.age > 3 && spread > LOST * (1.5 + f64::from(self.source(common).width));
        let patience = PATIENCE[usize::from(self.traits.is_independent())];
        let parasite = self.in_glare > patience && 2 * self.in_glare > self.age.min(60);
        self.existence.max(self.presence) < floor
            || lost
            || parasite
            || self.cloud.particles.is_empty()
    }

    pub(crate) fn source(&self, common: &Model) -> Source {
        Source {
            state: self.state.mean,
            width: self.traits.size.model(common).sensor().spot_width(),
        }
    }

    pub(crate) fn look(&self, common: &Model) -> Look {
        Look {
            glared: self.company.glared,
            ..Look::new(common, &self.traits.size, &self.traits.blinking)
        }
    }

    pub(super) fn estimate(&self, common: &Model, frame: usize) -> Estimate {
        self.look(common)
            .describe(self.state.estimate(frame, self.label, self.existence))
    }
}

/// How an object looks in one frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Look {
    /// The probability that it is lit.
    pub(crate) seen: f64,
    /// Of the round spot with the same area.
    pub(crate) width: f64,
    /// How many times its spot is longer than that, and in which direction.
    stretch: (f32, f32),
    pub(crate) glared: bool,
}

impl Look {
    pub(crate) fn new(common: &Model, size: &Size, blinking: &Blinking) -> Self {
        let sensor = size.model(common).sensor();
        let width = if sensor.reach() == [0, 0] {
            0.0
        } else {
            sensor.spot_width().into()
        };
        Self {
            seen: 1.0 - blinking.darkness(),
            width,
            stretch: size.stretch(),
            glared: false,
        }
    }

    pub(crate) fn describe(&self, mut row: Estimate) -> Estimate {
        row.seen = self.seen;
        let (factor, angle) = self.stretch;
        row.width = self.width / f64::from(factor);
        row.length = self.width * f64::from(factor);
        row.angle = angle.to_degrees().into();
        row
    }
}
