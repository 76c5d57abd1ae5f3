//! What the stages have found out about a recording.

/// What was measured on the way of one frame. The default describes white noise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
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
    /// Whether the noise differs from place to place by more than a smooth level allows for.
    pub patchy: bool,
    /// The shape of the K law, if a radar's clutter is spiky. The smaller, the spikier.
    pub clutter_shape: Option<f32>,
    /// Whether the sidelobes of a strong echo were found in this frame.
    pub sidelobes: bool,
    /// How much more the noise varied over the size of a spot than independent pixels would.
    pub spot_excess: f32,
    /// The share of the prepared frame that lies where the assumed noise all but never reaches.
    pub outliers: f32,
}

impl Default for Findings {
    fn default() -> Self {
        Self {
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
