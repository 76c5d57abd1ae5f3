//! The warp between pairs of points, by iteratively reweighted least squares.

use tbd_image::{LeastSquares, known, median};
use tbd_model::Warp;

use crate::SceneMotion;

/// Two of shift, two of rotation and zoom, two of shear, and two of perspective.
const TERMS: usize = 8;
/// The precision with which the terms beyond the shift are expected to be 0, in pixels⁻² at the edge
/// of the frame. It decides them where the landmarks do not.
const STIFFNESS: f64 = 0.5;
/// The χ² at which a pair has half its weight: Cauchy's weights.
const OUTLYING: f32 = 5.0;
const ROUNDS: usize = 4;

/// How many numbers a warp of this kind has.
pub(super) fn unknowns(kind: SceneMotion) -> usize {
    match kind {
        SceneMotion::Still => 0,
        SceneMotion::Shift => 2,
        SceneMotion::Similarity => 4,
        SceneMotion::Homography => TERMS,
    }
}

/// A point in two frames, and the variance of each coordinate of its step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pair {
    pub(super) from: [f32; 2],
    pub(super) to: [f32; 2],
    pub(super) variance: f32,
}

impl Pair {
    fn error(&self, warp: &Warp) -> [f32; 2] {
        let moved = warp.moved(self.from);
        [0, 1].map(|axis| self.to[axis] - moved[axis])
    }

    fn chi_squared(&self, warp: &Warp) -> f32 {
        let [dx, dy] = self.error(warp);
        (dx * dx + dy * dy) / self.variance
    }

    /// Its χ² while that is small, and only the logarithm beyond.
    pub(super) fn cost(&self, warp: &Warp) -> f32 {
        OUTLYING * (self.chi_squared(warp) / OUTLYING).ln_1p()
    }
}

/// The median step along an axis, in which each pair counts by its precision.
fn middle_step(pairs: &[Pair], axis: usize) -> f32 {
    let weighted = |own: &Pair| (own.to[axis] - own.from[axis], own.variance.sqrt().recip());
    let mut steps: Vec<(f32, f32)> = pairs.iter().map(weighted).collect();
    steps.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = 0.5 * steps.iter().map(|step| step.1).sum::<f32>();
    let middle = steps.iter().find(|step| {
        left -= step.1;
        left <= 0.0
    });
    middle.map_or(0.0, |step| step.0)
}

/// Fits warps of frames of one size.
pub(super) struct Fitter {
    centre: [f32; 2],
    /// Half the longer side.
    pub(super) unit: f32,
}

impl Fitter {
    pub(super) fn new((rows, columns): (usize, usize)) -> Self {
        Self {
            centre: [columns as f32 / 2.0, rows as f32 / 2.0],
            unit: rows.max(columns) as f32 / 2.0,
        }
    }

    /// The warp of this kind that most `pairs` agree on. Without pairs, nothing moves.
    pub(super) fn fit(&self, pairs: &[Pair], kind: SceneMotion) -> Warp {
        if kind == SceneMotion::Still || pairs.is_empty() {
            return Warp::default();
        }
        let [x, y] = [0, 1].map(|axis| middle_step(pairs, axis));
        let mut warp = Warp::shift(x.into(), y.into());
        // Each unknown's effects on all x, and then on all y.
        let mut columns = vec![vec![0.0; 2 * pairs.len()]; unknowns(kind)];
        for (at, pair) in pairs.iter().enumerate() {
            let [along_x, along_y] = self.effects(pair.to);
            for (term, column) in columns.iter_mut().enumerate() {
                column[at] = along_x[term];
                column[pairs.len() + at] = along_y[term];
            }
        }
        let columns: Vec<&[f32]> = columns.iter().map(Vec::as_slice).collect();
        let mut errors = vec![0.0; 2 * pairs.len()];
        let mut weights = errors.clone();
        for _ in 0..ROUNDS {
            let (across, down) = errors.split_at_mut(pairs.len());
            let each = pairs.iter().zip(across).zip(down);
            let misfits = each.map(|((pair, dx), dy)| {
                [*dx, *dy] = pair.error(&warp);
                (*dx * *dx + *dy * *dy) / pair.variance
            });
            let misfits: Vec<f32> = misfits.collect();
            if !known(tbd_simd::sum(&misfits)) {
                break;
            }
            let outlying = OUTLYING.max(median(misfits.iter().copied()));
            for ((weight, pair), misfit) in weights.iter_mut().zip(pairs).zip(misfits) {
                *weight = 1.0 / (pair.variance * (1.0 + misfit / outlying));
            }
            weights.copy_within(..pairs.len(), pairs.len());
            let ridge = std::array::from_fn(|term| if term < 2 { 0.0 } else { STIFFNESS });
            let mut problem = LeastSquares::<TERMS>::new(ridge);
            problem.add_all(&columns, &errors, &weights);
            warp = warp.then(&self.warp(problem.solve(), kind));
        }
        warp
    }

    /// How far each unknown moves a point along x, and along y.
    fn effects(&self, place: [f32; 2]) -> [[f32; TERMS]; 2] {
        let [x, y] = [0, 1].map(|axis| (place[axis] - self.centre[axis]) / self.unit);
        [
            [1.0, 0.0, x, -y, x, y, x * x, x * y],
            [0.0, 1.0, y, x, -y, x, x * y, y * y],
        ]
    }

    fn warp(&self, terms: [f32; TERMS], kind: SceneMotion) -> Warp {
        if kind == SceneMotion::Shift {
            return Warp::shift(terms[0].into(), terms[1].into());
        }
        let [x, y, zoom, turn, stretch, shear, tilt_x, tilt_y] =
            terms.map(|pixels| f64::from(pixels / self.unit));
        let matrix = [
            [1.0 + zoom + stretch, shear - turn, x],
            [shear + turn, 1.0 + zoom - stretch, y],
            [-tilt_x, -tilt_y, 1.0],
        ];
        let outwards = Warp::zoom(self.unit.into())
            .then(&Warp::shift(self.centre[0].into(), self.centre[1].into()));
        let change = Warp::new(matrix).unwrap_or_default();
        outwards.inverse().then(&change).then(&outwards)
    }
}
