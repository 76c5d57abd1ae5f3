//! The filter of arXiv 2109.01490, in which each object lights one cell.

mod settings;
mod worker;

use std::collections::HashMap;

use rayon::prelude::*;
use rfs_core::order::Sort;
use rfs_core::{Bernoulli, Error, Estimate, Particles, PoissonMultiBernoulli, Resampler, Tracker};
use spa_assoc::{Solver, Weights};
use tbd_model::{Frame, MatchedFilter, Model, Patch};

use crate::Statistics;
use crate::births::Proposal;
pub use settings::{Association, TombSettings};
use worker::Worker;

/// Poisson particles per unit of parallel work.
const BLOCK: usize = 2048;
/// The uniform births that one stands for, if it is drawn where the frame favours it. Up to twice this, the study
/// on the paper's scenes is no less accurate.
const BIRTHS_PER_DRAW: usize = 8;

/// The T-TOMB/P filter of Kropfreiter, Williams and Meyer, for objects that light one cell each.
#[derive(Clone, Debug)]
pub struct TombFilter {
    model: Model,
    settings: TombSettings,
    belief: PoissonMultiBernoulli,
    block_workers: Vec<Worker>,
    track_workers: Vec<Worker>,
    /// One for each thread.
    resamplers: Vec<Resampler>,

    patch: Patch,
    births: Births,
    cells: Cells,
    frame: usize,
    next_label: u64,
    statistics: Statistics,
}

/// The buffers for choosing the cells of a frame's births.
#[derive(Clone, Debug, Default)]
struct Births {
    matched: MatchedFilter,
    scores: Vec<f32>,
    proposal: Proposal,
    sampler: Resampler,
}

/// One value per cell. All weights of a cell are divided by the exponential of its shift.
#[derive(Clone, Debug, Default)]
struct Cells {
    /// Empty in a frame that needs no shifts.
    shifts: Vec<f32>,
    /// The paper's c, the weight of a new object in the cell, over f₀.
    new_weights: Vec<f32>,
    factors: Vec<f32>,
}

impl Cells {
    /// The weight of the cell when no track takes it: (f₀ + c) / f₀.
    fn unclaimed_weight(&self, cell: usize) -> f64 {
        let noise = self
            .shifts
            .get(cell)
            .map_or(1.0, |&shift| f64::from(-shift.min(600.0)).exp());
        noise + f64::from(self.new_weights[cell])
    }
}

/// For one track, a number for each cell that its particles lie in.
type Row = Vec<(usize, f64)>;

impl TombFilter {
    /// A filter that knows of no objects yet. The model's point spread function must light one
    /// cell.
    pub fn new(model: Model, settings: TombSettings) -> Result<Self, Error> {
        Self::with_prior(model, settings, PoissonMultiBernoulli::default())
    }

    /// A filter that starts from `prior`, taken as the posterior of the frame before the first.
    pub fn with_prior(
        model: Model,
        settings: TombSettings,
        mut prior: PoissonMultiBernoulli,
    ) -> Result<Self, Error> {
        settings.check()?;
        Error::check_shape(
            "the reach of the paper's point spread function",
            &model.sensor().reach(),
            &[0, 0],
        )?;
        let blocks = &mut prior.undetected.blocks;
        blocks.resize(
            blocks.len().max(settings.poisson_particles.div_ceil(BLOCK)),
            model.no_particles(),
        );
        let labels = prior
            .tracks
            .components
            .iter()
            .map(|track| track.label().saturating_add(1));
        Ok(Self {
            block_workers: (0..blocks.len() as u64)
                .map(|block| Worker::new(settings.seed, !block))
                .collect(),
            track_workers: Vec::new(),
            resamplers: Vec::new(),

            next_label: labels.max().unwrap_or(0),
            belief: prior,
            model,
            settings,
            patch: Patch::default(),
            births: Births::default(),
            cells: Cells::default(),
            frame: 0,
            statistics: Statistics::default(),
        })
    }

    /// The posterior after the latest frame.
    pub fn posterior(&self) -> &PoissonMultiBernoulli {
        &self.belief
    }

    /// What happened in the latest frame.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Predicts every particle, and weighs it with its likelihood ratio while it is in the cache.
    fn predict(&mut self, frame: &Frame) {
        self.hire_workers();
        let Self {
            model,
            settings,
            patch,
            belief,
            births:
                Births {
                    matched,
                    scores,
                    proposal,
                    sampler,
                },
            ..
        } = self;
        let region = patch.region();
        matched.update(model.sensor(), patch);
        matched.scores(region, scores);
        proposal.load(model, region, scores);
        let births = settings.birth_particles.div_ceil(BIRTHS_PER_DRAW);
        let cells = sampler.draw(
            &proposal.weights,
            births,
            self.block_workers[0].noise.uniform(),
        );
        let unit = proposal.unit(
            model.newcomers(self.frame, frame.step()) / region.cells() as f64,
            births,
        );
        let blocks = self.block_workers.len();
        let share = |block: usize| block * cells.len() / blocks;
        let survival = model.survival(frame.step());
        let (low, high) = tbd_simd::range(patch.variances());
        let common = (low == high).then_some(low);
        let poisson = belief
            .undetected
            .blocks
            .par_iter_mut()
            .zip(&mut self.block_workers)
            .enumerate();
        let poisson = poisson.map(|(index, (block, worker))| {
            model.predict(block, frame.step(), frame.drift(), &mut worker.noise);
            tbd_simd::scale(block.weights_mut(), survival as f32);
            let own = &cells[share(index)..share(index + 1)];
            proposal.add_births(model, own, unit, block, &mut worker.noise);
            worker.weigh(model, (patch, common), block, settings.printed_factor);
        });
        let tracks = belief
            .tracks
            .components
            .par_iter_mut()
            .zip(&mut self.track_workers);
        let tracks = tracks.map_init(Patch::default, |window, (track, worker)| {
            model.predict(
                track.particles_mut(),
                frame.step(),
                frame.drift(),
                &mut worker.noise,
            );
            let staying = track.particles_mut().normalise(1.0).min(1.0);
            track.set_existence(track.existence() * staying * survival);
            window.copy_from(patch, model.sensor().region_lit(track.particles().states()));
            worker.weigh(
                model,
                (window, common),
                track.particles_mut(),
                settings.printed_factor,
            );
        });
        poisson.chain(tracks).for_each(drop);
    }

    /// Sums the weighted particles by cell: the paper's c for new objects, and for each track.
    fn weigh(&mut self) -> Vec<Row> {
        let Self {
            belief,
            cells,
            block_workers,
            track_workers,
            ..
        } = self;
        let count = self.model.grid().cells();
        let width = self.model.grid().width();
        let tracks = belief
            .tracks
            .components
            .iter_mut()
            .map(Bernoulli::particles_mut)
            .zip(&*track_workers);
        let mut sets: Vec<_> = belief
            .undetected
            .blocks
            .iter_mut()
            .zip(&*block_workers)
            .chain(tracks)
            .collect();
        cells.shifts.clear();
        for (_, worker) in &sets {
            for &(particle, excess) in &worker.excesses {
                cells.shifts.resize(count, 0.0);
                let shift = &mut cells.shifts[worker.cell_of(particle, width)];
                *shift = shift.max(excess);
            }
        }
        if !cells.shifts.is_empty() {
            sets.par_iter_mut().for_each(|(particles, worker)| {
                worker.apply_shifts(particles, &cells.shifts, width)
            });
        }

        let (poisson, tracks) = sets.split_at(block_workers.len());
        cells.new_weights.clear();
        cells.new_weights.resize(count, 0.0);
        for (particles, worker) in poisson {
            tbd_simd::scatter_add(particles.weights(), &worker.cells, &mut cells.new_weights);
        }
        tracks
            .par_iter()
            .map(|(particles, worker)| worker.sum_by_cell(particles, width))
            .collect()
    }

    /// Each track's probability of lighting each of its cells, and each such cell's of having no
    /// track.
    fn associate(&mut self, sums: &[Row]) -> Result<(Vec<Row>, HashMap<usize, f64>), Error> {
        let refuse = |error: spa_assoc::Error| Error::Other(error.to_string());
        let mut weights = Weights::new();
        let mut rows = Vec::new();
        let mut unclaimed = HashMap::new();
        for (track, sums) in self.belief.tracks.components.iter().zip(sums) {
            let missed = (1.0 - track.existence()).max(1e-15);
            let weight = |cell, sum| track.existence() * sum / self.cells.unclaimed_weight(cell);
            let mut row: Row = sums
                .iter()
                .map(|&(cell, sum)| (cell, weight(cell, sum)))
                .collect();
            weights
                .push_track(missed, row.iter().copied())
                .map_err(refuse)?;
            let total = missed + row.iter().map(|entry| entry.1).sum::<f64>();
            for (cell, probability) in &mut row {
                *probability /= total;
                *unclaimed.entry(*cell).or_insert(1.0) *= 1.0 - *probability;
            }
            rows.push(row);
        }
        if let Association::Joint(method) = self.settings.association {
            let marginals = Solver::new(method).solve(&weights).map_err(refuse)?;
            self.statistics.sweeps = marginals.sweeps();
            self.statistics.unconverged = !marginals.converged();
            rows.iter_mut()
                .enumerate()
                .for_each(|(track, row)| row.copy_from_slice(marginals.candidates(track)));
            unclaimed
                .iter_mut()
                .for_each(|(&cell, probability)| *probability = marginals.unclaimed(cell));
        }
        Ok((rows, unclaimed))
    }

    /// The multi-Bernoulli approximation: each track becomes the mixture of its hypotheses.
    fn merge(&mut self, sums: &[Row], marginals: &[Row]) {
        let width = self.model.grid().width();
        let tracks = self
            .belief
            .tracks
            .components
            .iter_mut()
            .zip(&self.track_workers);
        for ((track, worker), (sums, marginals)) in tracks.zip(sums.iter().zip(marginals)) {
            let factors = sums
                .iter()
                .zip(marginals)
                .map(|(&(cell, sum), marginal)| (cell, marginal.1 / sum));
            worker.apply_row(track.particles_mut(), factors, width);
            let alive = track.particles_mut().normalise(1.0) > 0.0;
            track.set_existence(if alive {
                marginals.iter().map(|entry| entry.1).sum()
            } else {
                0.0
            });
        }
    }

    /// Starts a track in each cell whose new component is likely enough. All the other new
    /// components are recycled at once, which only rescales the Poisson particles of their cell.
    fn start_tracks(&mut self, unclaimed: &HashMap<usize, f64>) -> Result<(), Error> {
        let Self {
            cells,
            settings,
            belief,
            ..
        } = self;
        cells.factors.clear();
        cells
            .factors
            .extend(cells.new_weights.iter().map(|weight| 1.0 / (1.0 + weight)));
        for cell in (0..cells.shifts.len()).filter(|&cell| cells.shifts[cell] > 0.0) {
            cells.factors[cell] = (1.0 / cells.unclaimed_weight(cell)).min(1e37) as f32;
        }
        unclaimed
            .iter()
            .for_each(|(&cell, &probability)| cells.factors[cell] *= probability as f32);
        let existences = cells
            .factors
            .iter()
            .zip(&cells.new_weights)
            .map(|(factor, weight)| f64::from(factor * weight));
        let mut likely: Row = existences
            .enumerate()
            .filter(|entry| entry.1 >= settings.recycle_threshold)
            .collect();
        likely.order_by(|a, b| b.1.total_cmp(&a.1));
        let room = settings
            .max_tracks
            .saturating_sub(belief.tracks.components.len());
        self.statistics.at_capacity = likely.len() > room;
        likely.truncate(room);
        self.statistics.started = likely.len();

        let mut clouds: Vec<Particles> = likely.iter().map(|_| self.model.no_particles()).collect();
        if !likely.is_empty() {
            // For each cell, the number of the track that its particles move to, counted from 1.
            let mut slots = vec![0.0; cells.factors.len()];
            let mut own = Vec::new();
            (1..)
                .zip(&likely)
                .for_each(|(slot, entry)| slots[entry.0] = slot as f32);
            let mut members = vec![Vec::new(); likely.len()];
            for (block, worker) in belief.undetected.blocks.iter().zip(&self.block_workers) {
                own.resize(worker.cells.len(), 0.0);
                tbd_simd::gather(&slots, &worker.cells, &mut own);
                for (index, &slot) in own.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
                    members[slot as usize - 1].push(index as u32);
                }
                for (cloud, members) in clouds.iter_mut().zip(&mut members) {
                    cloud.extend_from(block, members);
                    members.clear();
                }
            }
        }
        for ((cell, existence), cloud) in likely.into_iter().zip(clouds) {
            cells.factors[cell] = 0.0;
            belief.tracks.components.push(Bernoulli::new(
                self.next_label,
                existence.min(1.0),
                cloud,
            )?);
            self.next_label = self.next_label.wrapping_add(1);
        }
        let blocks = belief
            .undetected
            .blocks
            .par_iter_mut()
            .zip(&self.block_workers);
        blocks.for_each(|(block, worker)| worker.apply_factors(block, &cells.factors));
        Ok(())
    }

    /// Moves unlikely tracks to the Poisson part, and resamples everything.
    fn recycle(&mut self) {
        self.statistics.retired = self.belief.recycle(self.settings.recycle_threshold);
        self.hire_workers();
        let Self {
            belief, settings, ..
        } = self;
        if !settings.recycle {
            belief
                .undetected
                .blocks
                .iter_mut()
                .for_each(Particles::clear);
        }
        let all = settings.poisson_particles;
        let shares = self.block_workers.len();
        let blocks = belief
            .undetected
            .blocks
            .iter_mut()
            .zip(&mut self.block_workers)
            .enumerate();
        let blocks = blocks
            .map(|(index, (block, worker))| (block, worker, ((all + index) / shares).max(1), true));
        let tracks = belief
            .tracks
            .components
            .iter_mut()
            .zip(&mut self.track_workers);
        let tracks = tracks.map(|(track, worker)| {
            (
                track.particles_mut(),
                worker,
                settings.track_particles,
                false,
            )
        });
        let mut sets: Vec<_> = blocks.chain(tracks).collect();
        let share = sets.len().div_ceil(rayon::current_num_threads());
        self.resamplers
            .resize_with(rayon::current_num_threads(), Resampler::default);
        sets.par_chunks_mut(share)
            .zip(&mut self.resamplers)
            .for_each(|(sets, resampler)| {
                for (particles, worker, count, is_poisson) in sets {
                    // By weight alone, the Poisson part would fill with old particles too faint to
                    // be refuted.
                    if *is_poisson {
                        resampler.resample_gently(particles, *count, worker.noise.uniform());
                    } else {
                        resampler.resample(particles, *count, worker.noise.uniform());
                    }
                }
            });
    }

    /// Makes sure that each track has a worker. Workers go by position, and outlive tracks.
    fn hire_workers(&mut self) {
        self.statistics.components = self.belief.tracks.components.len();
        let missing = self.track_workers.len()..self.statistics.components;
        self.track_workers
            .extend(missing.map(|index| Worker::new(self.settings.seed, index as u64)));
    }
}

impl Tracker<Frame> for TombFilter {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        self.model.check(frame)?;
        self.model.sensor().load(frame, &mut self.patch);
        self.predict(frame);
        let sums = self.weigh();
        let (marginals, unclaimed) = self.associate(&sums)?;
        self.merge(&sums, &marginals);
        self.start_tracks(&unclaimed)?;
        self.recycle();
        self.frame += 1;
        Ok(self
            .belief
            .tracks
            .estimates(self.frame - 1, self.settings.report_threshold))
    }
}
