//! From pixels to the sky.

/// The gnomonic (TAN) projection of a FITS image, perhaps with the polynomial distortion SIP or TPV.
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
    /// For each axis of the tangent plane, the terms that replace its coordinate, which is their `u`.
    pub(crate) plane: Option<[Vec<Term>; 2]>,
    /// The Julian year of the mean equinox that `point` refers to.
    pub(crate) equinox: f64,
}

/// `factor · u^powers[0] · v^powers[1] · r^powers[2]`, where r is the length of (u, v).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub(crate) factor: f64,
    pub(crate) powers: [i32; 3],
}

fn polynomial(terms: &[Term], u: f64, v: f64) -> f64 {
    let term = |Term { factor, powers }: &Term| {
        factor * u.powi(powers[0]) * v.powi(powers[1]) * u.hypot(v).powi(powers[2])
    };
    terms.iter().map(term).sum()
}

/// The angles ζ, z and θ of precession in arcseconds, by the powers of the centuries since 2000 (Capitaine,
/// Wallace and Chapront, 2003).
const PRECESSION: [[f64; 6]; 3] = [
    [
        2.650_545,
        2_306.083_227,
        0.298_849_9,
        0.018_018_28,
        -5.971e-6,
        -3.173e-7,
    ],
    [
        -2.650_545,
        2_306.077_181,
        1.092_734_8,
        0.018_268_37,
        -2.859_6e-5,
        -2.904e-7,
    ],
    [
        0.0,
        2_004.191_903,
        -0.429_493_4,
        -0.041_822_64,
        -7.089e-6,
        -1.274e-7,
    ],
];

/// A position in radians for the equinox of a `year`, as that for 2000.
fn precessed([ra, dec]: [f64; 2], year: f64) -> [f64; 2] {
    let centuries = (year - Sky::EQUINOX) / 100.0;
    let [zeta, z, theta] = PRECESSION.map(|factors| {
        let arcseconds = factors
            .iter()
            .rev()
            .fold(0.0, |sum, factor| sum * centuries + factor);
        (arcseconds / 3600.0).to_radians()
    });
    let (sin, cos) = theta.sin_cos();
    let east = dec.cos() * (ra - z).sin();
    let outwards = dec.cos() * (ra - z).cos();
    let towards = cos * outwards + sin * dec.sin();
    let north = cos * dec.sin() - sin * outwards;
    [east.atan2(towards) - zeta, north.atan2(east.hypot(towards))]
}

impl Sky {
    /// The equinox of the positions that are given.
    pub(crate) const EQUINOX: f64 = 2000.0;

    /// The right ascension and the declination in degrees, of a column `x` and a row `y` counted
    /// from 0. They are of the ICRS, or of FK5 for 2000, which is within 0.04″ of it.
    pub fn position(&self, x: f64, y: f64) -> [f64; 2] {
        let offset = [x - self.pixel[0], y - self.pixel[1]];
        let [u, v] = [0, 1]
            .map(|axis| offset[axis] + polynomial(&self.distortion[axis], offset[0], offset[1]));
        let [xi, eta] = self.matrix.map(|row| row[0] * u + row[1] * v);
        let [across, up] = match &self.plane {
            Some([first, second]) => [polynomial(first, xi, eta), polynomial(second, eta, xi)],
            None => [xi, eta],
        }
        .map(f64::to_radians);
        // With the usual pole of 180°, the plane's axes point east and north.
        let (sin, cos) = (self.pole - 180.0).to_radians().sin_cos();
        let east = across * cos + up * sin;
        let north = up * cos - across * sin;
        let (sin, cos) = self.point[1].to_radians().sin_cos();
        let towards = cos - north * sin;
        let mut place = [
            self.point[0].to_radians() + east.atan2(towards),
            (sin + north * cos).atan2(east.hypot(towards)),
        ];
        if self.equinox != Self::EQUINOX {
            place = precessed(place, self.equinox);
        }
        let [ra, dec] = place.map(f64::to_degrees);
        [ra.rem_euclid(360.0), dec]
    }
}
