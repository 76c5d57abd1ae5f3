//! The GOSPA metric between sets of trajectories (García-Fernández, Rahmathullah and Svensson,
//! 2020).
//!
//! Its linear programme has a weight for each frame and each pair of tracks that is ever close. The
//! primal-dual iteration of Chambolle and Pock solves it in linear memory, and the gap between the
//! two sides proves the result.

use std::collections::BTreeMap;

use rfs_core::{Error, Estimate};

use crate::Metric;
use crate::assignment::close_pairs;
use crate::metric::{by_frame, points};

/// The most weights, and the most updates of weights in all.
const LARGEST: usize = 100_000;
const MOST_WORK: usize = 500_000_000;
/// The programme is solved when its two sides differ by this share of the cost.
const TOLERANCE: f64 = 1e-3;
/// The rounds from one look at the gap to the next.
const STRIDE: usize = 50;

/// A true and an estimated track, with one entry for each frame.
struct Link {
    /// The numbers of the two tracks, in one series.
    ends: [usize; 2],
    /// What matching them saves, in units of cᵖ.
    gains: Vec<f64>,
    weights: Vec<f64>,
    /// The price of the change of weight from each frame to the next.
    tensions: Vec<f64>,
}

struct Programme {
    links: Vec<Link>,
    /// For each track, its number of links, and its price in each frame.
    degrees: Vec<f64>,
    prices: Vec<Vec<f64>>,
    /// The cost of a unit change of weight.
    half_switch: f64,
}

impl Link {
    /// What a unit of weight in this frame is worth at the present prices.
    fn profit(&self, prices: &[Vec<f64>], frame: usize) -> f64 {
        let before = if frame > 0 {
            self.tensions[frame - 1]
        } else {
            0.0
        };
        self.gains[frame] - prices[self.ends[0]][frame] - prices[self.ends[1]][frame]
            + self.tensions[frame]
            - before
    }
}

impl Programme {
    /// For each track and frame, the sum of `weights` over its links.
    fn loads(&self, weights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut loads: Vec<_> = self
            .prices
            .iter()
            .map(|prices| vec![0.0; prices.len()])
            .collect();
        for (link, weights) in self.links.iter().zip(weights) {
            for end in link.ends {
                loads[end]
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(load, weight)| *load += weight);
            }
        }
        loads
    }

    /// One round. `ahead` is a buffer with the shape of the weights.
    fn iterate(&mut self, ahead: &mut [Vec<f64>]) {
        for (link, ahead) in self.links.iter_mut().zip(&mut *ahead) {
            for (frame, ahead) in ahead.iter_mut().enumerate() {
                let weight =
                    (link.weights[frame] + 0.25 * link.profit(&self.prices, frame)).clamp(0.0, 1.0);
                *ahead = 2.0 * weight - std::mem::replace(&mut link.weights[frame], weight);
            }
            for (tension, pair) in link.tensions.iter_mut().zip(ahead.windows(2)) {
                *tension = (*tension + 0.5 * (pair[1] - pair[0]))
                    .clamp(-self.half_switch, self.half_switch);
            }
        }
        let loads = self.loads(ahead);
        for ((prices, loads), degree) in self.prices.iter_mut().zip(loads).zip(&self.degrees) {
            prices
                .iter_mut()
                .zip(loads)
                .for_each(|(price, load)| *price = (*price + (load - 1.0) / degree).max(0.0));
        }
    }

    /// What the weights save once they have been through `shape` and scaled down to be allowed.
    fn saving(&self, shape: fn(f64) -> f64) -> f64 {
        let weights: Vec<Vec<f64>> = self
            .links
            .iter()
            .map(|link| link.weights.iter().copied().map(shape).collect())
            .collect();
        let loads = self.loads(&weights);
        let each = self.links.iter().zip(weights).map(|(link, mut weights)| {
            for (frame, weight) in weights.iter_mut().enumerate() {
                *weight /= loads[link.ends[0]][frame]
                    .max(loads[link.ends[1]][frame])
                    .max(1.0);
            }
            let changes: f64 = weights
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs())
                .sum();
            weights
                .iter()
                .zip(&link.gains)
                .map(|(weight, gain)| weight * gain)
                .sum::<f64>()
                - self.half_switch * changes
        });
        each.sum()
    }

    /// What no weights can save more than.
    fn bound(&self) -> f64 {
        let profits = |link: &Link| {
            (0..link.gains.len())
                .map(|frame| link.profit(&self.prices, frame).max(0.0))
                .sum::<f64>()
        };
        self.prices.iter().flatten().sum::<f64>() + self.links.iter().map(profits).sum::<f64>()
    }

    /// The least cost, where matching nothing costs `unmatched`.
    fn solve(mut self, unmatched: f64) -> Option<f64> {
        let mut ahead: Vec<_> = self.links.iter().map(|link| link.weights.clone()).collect();
        let size = ahead.iter().map(Vec::len).sum::<usize>();
        let mut saving = 0.0f64;
        let mut bound = f64::INFINITY;
        for _ in 0..MOST_WORK / STRIDE / size.max(1000) {
            (0..STRIDE).for_each(|_| self.iterate(&mut ahead));
            saving = saving
                .max(self.saving(f64::round))
                .max(self.saving(|weight| weight));
            bound = bound.min(self.bound());
            let cost = (unmatched - saving).max(0.0);
            if cost.min(bound - saving) <= TOLERANCE * cost + 1e-9 {
                return Some(cost);
            }
        }
        None
    }
}

impl Metric {
    /// The GOSPA distance between two sets of tracks over the whole recording, as its linear
    /// programme gives it.
    ///
    /// A change of partner costs `switch_penalty` to the power p, and taking or leaving one half of
    /// that. The result is within 0.1% of the optimum. There is none if frames times pairs of
    /// tracks that ever come within the cut-off exceed 100,000, or if a few seconds' work does not
    /// reach that precision.
    pub fn trajectory_gospa(
        &self,
        truth: &[Estimate],
        tracks: &[Estimate],
        switch_penalty: f64,
    ) -> Result<Option<f64>, Error> {
        let penalty = Error::check("the switch penalty", switch_penalty, 0.0..=1e12)?;
        let frames = by_frame(truth, tracks);
        let mut gains: BTreeMap<[u64; 2], Vec<f64>> = BTreeMap::new();
        for (frame, sides) in frames.values().enumerate() {
            let [first, second] = points(sides);
            for (a, b, distance) in close_pairs(&first, &second, self.cutoff) {
                let own = gains
                    .entry([sides[0][a].track, sides[1][b].track])
                    .or_insert_with(|| vec![0.0; frames.len()]);
                own[frame] = 1.0 - (distance / self.cutoff).powf(self.order);
                if gains.len() * frames.len() > LARGEST {
                    return Ok(None);
                }
            }
        }
        let mut numbers = BTreeMap::new();
        let mut degrees = Vec::new();
        let mut links = Vec::new();
        for (labels, gains) in gains {
            let ends = [0, 1].map(|side| {
                let next = numbers.len();
                *numbers.entry((side, labels[side])).or_insert(next)
            });
            degrees.resize(numbers.len(), 0.0);
            ends.into_iter().for_each(|end| degrees[end] += 1.0);
            links.push(Link {
                ends,
                weights: vec![0.0; gains.len()],
                tensions: vec![0.0; gains.len()],
                gains,
            });
        }
        let prices = vec![vec![0.0; frames.len()]; degrees.len()];
        let programme = Programme {
            links,
            degrees,
            prices,
            half_switch: 0.5 * (penalty / self.cutoff).powf(self.order),
        };
        let cost = programme.solve(0.5 * (truth.len() + tracks.len()) as f64);
        Ok(cost.map(|cost| self.cutoff * cost.powf(1.0 / self.order)))
    }
}
