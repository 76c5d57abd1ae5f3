//! The size and direction of a spot.

use tbd_simd::hypot;

/// The standard deviations of an elliptical Gaussian, in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// Along the short axis.
    pub width: f32,
    /// Along the long axis.
    pub length: f32,
    /// The direction of the long axis from +x towards +y, in radians from −π/2 to π/2.
    pub angle: f32,
}

impl Shape {
    /// A round spot.
    pub fn round(width: f32) -> Self {
        Self {
            width,
            length: width,
            angle: 0.0,
        }
    }

    /// The shape with the covariance `[xx, xy, yy]`. An axis without a positive variance has no size.
    pub fn from_covariance([xx, xy, yy]: [f32; 3]) -> Self {
        let mean = 0.5 * (xx + yy);
        let half_gap = hypot(0.5 * (xx - yy), xy);
        Self {
            width: (mean - half_gap).max(0.0).sqrt(),
            length: (mean + half_gap).max(0.0).sqrt(),
            angle: 0.5 * (2.0 * xy).atan2(xx - yy),
        }
    }

    /// The covariance, as `[xx, xy, yy]`.
    pub fn covariance(&self) -> [f32; 3] {
        let (sin, cos) = self.angle.sin_cos();
        let long = self.length * self.length;
        let short = self.width * self.width;
        [
            long * cos * cos + short * sin * sin,
            (long - short) * sin * cos,
            long * sin * sin + short * cos * cos,
        ]
    }

    /// The width of the round spot with the same area.
    pub fn size(&self) -> f32 {
        (self.width * self.length).sqrt()
    }

    /// An offset from the centre in the spot's own standard deviations, after a blur of `blur` pixels.
    pub fn distance(&self, [dx, dy]: [f32; 2], blur: f32) -> f32 {
        let (sin, cos) = self.angle.sin_cos();
        let along = (dx * cos + dy * sin).powi(2) / (self.length * self.length + blur * blur);
        let across = (dy * cos - dx * sin).powi(2) / (self.width * self.width + blur * blur);
        (along + across).sqrt()
    }
}
