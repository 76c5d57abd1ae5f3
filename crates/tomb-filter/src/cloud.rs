//! The particle filter of one object, which tracks, the smoother and [`crate::predictive_evidence`]
//! share.

use rfs_core::{Particles, Stream};
use tbd_model::{Footprint, Model, Region, SpotFit, Warp};

use crate::gaussian::{Gaussian, Link};
use crate::pin::Pin;
use crate::scratch::Scratch;
use crate::sketch::sketch;

/// A likelihood that would leave fewer effective particles than this is flattened until it does
/// not.
const FEWEST_EFFECTIVE: f64 = 24.0;
/// The mean position needs only this many, and is taken from the sharpest likelihood that leaves
/// them.
const FEWEST_FOR_MEAN: f64 = 3.0;

/// The particles that give the footprint of a scattered cloud, and that of an object of one cell.
const PICKS: [usize; 2] = [20, 40];

/// How well a frame supports an object, as log-likelihood ratios.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Support {
    /// Of the whole prediction.
    pub(crate) mean: f64,
    /// Of the best particle.
    pub(crate) best: f64,
}

/// From this log-likelihood ratio on, a frame shows a spot whatever was predicted.
pub(crate) const EVIDENT: f64 = 10.0;
/// The life, in frames, beside which a glint is as rare as the ceiling on evidence takes it to be.
const LONG_LIFE: f64 = 200.0;

impl Support {
    /// The evidence if no single frame can give more than `ceiling`, because something that bright
    /// may also be a glint. Above the ceiling it measures only how well the place was predicted.
    pub(crate) fn bounded(&self, ceiling: f64) -> f64 {
        // The brighter the spot, the smaller the share of the prediction that it picks out.
        if self.best > ceiling {
            self.mean - self.best + ceiling + (self.best / ceiling).ln()
        } else {
            self.mean
        }
    }

    /// The evidence that counts towards reporting a track. Where objects are brief, a flash is that
    /// much likelier to be one of them than to be a glint, and so may give more.
    pub(crate) fn towards_report(&self, ceiling: f64, model: &Model) -> f64 {
        self.bounded(ceiling + ((1.0 - model.survival(1.0)) * LONG_LIFE).ln().max(0.0))
    }

    /// The density of the prediction, for each cell, at an [`EVIDENT`] spot of this width.
    pub(crate) fn density(&self, width: f32) -> f64 {
        (self.mean - self.best).exp() * self.best
            / (std::f64::consts::TAU * f64::from(width * width))
    }
}

/// A log-likelihood ratio for an object that is dark in a frame with probability `dark`.
pub(crate) fn allow_dark(evidence: f64, dark: f64) -> f64 {
    let lit = evidence + (1.0 - dark).ln();
    let dark = dark.max(1e-30).ln();
    lit.max(dark) + (-(lit - dark).abs()).exp().ln_1p()
}

#[derive(Clone, Debug)]
pub(crate) struct Cloud {
    pub(crate) particles: Particles,
    pub(crate) noise: Stream,
    /// The weights before the update, so that it can be repeated.
    prior: Vec<f32>,
    /// Whether the latest likelihood had to be flattened.
    pub(crate) flattened: bool,
    /// How far that left the mean position short of where the likelihood puts it.
    shortfall: [f32; 2],
    /// Where a fit puts a bright object. It replaces the shortfall.
    pin: Option<Pin>,
    /// A factor on all log-likelihood ratios, where models are compared. They are then weighed finely, since a
    /// coarse lattice would count against those that scatter their clouds.
    pub(crate) sharpness: Option<f32>,
}

impl Cloud {
    pub(crate) fn new(mut particles: Particles, noise: Stream) -> Self {
        particles.normalise(1.0);
        Self {
            prior: particles.weights().to_vec(),
            particles,
            noise,
            flattened: false,
            shortfall: [0.0; 2],
            pin: None,
            sharpness: None,
        }
    }

    /// `count` particles drawn from a Gaussian, widened by the factor `widen`.
    pub(crate) fn around(
        state: &Gaussian,
        widen: f64,
        model: &Model,
        count: usize,
        mut noise: Stream,
    ) -> Self {
        let mut particles = model.no_particles();
        state.sample(particles.grow(count, 1.0), widen, &mut noise);
        model.initialise(particles.states_mut(), &mut noise);
        Self::new(particles, noise)
    }

    /// Moves the cloud on, and returns the share of it that stays on the grid.
    pub(crate) fn predict(&mut self, model: &Model, step: f32, warp: &Warp) -> f64 {
        model.predict_warped(&mut self.particles, step, warp, &mut self.noise);
        let staying = self.particles.normalise(1.0).min(1.0);
        self.prior.clear();
        self.prior.extend_from_slice(self.particles.weights());
        staying
    }

    /// Like [`Self::predict`], and also links the state before to the state after.
    pub(crate) fn predict_linked(
        &mut self,
        model: &Model,
        step: f32,
        warp: &Warp,
        scratch: &mut Scratch,
    ) -> (f64, Link) {
        for (copy, column) in scratch
            .earlier
            .iter_mut()
            .zip(self.particles.states().columns())
        {
            copy.clear();
            copy.extend_from_slice(column);
        }
        let staying = self.predict(model, step, warp);
        let [earlier, later] = &mut scratch.offsets;
        earlier.load(scratch.earlier.each_ref().map(Vec::as_slice), &self.prior);
        (
            staying,
            Link::new(
                earlier,
                later.load(self.particles.states().columns(), &self.prior),
            ),
        )
    }

    /// The cells of the grid that the cloud can light.
    pub(crate) fn window(&self, model: &Model) -> Region {
        model
            .sensor()
            .region_lit(self.particles.states())
            .intersect(&model.grid().region())
    }

    /// The footprint of the cloud as it is now weighted, given that the object is there.
    pub(crate) fn footprint(&self, model: &Model, scratch: &mut Scratch) -> Footprint {
        let sensor = model.sensor();
        let Scratch {
            picked, resampler, ..
        } = scratch;
        let is_one_cell = sensor.reach() == [0, 0];
        if is_one_cell || !sketch(&self.particles, sensor.spot_width(), picked) {
            let count = PICKS[usize::from(is_one_cell)];
            let picks = resampler.draw(self.particles.weights(), count, 0.5);
            if self.pin.is_none() {
                return sensor.footprint(&self.particles, picks, model.grid().region());
            }
            *picked = Particles::new(0);
            picked.extend_from(&self.particles, picks);
        }
        if let Some(pin) = self.pin {
            pin.apply(picked.states_mut());
        }
        let all: [u32; PICKS[0]] = std::array::from_fn(|pick| pick as u32);
        sensor.footprint(picked, &all, model.grid().region())
    }

    /// Fits the spot of a cloud that has been weighed to `scratch.plain`, and pins the cloud to it
    /// if it is bright.
    pub(crate) fn fit(
        &mut self,
        model: &Model,
        alone: bool,
        scratch: &mut Scratch,
    ) -> Option<SpotFit> {
        let [x, y] = self.position();
        let first = model.sensor().fit_step(
            &scratch.plain,
            [x + self.shortfall[0], y + self.shortfall[1]],
        )?;
        let settled = Pin::may_suit(&first)
            .then(|| model.sensor().fit(&scratch.plain, first.position))
            .flatten();
        let Some(fit) = settled.filter(Pin::suits) else {
            return Some(first);
        };
        let predicted = scratch.offsets[0]
            .load(self.particles.states().columns(), &self.prior)
            .gaussian();
        self.pin = Some(Pin::new(&predicted, &self.summary(scratch), &fit, alone));
        Some(fit)
    }

    /// A few values of each coordinate that the motion model keeps for itself.
    pub(crate) fn modes(&mut self) -> Vec<Vec<f32>> {
        let stride = self.particles.len().div_ceil(32).max(1);
        let extra = self.particles.states_mut().extra;
        extra
            .iter()
            .map(|column| column.iter().copied().step_by(stride).collect())
            .collect()
    }

    /// Gives all but a few particles these [`modes`](Self::modes). They keep the velocities of
    /// `state`.
    pub(crate) fn adopt(&mut self, modes: &[Vec<f32>], state: &Gaussian, widen: f64) {
        if modes.is_empty() {
            return;
        }
        state.sample(self.particles.states_mut(), widen, &mut self.noise);
        for (column, modes) in self.particles.states_mut().extra.into_iter().zip(modes) {
            let adopted = column.len() * 3 / 4;
            column[..adopted]
                .iter_mut()
                .zip(modes.iter().cycle())
                .for_each(|(own, mode)| *own = *mode);
        }
    }

    /// Weighs the predicted cloud against `scratch.patch`, for an object that is dark with
    /// probability `dark`. A repeated call replaces the one before.
    pub(crate) fn weigh(&mut self, model: &Model, dark: f64, scratch: &mut Scratch) -> Support {
        let ratios = &mut scratch.ratios;
        let (sensor, states) = (model.sensor(), self.particles.states());
        if let Some(sharpness) = self.sharpness {
            (scratch.lattice).log_ratios(sensor, &scratch.patch, states, ratios);
            tbd_simd::scale(ratios, sharpness);
        } else {
            (scratch.lattice).rough_log_ratios(sensor, &scratch.patch, states, ratios);
        }
        let best = f64::from(tbd_simd::max(ratios));
        let mean = self.reweigh(ratios);
        self.shortfall = [0.0; 2];
        self.pin = None;
        if !mean.is_finite() {
            self.particles.weights_mut().copy_from_slice(&self.prior);
            return Support {
                mean: -1e3,
                best: -1e3,
            };
        }
        let fewest = FEWEST_EFFECTIVE.min(self.prior.len() as f64 / 16.0);
        let mut sharp = None;
        self.flattened = false;
        for _ in 0..24 {
            let effective = self.particles.effective_count();
            if effective >= fewest {
                break;
            }
            if sharp.is_none() && effective >= FEWEST_FOR_MEAN {
                sharp = Some(self.position());
            }

            tbd_simd::scale(ratios, 0.5);
            self.reweigh(ratios);
            self.flattened = true;
        }
        let unseen = (dark.ln() - allow_dark(mean, dark)).exp() as f32;
        if let Some(sharp) = sharp {
            let flat = self.position();
            self.shortfall =
                [0, 1].map(|axis| (1.0 - unseen).max(0.0) * (sharp[axis] - flat[axis]));
        }
        if unseen > 1e-6 {
            let weights = self.particles.weights_mut().iter_mut().zip(&self.prior);
            weights.for_each(|(weight, prior)| *weight += unseen.min(1.0) * (prior - *weight));
        }
        Support { mean, best }
    }

    /// Like [`Self::weigh`], after making the sensor's allowances for this cloud's own prediction.
    pub(crate) fn weigh_alone(
        &mut self,
        model: &Model,
        dark: f64,
        scratch: &mut Scratch,
    ) -> Support {
        if model.sensor().makes_allowances() {
            let own = self.footprint(model, scratch);
            model.sensor().allow_for(&mut scratch.patch, &own);
        }
        self.weigh(model, dark, scratch)
    }

    fn position(&self) -> [f32; 2] {
        let states = self.particles.states();
        [states.x, states.y].map(|column| tbd_simd::dot(column, self.particles.weights()))
    }

    /// Ends the weighing of a frame, and returns the state. Flattening would make a bright object's
    /// track lag behind it and shorten its steps, so the cloud is moved by what is missing.
    pub(crate) fn conclude(&mut self, scratch: &mut Scratch) -> Gaussian {
        if let Some(pin) = self.pin.take() {
            pin.apply(self.particles.states_mut());
            self.shortfall = [0.0; 2];
        }
        let states = self.particles.states_mut();
        for (column, shift) in [states.x, states.y]
            .into_iter()
            .zip(std::mem::take(&mut self.shortfall))
            .filter(|pair| pair.1 != 0.0)
        {
            column.iter_mut().for_each(|position| *position += shift);
        }
        self.summary(scratch)
    }

    fn reweigh(&mut self, ratios: &[f32]) -> f64 {
        self.particles.weights_mut().copy_from_slice(&self.prior);
        self.particles.reweigh(ratios)
    }

    pub(crate) fn summary(&self, scratch: &mut Scratch) -> Gaussian {
        scratch.offsets[0]
            .load(self.particles.states().columns(), self.particles.weights())
            .gaussian()
    }

    /// Resamples to `count` particles. If they descend from few, they are blended with draws from
    /// `summary`, which keeps the mean and covariance and restores their variety.
    pub(crate) fn resample(&mut self, count: usize, summary: &Gaussian, scratch: &mut Scratch) {
        let effective = self.particles.effective_count();
        scratch
            .resampler
            .resample(&mut self.particles, count, self.noise.uniform());
        if effective < 100.0 {
            self.blend(summary, effective.max(1.0).powf(-0.25));
        }
    }

    /// Replaces the share `width²` of each particle's offset from the mean by a draw from `law`.
    pub(crate) fn blend(&mut self, law: &Gaussian, width: f64) {
        let mut draws = Particles::new(0);
        law.sample(draws.grow(self.particles.len(), 1.0), 1.0, &mut self.noise);
        let keep = (1.0 - width * width).max(0.0).sqrt() as f32;
        let width = width as f32;
        let states = self.particles.states_mut();
        let columns = [
            states.x,
            states.y,
            states.vx,
            states.vy,
            &mut *states.intensity,
        ];
        for ((column, draws), mean) in columns
            .into_iter()
            .zip(draws.states().columns())
            .zip(law.mean.map(|m| m as f32))
        {
            for (value, draw) in column.iter_mut().zip(draws) {
                *value = mean + keep * (*value - mean) + width * (draw - mean);
            }
        }
        states
            .intensity
            .iter_mut()
            .for_each(|intensity| *intensity = intensity.abs());
    }

    /// `count` particles that carry the total weight `mass`, for the Poisson part.
    pub(crate) fn thin(mut self, count: usize, mass: f64, scratch: &mut Scratch) -> Particles {
        scratch
            .resampler
            .resample(&mut self.particles, count, self.noise.uniform());
        self.particles.normalise(mass);
        self.particles
    }

    /// Resamples without blending.
    pub(crate) fn equalise(&mut self, count: usize, scratch: &mut Scratch) {
        scratch
            .resampler
            .resample(&mut self.particles, count, self.noise.uniform());
    }
}
