//! The light of one spot in one raw frame: a linear fit of its Gaussian, those of its neighbours, and a
//! plane, as in the PSF photometry of DAOPHOT (Stetson, 1987).

use std::f32::consts::TAU;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_image::{LeastSquares, quantile};

/// The most neighbours that are fitted with a spot. They are the nearest.
pub(super) const NEIGHBOURS: usize = 11;
/// The unknowns: the spot, the plane's three, the neighbours, and the change of the spot's width.
const UNKNOWNS: usize = 5 + NEIGHBOURS;
/// The window reaches so many lengths and pixels. Its plane then adds 5% to the flux's error.
const WINDOW: [f32; 2] = [4.0, 3.0];
/// A spot's light has fallen to a thousandth at so many lengths.
const LIGHT: f32 = 3.7;
/// The pixels with more than this share of its peak are a spot's own. No outlier is left out there.
const CORE: f32 = 0.05;
/// Other pixels are left out beyond so many σ: cosmic rays, and sources without a track.
const OUTLIER: f32 = 3.5;
/// Narrower spots light one pixel.
const ONE_PIXEL: f32 = 0.3;
/// This share of each diagonal term is added to it, so that two spots at one place share their light.
const RIDGE: f32 = 1e-5;

/// A Gaussian with a sum of 1, in pixels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    pub(super) place: [f32; 2],
    /// The σ along the short axis and along the long one, and the sine and cosine of that.
    width: f32,
    length: f32,
    direction: (f32, f32),
}

impl Spot {
    /// The spot of a row, enlarged by `factor`.
    pub(super) fn new(row: &Estimate, factor: f32) -> Self {
        Self {
            place: [row.x as f32, row.y as f32],
            width: factor * row.width as f32,
            length: factor * row.length.max(row.width) as f32,
            direction: (row.angle as f32).to_radians().sin_cos(),
        }
    }

    /// How far the pixels of its fit reach along each axis.
    pub(super) fn window(&self) -> f32 {
        (WINDOW[0] * self.length + WINDOW[1]).ceil()
    }

    /// How far its light reaches.
    pub(super) fn reach(&self) -> f32 {
        LIGHT * self.length + 0.5
    }

    /// The squared distance of a pixel, in σ.
    fn square(&self, pixel: [f32; 2]) -> f32 {
        let [dx, dy] = [0, 1].map(|axis| pixel[axis] - self.place[axis]);
        if self.width < ONE_PIXEL {
            let is_own = self.place.map(f32::round) == pixel;
            return if is_own { 0.0 } else { f32::MAX };
        }
        let (sin, cos) = self.direction;
        ((dx * cos + dy * sin) / self.length).powi(2) + ((dy * cos - dx * sin) / self.width).powi(2)
    }

    /// Its share of light in each of the `pixels`.
    fn shares(&self, pixels: &[[f32; 2]]) -> Vec<f32> {
        let peak = self.peak();
        let share = |&pixel: &[f32; 2]| peak * tbd_simd::exp(-0.5 * self.square(pixel));
        pixels.iter().map(share).collect()
    }

    fn peak(&self) -> f32 {
        match self.width < ONE_PIXEL {
            true => 1.0,
            false => (TAU * self.width * self.length).recip(),
        }
    }
}

/// Sums over fits, which show how a frame's noise differs from white noise of one level.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct NoiseSums {
    /// For the regression of the squared residuals, less the surroundings' variance, on the signal.
    signal: [f64; 2],
    /// For the correlation of the residuals of neighbouring pixels.
    neighbours: [f64; 2],
}

impl NoiseSums {
    /// Adds `other`, after the earlier sums have faded by the factor `memory`.
    pub(super) fn add(&mut self, other: &Self, memory: f64) {
        for part in 0..2 {
            self.signal[part] = memory * self.signal[part] + other.signal[part];
            self.neighbours[part] = memory * self.neighbours[part] + other.neighbours[part];
        }
    }

    /// The variance that a unit of signal adds, as photons do.
    fn gain(&self) -> f32 {
        (self.signal[0] / self.signal[1]).max(0.0) as f32
    }

    /// How many times more a sum over many pixels varies than it would on independent ones.
    fn sharing(&self) -> f32 {
        let correlation = (self.neighbours[0] / self.neighbours[1]).max(0.0) as f32;
        (1.0 + 2.0 * correlation).powi(2)
    }
}

/// What a frame shows of a spot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub(super) flux: f32,
    pub(super) background: f32,
    /// The variance of the flux from the surroundings' noise, and for each unit of gain.
    variances: [f32; 2],
    /// The logarithm of the factor by which the spot is wider than its Gaussian, and the variance of that.
    pub(super) widening: Option<[f32; 2]>,
    pub(super) noise: NoiseSums,
}

impl Fit {
    pub(super) fn variance(&self, noise: &NoiseSums) -> f32 {
        noise.sharing() * (self.variances[0] + noise.gain() * self.variances[1])
    }
}

/// The terms of a fit, each with a value for every pixel.
struct Design {
    columns: Vec<Vec<f32>>,
}

impl Design {
    /// The unknowns whose normal equations have these sums on the right.
    fn solve(&self, target: [f32; UNKNOWNS]) -> [f32; UNKNOWNS] {
        let mut matrix = [[0.0; UNKNOWNS]; UNKNOWNS];
        for (row, own) in self.columns.iter().enumerate() {
            for (column, other) in self.columns[..=row].iter().enumerate() {
                matrix[row][column] = tbd_simd::dot(own, other);
                matrix[column][row] = matrix[row][column];
            }
        }
        let ridge = std::array::from_fn(|row| f64::from(RIDGE * matrix[row][row]));
        LeastSquares::with_sums(ridge, matrix, target).solve()
    }

    fn fit(&self, values: &[f32]) -> [f32; UNKNOWNS] {
        let sum = |term: usize| Some(tbd_simd::dot(self.columns.get(term)?, values));
        self.solve(std::array::from_fn(|term| sum(term).unwrap_or(0.0)))
    }

    /// The sum of the terms with these factors, at each pixel.
    fn combined(&self, factors: &[f32]) -> Vec<f32> {
        let mut sums = vec![0.0; self.columns[0].len()];
        for (column, &factor) in self.columns.iter().zip(factors) {
            tbd_simd::add_scaled(&mut sums, column, factor);
        }
        sums
    }

    /// How much each pixel's value counts in one unknown.
    fn influence(&self, term: usize) -> Vec<f32> {
        self.combined(&self.solve(std::array::from_fn(|own| f32::from(own == term))))
    }
}

/// The known pixels around a spot, and their values less a level near theirs.
struct Window {
    pixels: Vec<[f32; 2]>,
    values: Vec<f32>,
    level: f32,
}

impl Window {
    fn new(frame: &Array2<f32>, spot: &Spot) -> Self {
        let span = |axis: usize, size: usize| {
            let middle = spot.place[axis].round();
            (middle - spot.window()) as usize..((middle + spot.window() + 1.0) as usize).min(size)
        };
        let cells =
            span(1, frame.nrows()).flat_map(|y| span(0, frame.ncols()).map(move |x| (y, x)));
        let known = cells.filter(|&cell| frame[cell].is_finite());
        let (pixels, mut values): (Vec<_>, Vec<_>) = known
            .map(|(y, x)| ([x as f32, y as f32], frame[(y, x)]))
            .unzip();
        let level = tbd_image::median(values.iter().copied());
        values.iter_mut().for_each(|value| *value -= level);
        Self {
            pixels,
            values,
            level,
        }
    }

    /// The spot, the plane's level at it, its two slopes, and the neighbours.
    fn design(&self, spot: &Spot, neighbours: &[Spot]) -> Design {
        let slope = |axis: usize| {
            self.pixels
                .iter()
                .map(|own| own[axis] - spot.place[axis])
                .collect()
        };
        let mut columns = vec![
            spot.shares(&self.pixels),
            vec![1.0; self.pixels.len()],
            slope(0),
            slope(1),
        ];
        columns.extend(
            neighbours
                .iter()
                .take(NEIGHBOURS)
                .map(|own| own.shares(&self.pixels)),
        );
        Design { columns }
    }

    fn residuals(&self, design: &Design, factors: &[f32]) -> Vec<f32> {
        let pairs = self.values.iter().zip(design.combined(factors));
        pairs.map(|(value, model)| value - model).collect()
    }

    /// Leaves out the pixels beside the spot that are far from a first fit. Rounded noise may have no
    /// scatter by ranks, so the limit is no less than twice the root mean square.
    fn without_outliers(mut self, spot: &Spot, neighbours: &[Spot]) -> Self {
        let design = self.design(spot, neighbours);
        let residuals = self.residuals(&design, &design.fit(&self.values));
        let mut sizes = residuals.iter().map(|own| own.abs()).collect();
        let scatter = (tbd_simd::dot(&residuals, &residuals) / residuals.len() as f32).sqrt();
        let limit = (OUTLIER * quantile(&mut sizes, 0.683)).max(2.0 * scatter);
        let core = CORE * spot.peak();
        let each = residuals.iter().zip(&design.columns[0]);
        let kept = each.map(|(residual, &share)| residual.abs() <= limit || share > core);
        let pairs = self.pixels.iter().zip(&self.values).zip(kept);
        (self.pixels, self.values) = pairs
            .filter(|own| own.1)
            .map(|(pair, _)| (*pair.0, *pair.1))
            .unzip();
        self
    }
}

/// The fit of `spot` beside its `neighbours`, unless too little of it is known.
pub(super) fn fit(frame: &Array2<f32>, spot: &Spot, neighbours: &[Spot]) -> Option<Fit> {
    let window = Window::new(frame, spot).without_outliers(spot, neighbours);
    let mut design = window.design(spot, neighbours);
    let factors = design.fit(&window.values);
    let residuals = window.residuals(&design, &factors);
    let mut lights = factors;
    lights[1..4].fill(0.0);
    let signal: Vec<f32> = design.combined(&lights).into_iter().map(f32::abs).collect();
    let core = CORE * spot.peak();
    let is_outer = |at: &usize| design.columns[0][*at] <= core;
    let outer: Vec<usize> = (0..residuals.len()).filter(is_outer).collect();
    let freedom = outer.len().checked_sub(design.columns.len())?;
    let variance = outer.iter().map(|&at| residuals[at].powi(2)).sum::<f32>() / freedom as f32;
    if outer.len() == residuals.len() || !variance.is_finite() {
        return None;
    }

    let mut noise = NoiseSums::default();
    for (residual, &signal) in residuals.iter().zip(&signal) {
        noise.signal[0] += f64::from(signal) * f64::from(residual * residual - variance);
        noise.signal[1] += f64::from(signal).powi(2);
    }
    for pair in outer
        .windows(2)
        .filter(|pair| window.pixels[pair[1]][0] == window.pixels[pair[0]][0] + 1.0)
    {
        noise.neighbours[0] += f64::from(residuals[pair[0]] * residuals[pair[1]]);
        noise.neighbours[1] += f64::from(residuals[pair[0]].powi(2));
    }
    let squares: Vec<f32> = design
        .influence(0)
        .into_iter()
        .map(|own| own * own)
        .collect();
    let variances = [
        variance * tbd_simd::sum(&squares),
        tbd_simd::dot(&squares, &signal),
    ];

    let widening = (spot.width >= ONE_PIXEL).then(|| {
        // The derivative of a Gaussian of unit sum by the logarithm of its size.
        let each = design.columns[0].iter().zip(&window.pixels);
        let change = each
            .map(|(share, &pixel)| share * (spot.square(pixel) - 2.0))
            .collect();
        design.columns.push(change);
        let influence = design.influence(design.columns.len() - 1);
        let spread = variance * tbd_simd::dot(&influence, &influence);
        let flux = factors[0];
        let change = tbd_simd::dot(&influence, &window.values);
        [change / flux, spread / (flux * flux)]
    });
    Some(Fit {
        flux: factors[0],
        background: window.level + factors[1],
        variances,
        widening: widening.filter(|own| own.iter().all(|part| part.is_finite())),
        noise,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_spots_that_overlap_on_a_slope_are_parted_exactly_beside_a_cosmic_ray() {
        let spot = |x, y| {
            let mut row = Estimate::new(0, 0, x, y);
            row.width = 1.5;
            Spot::new(&row, 1.0)
        };
        let bell = |x: f32, y: f32| (-(x * x + y * y) / 4.5).exp() / (TAU * 2.25);
        let mut frame = Array2::from_shape_fn((30, 30), |(y, x)| {
            let [x, y] = [x as f32, y as f32];
            1000.0 + 2.0 * x - y + 500.0 * bell(x - 14.3, y - 15.0)
                - 200.0 * bell(x - 16.0, y - 16.5)
        });
        frame[(9, 8)] += 900.0;
        let found = fit(&frame, &spot(14.3, 15.0), &[spot(16.0, 16.5)]).unwrap();
        assert!((found.flux - 500.0).abs() < 0.5, "{found:?}");
        assert!((found.background - 1013.6).abs() < 0.01, "{found:?}");
    }
}
