//! What the stages have found out about a recording.

/// How a scene moves in the frame, from the simplest kind up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SceneMotion {
    /// Not at all.
    #[default]
    Still,
    /// All of it by the same step.
    Shift,
    /// It also turns or zooms.
    Similarity,
    /// It also shears, or changes in perspective.
    Homography,
}

/// What was measured on the way of one frame. The default describes white noise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// How the scene has moved.
    pub motion: SceneMotion,
    /// Whether the scene could not be found again in this frame.
    pub lost: bool,
    /// Whether the light or the noise has changed at once in this frame, so that all was measured anew.
    pub changed: bool,
    /// The hot and cold pixels that were evened out.
    pub defects: usize,
    /// Whether the gains of a colour mosaic were evened out.
    pub mosaic: bool,
    /// Whether a pattern that stays with the sensor was removed from a moving scene.
    pub pattern: bool,
    /// Whether each row or column has an offset of its own in each frame.
    pub stripes: bool,
    /// Whether the trails of saturated stars were masked.
    pub bleeds: bool,
    /// Whether exact zeros are taken as missing pixels.
    pub missing_zeros: bool,
    /// Whether most pixels keep their value from frame to frame, as under a video codec.
    pub frozen: bool,
    /// The share of the noise that carried over from the frame before, and was taken out.
    pub carried_over: f32,
    /// Whether the noise had a long bright tail, and was mapped to a normal law.
    pub skewed: bool,
    /// Whether neighbouring pixels shared their noise, and were whitened.
    pub correlated: bool,
    /// Always false. Noise that differs from place to place shows in the variances.
    pub patchy: bool,
    /// The shape of the K law, if a radar's clutter is spiky. The smaller, the spikier.
    pub clutter_shape: Option<f32>,
    /// Whether the sidelobes of a strong echo, or clutter that passes, raise the noise of this frame.
    pub sidelobes: bool,
    /// How much more the noise varied over the size of a spot than independent pixels would.
    pub spot_excess: f32,
    /// The share of the prepared frame that lies where the assumed noise all but never reaches.
    pub outliers: f32,
}

impl Default for Findings {
    fn default() -> Self {
        Self {
            motion: SceneMotion::Still,
            lost: false,
            changed: false,
            defects: 0,
            mosaic: false,
            pattern: false,
            stripes: false,
            bleeds: false,
            missing_zeros: false,
            frozen: false,
            carried_over: 0.0,
            skewed: false,
            correlated: false,
            patchy: false,
            clutter_shape: None,
            sidelobes: false,
            spot_excess: 1.0,
            outliers: 0.0,
        }
    }
}
