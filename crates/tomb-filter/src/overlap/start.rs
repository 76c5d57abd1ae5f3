//! Turning peaks of the Poisson part into tracks.

use rayon::prelude::*;
use rfs_core::order::Sort;
use rfs_core::{Particles, Stream};
use tbd_model::{Model, Region};

use super::tile::{Peak, SIDE};
use super::track::{Start, Track, Traits};
use super::{CHUNK, OverlapFilter};
use crate::cloud::{Cloud, Support};
use crate::gaussian::Vector;
use crate::index::RegionIndex;
use crate::logistic;
use crate::scratch::Scratch;
use crate::size::Size;

/// How far outside its tile a particle is still looked for.
const STRAY: usize = 16;
/// A fit with this signal-to-noise ratio tells on which side of the edge a spot lies.
const PLAINLY_BEYOND: f32 = 6.0;

/// The most peaks that are looked at for each track that there is room for.
const PEAKS_PER_START: usize = 4;

/// A cloud, the log-odds that it holds a spot, and the log-likelihood ratio of its best particle.
type Candidate = (Cloud, Support);

impl OverlapFilter {
    /// Starts one track per peak, the plainest first. Each new track explains its neighbourhood
    /// before the next peak is looked at, so an object that lights several cells gets one track.
    pub(super) fn start_tracks(
        &mut self,
        mut peaks: Vec<Peak>,
        birth_density: f64,
        scratch: &mut Scratch,
    ) {
        peaks.order_by(|a, b| b.plain.cmp(&a.plain).then(b.height.total_cmp(&a.height)));
        let mut index = RegionIndex::new(
            self.model.grid(),
            self.footprints.iter().map(|print| print.region()),
        );
        let limit = self.settings.max_tracks;
        // Many peaks start no track, so more are looked at than there is room for.
        let most = PEAKS_PER_START * limit.saturating_sub(self.tracks.len());
        self.statistics.at_capacity = peaks.len() > most;
        peaks.truncate(most);
        // Sizing is the dearest step. It holds for as long as no new track has changed the light
        // around its peak.
        let sized: Vec<_> = peaks
            .par_iter()
            .with_min_len(CHUNK)
            .map(|peak| self.size_up(peak))
            .collect();
        let mut changed = RegionIndex::new(self.model.grid(), []);
        for (peak, sized) in peaks.iter().zip(sized) {
            if self.tracks.len() >= limit {
                self.statistics.at_capacity = true;
                break;
            }
            let radius = 1.0 + 1.2 * self.model.sensor().spot_width();
            let members = self.members(peak, radius);
            if !peak.plain && self.mass_of(&members) <= self.settings.start_threshold {
                // A track that has just started has taken or explained it.
                continue;
            }
            let noise = Stream::new(self.settings.seed, self.next_label);
            let reach = sized.0.model(&self.model).sensor().reach();
            let seen = Region::around([sized.1.x; 2], [sized.1.y; 2], reach);
            let (size, peak) = if changed.overlapping(seen).is_empty() {
                sized
            } else {
                self.size_up(peak)
            };
            let model = size.model(&self.model).clone();
            let (peak, fresh) = (&peak, peak.plain || size.is_own());
            if model.grid().cell(peak.x.into(), peak.y.into()).is_none() {
                changed.push(self.explain_outsider(&model, peak, scratch));
                continue;
            }
            let candidate = if fresh {
                self.fresh_candidate(&model, peak, birth_density, noise, scratch)
            } else {
                self.inherited_candidate(&members, noise, scratch)
            };
            let Some((mut cloud, support)) = candidate else {
                continue;
            };
            let state = cloud.conclude(scratch);
            let presence = logistic(support.mean);
            let rivals = index.overlapping(cloud.window(&model));
            let mut rivals = rivals.iter().map(|&number| &self.tracks[number]);
            // The mass waits while a tentative track here is as likely: two tracks would split the
            // evidence.
            let close = |track: &Track| {
                (0..2).all(|axis| (track.state.mean[axis] - state.mean[axis]).abs() < radius.into())
            };
            if rivals.clone().any(|track| {
                track.presence < 0.5 && track.presence > 0.5 * presence && close(track)
            }) {
                continue;
            }
            for (tile, members) in &members {
                members.iter().for_each(|&member| {
                    self.tiles[*tile].particles.weights_mut()[member as usize] = 0.0
                });
            }
            if rivals.any(|track| {
                track.presence > 0.5
                    && track
                        .source(&self.model)
                        .glares_at(model.sensor(), &state.mean, false)
            }) {
                continue;
            }

            let mut footprint = cloud.footprint(&model, scratch);
            footprint.weaken(presence);
            self.model.sensor().absorb(&mut self.residual, &footprint);
            if presence > 0.2 {
                self.weigh_again(peak, model.sensor().reach(), scratch);
            }
            let count = self.settings.track_particles * if fresh { 2 } else { 1 };
            cloud.equalise(count, scratch);
            if fresh {
                self.redraw_velocities(&mut cloud);
            }
            let ceiling = self.settings.evidence_ceiling;
            let existence = logistic(support.bounded(ceiling)).max(presence.min(0.1));
            let evidence = (support.best - 2.0).min(ceiling);
            index.push(footprint.region());
            changed.push(footprint.region());
            self.footprints.push(footprint);
            let state = cloud.summary(scratch);
            let traits = Traits::new(size);
            let start = Start {
                existence,
                presence,
                evidence,
            };
            self.tracks
                .push(Track::new(self.next_label, cloud, state, traits, &start));
            self.next_label += 1;
            self.statistics.started += 1;
        }
    }

    /// The size of the spot at a peak. A spot with a width of its own also has its own middle and
    /// intensity.
    fn size_up(&self, peak: &Peak) -> (Size, Peak) {
        let usual = Peak {
            intensity: self.matched.intensity(peak.x as usize, peak.y as usize),
            ..*peak
        };
        if !self.settings.own_widths {
            return (Size::default(), usual);
        }
        match Size::at_birth(&self.model, &self.residual, [peak.x, peak.y]) {
            Some((size, fit)) => {
                let [x, y] = fit.position;
                let beyond = fit.snr > PLAINLY_BEYOND
                    && self.model.grid().cell(x.into(), y.into()).is_none();
                let fitted = Peak {
                    x,
                    y,
                    intensity: fit.intensity,
                    ..*peak
                };
                if size.is_own() || beyond {
                    (size, fitted)
                } else {
                    (size, usual)
                }
            }
            None => (Size::default(), usual),
        }
    }

    /// Takes the light of a spot whose middle lies beyond the grid out of the residual. It gets no
    /// track. Returns the cells that have changed.
    fn explain_outsider(&mut self, model: &Model, peak: &Peak, scratch: &mut Scratch) -> Region {
        let mut spot = Particles::new(0);
        let state = spot.grow(1, 1.0);
        state.x[0] = peak.x;
        state.y[0] = peak.y;
        state.intensity[0] = peak.intensity;
        let footprint = model.sensor().footprint(&spot, &[0], model.grid().region());
        model.sensor().absorb(&mut self.residual, &footprint);
        self.weigh_again(peak, model.sensor().reach(), scratch);
        footprint.region()
    }

    /// The Poisson particles near a peak, by tile.
    fn members(&self, peak: &Peak, radius: f32) -> Vec<(usize, Vec<u32>)> {
        let grid = self.model.grid();
        let near = Region::around([peak.x; 2], [peak.y; 2], [STRAY; 2]).intersect(&grid.region());
        let [columns, rows] =
            [near.columns(), near.rows()].map(|cells| cells.start / SIDE..cells.end.div_ceil(SIDE));
        let across = grid.width().div_ceil(SIDE);
        let tiles = rows.flat_map(|row| columns.clone().map(move |column| row * across + column));
        // A spot that was fitted far beyond the edge has no cells near it.
        let tiles = tiles
            .filter(|&tile| tile != peak.tile && near.cells() > 0)
            .chain([peak.tile]);
        tiles
            .map(|tile| (tile, self.tiles[tile].near(peak.x, peak.y, radius)))
            .collect()
    }

    fn mass_of(&self, members: &[(usize, Vec<u32>)]) -> f64 {
        let of_tile = |(tile, members): &(usize, Vec<u32>)| {
            let weights = self.tiles[*tile].particles.weights();
            members
                .iter()
                .map(|&member| f64::from(weights[member as usize]))
                .sum::<f64>()
        };
        members.iter().map(of_tile).sum()
    }

    /// The Poisson particles of a peak, if they weigh enough.
    fn inherited_candidate(
        &self,
        members: &[(usize, Vec<u32>)],
        noise: Stream,
        scratch: &mut Scratch,
    ) -> Option<Candidate> {
        let mut particles = self.model.no_particles();
        let mut best = f32::NEG_INFINITY;
        for (tile, members) in members {
            particles.extend_from(&self.tiles[*tile].particles, members);
            best = members.iter().fold(best, |best, &member| {
                best.max(self.tiles[*tile].ratios[member as usize])
            });
        }
        let mass = particles.mass();
        if !(mass > self.settings.start_threshold && mass.is_finite()) {
            return None;
        }
        // The particles descend from a handful, so their spread says too little. Blending with a
        // law that counts the prior as one more ancestor gives the track room to find its true
        // velocity.
        let mut cloud = Cloud::new(particles, noise);
        let ancestors = cloud.particles.effective_count().sqrt();
        let mut law = cloud.summary(scratch);
        let [_, _, vx, vy, intensity] = self.newborn;
        let floors = [0.15, 0.15, vx, vy, intensity.min(law.intensity().powi(2))];
        for (axis, floor) in floors.into_iter().enumerate() {
            law.covariance[axis][axis] += floor * 2.0 / (1.0 + ancestors);
        }
        cloud.equalise(self.settings.track_particles, scratch);
        cloud.blend(&law, 0.6);
        Some((
            cloud,
            Support {
                mean: mass.ln(),
                best: best.into(),
            },
        ))
    }

    /// New particles around a peak that is too bright for the Poisson particles to pin down.
    fn fresh_candidate(
        &self,
        model: &Model,
        peak: &Peak,
        birth_density: f64,
        mut noise: Stream,
        scratch: &mut Scratch,
    ) -> Option<Candidate> {
        let mut particles = model.no_particles();
        let half = if model.sensor().reach() == [0, 0] {
            0.5
        } else {
            0.8
        };
        let count = 2 * self.settings.track_particles;
        let mut states = particles.grow(count, 1.0);
        noise.fill_uniform(
            states.x,
            (peak.x - half).max(-0.5),
            (peak.x + half).min(model.grid().width() as f32 - 0.5),
        );
        noise.fill_uniform(
            states.y,
            (peak.y - half).max(-0.5),
            (peak.y + half).min(model.grid().height() as f32 - 0.5),
        );
        model.draw_newborn(states.reborrow(), &mut noise);
        // An object may be brighter than the birth model expects. It is then born with its own
        // brightness.
        let intensity = peak.intensity;
        if intensity > 0.8 * tbd_simd::max(states.intensity) || !peak.plain {
            let [low, high] = model.sensor().likelihood().scores().intensity_range;
            noise.fill_uniform(states.intensity, low * intensity, high * intensity);
        }
        let (states, weights) = particles.parts_mut();
        model.birth().weigh_positions(states.x, states.y, weights);
        let births = birth_density * f64::from(4.0 * half * half) * particles.mass() / count as f64;
        let mut cloud = Cloud::new(particles, noise);
        scratch.patch.copy_from(&self.residual, cloud.window(model));
        scratch.plain.clone_from(&scratch.patch);
        let support = cloud.weigh_alone(model, 0.0, scratch);
        cloud.fit(model, true, scratch);
        let support = Support {
            mean: support.mean + births.ln(),
            ..support
        };
        (support.mean > self.settings.start_threshold.ln()).then_some((cloud, support))
    }

    /// One frame says nothing of velocity, so every particle may have its own from the prior.
    fn redraw_velocities(&self, cloud: &mut Cloud) {
        let intensities = cloud.particles.states().intensity.to_vec();
        self.model
            .draw_newborn(cloud.particles.states_mut(), &mut cloud.noise);
        cloud
            .particles
            .states_mut()
            .intensity
            .copy_from_slice(&intensities);
    }

    /// Weighs the Poisson particles around a new track against the residual that now includes it.
    fn weigh_again(&mut self, peak: &Peak, reach: [usize; 2], scratch: &mut Scratch) {
        let radius = 1.5 + 1.5 * reach[0].max(reach[1]) as f32;
        for (tile, members) in self.members(peak, radius) {
            let mut particles = Particles::new(0);
            particles.extend_from(&self.tiles[tile].particles, &members);
            self.model
                .sensor()
                .log_ratios(&self.residual, particles.states(), &mut scratch.ratios);
            self.tiles[tile].reweigh(&members, &scratch.ratios);
        }
    }
}

/// The variances of the birth model's coordinates, from their quartiles so that rare extremes do
/// not count.
pub(super) fn newborn_variances(model: &Model, seed: u64) -> Vector {
    let mut particles = model.no_particles();
    let states = particles.grow(1024, 1.0);
    states.x.fill(model.grid().width() as f32 / 2.0);
    states.y.fill(model.grid().height() as f32 / 2.0);
    model.draw_newborn(states, &mut Stream::new(seed, 1 << 63));
    particles.states().columns().map(|column| {
        let mut sorted = column.to_vec();
        sorted.sort_unstable_by(f32::total_cmp);
        (f64::from(sorted[768] - sorted[256]) / 1.349).powi(2)
    })
}
