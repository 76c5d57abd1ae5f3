//! The paper's filter in plain scalar f64: the reference for tests, and the baseline for speed.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rfs_core::{Error, Estimate, Tracker};
use spa_assoc::{Method, Solver, Weights};
use tbd_model::{Frame, Grid};

const TRACK_PARTICLES: usize = 3000;
const POISSON_PARTICLES: usize = 50_000;
const BIRTH_PARTICLES: usize = 50_000;
/// The new objects in a cell and a frame.
const BIRTH_RATE: f64 = 4.0 / 4096.0 / 4096.0;
const SURVIVAL: f64 = 0.999;
const RECYCLE_BELOW: f64 = 0.1;

type Random = Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug)]
struct Particle {
    position: [f64; 2],
    velocity: [f64; 2],
    intensity: f64,
    weight: f64,
    cell: usize,
}

#[derive(Clone, Debug)]
struct Track {
    label: u64,
    existence: f64,
    particles: Vec<Particle>,
}

/// T-TOMB/P with the model and the particle counts of the paper's study.
#[derive(Clone, Debug)]
pub struct ScalarFilter {
    poisson: Vec<Particle>,
    spare: Vec<Particle>,
    tracks: Vec<Track>,
    random: Random,
    frame: usize,
    next_label: u64,
}

fn normal(random: &mut Random, sigma: f64) -> f64 {
    sigma * random.sample::<f64, _>(StandardNormal)
}

fn mass(particles: &[Particle]) -> f64 {
    particles.iter().map(|particle| particle.weight).sum()
}

/// Moves the particles on. Those that leave the grid lose their weight.
fn predict(particles: &mut [Particle], grid: Grid, random: &mut Random) {
    let sigma = 1e-3f64.sqrt();
    for particle in particles {
        for (position, velocity) in particle.position.iter_mut().zip(&mut particle.velocity) {
            *position += *velocity + normal(random, sigma);
            *velocity += normal(random, sigma);
        }
        particle.intensity = (particle.intensity + normal(random, 0.01)).abs();
        match grid.cell(particle.position[0], particle.position[1]) {
            Some(cell) => (particle.cell, particle.weight) = (cell, particle.weight * SURVIVAL),
            None => particle.weight = 0.0,
        }
    }
}

/// Multiplies each weight by f₁ / f₀ of its cell.
fn weigh(particles: &mut [Particle], powers: &[f64]) {
    for particle in particles {
        let total = 1.0 + particle.intensity;
        particle.weight *= (0.5 * powers[particle.cell] * particle.intensity / total).exp() / total;
    }
}

/// Systematic resampling to `count` particles that share the weight `total`.
fn resample(
    particles: &mut Vec<Particle>,
    count: usize,
    total: f64,
    spare: &mut Vec<Particle>,
    offset: f64,
) {
    let spacing = mass(particles) / count as f64;
    let mut next = offset * spacing;
    let mut reached = 0.0;
    spare.clear();
    for particle in particles.iter() {
        reached += particle.weight;
        while next < reached {
            spare.push(Particle {
                weight: total / count as f64,
                ..*particle
            });
            next += spacing;
        }
    }
    std::mem::swap(particles, spare);
}

impl ScalarFilter {
    /// A filter that knows of no objects yet.
    pub fn new(seed: u64) -> Self {
        let (poisson, spare, tracks) = Default::default();
        Self {
            poisson,
            spare,
            tracks,
            random: Random::seed_from_u64(seed),
            frame: 0,
            next_label: 0,
        }
    }

    fn add_births(&mut self, grid: Grid) {
        let random = &mut self.random;
        for _ in 0..BIRTH_PARTICLES {
            let position = [grid.width(), grid.height()]
                .map(|side| side as f64 * random.random::<f64>() - 0.5);
            self.poisson.push(Particle {
                position,
                velocity: [normal(random, 0.1), normal(random, 0.1)],
                intensity: 30.0 * random.random::<f64>(),
                weight: BIRTH_RATE * grid.cells() as f64 / BIRTH_PARTICLES as f64,
                cell: grid.cell(position[0], position[1]).unwrap_or(0),
            });
        }
    }

    /// Updates the tracks, and returns each cell's probability of having none of them.
    fn associate(
        &mut self,
        powers: &[f64],
        new_weights: &[f64],
    ) -> Result<Vec<f64>, spa_assoc::Error> {
        let mut weights = Weights::new();
        let mut all_sums = Vec::new();
        let mut dense = vec![0.0; powers.len()];
        for track in &mut self.tracks {
            let missed = 1.0 - track.existence * mass(&track.particles);
            weigh(&mut track.particles, powers);
            dense.fill(0.0);
            track
                .particles
                .iter()
                .for_each(|particle| dense[particle.cell] += particle.weight);
            let sums: Vec<_> = dense
                .iter()
                .copied()
                .enumerate()
                .filter(|entry| entry.1 > 0.0)
                .collect();
            let edges = sums
                .iter()
                .map(|&(cell, sum)| (cell, track.existence * sum / (1.0 + new_weights[cell])));
            weights.push_track(missed, edges)?;
            all_sums.push(sums);
        }
        let marginals = Solver::new(Method::BeliefPropagation).solve(&weights)?;
        for (index, (track, sums)) in self.tracks.iter_mut().zip(all_sums).enumerate() {
            track.existence = 0.0;
            for (&(cell, sum), &(_, probability)) in sums.iter().zip(marginals.candidates(index)) {
                dense[cell] = probability / sum;
                track.existence += probability;
            }
            track
                .particles
                .iter_mut()
                .for_each(|particle| particle.weight *= dense[particle.cell]);
        }
        Ok((0..powers.len())
            .map(|cell| marginals.unclaimed(cell))
            .collect())
    }

    /// Makes tracks of the new components that are likely enough, and recycles the others.
    fn start_tracks(&mut self, new_weights: &[f64], unclaimed: &[f64]) {
        let factors: Vec<f64> = new_weights
            .iter()
            .zip(unclaimed)
            .map(|(new, free)| free / (1.0 + new))
            .collect();
        let mut started: BTreeMap<usize, Vec<Particle>> = BTreeMap::new();
        for particle in &mut self.poisson {
            particle.weight *= factors[particle.cell];
            if factors[particle.cell] * new_weights[particle.cell] >= RECYCLE_BELOW {
                started.entry(particle.cell).or_default().push(*particle);
                particle.weight = 0.0;
            }
        }
        for particles in started.into_values() {
            self.tracks.push(Track {
                label: self.next_label,
                existence: mass(&particles),
                particles,
            });
            self.next_label += 1;
        }
    }
}

impl Tracker<Frame> for ScalarFilter {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let grid = frame.grid()?;
        let powers: Vec<f64> = frame
            .values()
            .iter()
            .map(|&value| f64::from(value).powi(2))
            .collect();
        predict(&mut self.poisson, grid, &mut self.random);
        self.tracks
            .iter_mut()
            .for_each(|track| predict(&mut track.particles, grid, &mut self.random));
        self.add_births(grid);

        weigh(&mut self.poisson, &powers);
        let mut new_weights = vec![0.0; powers.len()];
        self.poisson
            .iter()
            .for_each(|particle| new_weights[particle.cell] += particle.weight);
        let unclaimed = self
            .associate(&powers, &new_weights)
            .map_err(|error| Error::Other(error.to_string()))?;
        self.start_tracks(&new_weights, &unclaimed);

        for weak in self
            .tracks
            .extract_if(.., |track| track.existence < RECYCLE_BELOW)
        {
            self.poisson.extend(weak.particles);
        }
        let total = mass(&self.poisson);
        resample(
            &mut self.poisson,
            POISSON_PARTICLES,
            total,
            &mut self.spare,
            self.random.random(),
        );
        let mut rows = Vec::new();
        let mut spare = Vec::new();
        for track in &mut self.tracks {
            resample(
                &mut track.particles,
                TRACK_PARTICLES,
                1.0,
                &mut spare,
                self.random.random(),
            );
            if track.existence > 0.5 {
                let mean = |axis: usize| {
                    track
                        .particles
                        .iter()
                        .map(|one| one.weight * one.position[axis])
                        .sum()
                };
                let mut row = Estimate::new(self.frame, track.label, mean(0), mean(1));
                row.existence = track.existence;
                rows.push(row);
            }
        }
        self.frame += 1;
        Ok(rows)
    }
}
