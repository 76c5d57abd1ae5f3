//! The width and the elongation of one object's spot.

use tbd_model::{Model, Patch, SpotFit};

/// An object has a width of its own once that is this many σ, and this share, from the common one.
const SIGNIFICANT: f32 = 4.0;
const DIFFERENT: f32 = 0.12;
/// The model is rebuilt when the width has changed by this share.
const NOTICEABLE: f32 = 0.04;
/// However bright a spot is, one frame gives its width only to this share, for no real spot is
/// exactly the model's.
const SCATTER: f32 = 0.04;
/// The weight of earlier frames falls by this factor with each frame.
const MEMORY: f32 = 0.93;
/// The fit is linear in the width, so it is trusted only for changes up to this share.
const LINEAR: f32 = 0.4;
/// The narrowest and the widest spot, in cells, and the most times wider than the common one.
const WIDTHS: [f32; 2] = [0.6, 12.0];
const WIDEST: f32 = 6.0;
/// The widths at which a new spot is looked at, relative to the common one.
const LADDER: [f32; 4] = [1.5, 2.25, 3.4, 5.0];

/// A spot is long once its strain is this large, which makes it 1.5 times as long as wide, and has
/// lasted for this many frames. Before that, it may be two objects that are about to get a track each.
const LONG: f32 = 0.2;
const LASTED: usize = 4;
/// The largest strain, for a spot 6 times as long as wide.
const LONGEST: f32 = 0.9;

/// Running means of the logarithm of the width, and of the strain.
#[derive(Clone, Debug, Default)]
pub(crate) struct Size {
    mean: f32,
    precision: f32,
    mean_strain: [f32; 2],
    frames: usize,
    /// The strain of its own model.
    strain: [f32; 2],
    /// The object's own model, unless it has the common width.
    own: Option<Model>,
}

impl Size {
    /// The size of a spot that is first seen at `place`, and its fit.
    pub(crate) fn at_birth(
        common: &Model,
        frame: &Patch,
        place: [f32; 2],
    ) -> Option<(Self, SpotFit)> {
        let mut size = Self::default();
        let mut fit = common.sensor().fit_step(frame, place)?;
        // To a narrow filter, the top of a large spot is only a level. Wider ones are tried while
        // they gain.
        for factor in LADDER {
            let Ok(sensor) = common.sensor().widened(factor) else {
                break;
            };
            let wider = sensor
                .fit_step(frame, fit.position)
                .and_then(|first| sensor.fit_step(frame, first.position));
            let gains = |wider: &SpotFit| {
                wider.snr.powi(2) > 1.1 * fit.snr.powi(2) + SIGNIFICANT.powi(2) / 2.0
            };
            let Some(wider) = wider.filter(gains) else {
                break;
            };
            size.own = Some(common.with_sensor(sensor));
            fit = wider;
        }
        for _ in 0..6 {
            size.precision = 0.0;
            size.frames = 0;
            if size.learn(common, &fit) == 1.0 {
                break;
            }
            fit = size.model(common).sensor().fit_step(frame, fit.position)?;
        }
        size.join_company(common);
        Some((size, fit))
    }

    pub(crate) fn model<'a>(&'a self, common: &'a Model) -> &'a Model {
        self.own.as_ref().unwrap_or(common)
    }

    pub(crate) fn is_own(&self) -> bool {
        self.own.is_some()
    }

    /// Takes in a fit of its present model, and returns the factor by which that model has been
    /// widened.
    pub(crate) fn learn(&mut self, common: &Model, fit: &SpotFit) -> f32 {
        let usual = common.sensor().spot_width();
        let before = self.model(common).sensor().spot_width();
        let weight = 1.0 / (fit.widening_variance + SCATTER * SCATTER);
        let most = LINEAR + 2.0 * fit.widening_variance.sqrt();
        let shortest = before.ln() + fit.widening.clamp(-most, most);
        // A pair or a trail keeps the common width if that lies between its shortest axis and its
        // mean one.
        let measured = usual.ln().max(shortest).min(shortest + fit.elongation);
        self.precision = MEMORY * self.precision + weight;
        self.mean += weight / self.precision.max(1e-12) * (measured - self.mean);
        self.frames += 1;
        for (part, mean) in self.mean_strain.iter_mut().enumerate() {
            let measured = self.strain[part] + fit.strain[part].clamp(-most, most);
            *mean += weight / self.precision.max(1e-12) * (measured - *mean);
        }
        if let Some(factor) = self.learn_length(common, before) {
            return factor;
        }

        let offset = (self.mean - usual.ln()).abs();
        // It takes less to keep a width than to get it.
        let bar = if self.is_own() { 0.5 } else { 1.0 };
        if !(offset > bar * DIFFERENT && offset * self.precision.sqrt() > bar * SIGNIFICANT) {
            self.own = None;
            return usual / before;
        }
        let width = self
            .mean
            .exp()
            .min(WIDEST * usual)
            .clamp(WIDTHS[0].min(usual), WIDTHS[1].max(usual));
        if (width / before).ln().abs() < NOTICEABLE {
            return 1.0;
        }
        self.own = common
            .sensor()
            .widened(width / usual)
            .ok()
            .map(|sensor| common.with_sensor(sensor));
        width / before
    }

    /// Gives a spot that is plainly long a model of its ellipse, and returns the factor by which its
    /// width has grown from `before`.
    fn learn_length(&mut self, common: &Model, before: f32) -> Option<f32> {
        let [along, diagonal] = self.mean_strain;
        let strain = along.hypot(diagonal);
        let was_long = self.strain != [0.0; 2];
        let bar = if was_long { 0.5 } else { 1.0 };
        let is_long = strain > bar * LONG && strain * self.precision.sqrt() > bar * SIGNIFICANT;
        if !is_long || self.frames < LASTED {
            self.strain = [0.0; 2];
            self.own = self.own.take().filter(|_| !was_long);
            return None;
        }
        // So far, the width has been that of the short axis.
        self.mean += if was_long { 0.0 } else { 0.5 * strain };
        let usual = common.sensor().spot_width();
        let width = self.mean.exp().clamp(0.8 * usual, WIDEST * usual);
        let change = (along - self.strain[0]).hypot(diagonal - self.strain[1]);
        if was_long && change.max((width / before).ln().abs()) < NOTICEABLE {
            return Some(1.0);
        }
        self.strain = self
            .mean_strain
            .map(|part| part * (LONGEST / strain).min(1.0));
        let (factor, angle) = self.stretch();
        let sensor = common.sensor().widened(width / usual).ok()?;
        self.own = Some(common.with_sensor(sensor.stretched(factor, angle).ok()?));
        Some(width / before)
    }

    /// How many times its spot is longer than a round one of the same area, and in which direction.
    pub(crate) fn stretch(&self) -> (f32, f32) {
        let [along, diagonal] = self.strain;
        (along.hypot(diagonal).exp(), 0.5 * diagonal.atan2(along))
    }

    /// Gives up a width below the common one. Beside other spots, that may be a part of a spot
    /// taken for a whole.
    pub(crate) fn join_company(&mut self, common: &Model) {
        if self.model(common).sensor().spot_width() < common.sensor().spot_width() {
            *self = Self::default();
        }
    }

    /// Keeps the spot, under a new common model.
    pub(crate) fn rebase(&mut self, old: &Model, new: &Model) {
        let sensor = self.model(old).sensor();
        let differs = sensor.spot_width() != new.sensor().spot_width();
        let differs = differs || self.strain != [0.0; 2];
        self.own = differs.then(|| new.with_sensor(sensor.clone()));
    }
}
