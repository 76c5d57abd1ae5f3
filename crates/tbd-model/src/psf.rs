//! Point spread functions.

use std::sync::Arc;

use ndarray::Array2;
use rfs_core::Error;
use tbd_simd::{exp, kernel};

/// How an object of unit intensity shows in the cells around it.
pub trait PointSpread: Send + Sync {
    /// How many columns and rows the object lights on each side of its own cell. At most 64 are
    /// used.
    ///
    /// `[0, 0]` means that the object puts its whole intensity into its own cell.
    fn reach(&self) -> [usize; 2];

    /// Writes the response of cells whose centres lie at (`dx`, `dy`) from the object.
    ///
    /// The three arrays have one length. Offsets may lie beyond the reach.
    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]);

    /// The widths along x and y, if the response is exactly a Gaussian of unit height. This unlocks
    /// faster kernels.
    fn gaussian_widths(&self) -> Option<[f32; 2]> {
        None
    }

    /// The height and the width of three round Gaussians, if the response is exactly their sum.
    /// This also unlocks faster kernels.
    fn gaussian_terms(&self) -> Option<[(f32, f32); 3]> {
        None
    }
}

/// One Gaussian of a spot: `height · exp(factors[0] · dx² + factors[1] · dy²)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub(crate) height: f32,
    pub(crate) factors: [f32; 2],
}

impl Term {
    /// The terms of a spot that is a sum of Gaussians; none for any other.
    pub(crate) fn all_of(psf: &dyn PointSpread) -> Arc<[Self]> {
        let term = |height, widths: [f32; 2]| Self {
            height,
            factors: widths.map(|sigma| -0.5 / (sigma * sigma)),
        };
        match (psf.gaussian_widths(), psf.gaussian_terms()) {
            (Some(widths), _) => [term(1.0, widths)].into(),
            (_, Some(terms)) => terms.map(|(height, width)| term(height, [width; 2])).into(),
            _ => [].into(),
        }
    }

    /// The lowest factor of any of `terms` along each axis.
    pub(crate) fn sharpest(terms: &[Self]) -> Option<[f32; 2]> {
        let factors = terms.iter().map(|term| term.factors);
        factors.reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1])])
    }
}

/// The object lights only the cell that it is in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OneCell;

impl PointSpread for OneCell {
    fn reach(&self) -> [usize; 2] {
        [0, 0]
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        one_cell(dx, dy, out);
    }
}

/// exp(−dx² / 2σₓ² − dy² / 2σᵧ²), so that the intensity is the peak height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GaussianSpot {
    widths: [f32; 2],
}

impl GaussianSpot {
    /// A spot with these standard deviations, each from 0.1 to 20 cells.
    pub fn new(sigma_x: f64, sigma_y: f64) -> Result<Self, Error> {
        let check =
            |sigma| Error::check("the spot width", sigma, 0.1..=20.0).map(|sigma| sigma as f32);
        Ok(Self {
            widths: [check(sigma_x)?, check(sigma_y)?],
        })
    }
}

impl PointSpread for GaussianSpot {
    fn reach(&self) -> [usize; 2] {
        self.widths.map(|sigma| (3.0 * sigma - 0.2).ceil() as usize)
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        gaussian(dx, dy, self.widths.map(|sigma| -0.5 / (sigma * sigma)), out);
    }

    fn gaussian_widths(&self) -> Option<[f32; 2]> {
        Some(self.widths)
    }
}

/// A round spot with rings or wings: the sum of three concentric Gaussians, scaled to a height of 1
/// at the centre.
///
/// It describes spheres in bright field, stars with haloes, and spots after a whitening filter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RingedSpot {
    terms: [(f32, f32); 3],
}

impl RingedSpot {
    /// The widths of the three Gaussians, relative to the first.
    pub const WIDTHS: [f64; 3] = [1.0, 1.6, 2.5];

    /// A Gaussian of height 1 and standard deviation `sigma`, plus the two wider ones with these
    /// `heights`.
    pub fn new(sigma: f64, heights: [f64; 2]) -> Result<Self, Error> {
        Error::check("the spot width", sigma, 0.1..=20.0)?;
        let centre = Error::check(
            "the height at the spot's centre",
            1.0 + heights[0] + heights[1],
            0.01..=1e3,
        )?;
        let heights = [1.0, heights[0], heights[1]];
        Ok(Self {
            terms: std::array::from_fn(|k| {
                (
                    (heights[k] / centre) as f32,
                    (sigma * Self::WIDTHS[k]) as f32,
                )
            }),
        })
    }
}

impl PointSpread for RingedSpot {
    /// As far as any of the terms is above a hundredth.
    fn reach(&self) -> [usize; 2] {
        let reach = |&(height, width): &(f32, f32)| {
            width * (2.0 * (100.0 * height.abs()).ln().max(0.0)).sqrt()
        };
        [(self.terms.iter().map(reach).fold(0.0, f32::max) - 0.2)
            .ceil()
            .max(1.0) as usize; 2]
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        rings(
            dx,
            dy,
            self.terms
                .map(|(height, width)| (height, -0.5 / (width * width))),
            out,
        );
    }

    fn gaussian_terms(&self) -> Option<[(f32, f32); 3]> {
        Some(self.terms)
    }
}

kernel! {
    fn rings(dx: &[f32], dy: &[f32], terms: [(f32, f32); 3], out: &mut [f32]) {
        for ((out, dx), dy) in out.iter_mut().zip(dx).zip(dy) {
            let square = dx * dx + dy * dy;
            *out = terms[0].0 * bell(terms[0].1 * square)
                + terms[1].0 * bell(terms[1].1 * square)
                + terms[2].0 * bell(terms[2].1 * square);
        }
    }

    fn one_cell(dx: &[f32], dy: &[f32], out: &mut [f32]) {
        for ((out, &dx), &dy) in out.iter_mut().zip(dx).zip(dy) {
            *out = if (dx > -0.5) & (dx <= 0.5) & (dy > -0.5) & (dy <= 0.5) {
                1.0
            } else {
                0.0
            };
        }
    }

    fn gaussian(dx: &[f32], dy: &[f32], factors: [f32; 2], out: &mut [f32]) {
        for ((out, dx), dy) in out.iter_mut().zip(dx).zip(dy) {
            *out = bell(factors[0] * dx * dx + factors[1] * dy * dy);
        }
    }
}

/// The exponential, cut to zero where products of it would be slow subnormal numbers.
#[inline(always)]
pub(crate) fn bell(exponent: f32) -> f32 {
    exp(if exponent > -16.0 { exponent } else { -100.0 })
}

/// A measured response, interpolated bilinearly between its samples and zero beyond them.
#[derive(Clone, Debug, PartialEq)]
pub struct SampledSpot {
    samples: Array2<f32>,
    per_cell: f32,
}

impl SampledSpot {
    /// `samples` by (row, column) with the object at their centre, and `per_cell` samples to a
    /// cell's side.
    pub fn new(samples: Array2<f32>, per_cell: usize) -> Result<Self, Error> {
        Error::check_count("the samples per cell", per_cell, 1..=1024)?;
        for &side in samples.shape() {
            Error::check_count("the side of the sampled spot", side, 1..=127 * per_cell)?;
        }
        for &sample in &samples {
            Error::check("a sample of the spot", sample.into(), -1e6..=1e6)?;
        }
        let peak = samples.iter().copied().fold(0.0, f32::max);
        Error::check("the peak of the sampled spot", peak.into(), 1e-6..=1e6)?;
        Ok(Self {
            samples,
            per_cell: per_cell as f32,
        })
    }

    fn halves(&self) -> [f32; 2] {
        [self.samples.ncols(), self.samples.nrows()].map(|side| (side - 1) as f32 / 2.0)
    }
}

impl PointSpread for SampledSpot {
    fn reach(&self) -> [usize; 2] {
        self.halves()
            .map(|half| (((half + 1.0) / self.per_cell - 0.5).ceil() as usize).max(1))
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        let [half_x, half_y] = self.halves();
        let sample = |row: f32, column: f32| {
            let inside = row >= 0.0 && column >= 0.0;
            self.samples
                .get((row as usize, column as usize))
                .filter(|_| inside)
                .copied()
                .unwrap_or(0.0)
        };
        for ((out, dx), dy) in out.iter_mut().zip(dx).zip(dy) {
            let x = dx * self.per_cell + half_x;
            let y = dy * self.per_cell + half_y;
            let left = x.floor();
            let top = y.floor();
            let along =
                |row| sample(row, left) * (1.0 - (x - left)) + sample(row, left + 1.0) * (x - left);
            *out = along(top) * (1.0 - (y - top)) + along(top + 1.0) * (y - top);
        }
    }
}

/// Another spot, enlarged by a factor.
pub(crate) struct Enlarged {
    pub(crate) spot: Arc<dyn PointSpread>,
    pub(crate) factor: f32,
}

impl PointSpread for Enlarged {
    fn reach(&self) -> [usize; 2] {
        // A reach has been rounded up, by about a third of a cell.
        self.spot
            .reach()
            .map(|cells| ((cells as f32 - 0.3) * self.factor).ceil() as usize)
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        let shrink = self.factor.recip();
        respond_through(&*self.spot, [[shrink, 0.0], [0.0, shrink]], [dx, dy], out);
    }

    fn gaussian_widths(&self) -> Option<[f32; 2]> {
        self.spot
            .gaussian_widths()
            .map(|widths| widths.map(|width| width * self.factor))
    }

    fn gaussian_terms(&self) -> Option<[(f32, f32); 3]> {
        self.spot
            .gaussian_terms()
            .map(|terms| terms.map(|(height, width)| (height, width * self.factor)))
    }
}

/// Another spot, drawn out along one direction and squeezed across it, at the same area.
pub(crate) struct Stretched {
    pub(crate) spot: Arc<dyn PointSpread>,
    /// The factor along that direction, and its sine and cosine.
    pub(crate) factor: f32,
    pub(crate) direction: (f32, f32),
}

impl PointSpread for Stretched {
    fn reach(&self) -> [usize; 2] {
        let (sin, cos) = self.direction;
        let [columns, rows] = self.spot.reach();
        let cells = columns.max(rows) as f32 - 0.3;
        [(cos, sin), (sin, cos)].map(|(along, across)| {
            (cells * (along * self.factor).hypot(across / self.factor)).ceil() as usize
        })
    }

    fn respond(&self, dx: &[f32], dy: &[f32], out: &mut [f32]) {
        let (sin, cos) = self.direction;
        let along = [cos, sin].map(|part| part / self.factor);
        let across = [-sin, cos].map(|part| part * self.factor);
        respond_through(&*self.spot, [along, across], [dx, dy], out);
    }
}

/// The response of `spot` at the offsets to which `matrix` takes those given.
fn respond_through(
    spot: &dyn PointSpread,
    matrix: [[f32; 2]; 2],
    [dx, dy]: [&[f32]; 2],
    out: &mut [f32],
) {
    const BATCH: usize = 256;
    let mut buffers = [[0.0; BATCH]; 2];
    for ((dx, dy), out) in dx
        .chunks(BATCH)
        .zip(dy.chunks(BATCH))
        .zip(out.chunks_mut(BATCH))
    {
        let [along, across] = buffers.each_mut().map(|own| &mut own[..out.len()]);
        project(dx, dy, matrix[0], along);
        project(dx, dy, matrix[1], across);
        spot.respond(along, across, out);
    }
}

kernel! {
    fn project(dx: &[f32], dy: &[f32], row: [f32; 2], out: &mut [f32]) {
        for ((out, dx), dy) in out.iter_mut().zip(dx).zip(dy) {
            *out = row[0] * dx + row[1] * dy;
        }
    }
}
