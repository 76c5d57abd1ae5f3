//! The web page of a recording and its tracks.

use std::collections::BTreeMap;
use std::sync::mpsc;

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_model::Frame;
use tbd_plot::{Film, Html, Page, Stacks};

use super::{in_noise_units, title};
use crate::job::no_frames;
use crate::measure::{Photometer, Tally, lineage};
use crate::{Description, Error, Inspection, Job, Link, TrackSummary};

/// What is gathered from the prepared frames, one at a time.
struct Gathered<'a> {
    film: Film,
    stacks: Stacks,
    tallies: BTreeMap<u64, Tally>,
    /// The rows of the frames to come, in order of frame.
    rows: &'a [Estimate],
    /// The width of a grid that wraps.
    around: Option<f64>,
    frames: usize,
    /// In frame intervals.
    time: f64,
}

impl Gathered<'_> {
    fn add(&mut self, frame: &Frame) -> Result<(), Error> {
        let scores = in_noise_units(frame);
        self.film.push(scores.view())?;
        self.stacks.add(self.frames, scores.view());
        self.time += f64::from(frame.step());
        let (now, later) = self
            .rows
            .split_at(self.rows.partition_point(|row| row.frame == self.frames));
        for row in now {
            self.tallies.entry(row.track).or_default().add(
                row,
                self.time,
                &frame.warp(),
                self.around,
            );
        }
        self.rows = later;
        self.frames += 1;
        Ok(())
    }
}

impl Job {
    /// Gives the [`page`](Self::page) these splits and merges. Without any, it looks for them itself if the
    /// settings have `lineage`.
    pub fn set_links(&mut self, links: Vec<Link>) {
        self.links = Some(links);
    }

    /// One self-contained web page, for checking `rows` by eye and saving the tracks that are kept.
    ///
    /// The frames are prepared as for tracking with the job's settings, and each track is measured
    /// on them.
    pub fn page(mut self, rows: &[Estimate]) -> Result<Html, Error> {
        self.prepare_whole()?;
        let count = self.frames_under(rows)?;
        let Self {
            mut source,
            mut pipeline,
            given,
            links,
            ..
        } = self;
        let &Description { height, width, .. } = source.description();
        let mut rows = rows.to_vec();
        rows.order_by_key(|row| (row.frame, row.track));

        let links = match links {
            Some(links) => links,
            None if given.lineage == Some(true) => lineage(&rows, given.psf_sigma),
            None => Vec::new(),
        };
        // The raw frames wait for the width of the spots, which the estimation finds.
        let (queue, waiting) = mpsc::channel();
        let mut photometer = Photometer::holding();
        let mut raw = Film::new((height, width), count)?;
        let mut frames = source.by_ref().map(|frame| {
            let frame = frame?;
            raw.push(frame.view())?;
            queue.send(frame.clone()).ok();
            Ok(frame)
        });
        pipeline.estimate(&mut frames)?;
        let plan = pipeline.plan().cloned().ok_or_else(no_frames)?;
        let is_measured = rows.iter().any(|row| row.flux.is_some());
        let mut measured = rows.clone();
        for row in measured.iter_mut().filter(|row| row.width <= 0.0) {
            row.width = plan.psf_sigma;
        }
        let mut unmeasured = if is_measured {
            &mut []
        } else {
            &mut measured[..]
        };
        let mut gathered = Gathered {
            film: Film::new((height, width), count)?,
            stacks: Stacks::for_page(&rows, plan.psf_sigma),
            tallies: BTreeMap::new(),
            rows: &rows,
            around: plan.around(),
            frames: 0,
            time: 0.0,
        };
        let sensor = plan.sensor_type().sensor(&plan)?;
        let mut hearing = tbd_vet::WholeCheck::new(&sensor, &plan.vet_settings(), by_track(&rows))?;
        while let Some(frame) = pipeline.prepare(&mut frames)? {
            gathered.add(&frame)?;
            hearing.observe(&frame);
            let count = unmeasured.partition_point(|row| row.frame < gathered.frames);
            waiting.try_iter().for_each(|raw| photometer.hold(raw));
            photometer.measure(unmeasured.split_off_mut(..count).unwrap_or_default())?;
            photometer.release(gathered.frames);
        }
        let Gathered {
            film,
            stacks,
            mut tallies,
            ..
        } = gathered;
        for verdict in hearing.verdicts() {
            tallies.entry(verdict.track).or_default().note(verdict);
        }

        let description = source.description();
        let mut page = Page::new(&title(description, count), &rows, raw, film, stacks)?;
        page.set_light_curves(&measured);
        page.set_links(
            links
                .iter()
                .map(|own| (own.track, [own.parent, own.merged_into])),
        );
        let summaries = tallies
            .iter()
            .map(|(&track, tally)| (track, tally.summary(track, None).values().to_vec()));
        page.set_summaries(&TrackSummary::COLUMNS, summaries.collect());
        for (title, facts) in
            Inspection::new(description, &given, &pipeline)?.sections("Found in the frames")
        {
            page.add_section(title, &facts);
        }
        pipeline.describe(description);
        for warning in pipeline.warnings() {
            page.add_note(format!("warning: {warning}"));
        }
        if let Some(note) = outside_note(&rows, description) {
            page.add_note(note);
        }
        Ok(page.to_html())
    }
}

fn by_track(rows: &[Estimate]) -> Vec<Vec<Estimate>> {
    let mut tracks: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
    for row in rows {
        tracks.entry(row.track).or_default().push(*row);
    }
    tracks.into_values().collect()
}

/// A track may coast over the edge. Many rows beyond it are from another recording, or in other
/// units.
fn outside_note(rows: &[Estimate], description: &Description) -> Option<String> {
    const SUSPECT_SHARE: f64 = 0.1;
    let inside = |at: f64, size: usize| (-1.0..=size as f64).contains(&at);
    let is_outside =
        |row: &&Estimate| !(inside(row.x, description.width) && inside(row.y, description.height));
    let count = rows.iter().filter(is_outside).count();
    (count as f64 > SUSPECT_SHARE * rows.len() as f64).then(|| {
        format!(
            "warning: {count} of {} rows lie outside the frames. Check that the tracks are \
             from this recording, and in pixels",
            rows.len()
        )
    })
}
