//! Bernoulli, multi-Bernoulli, Poisson and Poisson/multi-Bernoulli random finite sets.

use crate::{Error, Estimate, Particles};

/// An object that may exist: a label, a probability and a density of its state.
#[derive(Clone, Debug, PartialEq)]
pub struct Bernoulli {
    label: u64,
    existence: f64,
    particles: Particles,
}

impl Bernoulli {
    /// A component whose density is `particles`, normalised. Fails unless `existence` is from 0 to
    /// 1.
    pub fn new(label: u64, existence: f64, mut particles: Particles) -> Result<Self, Error> {
        particles.normalise(1.0);
        Ok(Self {
            label,
            existence: Error::check("existence", existence, 0.0..=1.0)?,
            particles,
        })
    }

    /// The label.
    pub fn label(&self) -> u64 {
        self.label
    }

    /// The probability that the object exists.
    pub fn existence(&self) -> f64 {
        self.existence
    }

    /// Sets the probability of existence, held from 0 to 1. NaN counts as 0.
    pub fn set_existence(&mut self, existence: f64) {
        self.existence = if existence > 0.0 {
            existence.min(1.0)
        } else {
            0.0
        };
    }

    /// The density of the state, given that the object exists.
    pub fn particles(&self) -> &Particles {
        &self.particles
    }

    /// The density, to be changed. Leave its weights summing to 1.
    pub fn particles_mut(&mut self) -> &mut Particles {
        &mut self.particles
    }

    /// The mean state and its spread, as a row for `frame`.
    pub fn estimate(&self, frame: usize) -> Estimate {
        let ([x, y, vx, vy, intensity], [x_std, y_std, ..]) = self.particles.mean_and_spread();
        Estimate {
            frame,
            track: self.label,
            x,
            y,
            vx,
            vy,
            intensity,
            existence: self.existence,
            x_std,
            y_std,
            ..Estimate::default()
        }
    }
}

/// A union of independent [`Bernoulli`] components.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MultiBernoulli {
    /// The components.
    pub components: Vec<Bernoulli>,
}

impl MultiBernoulli {
    /// The expected number of objects.
    pub fn expected_count(&self) -> f64 {
        self.components.iter().map(Bernoulli::existence).sum()
    }

    /// The distribution of the number of objects.
    pub fn cardinality(&self) -> Cardinality {
        let none = Cardinality(vec![1.0]);
        self.components.iter().fold(none, |so_far, part| {
            so_far.plus(&[1.0 - part.existence, part.existence])
        })
    }

    /// A row for each component whose existence is above `threshold`, in order of label.
    pub fn estimates(&self, frame: usize, threshold: f64) -> Vec<Estimate> {
        let likely = self
            .components
            .iter()
            .filter(|part| part.existence > threshold);
        let mut rows: Vec<_> = likely.map(|part| part.estimate(frame)).collect();
        rows.sort_by_key(|row| row.track);
        rows
    }
}

/// A Poisson set, whose intensity is the sum of blocks of weighted particles.
///
/// The blocks are units of parallel work, and have no meaning in the model.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Poisson {
    /// The blocks.
    pub blocks: Vec<Particles>,
}

impl Poisson {
    /// The expected number of objects.
    pub fn expected_count(&self) -> f64 {
        self.blocks.iter().map(Particles::mass).sum()
    }

    /// The distribution of the number of objects, cut off far into its tail, or at 2²⁰ objects.
    pub fn cardinality(&self) -> Cardinality {
        let mean = self.expected_count();
        let counts = 1..=((mean + 10.0 * mean.sqrt() + 20.0) as usize).min(1 << 20);
        let logs = counts.scan(-mean, |log, count| {
            *log += (mean / count as f64).ln();
            Some(*log)
        });
        Cardinality(std::iter::once(-mean).chain(logs).map(f64::exp).collect())
    }

    /// Adds the intensity of `component` to the block with the fewest particles.
    pub fn absorb(&mut self, mut component: Bernoulli) {
        component.particles.normalise(component.existence);
        let all: Vec<u32> = (0..component.particles.len() as u32).collect();
        match self.blocks.iter_mut().min_by_key(|block| block.len()) {
            Some(block) => block.extend_from(&component.particles, &all),
            None => self.blocks.push(component.particles),
        }
    }
}

/// The union of a [`Poisson`] set of objects not yet tracked and a [`MultiBernoulli`] set of
/// tracks.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PoissonMultiBernoulli {
    /// Objects that have no track.
    pub undetected: Poisson,
    /// The tracks.
    pub tracks: MultiBernoulli,
}

impl PoissonMultiBernoulli {
    /// The expected number of objects.
    pub fn expected_count(&self) -> f64 {
        self.undetected.expected_count() + self.tracks.expected_count()
    }

    /// The distribution of the number of objects.
    pub fn cardinality(&self) -> Cardinality {
        self.undetected
            .cardinality()
            .plus(&self.tracks.cardinality().0)
    }

    /// Moves the tracks whose existence is below `threshold` into the Poisson part, and returns how
    /// many.
    ///
    /// The expected number of objects is unchanged in every region.
    pub fn recycle(&mut self, threshold: f64) -> usize {
        let weak = self
            .tracks
            .components
            .extract_if(.., |part| part.existence < threshold);
        weak.map(|part| self.undetected.absorb(part)).count()
    }
}

/// A distribution of the number of objects.
#[derive(Clone, Debug, PartialEq)]
pub struct Cardinality(Vec<f64>);

impl Cardinality {
    /// The probability of exactly `count` objects.
    pub fn probability(&self, count: usize) -> f64 {
        self.0.get(count).copied().unwrap_or(0.0)
    }

    /// The mean number.
    pub fn mean(&self) -> f64 {
        self.0
            .iter()
            .enumerate()
            .map(|(count, probability)| count as f64 * probability)
            .sum()
    }

    /// The most probable number.
    pub fn mode(&self) -> usize {
        (0..self.0.len())
            .max_by(|&a, &b| self.0[a].total_cmp(&self.0[b]))
            .unwrap_or(0)
    }

    /// The distribution of the sum with an independent count.
    fn plus(&self, other: &[f64]) -> Self {
        let mut sum = vec![0.0; self.0.len() + other.len() - 1];
        for (first, p) in self.0.iter().enumerate() {
            for (second, q) in other.iter().enumerate() {
                sum[first + second] += p * q;
            }
        }
        Self(sum)
    }
}
