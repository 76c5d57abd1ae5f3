//! A key frame: the pixels that say most about where its scene has gone.

use tbd_image::Plane;
use tbd_model::Warp;

use super::fit::{self, Fit};
use super::pyramid::Pyramid;

/// The least side of a square, the most squares along an axis, and the pixels taken from each.
const SQUARE: usize = 12;
const ACROSS: usize = 14;
const POINTS: usize = 14;
/// The filters of the pyramid spoil this many pixels along the edges.
pub(super) const MARGIN: usize = 3;
/// A square has texture if its steepest pixels are this many σ of the detail's noise steep.
const STEEP: f32 = 2.2;
/// Fewer squares may be objects that agree by chance.
const QUORUM: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) place: [f32; 2],
    pub(super) value: f32,
    pub(super) slope: [f32; 2],
}

/// The textured squares of one level.
#[derive(Debug)]
pub(super) struct Level {
    pub(super) squares: Vec<Vec<Point>>,
    pub(super) noise: f32,
    /// The share of all squares that they are.
    textured: f32,
}

#[derive(Debug)]
pub(crate) struct Key {
    levels: Vec<Level>,
    /// The level that decides: the finest, unless the scene is as soft as cloud.
    finest: usize,
    coarsest: Plane,
}

impl Level {
    fn new(detail: &Plane, noise: f32) -> Self {
        let side = SQUARE.max(detail.width.max(detail.height) / ACROSS);
        let spans = |size: usize| {
            let end = size.saturating_sub(MARGIN);
            (MARGIN..end)
                .step_by(side)
                .map(move |start| (start..(start + side).min(end)).step_by(side.div_ceil(40)))
        };
        let steepness = |point: &Point| point.slope[0].powi(2) + point.slope[1].powi(2);
        let mut squares = Vec::new();
        for (rows, columns) in spans(detail.height)
            .flat_map(|rows| spans(detail.width).map(move |columns| (rows.clone(), columns)))
        {
            let points = rows.flat_map(|y| {
                let [above, row, below] = [y - 1, y, y + 1].map(|y| detail.row(y));
                let slope =
                    move |x: usize| [0.5 * (row[x + 1] - row[x - 1]), 0.5 * (below[x] - above[x])];
                columns.clone().map(move |x| Point {
                    place: [x as f32, y as f32],
                    value: row[x],
                    slope: slope(x),
                })
            });
            let mut points: Vec<_> = points
                .filter(|point| steepness(point) > (STEEP * noise).powi(2))
                .collect();
            if points.len() > POINTS {
                points.select_nth_unstable_by(POINTS, |a, b| steepness(b).total_cmp(&steepness(a)));
                squares.push(points[..POINTS].to_vec());
            }
        }
        let all = spans(detail.height).count() * spans(detail.width).count();
        Self {
            textured: squares.len() as f32 / all as f32,
            squares,
            noise,
        }
    }
}

impl Key {
    pub(crate) fn new(pyramid: &Pyramid) -> Self {
        let levels = (0..)
            .zip(&pyramid.levels)
            .map(|(index, detail)| Level::new(detail, pyramid.noise * 0.5f32.powi(index)));
        let levels: Vec<Level> = levels.collect();
        let soft =
            levels[0].textured < 0.2 && levels.get(1).is_some_and(|level| level.textured > 0.6);
        Self {
            levels,
            finest: usize::from(soft),
            coarsest: pyramid.levels[pyramid.levels.len() - 1].clone(),
        }
    }

    pub(crate) fn is_usable(&self) -> bool {
        self.levels[self.finest].squares.len() >= QUORUM
    }

    /// Whether the key's own `frame` shows terrain or cloud, and not spots on a plain background.
    pub(crate) fn is_extended(&self, frame: &Pyramid) -> bool {
        self.is_usable() && frame.is_extended(self.finest)
    }

    /// Improves `warp` on one level.
    fn refine(
        &self,
        frame: &Pyramid,
        index: usize,
        warp: &Warp,
        how: fn(&Level, &Plane, &Warp) -> Fit,
    ) -> Fit {
        let up = Warp::zoom(f64::from(1 << index));
        let fit = how(
            &self.levels[index],
            &frame.levels[index],
            &up.then(warp).then(&up.inverse()),
        );
        Fit {
            warp: up.inverse().then(&fit.warp).then(&up),
            ..fit
        }
    }

    /// The best map from the key to `frame`. The search starts at `guess`, and widens until the map
    /// explains the share `enough` of the squares.
    pub(crate) fn locate(&self, frame: &Pyramid, guess: &Warp, enough: f32) -> Fit {
        if !self.is_usable() {
            return Fit::default();
        }
        let mut best = self.refine(frame, self.finest, guess, fit::refine);
        for search in [false, true] {
            if best.explained < enough {
                let start = if search {
                    self.search(frame, guess)
                } else {
                    *guess
                };
                let other = self.descend(frame, start);
                best = if other.explained > best.explained {
                    other
                } else {
                    best
                };
            }
        }
        best
    }

    /// How well the best plain shift near `warp` does.
    pub(crate) fn best_shift(&self, frame: &Pyramid, warp: &Warp) -> Fit {
        self.refine(frame, self.finest, warp, fit::refine_shift)
    }

    fn descend(&self, frame: &Pyramid, mut warp: Warp) -> Fit {
        for index in (self.finest + 1..self.levels.len()).rev() {
            warp = self.refine(frame, index, &warp, fit::refine).warp;
        }
        self.refine(frame, self.finest, &warp, fit::refine)
    }

    /// `guess` with the shift at which the coarsest levels correlate most. Their values are
    /// compressed, so that one bright object does not decide.
    fn search(&self, frame: &Pyramid, guess: &Warp) -> Warp {
        let [key, other] = [&self.coarsest, &frame.levels[self.levels.len() - 1]]
            .map(|detail| detail.map(|value| value.signum() * value.abs().sqrt()));
        let width = key.width as isize;
        let height = key.height as isize;
        let correlation = |dx: isize, dy: isize| {
            let left = (-dx).max(0) as usize;
            let count = (width - dx.abs()) as usize;
            let rows = ((-dy).max(0)..height.min(height - dy)).map(|y| {
                tbd_simd::dot(
                    &key.row(y as usize)[left..][..count],
                    &other.row((y + dy) as usize)[dx.max(0) as usize..][..count],
                )
            });
            rows.sum::<f32>() / (count as f32 * (height - dy.abs()) as f32).sqrt()
        };
        let steps = |size: isize| -(size / 2).min(32)..=(size / 2).min(32);
        let scored = steps(height)
            .flat_map(|dy| steps(width).map(move |dx| (correlation(dx, dy), [dx, dy])));
        let [dx, dy] = scored
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or([0; 2], |best| best.1);
        let scale = f64::from(1 << (self.levels.len() - 1));
        let centre = [width, height].map(|size| scale * size as f64 / 2.0);
        let guessed = guess.apply(centre);
        guess.then(&Warp::shift(
            centre[0] + scale * dx as f64 - guessed[0],
            centre[1] + scale * dy as f64 - guessed[1],
        ))
    }
}
