//! The diffusion coefficient of a track, from the growth of its mean squared displacement.
//!
//! Errors of position add a constant to that displacement, and smoothing takes one away. Neither
//! changes its growth over spans that are longer than the smoothing.

use std::collections::VecDeque;

/// The spans in rows, each twice the one before.
const SPANS: [usize; 5] = [1, 2, 4, 8, 16];
/// Smoothing has died away over a span in which an object moves by this many times its position's
/// variance.
const BEYOND_SMOOTHING: f64 = 5.0;

/// A position against the scene, at a time in frame intervals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sighting {
    pub(crate) place: [f64; 2],
    pub(crate) time: f64,
    /// Along one axis.
    pub(crate) variance: f64,
    pub(crate) lit: bool,
}

/// The sums over the pairs of lit rows that are one span apart.
#[derive(Clone, Copy, Debug, Default)]
struct Pairs {
    count: f64,
    squares: f64,
    times: f64,
    variances: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Displacements {
    /// The latest first.
    recent: VecDeque<Sighting>,
    pairs: [Pairs; SPANS.len()],
}

impl Displacements {
    pub(crate) fn latest(&self) -> Option<&Sighting> {
        self.recent.front()
    }

    pub(crate) fn add(&mut self, now: Sighting) {
        self.recent.truncate(SPANS[SPANS.len() - 1]);
        self.recent.push_front(now);
        for (pairs, span) in self.pairs.iter_mut().zip(SPANS) {
            if let Some(then) = self.recent.get(span).filter(|then| then.lit && now.lit) {
                pairs.count += 1.0;
                pairs.squares += (0..2)
                    .map(|axis| (now.place[axis] - then.place[axis]).powi(2))
                    .sum::<f64>();
                pairs.times += now.time - then.time;
                pairs.variances += now.variance;
            }
        }
    }

    /// Frees the memory of a track that has ended.
    pub(crate) fn forget(&mut self) {
        self.recent = VecDeque::new();
    }

    /// D, from the shortest span that is long enough and the one after it. A short track makes do
    /// with less.
    pub(crate) fn coefficient(&self) -> Option<f64> {
        let usable: Vec<&Pairs> = self
            .pairs
            .iter()
            .filter(|pairs| pairs.count > 0.0)
            .collect();
        let long_enough =
            |two: &&[&Pairs]| 0.5 * two[0].squares > BEYOND_SMOOTHING * two[0].variances;
        let two = usable
            .windows(2)
            .find(long_enough)
            .or(usable.windows(2).next_back())?;
        let growth =
            |sum: fn(&Pairs) -> f64| sum(two[1]) / two[1].count - sum(two[0]) / two[0].count;
        Some(growth(|pairs| pairs.squares) / (4.0 * growth(|pairs| pairs.times)))
            .filter(|own| own.is_finite())
    }
}
