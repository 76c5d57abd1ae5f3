//! The Poisson/multi-Bernoulli filter for the superposed model: objects spread over cells and share
//! them.

mod glare;
mod settings;
mod start;
mod tile;
mod track;
mod update;

use rayon::prelude::*;
use rfs_core::{Bernoulli, Error, Estimate, PoissonMultiBernoulli, Tracker};
use tbd_model::{Footprint, Frame, MatchedFilter, Model, Patch};

use crate::Statistics;
use crate::blinking::Habit;
use crate::gaussian::Vector;
use crate::index::RegionIndex;
use crate::scratch::Scratch;
pub(crate) use glare::Source;
pub use settings::OverlapSettings;
use tile::{SIDE, Scene, Tile, TileScratch};
pub(crate) use track::{CONFIRMED, Look, Track, Traits};

/// Tracks per unit of parallel work.
const CHUNK: usize = 8;
/// Particles that a recycled track leaves in the Poisson part.
const REMAINS: usize = 64;

/// The default engine: a Poisson/multi-Bernoulli filter for objects that spread over cells, share
/// them and cross.
///
/// Each track is updated, surest first, with the expected signal of the others taken as known. The
/// Poisson part is then weighed against what no track explains, and its peaks become new tracks.
#[derive(Clone, Debug)]
pub struct OverlapFilter {
    pub(crate) model: Model,
    pub(crate) settings: OverlapSettings,
    pub(crate) habit: Habit,
    /// In order of label, with the footprint of each.
    pub(crate) tracks: Vec<Track>,
    pub(crate) footprints: Vec<Footprint>,
    /// The latest frame. Once the tracks have been updated, they are absorbed into it.
    residual: Patch,
    matched: MatchedFilter,
    tiles: Vec<Tile>,
    /// The variances of a newborn state.
    newborn: Vector,
    /// Whether tracks record what a smoother needs.
    pub(crate) linked: bool,
    pub(crate) frames: usize,
    next_label: u64,
    statistics: Statistics,
}

impl OverlapFilter {
    /// A filter that knows of no objects yet.
    pub fn new(model: Model, settings: OverlapSettings) -> Result<Self, Error> {
        settings.check(model.grid().cells())?;
        Ok(Self {
            tiles: Tile::cover(&model, settings.seed),
            newborn: start::newborn_variances(&model, settings.seed),
            habit: Habit::new(settings.dark_probability, settings.learns_blinking),
            model,
            settings,
            tracks: Vec::new(),
            footprints: Vec::new(),
            residual: Patch::default(),
            matched: MatchedFilter::default(),
            linked: false,
            frames: 0,
            next_label: 0,
            statistics: Statistics::default(),
        })
    }

    /// The online rows of the latest frame, for the tracks that are more likely than `threshold`.
    pub fn estimates(&self, threshold: f64) -> Vec<Estimate> {
        let likely = self
            .tracks
            .iter()
            .filter(|track| track.existence > threshold);
        likely
            .map(|track| track.estimate(&self.model, self.frames.saturating_sub(1)))
            .collect()
    }

    /// Goes on with another model, which must have the same grid and coordinates. Tracks keep their
    /// spots.
    pub fn set_model(&mut self, model: Model) -> Result<(), Error> {
        let shape = |model: &Model| {
            let extra = model.no_particles().states_mut().extra.len();
            [model.grid().height(), model.grid().width(), extra]
        };
        Error::check_shape(
            "the model's rows, columns and extra coordinates",
            &shape(&model),
            &shape(&self.model),
        )?;
        self.tracks
            .iter_mut()
            .for_each(|track| track.traits.size.rebase(&self.model, &model));
        self.newborn = start::newborn_variances(&model, self.settings.seed);
        self.model = model;
        Ok(())
    }

    /// A copy of the posterior after the latest frame.
    pub fn posterior(&self) -> PoissonMultiBernoulli {
        let mut posterior = PoissonMultiBernoulli::default();
        posterior
            .undetected
            .blocks
            .extend(self.tiles.iter().map(|tile| tile.particles.clone()));
        let tracks = self.tracks.iter().map(|track| {
            Bernoulli::new(track.label, track.existence, track.cloud.particles.clone())
        });
        posterior.tracks.components.extend(tracks.flatten());
        posterior
    }

    /// What happened in the latest frame.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Predicts the tracks, and returns for each the others that may share a cell with it.
    fn predict(&mut self, frame: &Frame) -> Vec<Vec<usize>> {
        let Self {
            model,
            habit,
            tracks,
            linked,
            ..
        } = self;
        let each = tracks.par_iter_mut().with_min_len(CHUNK);
        each.for_each_init(Scratch::lend, |scratch, track| {
            track.predict(model, habit, frame, *linked, scratch)
        });
        let index = RegionIndex::new(model.grid(), tracks.iter().map(|track| track.window));
        let each = tracks.par_iter_mut().enumerate().with_min_len(CHUNK);
        let found = each.map_init(Scratch::lend, |scratch, (own, track)| {
            let mut neighbours = index.overlapping(track.window);
            neighbours.retain(|&other| other != own);
            if !neighbours.is_empty() && !model.sensor().makes_allowances() {
                track.foresee(model, scratch);
            }
            let mut footprint = if neighbours.is_empty() {
                Footprint::default()
            } else {
                track.predicted_footprint.clone()
            };
            footprint.weaken(track.existence * (1.0 - track.traits.blinking.darkness()));
            (neighbours, footprint)
        });
        let neighbours;
        (neighbours, self.footprints) = found.unzip();
        neighbours
    }

    /// Weighs the Poisson part against what the tracks leave unexplained, and starts tracks on its
    /// peaks.
    fn update_poisson(&mut self, frame: &Frame) {
        let Self {
            model,
            settings,
            residual,
            matched,
            ..
        } = self;
        self.footprints
            .iter()
            .for_each(|footprint| model.sensor().absorb(residual, footprint));
        matched.update(model.sensor(), residual);
        let birth_density =
            model.newcomers(self.frames, frame.step()) / model.grid().cells() as f64;
        let scene = Scene {
            model,
            settings,
            frame,
            residual,
            matched,
            birth_density,
        };
        let strips = self.tiles.par_chunk_by_mut(Tile::shares_strip);
        let peaks = strips.map_init(TileScratch::default, |scratch, strip| {
            Tile::update_strip(strip, &scene, scratch)
        });
        let peaks = peaks.collect::<Vec<_>>().concat();
        self.start_tracks(peaks, birth_density, &mut Scratch::lend());
    }

    /// Moves spent tracks to the Poisson part.
    fn recycle(&mut self) {
        let Self {
            model,
            settings,
            tiles,
            ..
        } = self;
        let mut scratch = Scratch::lend();
        for track in self
            .tracks
            .extract_if(.., |track| track.is_spent(settings, model))
        {
            self.statistics.retired += 1;
            let [x, y] = track.state.position();
            if let Some(cell) = model.grid().cell(x, y) {
                let width = model.grid().width();
                let tile =
                    &mut tiles[cell / width / SIDE * width.div_ceil(SIDE) + cell % width / SIDE];
                let remains = track.cloud.thin(
                    REMAINS,
                    track.existence.min(settings.recycle_threshold),
                    &mut scratch,
                );
                tile.particles
                    .extend_from(&remains, &(0..remains.len() as u32).collect::<Vec<_>>());
            }
        }
    }
}

impl Tracker<Frame> for OverlapFilter {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        self.model.check(frame)?;
        self.model.sensor().load(frame, &mut self.residual);
        self.statistics = Statistics::default();
        // Spent tracks stay for the frame in which they were refuted, so that a smoother sees the
        // refutation.
        self.recycle();
        let neighbours = self.predict(frame);
        self.update_tracks(&neighbours);
        self.update_poisson(frame);
        self.frames += 1;
        self.statistics.components = self.tracks.len();
        Ok(self.estimates(self.settings.report_threshold))
    }
}
