//! The diffusion coefficient of a track, from the growth of its mean squared displacement.
//!
//! Errors of position add a constant to that displacement, and smoothing takes one away. Neither
//! changes its growth over spans that are longer than the smoothing. Steady motion is taken out first:
//! less its mean velocity, a random walk of duration T is a Brownian bridge, whose mean squared
//! displacement over a span t is 4 D t (1 − t / T).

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
    /// Of the squared time, and of the displacement times the time.
    squared_times: f64,
    products: [f64; 2],
}

impl Pairs {
    /// The mean squared displacement of the bridge, and the mean t (1 − t / T).
    fn of_bridge(&self, velocity: [f64; 2], duration: f64) -> [f64; 2] {
        let by_drift = |axis: usize| {
            velocity[axis] * (2.0 * self.products[axis] - velocity[axis] * self.squared_times)
        };
        let squares = self.squares - by_drift(0) - by_drift(1);
        [squares, self.times - self.squared_times / duration].map(|sum| sum / self.count)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Displacements {
    /// The latest first.
    recent: VecDeque<Sighting>,
    pairs: [Pairs; SPANS.len()],
    /// The first and the latest lit one.
    ends: Option<[Sighting; 2]>,
}

impl Displacements {
    pub(crate) fn latest(&self) -> Option<&Sighting> {
        self.recent.front()
    }

    pub(crate) fn add(&mut self, now: Sighting) {
        self.recent.truncate(SPANS[SPANS.len() - 1]);
        self.recent.push_front(now);
        if now.lit {
            self.ends.get_or_insert([now; 2])[1] = now;
        }
        for (pairs, span) in self.pairs.iter_mut().zip(SPANS) {
            if let Some(then) = self.recent.get(span).filter(|then| then.lit && now.lit) {
                pairs.count += 1.0;
                let time = now.time - then.time;
                for axis in 0..2 {
                    let displacement = now.place[axis] - then.place[axis];
                    pairs.squares += displacement * displacement;
                    pairs.products[axis] += displacement * time;
                }
                pairs.times += time;
                pairs.squared_times += time * time;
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
        let [first, last] = self.ends?;
        let duration = last.time - first.time;
        let velocity = [0, 1].map(|axis| (last.place[axis] - first.place[axis]) / duration);
        // Beyond half its duration, a bridge's displacement no longer grows.
        let is_usable =
            |pairs: &&Pairs| pairs.count > 0.0 && 2.0 * pairs.times <= duration * pairs.count;
        let usable: Vec<&Pairs> = self.pairs.iter().filter(is_usable).collect();
        let long_enough = |two: &&[&Pairs]| {
            0.5 * two[0].of_bridge(velocity, duration)[0]
                > BEYOND_SMOOTHING * two[0].variances / two[0].count
        };
        let two = usable
            .windows(2)
            .find(long_enough)
            .or(usable.windows(2).next_back())?;
        let [shorter, longer] = [two[0], two[1]].map(|pairs| pairs.of_bridge(velocity, duration));
        Some((longer[0] - shorter[0]) / (4.0 * (longer[1] - shorter[1])))
            .filter(|own| own.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use rfs_core::Stream;

    use super::*;

    /// The mean D of many walks of so many rows, with this step along an axis and this drift along x.
    fn mean_coefficient(rows: usize, step: f32, drift: f64) -> f64 {
        const WALKS: u64 = 3000;
        let coefficients = (0..WALKS).map(|seed| {
            let mut steps = vec![0.0; 2 * rows];
            Stream::new(seed, 0).fill_normal(&mut steps, step);
            let mut displacements = Displacements::default();
            let mut now = Sighting {
                lit: true,
                ..Sighting::default()
            };
            for step in steps.chunks(2) {
                now.place = [
                    now.place[0] + drift + f64::from(step[0]),
                    now.place[1] + f64::from(step[1]),
                ];
                now.time += 1.0;
                displacements.add(now);
            }
            displacements.coefficient().unwrap()
        });
        coefficients.sum::<f64>() / WALKS as f64
    }

    #[test]
    fn steady_motion_adds_nothing_to_a_short_or_a_long_walk() {
        assert!(mean_coefficient(30, 0.0, 1.5).abs() < 1e-9);
        for (rows, drift) in [(8, 0.0), (8, 3.0), (60, 3.0)] {
            let found = mean_coefficient(rows, 1.0, drift);
            assert!(
                (found - 0.5).abs() < 0.03,
                "{found} for {rows} rows at {drift}"
            );
        }
    }
}
