//! Filters along one axis.

/// A filter along one axis: the output at i is `Σ weights[k] · input[i + first + k]`.
#[derive(Clone, Debug)]
pub struct Taps {
    /// The offset of the first weight.
    pub first: isize,
    /// The weights, of neighbouring pixels.
    pub weights: Vec<f32>,
}

impl Taps {
    /// A Gaussian blur of σ ≈ 1.2 pixels, about the size of a spot.
    pub fn blur() -> Self {
        Self {
            first: -3,
            weights: [1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0]
                .map(|weight| weight / 64.0)
                .into(),
        }
    }

    /// A Gaussian blur whose weights sum to 1.
    pub fn gaussian(sigma: f32) -> Self {
        // Each tail beyond that has less than 0.5% of the weight.
        let reach = (2.6 * sigma).round().max(1.0) as isize;
        let bell = |offset: isize| (-0.5 * (offset as f32 / sigma).powi(2)).exp();
        let total: f32 = (-reach..=reach).map(bell).sum();
        Self {
            first: -reach,
            weights: (-reach..=reach)
                .map(|offset| bell(offset) / total)
                .collect(),
        }
    }

    /// The σ of white noise of unit σ, after this filter along both axes.
    pub fn noise_gain(&self) -> f32 {
        self.weights.iter().map(|weight| weight * weight).sum()
    }

    /// A wide blur whose tails fall as slowly as those of a star.
    pub fn wings() -> Self {
        Self {
            first: -12,
            weights: (-12..=12i8)
                .map(|offset| 0.27 * (-0.55 * f32::from(offset.abs())).exp())
                .collect(),
        }
    }

    /// Reads the input `offset` pixels further on, by Lanczos interpolation.
    pub fn sample_at(offset: f32) -> Self {
        let whole = offset.floor();
        let fraction = offset - offset.floor();
        if !(1e-4..=1.0 - 1e-4).contains(&fraction) {
            return Self {
                first: offset.round() as isize,
                weights: vec![1.0],
            };
        }
        let lobe = |k: i32| {
            let angle = std::f32::consts::PI * (k as f32 - fraction);
            angle.sin() * (angle / 3.0).sin() / (angle * angle)
        };
        let total: f32 = (-2..=3).map(lobe).sum();
        Self {
            first: whole as isize - 2,
            weights: (-2..=3).map(|k| lobe(k) / total).collect(),
        }
    }
}
