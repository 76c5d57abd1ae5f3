//! Following the drift of the fixed scene, by the consensus of small patches.
//!
//! Each patch is located on its own, and a shift counts only if most agree on it. So moving objects
//! on a featureless background, which all go their own way, leave the frames where they are.

use tbd_image::{LeastSquares, Plane, Taps, median};
use tbd_simd::{larger, smaller};

/// Half the side of a patch, the side of the squares that give one patch each, and the most
/// patches.
const HALF: isize = 6;
const SIDE: usize = 2 * HALF as usize + 1;
const SQUARE: usize = 24;
const MOST: usize = 48;
/// The fewest patches that make a consensus, and how closely they must agree, in pixels.
const QUORUM: usize = 4;
const AGREEMENT: f32 = 0.4;
/// A few moving objects agree that well by chance now and then, so a first consensus of few must be
/// closer.
const CLOSE_AGREEMENT: f32 = 0.15;
/// How far to search after a jump, in pixels.
const SEARCH: isize = 16;

/// A patch of the scene.
#[derive(Clone, Debug)]
struct Landmark {
    centre: [isize; 2],
    /// For each pixel: 1, the value, its slopes along x and y, and its curvature, which takes up
    /// changes of focus.
    terms: Vec<[f32; 5]>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Landmarks {
    marks: Vec<Landmark>,
    /// The shift of the image that they were cut from.
    origin: [f32; 2],
}

impl Landmarks {
    /// The most distinct patches of `image`, whose pixels have the noise `sigma` and whose shift is
    /// `origin`.
    pub(super) fn choose(image: &Plane, sigma: f32, origin: [f32; 2]) -> Self {
        let margin = HALF as usize + 2;
        let corners =
            |size: usize| (margin..size.saturating_sub(margin)).step_by(SQUARE.max(size / 20));
        let squares =
            corners(image.height).flat_map(|top| corners(image.width).map(move |left| (left, top)));
        let mut ranked: Vec<(f32, [isize; 2])> = Vec::new();
        for (left, top) in squares {
            let mut best = (0.0, [0; 2]);
            for y in top..(top + SQUARE).min(image.height - margin) {
                let [above, row, below] = [y - 2, y, y + 2].map(|y| image.row(y));
                for x in left..(left + SQUARE).min(image.width - margin) {
                    // The second brightest of a plus, so that a hot pixel, which stays with the
                    // sensor, scores nothing.
                    let beside = row[x - 1]
                        .max(row[x + 1])
                        .min(image.row(y - 1)[x].max(image.row(y + 1)[x]));
                    let dip = row[x - 1]
                        .min(row[x + 1])
                        .max(image.row(y - 1)[x].min(image.row(y + 1)[x]));
                    let pair = (row[x - 2], row[x + 2]);
                    let other = (above[x], below[x]);
                    let ring = 0.5
                        * (pair.0.min(pair.1).max(other.0.min(other.1))
                            + pair.0.max(pair.1).min(other.0.max(other.1)));
                    let contrast = (beside.min(row[x]) - ring).max(ring - dip.max(row[x]));
                    if contrast > best.0 {
                        best = (contrast, [x as isize, y as isize]);
                    }
                }
            }
            ranked.extend(Some(best).filter(|best| best.0 > 3.5 * sigma));
        }
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut marks: Vec<Landmark> = Vec::new();
        for (_, centre) in ranked {
            let apart = |mark: &Landmark| {
                (0..2).any(|axis| (mark.centre[axis] - centre[axis]).abs() > 2 * HALF)
            };
            if marks.len() < MOST && marks.iter().all(apart) {
                marks.push(Landmark::cut(image, centre));
            }
        }
        Self { marks, origin }
    }

    pub(super) fn is_usable(&self) -> bool {
        self.marks.len() >= QUORUM
    }

    /// The shift and the gain of `image`, if most patches agree on a shift. The search starts at
    /// `guess`. `locked` says that they also agreed in recent frames.
    pub(super) fn locate(
        &self,
        image: &Plane,
        guess: [f32; 2],
        locked: bool,
        search: bool,
    ) -> Option<([f32; 2], f32)> {
        let guess = [0, 1].map(|axis| guess[axis] - self.origin[axis]);
        let found = self
            .agree(image, guess, locked)
            .or_else(|| self.agree(image, self.search(image, guess, search)?, locked))?;
        Some((
            [0, 1].map(|axis| found.0[axis] + self.origin[axis]),
            found.1,
        ))
    }

    fn agree(&self, image: &Plane, guess: [f32; 2], locked: bool) -> Option<([f32; 2], f32)> {
        let votes: Vec<_> = self
            .marks
            .iter()
            .filter(|_| self.is_usable())
            .filter_map(|mark| mark.follow(image, guess))
            .collect();
        let middle = [0, 1].map(|axis| median(votes.iter().map(|vote| vote.0[axis])));
        let within = |limit: f32| {
            votes
                .iter()
                .filter(move |vote| (vote.0[0] - middle[0]).hypot(vote.0[1] - middle[1]) < limit)
        };
        let agreeing: Vec<_> = within(AGREEMENT).collect();
        let convincing =
            locked || agreeing.len() >= 2 * QUORUM || within(CLOSE_AGREEMENT).count() >= QUORUM;
        (convincing && agreeing.len() >= QUORUM && 2 * agreeing.len() >= self.marks.len()).then(
            || {
                let mean = |axis: usize| {
                    agreeing.iter().map(|vote| vote.0[axis]).sum::<f32>() / agreeing.len() as f32
                };
                (
                    [mean(0), mean(1)],
                    median(agreeing.iter().map(|vote| vote.1)),
                )
            },
        )
    }

    /// The whole-pixel shift near `guess` at which the best patches correlate most.
    fn search(&self, image: &Plane, guess: [f32; 2], allowed: bool) -> Option<[f32; 2]> {
        let around =
            |centre: f32| (-SEARCH..=SEARCH).map(move |step| centre.round() as isize + step);
        let shifts = around(guess[1])
            .flat_map(|dy| around(guess[0]).map(move |dx| [dx, dy]))
            .filter(|_| allowed && self.is_usable());
        let scored = shifts.map(|shift| {
            (
                self.marks
                    .iter()
                    .take(8)
                    .map(|mark| mark.correlation(image, shift))
                    .sum::<f32>(),
                shift,
            )
        });
        scored
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|best| best.1.map(|whole| whole as f32))
    }
}

fn offsets() -> impl Iterator<Item = (isize, isize)> {
    (-HALF..=HALF).flat_map(|dy| (-HALF..=HALF).map(move |dx| (dx, dy)))
}

impl Landmark {
    fn cut(image: &Plane, centre: [isize; 2]) -> Self {
        let at = |dx, dy| image.at(centre[0] + dx, centre[1] + dy);
        let level = median(offsets().map(|(dx, dy)| at(dx, dy)));
        let terms = offsets().map(|(dx, dy)| {
            [
                1.0,
                at(dx, dy) - level,
                0.5 * (at(dx + 1, dy) - at(dx - 1, dy)),
                0.5 * (at(dx, dy + 1) - at(dx, dy - 1)),
                at(dx + 1, dy) + at(dx - 1, dy) + at(dx, dy + 1) + at(dx, dy - 1)
                    - 4.0 * at(dx, dy),
            ]
        });
        Self {
            centre,
            terms: terms.collect(),
        }
    }

    /// The patch's shift and gain in `image`, by the iteration of Lucas and Kanade.
    fn follow(&self, image: &Plane, mut shift: [f32; 2]) -> Option<([f32; 2], f32)> {
        for _ in 0..10 {
            let [across, down] = shift.map(Taps::sample_at);
            let left = self.centre[0] - HALF + across.first;
            let top = self.centre[1] - HALF + down.first;
            let mut rows = [[0.0; SIDE]; SIDE + 5];
            for (y, row) in (top..).zip(&mut rows[..SIDE - 1 + down.weights.len()]) {
                let source: [f32; SIDE + 5] =
                    std::array::from_fn(|x| image.at(left + x as isize, y));
                for (k, weight) in across.weights.iter().enumerate() {
                    row.iter_mut()
                        .zip(&source[k..])
                        .for_each(|(sum, value)| *sum += weight * value);
                }
            }
            let mut fit = LeastSquares::new([0.0; 5]);
            for (index, &terms) in self.terms.iter().enumerate() {
                let value = down
                    .weights
                    .iter()
                    .zip(&rows[index / SIDE..])
                    .map(|(weight, row)| weight * row[index % SIDE])
                    .sum();
                fit.add(terms, value, 1.0);
            }
            let [_, gain, along_x, along_y, _] = fit.solve();
            if gain.is_nan() || gain < 0.05 {
                return None;
            }
            // Central differences understate the slope of a sharp spot, so whole steps would
            // overshoot.
            let step = [along_x, along_y].map(|along| (-0.8 * along / gain).clamp(-1.0, 1.0));
            shift = [shift[0] + step[0], shift[1] + step[1]];
            if step[0].hypot(step[1]) < 0.02 {
                return Some((shift, gain));
            }
        }
        None
    }

    fn correlation(&self, image: &Plane, shift: [isize; 2]) -> f32 {
        let x = self.centre[0] + shift[0];
        let y = self.centre[1] + shift[1];
        let base = image.at(x, y);
        let mut sums = [0.0f32; 5];
        for ((dx, dy), terms) in offsets().zip(&self.terms) {
            let a = terms[1];
            let b = image.at(x + dx, y + dy) - base;
            sums = [
                sums[0] + a,
                sums[1] + b,
                sums[2] + a * a,
                sums[3] + b * b,
                sums[4] + a * b,
            ];
        }
        let [a, b, aa, bb, ab] = sums.map(|sum| sum / self.terms.len() as f32);
        smaller(
            larger((ab - a * b) / ((aa - a * a) * (bb - b * b)).sqrt(), 0.0),
            1.0,
        )
    }
}
