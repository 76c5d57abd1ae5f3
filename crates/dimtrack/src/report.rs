//! What a run found out about a recording.

use std::fmt;

use tbd_prep::{Findings, SceneMotion};

use crate::Background;
use crate::plan::{Plan, three_digits};

/// The noise that was found, and how many tracks were kept and rejected.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// What the frames' noise is like.
    pub noise: NoiseFound,
    /// The layers of background, and the motion of the camera.
    pub background: BackgroundFound,
    /// The tracks that have been written.
    pub kept: usize,
    /// The tracks that failed the check against the frames.
    pub rejected: usize,
    /// How deep the search for straight paths went, once it is done.
    pub depth: Option<Depth>,
}

/// What the search for straight paths covered. Its text is a short description.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Depth {
    /// The signal-to-noise ratio that the stack along a path had to reach; 0 if there were too few
    /// frames.
    pub threshold: f64,
    /// The largest speed that was tried, in pixels per frame.
    pub max_speed: f64,
    /// The objects that only this search found.
    pub added: usize,
}

impl fmt::Display for Depth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.threshold == 0.0 {
            return write!(f, "left out, since there are too few frames");
        }
        let Self {
            threshold, added, ..
        } = self;
        let speed = three_digits(self.max_speed);
        write!(
            f,
            "{added} more found, at up to {speed} px a frame and from {threshold:.1} σ in the stack"
        )
    }
}

/// The noise of the frames so far. Its text is a short description.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NoiseFound {
    /// The frames that gave evidence, and those that did not.
    frames: usize,
    pub(crate) blank: usize,
    level_sum: f64,
    excess_sum: f64,
    outlier_sum: f64,
    missing_zeros: bool,
    sidelobes: bool,
    /// What the model says of a radar's cells.
    channels: usize,
    shared_cells: f64,
    latest: Findings,
}

impl NoiseFound {
    pub(crate) fn new(plan: &Plan) -> Self {
        Self {
            channels: plan.channels,
            shared_cells: plan.shared_cells,
            ..Self::default()
        }
    }

    /// Takes in a frame whose noise has this level, or NaN if it gave no evidence.
    pub(crate) fn add(&mut self, level: f32, findings: Findings) {
        if level.is_nan() {
            self.blank += 1;
            return;
        }
        self.frames += 1;
        self.level_sum += f64::from(level);
        self.excess_sum += f64::from(findings.spot_excess);
        self.outlier_sum += f64::from(findings.outliers);
        self.missing_zeros |= findings.missing_zeros;
        self.sidelobes |= findings.sidelobes;
        self.latest = findings;
    }

    fn mean(&self, sum: f64) -> f64 {
        sum / self.frames.max(1) as f64
    }

    /// The mean unit of intensity, in the units of the input.
    pub fn level(&self) -> f64 {
        self.mean(self.level_sum)
    }

    /// The share of the prepared frames that lies where the assumed noise all but never reaches.
    pub fn outliers(&self) -> f64 {
        self.mean(self.outlier_sum)
    }

    /// Whether the noise of the latest frame with evidence was white and normal as it came.
    pub(crate) fn is_white(&self) -> bool {
        let found = &self.latest;
        let is_shaped = found.frozen || found.correlated;
        !is_shaped && found.carried_over == 0.0 && found.spot_excess < 1.25
    }

    /// The ways in which the noise is not white, in a few words each.
    pub fn traits(&self) -> Vec<String> {
        let found = &self.latest;
        let excess = self.mean(self.excess_sum);
        let traits = [
            (self.missing_zeros, "zeros taken as missing".into()),
            (found.frozen, "frozen by a codec".into()),
            (
                found.carried_over > 0.0,
                format!(
                    "{:.0}% carried over from frame to frame",
                    100.0 * found.carried_over
                ),
            ),
            (found.skewed, "skewed".into()),
            (found.correlated, "shared by neighbours".into()),
            (
                excess > 1.1,
                format!("{excess:.1} times as strong at the size of a spot"),
            ),
            (
                self.channels > 1,
                format!("summed over {} channels", self.channels),
            ),
            (
                self.shared_cells > 1.0,
                format!("shared by {:.1} cells", self.shared_cells),
            ),
            (
                found.clutter_shape.is_some(),
                format!(
                    "spiky (K of shape {:.1})",
                    found.clutter_shape.unwrap_or(0.0)
                ),
            ),
            (
                self.sidelobes,
                "raised by sidelobes or passing clutter".into(),
            ),
        ];
        traits
            .into_iter()
            .filter(|entry| entry.0)
            .map(|entry| entry.1)
            .collect()
    }
}

impl fmt::Display for NoiseFound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = three_digits(self.level());
        match self.traits() {
            traits if traits.is_empty() => write!(f, "level {rounded}, white"),
            traits => write!(f, "level {rounded}, {}", traits.join(", ")),
        }
    }
}

/// The background of the frames so far.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BackgroundFound {
    method: Option<Background>,
    frames: usize,
    motion: SceneMotion,
    /// How many frames the scene was lost in, and the first.
    pub(crate) lost: Option<(usize, usize)>,
    latest: Findings,
}

impl BackgroundFound {
    pub(crate) fn new(plan: &Plan) -> Self {
        Self {
            method: Some(plan.background),
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, findings: Findings, blank: bool) {
        if findings.lost {
            self.lost.get_or_insert((0, self.frames)).0 += 1;
        }
        self.frames += 1;
        self.motion = self.motion.max(findings.motion);
        if !blank {
            self.latest = findings;
        }
    }

    /// The layers that are removed, in a few words each.
    pub fn layers(&self) -> Vec<String> {
        let found = &self.latest;
        let layers = [
            (
                found.defects > 0,
                format!("{} hot or cold pixels", found.defects),
            ),
            (found.mosaic, "a colour mosaic".into()),
            (found.pattern, "the sensor's pattern".into()),
            (found.stripes, "stripes".into()),
            (found.bleeds, "the trails of saturated stars".into()),
            (
                self.method == Some(Background::Estimate),
                "a fixed scene".into(),
            ),
            (
                self.method == Some(Background::Spatial),
                "each frame's surroundings".into(),
            ),
            (found.correlated, "changing structure".into()),
        ];
        layers
            .into_iter()
            .filter(|entry| entry.0)
            .map(|entry| entry.1)
            .collect()
    }

    /// The richest kind of motion that the camera has shown.
    pub fn motion(&self) -> &'static str {
        match self.motion {
            SceneMotion::Still => "none",
            SceneMotion::Shift => "shift",
            SceneMotion::Similarity => "shift, rotation and zoom",
            _ => "homography",
        }
    }
}
