//! The Poisson part over one square of the grid: births after weighting, and peaks of mass.

use rfs_core::{Particles, Resampler, Stream};
use tbd_model::{Frame, MatchedFilter, Model, Patch, Region};
use tbd_simd::{exp, kernel, larger, nearest, smaller};

use super::OverlapSettings;
use crate::births::Proposal;

/// The side of a tile in cells. A power of two.
pub(super) const SIDE: usize = 64;
/// The width of the tiles that are updated together. Their cells then fit the cache, and come in long rows.
const STRIP: usize = 8 * SIDE;
/// Log-likelihood ratios are held below this. Anything brighter is found from its score.
const LARGEST_RATIO: f32 = 45.0;

/// A place where a track may start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Peak {
    pub(super) x: f32,
    pub(super) y: f32,
    /// Whether one frame shows it plainly. `height` is then a score, and otherwise a Poisson mass.
    pub(super) plain: bool,
    pub(super) height: f32,
    /// The intensity that one frame shows, once that has been looked up.
    pub(super) intensity: f32,
    pub(super) tile: usize,
}

/// What all tiles read in a frame.
pub(super) struct Scene<'a> {
    pub(super) model: &'a Model,
    pub(super) settings: &'a OverlapSettings,
    pub(super) frame: &'a Frame,
    /// The frame with all tracks absorbed, and its matched filter.
    pub(super) residual: &'a Patch,
    pub(super) matched: &'a MatchedFilter,
    /// The expected number of new objects per cell.
    pub(super) birth_density: f64,
}

#[derive(Default)]
pub(super) struct TileScratch {
    strip_scores: Vec<f32>,
    scores: Vec<f32>,
    proposal: Proposal,
    bins: Vec<u32>,
    masses: Vec<f32>,
    resampler: Resampler,
}

/// A tile keeps the particles that were born in it, wherever they go.
#[derive(Clone, Debug)]
pub(super) struct Tile {
    pub(super) region: Region,
    pub(super) particles: Particles,
    /// The log-likelihood ratio that is now in each weight.
    pub(super) ratios: Vec<f32>,
    noise: Stream,
    number: usize,
}

impl Tile {
    pub(super) fn cover(model: &Model, seed: u64) -> Vec<Self> {
        let grid = model.grid();
        let corners = (0..grid.height())
            .step_by(SIDE)
            .flat_map(|y| (0..grid.width()).step_by(SIDE).map(move |x| (x, y)));
        let tile = |(number, (x, y))| Self {
            region: Region::new(x..x + SIDE, y..y + SIDE).intersect(&grid.region()),
            particles: model.no_particles(),
            ratios: Vec::new(),
            noise: Stream::new(seed, !(number as u64)),
            number,
        };
        corners.enumerate().map(tile).collect()
    }

    fn budget(&self, settings: &OverlapSettings) -> usize {
        ((self.region.cells() as f64 * settings.particles_per_cell) as usize).max(32)
    }

    pub(super) fn shares_strip(&self, next: &Self) -> bool {
        !next.region.columns().start.is_multiple_of(STRIP)
    }

    /// Updates some tiles in a row, and returns their peaks.
    pub(super) fn update_strip(
        tiles: &mut [Self],
        scene: &Scene<'_>,
        scratch: &mut TileScratch,
    ) -> Vec<Peak> {
        let columns = tiles[0].region.columns().start..tiles[tiles.len() - 1].region.columns().end;
        let strip = Region::new(columns.clone(), tiles[0].region.rows());
        scene.matched.scores(strip, &mut scratch.strip_scores);
        let mut peaks = Vec::new();
        for tile in tiles {
            let own = tile.region.columns();
            scratch.scores.clear();
            for row in scratch.strip_scores.chunks(columns.len()) {
                scratch
                    .scores
                    .extend_from_slice(&row[own.start - columns.start..][..own.len()]);
            }
            peaks.extend(tile.update(scene, scratch));
        }
        peaks
    }

    /// Resamples the last frame's particles, predicts them, adds births, weighs all, and returns
    /// the peaks. The `scratch` has its scores.
    fn update(&mut self, scene: &Scene<'_>, scratch: &mut TileScratch) -> Vec<Peak> {
        let Scene {
            model,
            frame,
            settings,
            ..
        } = *scene;
        let budget = self.budget(settings);
        // A peak that could not start a track must not crowd out everything else.
        hold_and_scale(
            self.particles.weights_mut(),
            settings.start_threshold as f32,
            model.survival(frame.step()) as f32,
        );
        scratch
            .resampler
            .resample_gently(&mut self.particles, budget, self.noise.uniform());
        model.predict_warped(
            &mut self.particles,
            frame.step(),
            &frame.warp(),
            &mut self.noise,
        );

        self.add_births(scene, budget / 2, scratch);
        scene.matched.log_ratios(
            model.sensor(),
            scene.residual,
            self.particles.states(),
            &mut self.ratios,
        );
        apply_ratios(self.particles.weights_mut(), &mut self.ratios);

        let mut peaks = self.plain_peaks(scene, &scratch.scores);
        self.add_mass_peaks(scene, scratch, &mut peaks);
        peaks
    }

    fn add_births(&mut self, scene: &Scene<'_>, count: usize, scratch: &mut TileScratch) {
        let TileScratch {
            scores,
            proposal,
            resampler,
            ..
        } = scratch;
        proposal.load(scene.model, self.region, scores);
        let cells = resampler.draw(&proposal.weights, count, self.noise.uniform());
        let unit = proposal.unit(scene.birth_density, count);
        proposal.add_births(
            scene.model,
            cells,
            unit,
            &mut self.particles,
            &mut self.noise,
        );
    }

    /// Local maxima of the score that no noise reaches.
    fn plain_peaks(&self, scene: &Scene<'_>, scores: &[f32]) -> Vec<Peak> {
        let threshold = scene.model.sensor().likelihood().scores().plain;
        let mut peaks = Vec::new();
        let mut around = Vec::new();
        let width = self.region.columns().len();
        if tbd_simd::max(scores) > threshold {
            for (cell, &height) in scores
                .iter()
                .enumerate()
                .filter(|entry| *entry.1 > threshold)
            {
                let x = (self.region.columns().start + cell % width) as f32;
                let y = (self.region.rows().start + cell / width) as f32;
                let margin = scene.model.sensor().reach().map(|cells| cells.min(1));
                scene
                    .matched
                    .scores(Region::around([x, x], [y, y], margin), &mut around);
                if around.iter().all(|&score| score <= height) {
                    peaks.push(Peak {
                        x,
                        y,
                        plain: true,
                        height,
                        intensity: 0.0,
                        tile: self.number,
                    });
                }
            }
        }
        peaks
    }

    /// Places where enough mass has gathered. The bins wrap around, so they take in the particles
    /// that have left the tile; a peak that only the wrapping made is dropped when its particles
    /// are collected.
    fn add_mass_peaks(&self, scene: &Scene<'_>, scratch: &mut TileScratch, peaks: &mut Vec<Peak>) {
        let states = self.particles.states();
        let weights = self.particles.weights();
        let shift = (1.5 * scene.model.sensor().spot_width())
            .log2()
            .round()
            .clamp(0.0, 4.0) as u32;
        let side = SIDE >> shift;
        let threshold = scene.settings.start_threshold as f32;
        let TileScratch { bins, masses, .. } = scratch;
        bins.resize(weights.len(), 0);
        wrap_into_bins(states.x, states.y, shift, bins);
        masses.clear();
        masses.resize(side * side, 0.0);
        bins.iter()
            .zip(weights)
            .for_each(|(&bin, weight)| masses[bin as usize] += weight);
        if tbd_simd::max(masses) <= threshold / 6.0 {
            return;
        }
        let around = |bin: usize| {
            let steps = [side - 1, 0, 1];
            steps.into_iter().flat_map(move |dy| {
                steps.map(|dx| (bin / side + dy) % side * side + (bin + dx) % side)
            })
        };
        let mut chosen = Vec::new();
        let first = peaks.len();
        for bin in (0..masses.len()).filter(|&bin| masses[bin] > threshold / 6.0) {
            let height: f32 = around(bin).map(|near| masses[near]).sum();
            if height > threshold && around(bin).all(|near| masses[near] <= masses[bin]) {
                chosen.push((bin, 0.0));
                peaks.push(Peak {
                    x: 0.0,
                    y: 0.0,
                    plain: false,
                    height,
                    intensity: 0.0,
                    tile: self.number,
                });
            }
        }
        if chosen.is_empty() {
            return;
        }
        // Each peak lies at the heaviest particle of its bin. A negative mass marks and numbers
        // such a bin.
        chosen
            .iter()
            .enumerate()
            .for_each(|(slot, &(bin, _))| masses[bin] = -1.0 - slot as f32);
        for (index, &bin) in bins
            .iter()
            .enumerate()
            .filter(|(_, bin)| masses[**bin as usize] < 0.0)
        {
            let slot = (-1.0 - masses[bin as usize]) as usize;
            if weights[index] > chosen[slot].1 {
                chosen[slot].1 = weights[index];
                peaks[first + slot].x = states.x[index];
                peaks[first + slot].y = states.y[index];
            }
        }
    }

    /// The particles with weight that lie within `radius` of a place along both axes.
    pub(super) fn near(&self, x: f32, y: f32, radius: f32) -> Vec<u32> {
        let states = self.particles.states();
        let mut found = Vec::new();
        find_near(
            states.x,
            states.y,
            self.particles.weights(),
            [x, y],
            radius,
            &mut found,
        );
        found
    }

    /// Replaces the log-likelihood ratios in the weights of `members`.
    pub(super) fn reweigh(&mut self, members: &[u32], ratios: &[f32]) {
        for (&member, ratio) in members.iter().zip(ratios) {
            let held = &mut self.ratios[member as usize];
            let ratio = ratio.min(LARGEST_RATIO);
            self.particles.weights_mut()[member as usize] *= exp(ratio - *held);
            *held = ratio;
        }
    }
}

kernel! {
    fn hold_and_scale(weights: &mut [f32], most: f32, factor: f32) {
        for weight in weights {
            *weight = smaller(larger(*weight, 0.0), most) * factor;
        }
    }

    fn apply_ratios(weights: &mut [f32], ratios: &mut [f32]) {
        for (weight, ratio) in weights.iter_mut().zip(ratios) {
            *ratio = smaller(larger(*ratio, -30.0), LARGEST_RATIO);
            *weight *= exp(*ratio);
        }
    }

    fn wrap_into_bins(x: &[f32], y: &[f32], shift: u32, bins: &mut [u32]) {
        let mask = SIDE as u32 - 1;
        let side = SIDE as u32 >> shift;
        for ((bin, &x), &y) in bins.iter_mut().zip(x).zip(y) {
            *bin = ((nearest(y) as u32 & mask) >> shift) * side
                + ((nearest(x) as u32 & mask) >> shift);
        }
    }

    fn find_near(
        x: &[f32],
        y: &[f32],
        weights: &[f32],
        place: [f32; 2],
        radius: f32,
        found: &mut Vec<u32>,
    ) {
        let near =
            |x: f32, y: f32| ((x - place[0]).abs() <= radius) & ((y - place[1]).abs() <= radius);
        for (start, (x, y)) in (0..).step_by(64).zip(x.chunks(64).zip(y.chunks(64))) {
            if x.iter()
                .zip(y)
                .fold(0, |count, (&x, &y)| count + u32::from(near(x, y)))
                > 0
            {
                for (index, (&x, &y)) in (start..).zip(x.iter().zip(y)) {
                    if near(x, y) && weights[index] > 0.0 {
                        found.push(index as u32);
                    }
                }
            }
        }
    }
}
