//! From a plan to a tracker.

mod census;
mod seam;

use rfs_core::{Estimate, Tracker};
use tbd_model::{Frame, Model};
use tbd_vet::{Reading, Verdict, VetSettings, Vetter};
use tmb_baseline::{TmbFilter, TmbSettings};
use tomb_filter::{
    OverlapFilter, OverlapSettings, Smoother, SmootherSettings, TombFilter, TombSettings,
};

use crate::plan::Plan;
use crate::{Background, Error, Filter};
pub(crate) use census::Census;
use seam::Seam;

/// The frames from one revision of the plan to the next.
const REVISION: usize = 32;

/// A tracker, and the check behind it.
#[derive(Debug)]
pub(crate) struct Engine {
    core: Core,
    vetter: Option<Vetter>,
    seam: Option<Seam>,
    /// The plan that the tracker now follows.
    plan: Plan,
    pub(crate) census: Census,
    frames: usize,
}

/// What an engine is for. Where decoys measure the clutter, tracks are judged by their shapes alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Alone,
    BesideDecoys,
    Decoys,
}

/// Any of the trackers.
#[derive(Debug)]
enum Core {
    Paper(Box<TombFilter>),
    Online(Box<OverlapFilter>),
    Smoothed(Box<Smoother>),
    /// With its limit on components.
    Comparator(Box<TmbFilter>, usize),
}

fn comparator(plan: &Plan, model: Model) -> Result<TmbFilter, Error> {
    let mut settings = TmbSettings::default();
    settings.track_particles = plan.particles;
    settings.report_threshold = plan.min_existence;
    settings.max_tracks = plan.track_limit();
    settings.seed = plan.seed;
    if plan.birth_threshold.is_finite() {
        settings.birth_threshold = plan.birth_threshold;
    }
    Ok(TmbFilter::new(model, settings)?)
}

fn paper_filter(plan: &Plan, model: Model) -> Result<TombFilter, Error> {
    let mut settings = TombSettings::default();
    settings.track_particles = plan.particles;
    settings.report_threshold = plan.min_existence;
    settings.max_tracks = plan.track_limit();
    settings.seed = plan.seed;
    Ok(TombFilter::new(model, settings)?)
}

fn overlap_filter(plan: &Plan, model: Model) -> Result<OverlapFilter, Error> {
    let habits = plan.sensor_type().habits();
    let mut settings = OverlapSettings::default();
    settings.dark_probability = habits.dark_probability;
    settings.learns_blinking = habits.dark_probability > 0.0;
    // A spot with a dark ring also matches itself at quite another size.
    settings.own_widths = plan.own_widths && plan.psf_shape.iter().all(|&height| height >= 0.0);
    settings.evidence_ceiling = habits.evidence_ceiling;
    settings.particles_per_cell = plan.particles_per_cell();
    settings.track_particles = plan.particles;
    settings.report_threshold = plan.min_existence;
    settings.max_tracks = plan.track_limit();
    settings.seed = plan.seed;
    Ok(OverlapFilter::new(model, settings)?)
}

fn smoother(plan: &Plan, model: Model) -> Result<Smoother, Error> {
    let mut settings = SmootherSettings::default();
    settings.lag = plan.lag;
    settings.false_tracks = plan.false_tracks;
    settings.shared_frames = plan.shared_frames;
    Ok(Smoother::new(overlap_filter(plan, model)?, settings)?)
}

impl Plan {
    pub(crate) fn vet_settings(&self) -> VetSettings {
        let mut settings = VetSettings::default();
        settings.lag = self.lag;
        settings.false_tracks = self.false_tracks;
        settings.reject = self.vet;
        settings.lasting_clutter = self.shared_frames > 1.0;
        settings.scene_removed = self.background == Background::Estimate;
        if self.causal && settings.scene_removed {
            settings.scene_frames = self.window as f64;
        }
        settings
    }
}

impl Engine {
    pub(crate) fn new(plan: &Plan, role: Role) -> Result<Self, Error> {
        let (seam, padded) = plan
            .geometry
            .wraps(plan.grid)
            .then(|| Seam::new(plan))
            .transpose()?
            .unzip();
        let plan = padded.as_ref().unwrap_or(plan);
        let model = plan.model()?;
        let mut settings = plan.vet_settings();
        settings.judges_clutter = role == Role::Alone;
        settings.measures = role != Role::Decoys;
        let vetter = plan
            .measures
            .then(|| Vetter::new(model.sensor().clone(), settings))
            .transpose()?;
        Ok(Self {
            core: Core::new(plan, model)?,
            vetter,
            seam,
            plan: plan.clone(),
            census: Census::default(),
            frames: 0,
        })
    }

    /// Takes the next frame, and returns the rows that are now final and have passed.
    pub(crate) fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let padded = self.seam.as_ref().map(|seam| seam.pad(frame)).transpose()?;
        let frame = padded.as_ref().unwrap_or(frame);
        let tracker = self.core.tracker();
        let mut rows = tracker.step(frame)?;
        if let Some(vetter) = &mut self.vetter {
            vetter.observe(frame);
            rows = vetter.sift(rows, |track| tracker.preview(track));
        }
        self.frames += 1;
        if self.plan.keep_learning && self.frames.is_multiple_of(REVISION) {
            self.revise()?;
        }
        Ok(self.pass_on(rows))
    }

    pub(crate) fn finish(&mut self) -> Vec<Estimate> {
        let mut rows = self.core.tracker().finish();
        if let Some(vetter) = &mut self.vetter {
            rows = vetter.sift(rows, |_| Vec::new());
            vetter.finish();
        }
        self.pass_on(rows)
    }

    fn pass_on(&mut self, mut rows: Vec<Estimate>) -> Vec<Estimate> {
        // A path between two joined pieces may swing out of the frame.
        rows.retain(|row| self.plan.grid.cell(row.x, row.y).is_some());
        self.census.add(&rows, self.plan.grid);
        match &mut self.seam {
            Some(seam) => seam.stitch(rows),
            None => rows,
        }
    }

    /// Gives the tracker the model that the tracks which have passed call for.
    fn revise(&mut self) -> Result<(), Error> {
        let width = self.plan.sensor_type().sensor(&self.plan)?.spot_width();
        let Some(plan) = self.census.revise(&self.plan, width.into()) else {
            return Ok(());
        };
        match &mut self.core {
            Core::Online(filter) => filter.set_model(plan.model()?)?,
            Core::Smoothed(smoother) => smoother.set_model(plan.model()?)?,
            Core::Paper(_) | Core::Comparator(..) => {}
        }
        self.plan = plan;
        Ok(())
    }

    /// What its frame shows at a row which has just been returned. There is nothing under a mask.
    pub(crate) fn read(&self, row: &Estimate) -> Option<Reading> {
        let mut padded = *row;
        padded.x += self.seam.as_ref().map_or(0.0, Seam::margin);
        self.vetter.as_ref()?.read(&padded)
    }

    /// The verdicts on the tracks that have ended since the last call.
    pub(crate) fn verdicts(&mut self) -> Vec<Verdict> {
        self.vetter
            .as_mut()
            .map(Vetter::verdicts)
            .unwrap_or_default()
    }

    /// The log-likelihood ratio of a smoothed track, beyond what a track needs.
    pub(crate) fn evidence(&self, track: u64) -> f64 {
        match &self.core {
            Core::Smoothed(smoother) => smoother.evidence(track).unwrap_or(0.0),
            _ => 0.0,
        }
    }

    /// Whether the latest frame met the limit on tracks.
    pub(crate) fn is_full(&self) -> bool {
        self.core.is_full()
    }
}

impl Core {
    fn new(plan: &Plan, model: Model) -> Result<Self, Error> {
        Ok(if plan.filter == Filter::Tmb {
            Self::Comparator(Box::new(comparator(plan, model)?), plan.track_limit())
        } else if plan.lag > 0 {
            Self::Smoothed(Box::new(smoother(plan, model)?))
        } else if plan.paper && plan.psf_sigma == 0.0 {
            Self::Paper(Box::new(paper_filter(plan, model)?))
        } else {
            Self::Online(Box::new(overlap_filter(plan, model)?))
        })
    }

    fn tracker(&mut self) -> &mut (dyn Tracker<Frame> + Sync) {
        match self {
            Self::Paper(filter) => &mut **filter,
            Self::Online(filter) => &mut **filter,
            Self::Smoothed(smoother) => &mut **smoother,
            Self::Comparator(filter, _) => &mut **filter,
        }
    }

    fn is_full(&self) -> bool {
        match self {
            Self::Paper(filter) => filter.statistics().at_capacity,
            Self::Online(filter) => filter.statistics().at_capacity,
            Self::Smoothed(smoother) => smoother.filter().statistics().at_capacity,
            Self::Comparator(filter, limit) => 10 * filter.posterior().components.len() > 9 * limit,
        }
    }
}
