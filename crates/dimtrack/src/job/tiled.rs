//! Tracking the tiles of a recording on disk, one after another.

use ndarray::s;
use rfs_core::Estimate;

use crate::estimate::Activity;
use crate::job::no_frames;
use crate::pipeline::Outcome;
use crate::{Error, Job, Pipeline, Recording, Settings, Tile, TileTracks, Tiling};

impl Job {
    /// The place among the `tiles` of the one where most changes. Of equals, it is the first.
    fn busiest(&self, tiles: &[Tile]) -> Result<usize, Error> {
        let description = self.description();
        let probes = Tiling::probes(description.frames.unwrap_or(0));
        let whole = self
            .source
            .recording
            .reopen_part(0..description.height, 0..description.width)?;
        let mut activities: Vec<Activity> = tiles.iter().map(|_| Activity::default()).collect();
        for (index, frame) in whole
            .take(probes.last().map_or(0, |last| last + 1))
            .enumerate()
        {
            let frame = frame?;
            for (activity, tile) in activities
                .iter_mut()
                .zip(tiles)
                .filter(|_| probes.contains(&index))
            {
                activity.add(frame.slice(s![tile.rows.clone(), tile.columns.clone()]));
            }
        }
        let ranked = activities.iter().map(Activity::total).enumerate().rev();
        Ok(ranked
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |best| best.0))
    }

    /// The frames of a tile, and a pipeline for them.
    fn open_tile(&self, tile: &Tile, settings: &Settings) -> Result<(Recording, Pipeline), Error> {
        let recording = self
            .source
            .recording
            .reopen_part(tile.rows.clone(), tile.columns.clone())?;
        let mut pipeline = self.pipeline.for_tile(tile, settings)?;
        pipeline.measure_on(&recording)?;
        Ok((recording, pipeline))
    }

    /// A pipeline that has estimated the settings on the busiest tile.
    pub(crate) fn estimate_tile(&self, tiling: &Tiling) -> Result<Pipeline, Error> {
        let tiles = tiling.tiles();
        let (recording, mut pipeline) =
            self.open_tile(&tiles[self.busiest(&tiles)?], &self.tile_settings(tiling))?;
        pipeline.look_ahead_in(&recording)?;
        pipeline.estimate(recording.map(|frame| Ok(frame?)))?;
        Ok(pipeline)
    }

    fn tile_settings(&self, tiling: &Tiling) -> Settings {
        Settings {
            tile: Some(tiling.side()),
            ..self.pipeline.given().clone()
        }
    }

    /// Tracks the busiest tile with estimation and the others with its settings, and returns the
    /// joined rows.
    pub(crate) fn run_tiles(&mut self, tiling: &Tiling) -> Result<Vec<Estimate>, Error> {
        self.pipeline.check_summary()?;
        let tiles = tiling.tiles();
        let first = self.busiest(&tiles)?;
        let mut settings = self.tile_settings(tiling);
        let mut found = vec![TileTracks::default(); tiles.len()];
        let mut report = None;
        let mut rejected = 0;
        let mut read = 0;
        for place in [first]
            .into_iter()
            .chain((0..tiles.len()).filter(|&place| place != first))
        {
            let (mut recording, mut pipeline) = self.open_tile(&tiles[place], &settings)?;
            if place == first {
                pipeline.look_ahead_in(&recording)?;
            }
            let watcher = &mut self.source.watcher;
            let frames = recording.by_ref().map(|frame| {
                read += 1;
                watcher(read / tiles.len())?;
                Ok(frame?)
            });
            let own = &mut found[place];
            pipeline.run::<Error>(frames, |rows| {
                own.rows.extend_from_slice(rows);
                Ok(())
            })?;
            own.summaries = pipeline.summaries();
            own.warnings = pipeline.own_warnings();
            rejected += pipeline.report().rejected;
            if place == first {
                settings = pipeline.settings().cloned().ok_or_else(no_frames)?;
                report = Some(pipeline.report());
                self.pipeline.describe(recording.description());
            }
        }
        let TileTracks {
            mut rows,
            summaries,
            warnings,
        } = tiling.join(found)?;
        let mut report = report.unwrap_or_default();
        report.kept = summaries.len();
        report.rejected = rejected;
        let outcome = Outcome {
            settings,
            report,
            summaries,
            warnings,
        };
        self.pipeline.conclude(outcome, &mut rows)?;
        Ok(rows)
    }
}
