//! The filter of each sign and the detector's objects, as one tracker.

use std::collections::HashMap;

use rayon::prelude::*;
use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_image::in_parallel;
use tbd_vet::Verdict;

use super::front::Prepared;
use crate::detect::Sighted;
use crate::filter::{Engine, Role};
use crate::plan::Plan;
use crate::validate::relay::{self, Relay};
use crate::validate::{self, Scored, Validator};
use crate::{Error, Polarity, Warning};

/// The filter of the decoys holds so many tracks, and one more for each so many cells. Only the strongest decoys
/// decide, and the highest peaks start first. In a crowd, every gap between the objects would get a track.
const DECOY_ROOM: (usize, usize) = (100, 4000);
/// Rows per unit of parallel work.
const READINGS: usize = 64;

#[derive(Debug)]
pub(super) struct Trackers {
    plan: Plan,
    /// For the frames as they are, and perhaps for their negatives.
    engines: Vec<Engine>,
    validator: Option<Validator>,
    /// Only where rows have several sources.
    relay: Option<Relay>,
    frames: usize,
    /// The sum of the squared scores of each of the detector's pieces, by its key.
    scores: HashMap<u64, f64>,
}

impl Trackers {
    pub(super) fn new(plan: &Plan) -> Result<Self, Error> {
        let mut mirror = plan.clone();
        if plan.has_decoys() {
            let (fewest, cells_each) = DECOY_ROOM;
            mirror.max_tracks = plan.max_tracks.min(fewest + plan.grid.cells() / cells_each);
        }
        let plans = [plan]
            .into_iter()
            .chain(plan.has_mirror().then_some(&mirror));
        let roles = match plan.has_decoys() {
            true => [Role::BesideDecoys, Role::Decoys],
            false => [Role::Alone; 2],
        };
        let engines = plans.zip(roles).map(|(own, role)| Engine::new(own, role));
        Ok(Self {
            plan: plan.clone(),
            engines: engines.collect::<Result<_, _>>()?,
            validator: plan.validates().then(|| Validator::new(plan)),
            relay: (plan.detects() || plan.has_mirror() || plan.validates()).then(Relay::default),
            frames: 0,
            scores: HashMap::new(),
        })
    }

    /// The most frames by which a row comes late.
    pub(super) fn lag(&self) -> usize {
        self.filter_lag() + self.relay.as_ref().map_or(0, |_| relay::GAP)
    }

    /// The frames by which the filter's rows reach the relay late.
    fn filter_lag(&self) -> usize {
        self.plan.lag + self.validator.as_ref().map_or(0, |_| validate::WAIT)
    }

    /// The rows of the filters whose tracks are objects, under their keys.
    fn validate(&mut self, mut found: Vec<Vec<Estimate>>, is_last: bool) -> Vec<Estimate> {
        let Some(validator) = &mut self.validator else {
            return keyed(found).map(|own| own.1).collect();
        };
        let score = |rows: Vec<(usize, Estimate)>| -> Vec<Scored> {
            let each = rows.into_par_iter().with_min_len(READINGS);
            each.map(|(engine, row)| Scored::new(row, self.engines[engine].read(&row)))
                .collect()
        };
        let decoys = found.pop_if(|_| self.plan.has_decoys()).unwrap_or_default();
        let decoys = score(decoys.into_iter().map(|row| (1, row)).collect());
        let mut rows = score(keyed(found).collect());
        rows.order_by_key(|own| own.row.frame);
        let end = self
            .frames
            .saturating_sub(if is_last { 0 } else { self.plan.lag });
        validator.sift(&rows, &decoys, end, is_last)
    }

    /// The detector's rows under their keys, with the sign of intensity that the filters give.
    fn enter_detected(&mut self, objects: &[Sighted]) -> Vec<Sighted> {
        // The filter too follows what has half the faintest intensity that it looks for.
        let faintest = 0.5 * self.plan.min_intensity;
        let wanted = objects.iter().filter(|own| own.usual_intensity > faintest);
        let rows = wanted.map(|object| {
            let mut row = object.row;
            if !self.plan.own_widths {
                row.width = self.plan.psf_sigma;
                row.length = row.width;
                row.angle = 0.0;
            }
            row.track = relay::key(0, row.track);
            *self.scores.entry(row.track).or_default() += object.score * object.score;
            if self.plan.polarity == Polarity::Dark {
                row.intensity = -row.intensity;
            }
            Sighted { row, ..*object }
        });
        rows.collect()
    }

    /// Takes the next frame, and returns the rows that are now final.
    pub(super) fn step(&mut self, prepared: &Prepared) -> Result<Vec<Estimate>, Error> {
        let frame = &prepared.frame;
        let engines = self.engines.iter_mut().enumerate();
        let found = in_parallel(engines, |(side, engine)| match side {
            0 => engine.step(frame),
            _ => engine.step(&frame.clone().negated()),
        });
        let found = found.into_iter().collect::<Result<Vec<_>, _>>()?;
        self.frames += 1;
        if self.relay.is_none() {
            return Ok(found.concat());
        }
        let detected = self.enter_detected(&prepared.objects);
        let mut rows = Vec::new();
        match &mut self.validator {
            Some(validator) => validator.observe(&frame.warp(), detected, prepared.is_white),
            None => rows.extend(detected.iter().map(|own| own.row)),
        }
        rows.extend(self.validate(found, false));
        let end = self.frames.saturating_sub(self.filter_lag());
        let rows = self.relay.as_mut().map(|relay| relay.advance(rows, end));
        Ok(self.in_view(rows.unwrap_or_default()))
    }

    pub(super) fn finish(&mut self) -> Vec<Estimate> {
        let found = in_parallel(&mut self.engines, Engine::finish);
        if self.relay.is_none() {
            return found.concat();
        }
        let rows = self.validate(found, true);
        let rows = self
            .relay
            .as_mut()
            .map(|relay| relay.finish(rows, self.frames));
        self.in_view(rows.unwrap_or_default())
    }

    /// The `rows` without the unseen ones within a width of the edge. Such an object is far likelier to have
    /// stepped outside than to be dark.
    fn in_view(&self, mut rows: Vec<Estimate>) -> Vec<Estimate> {
        let grid = self.plan.grid;
        rows.retain(|row| {
            let is_at_edge =
                |at: f64, cells: usize| cells > 1 && at.min((cells - 1) as f64 - at) < row.width;
            row.seen > 0.5 || !(is_at_edge(row.x, grid.width()) || is_at_edge(row.y, grid.height()))
        });
        rows
    }

    /// How many of the filter's tracks were no stronger than clutter, or parts of other objects.
    pub(super) fn invalid(&self) -> usize {
        self.validator.as_ref().map_or(0, Validator::rejected)
    }

    /// The filters' verdicts on the tracks that have ended since the last call.
    pub(super) fn verdicts(&mut self) -> Vec<Verdict> {
        let mut all = Vec::new();
        for (source, engine) in (1..).zip(&mut self.engines) {
            for mut verdict in engine.verdicts() {
                if let Some(relay) = &self.relay {
                    verdict.track = relay
                        .label(relay::key(source, verdict.track))
                        .unwrap_or(u64::MAX);
                }
                all.push(verdict);
            }
        }
        all
    }

    /// For each label with detections, the signal-to-noise ratio of them all together.
    pub(super) fn detected_snr(&self) -> HashMap<u64, f64> {
        let mut keys: Vec<_> = self.scores.keys().copied().collect();
        keys.order_by(Ord::cmp);
        let mut all = HashMap::new();
        for key in keys {
            if let Some(label) = self.relay.as_ref().and_then(|relay| relay.label(key)) {
                let snr: &mut f64 = all.entry(label).or_default();
                *snr = snr.hypot(self.scores[&key].sqrt());
            }
        }
        all
    }

    /// For each label whose track has ended, how many tracks as strong as its strongest piece the
    /// clutter of all frames so far would give.
    pub(super) fn expected_false(&self) -> HashMap<u64, f64> {
        let mut all = HashMap::new();
        for (&key, &rate) in self.validator.iter().flat_map(Validator::false_rates) {
            if let Some(label) = self.relay.as_ref().and_then(|relay| relay.label(key)) {
                let least = all.entry(label).or_insert(f64::INFINITY);
                *least = least.min(f64::from(rate) * self.frames as f64);
            }
        }
        all
    }

    /// What speaks against the tracks, if they are validated.
    pub(super) fn doubts(&self) -> Option<Option<Warning>> {
        self.validator.as_ref().map(Validator::warning)
    }

    /// Whether the latest frame met the limit on tracks.
    pub(super) fn is_full(&self) -> bool {
        self.engines[0].is_full()
    }
}

/// The rows of the filters under their keys, each with the place of its filter. The second finds the dark
/// objects among bright ones, whose intensity is negative.
fn keyed(found: Vec<Vec<Estimate>>) -> impl Iterator<Item = (usize, Estimate)> {
    (1..).zip(found).flat_map(|(source, rows)| {
        rows.into_iter().map(move |mut row| {
            row.track = relay::key(source, row.track);
            if source > 1 {
                row.intensity = -row.intensity;
            }
            (source - 1, row)
        })
    })
}
