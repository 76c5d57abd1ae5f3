//! From pixels to the sky.

/// The gnomonic (TAN) projection of a FITS image, perhaps with the polynomial distortion SIP.
#[derive(Clone, Debug, PartialEq)]
pub struct Sky {
    /// The pixel at the point of tangency, counted from 0, and that point in degrees.
    pub(crate) pixel: [f64; 2],
    pub(crate) point: [f64; 2],
    /// Degrees in the tangent plane for each pixel.
    pub(crate) matrix: [[f64; 2]; 2],
    /// The native longitude of the celestial pole, in degrees.
    pub(crate) pole: f64,
    /// For each axis, the terms that are added to its offset.
    pub(crate) distortion: [Vec<Term>; 2],
}

/// `factor · u^powers[0] · v^powers[1]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub(crate) factor: f64,
    pub(crate) powers: [i32; 2],
}

impl Sky {
    /// The right ascension and the declination in degrees, of a column `x` and a row `y` counted
    /// from 0.
    pub fn position(&self, x: f64, y: f64) -> [f64; 2] {
        let offset = [x - self.pixel[0], y - self.pixel[1]];
        let term = |term: &Term| {
            term.factor * offset[0].powi(term.powers[0]) * offset[1].powi(term.powers[1])
        };
        let [u, v] =
            [0, 1].map(|axis| offset[axis] + self.distortion[axis].iter().map(term).sum::<f64>());
        let [across, up] = self
            .matrix
            .map(|row| (row[0] * u + row[1] * v).to_radians());
        // With the usual pole of 180°, the plane's axes point east and north.
        let (sin, cos) = (self.pole - 180.0).to_radians().sin_cos();
        let east = across * cos + up * sin;
        let north = up * cos - across * sin;
        let (sin, cos) = self.point[1].to_radians().sin_cos();
        let towards = cos - north * sin;
        let ra = self.point[0] + east.atan2(towards).to_degrees();
        [
            ra.rem_euclid(360.0),
            (sin + north * cos).atan2(east.hypot(towards)).to_degrees(),
        ]
    }
}
