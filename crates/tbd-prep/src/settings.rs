//! Settings.

use ndarray::Array2;

/// The window is cut into this many blocks of frames, and only the blocks' means are kept.
pub(crate) const BLOCKS: usize = 8;

/// The kind of noise in the frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SensorKind {
    /// Objects add to a background with roughly Gaussian noise. The background is subtracted.
    #[default]
    Camera,
    /// Rayleigh amplitudes, as from radar or sonar. They are divided by the noise floor.
    Radar,
}

/// How amplitudes are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// As they are.
    #[default]
    Linear,
    /// Squared.
    Power,
    /// As 20 log₁₀ of the amplitude.
    Decibels,
}

impl Scale {
    /// Turns stored values into amplitudes. A negative power becomes NaN.
    pub fn to_amplitudes(self, values: &mut Array2<f32>) {
        match self {
            Self::Linear => {}
            Self::Power => values.mapv_inplace(f32::sqrt),
            Self::Decibels => values.mapv_inplace(|level| 10f32.powf(level / 20.0)),
        }
    }
}

/// Settings of [`crate::Preparer`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PrepSettings {
    /// The kind of noise.
    pub sensor: SensorKind,
    /// Whether objects are darker than the background. Camera frames are then negated.
    pub dark: bool,
    /// The frames from which the background is taken, rounded down to a multiple of 8. An object
    /// must move by about its own size within them, or it is background.
    pub window: usize,
    /// Takes the background from earlier frames alone, so that no frame waits for later ones once
    /// the first 16 have come.
    pub causal: bool,
    /// Whether to follow the motion of the whole scene. It applies to cameras.
    pub register: bool,
    /// Takes a camera's background from each frame's own surroundings, so that objects at rest are
    /// kept.
    pub spatial: bool,
    /// Whether to repair a camera's raw frames, as [`crate::Preparer::repairing`] does on its own.
    pub repair: bool,
}

impl Default for PrepSettings {
    fn default() -> Self {
        Self {
            sensor: SensorKind::Camera,
            dark: false,
            window: 64,
            causal: false,
            register: true,
            spatial: false,
            repair: true,
        }
    }
}

impl PrepSettings {
    /// How many frames must have come before the first can be prepared, unless the recording is
    /// shorter.
    pub fn warm_up(&self) -> usize {
        let whole = self.window / BLOCKS * BLOCKS;
        if self.causal { whole.min(16) } else { whole }
    }
}
