//! Fitting a warp to the points of a key, by robust Gauss-Newton steps.

use tbd_image::{LeastSquares, Plane, known};
use tbd_model::Warp;

use super::key::{Level, MARGIN, Point};
use crate::SceneMotion;

/// The unknowns of a step: the gain, two of shift, two of rotation and zoom, two of shear, two of
/// perspective.
const TERMS: usize = 9;
/// A place is never known better than this, in pixels, however bright. So no single star decides.
const FLOOR: f32 = 0.15;
/// A richer kind of motion is taken if it leaves this share of the misfit, or less.
const BETTER: f32 = 0.93;
/// The pull of the richer terms towards zero, which decides them where the texture does not.
const RIDGE: f64 = 30.0;

/// A warp, and how well it does.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fit {
    pub(crate) warp: Warp,
    pub(crate) kind: SceneMotion,
    /// The share of the squares in view that match, and the share of all that are in view.
    pub(crate) explained: f32,
    pub(crate) in_view: f32,
    /// The mean robust cost of a point.
    pub(crate) misfit: f32,
}

struct Problem<'a> {
    key: &'a Level,
    frame: &'a Plane,
}

impl Problem<'_> {
    /// The frame's detail where `warp` takes a point; NaN out of view.
    fn seen(&self, warp: &Warp, point: &Point) -> f32 {
        let [x, y] = warp.apply(point.place.map(f64::from)).map(|at| at as f32);
        let inside =
            |at: f32, size: usize| at >= MARGIN as f32 - 1.0 && at + (MARGIN as f32) < size as f32;
        if inside(x, self.frame.width) && inside(y, self.frame.height) {
            self.frame.cubic(x, y)
        } else {
            f32::NAN
        }
    }

    fn variance(&self, point: &Point) -> f32 {
        2.0 * self.key.noise.powi(2)
            + FLOOR * FLOOR * (point.slope[0].powi(2) + point.slope[1].powi(2))
    }

    /// Improves `warp` and `gain` in the first `terms` unknowns.
    fn solve(&self, mut warp: Warp, gain: &mut f32, terms: usize) -> Warp {
        let centre = [self.frame.width, self.frame.height].map(|size| size as f32 / 2.0);
        let unit = centre[0].max(centre[1]);
        let outwards =
            Warp::zoom(unit.into()).then(&Warp::shift(centre[0].into(), centre[1].into()));
        let points: Vec<&Point> = self.key.squares.iter().flatten().collect();
        // In units of the noise, so that single precision holds their products whatever the input's
        // scale.
        let scale = self.key.noise.max(f32::MIN_POSITIVE).recip();
        let rows: Vec<_> = points
            .iter()
            .map(|point| effects(point, centre, unit))
            .collect();
        let columns: Vec<Vec<f32>> = (0..terms)
            .map(|term| rows.iter().map(|row| scale * row[term]).collect())
            .collect();
        let columns: Vec<&[f32]> = columns.iter().map(Vec::as_slice).collect();
        let ridge = std::array::from_fn(|term| if term > 2 { RIDGE } else { 1.0 });
        let mut errors = vec![0.0; points.len()];
        let mut weights = vec![0.0; points.len()];
        for _ in 0..12 {
            for ((point, error), weight) in points.iter().zip(&mut errors).zip(&mut weights) {
                let own = scale * (self.seen(&warp, point) / *gain - point.value);
                let variance = scale * self.variance(point) * scale + own * own / 4.0;
                *error = if known(own) { own } else { 0.0 };
                *weight = if known(own) { 1.0 / variance } else { 0.0 };
            }
            let mut problem = LeastSquares::<TERMS>::new(ridge);
            problem.add_all(&columns, &errors, &weights);
            let [brighter, step @ ..] = problem.solve();
            *gain = (*gain * (1.0 + brighter)).clamp(0.3, 3.0);
            let [x, y, zoom, turn, stretch, shear, tilt_x, tilt_y] =
                step.map(|pixels| f64::from(pixels / unit));
            let matrix = [
                [1.0 + zoom + stretch, shear - turn, x],
                [shear + turn, 1.0 + zoom - stretch, y],
                [-tilt_x, -tilt_y, 1.0],
            ];
            let Ok(change) = Warp::new(matrix) else { break };
            warp = outwards
                .inverse()
                .then(&change.inverse())
                .then(&outwards)
                .then(&warp);
            if step.iter().all(|pixels| pixels.abs() < 0.01) {
                break;
            }
        }
        warp
    }

    fn assess(&self, warp: Warp, gain: f32, kind: SceneMotion) -> Fit {
        let mut in_view = 0.0;
        let mut explained = 0.0;
        let mut cost = 0.0;
        let mut points = 0.0;
        for square in &self.key.squares {
            let errors = square
                .iter()
                .map(|point| (self.seen(&warp, point) / gain - point.value, point));
            let mut left = 0.0;
            let mut texture = 0.0;
            let mut own_cost = 0.0;
            for (error, point) in errors {
                left += error * error - 3.0 * self.key.noise.powi(2);
                texture += point.value.powi(2) + point.slope[0].powi(2) + point.slope[1].powi(2);
                own_cost += tbd_simd::ln(1.0 + error * error / (4.0 * self.variance(point)));
            }
            if !left.is_nan() {
                in_view += 1.0;
                explained += f32::from(left < 0.2 * texture);
                cost += own_cost;
                points += square.len() as f32;
            }
        }
        let share = in_view / self.key.squares.len().max(1) as f32;
        // A warp that takes most squares out of view would explain the rest too easily.
        Fit {
            warp,
            kind,
            explained: explained / f32::max(in_view, 6.0).max(0.3 * self.key.squares.len() as f32),
            in_view: share,
            misfit: cost / points,
        }
    }

    /// The plain shift that agrees with `warp` at the centre.
    fn shift_of(&self, warp: &Warp) -> Warp {
        let centre = [self.frame.width, self.frame.height].map(|size| size as f64 / 2.0);
        let moved = warp.apply(centre);
        Warp::shift(moved[0] - centre[0], moved[1] - centre[1])
    }

    /// The nearest map to `warp` that only shifts, turns and zooms.
    fn similarity_of(&self, warp: &Warp) -> Warp {
        let [x, y] = [self.frame.width, self.frame.height].map(|size| size as f64 / 2.0);
        let [centre, right, below] =
            [[x, y], [x + 1.0, y], [x, y + 1.0]].map(|place| warp.apply(place));
        let cos = 0.5 * (right[0] + below[1] - centre[0] - centre[1]);
        let sin = 0.5 * (right[1] - centre[1] - below[0] + centre[0]);
        let matrix = [
            [cos, -sin, centre[0] - cos * x + sin * y],
            [sin, cos, centre[1] - sin * x - cos * y],
            [0.0, 0.0, 1.0],
        ];
        Warp::new(matrix).unwrap_or(*warp)
    }
}

/// How much each unknown changes the detail at a point. The frame has this centre, and lengths this
/// unit.
fn effects(point: &Point, centre: [f32; 2], unit: f32) -> [f32; TERMS] {
    let [x, y] = [0, 1].map(|axis| (point.place[axis] - centre[axis]) / unit);
    let [across, down] = point.slope;
    let outward = across * x + down * y;
    [
        point.value,
        across,
        down,
        outward,
        down * x - across * y,
        across * x - down * y,
        across * y + down * x,
        outward * x,
        outward * y,
    ]
}

/// The best plain shift near `start`.
pub(super) fn refine_shift(key: &Level, frame: &Plane, start: &Warp) -> Fit {
    let problem = Problem { key, frame };
    let mut gain = 1.0;
    let warp = problem.solve(problem.shift_of(start), &mut gain, 3);
    problem.assess(warp, gain, SceneMotion::Shift)
}

/// The best warp near `start`: a homography where that fits better than a rotation and zoom.
pub(super) fn refine(key: &Level, frame: &Plane, start: &Warp) -> Fit {
    let problem = Problem { key, frame };
    let mut gain = 1.0;
    let warp = problem.solve(problem.similarity_of(start), &mut gain, 5);
    let simple = problem.assess(warp, gain, SceneMotion::Similarity);
    if key.squares.len() < 2 * TERMS || simple.explained < 0.2 {
        return simple;
    }
    let warp = problem.solve(warp, &mut gain, TERMS);
    let rich = problem.assess(warp, gain, SceneMotion::Homography);
    if rich.misfit < BETTER * simple.misfit {
        rich
    } else {
        simple
    }
}
