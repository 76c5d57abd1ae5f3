//! The frames within the lag, and tracing an object's birth back through them.

use std::collections::VecDeque;

use rfs_core::Stream;
use tbd_model::{Footprint, Frame};

use super::trajectory::{Node, Trajectory};
use crate::OverlapFilter;
use crate::cloud::{Cloud, allow_dark};
use crate::index::RegionIndex;
use crate::overlap::{Look, Source};
use crate::scratch::Scratch;

/// The search for a birth stops once the evidence has fallen this far below its peak.
const HOPELESS: f64 = 9.0;
/// It also stops after so many frames in a row with less than this log-likelihood ratio to either side, as under a
/// mask. Rows before those would be mere extrapolation.
const LONGEST_BLIND: usize = 16;
const UNTELLING: f64 = 0.1;

/// A frame, and what the filter's tracks explained of it.
#[derive(Debug)]
pub(super) struct Record {
    pub(super) frame: Frame,
    /// Each track's label, glare and footprint.
    pub(super) footprints: Vec<((u64, Source), Footprint)>,
    pub(super) index: RegionIndex,
}

/// The frames whose rows have not been reported yet.
#[derive(Debug, Default)]
pub(super) struct History {
    /// The frame of the first record.
    pub(super) first: usize,
    pub(super) records: VecDeque<Record>,
}

impl History {
    pub(super) fn record(&self, frame: usize) -> Option<&Record> {
        self.records.get(frame.checked_sub(self.first)?)
    }

    /// Replaces the nodes before `anchor` by following the object backwards in time, with the
    /// signal of the other confirmed tracks removed. A birth in each frame is as likely as the
    /// evidence gathered from there on.
    pub(super) fn trace(
        &self,
        filter: &OverlapFilter,
        (label, trajectory): (u64, &mut Trajectory),
        anchor: usize,
        is_rival: &(impl Fn(u64) -> bool + Sync),
        scratch: &mut Scratch,
    ) {
        let Some(start) = trajectory.node(anchor).map(|node| node.smoothed) else {
            return;
        };
        let Some(traits) = trajectory.traits.clone() else {
            return;
        };
        let model = traits.size.model(&filter.model);
        let settings = &filter.settings;
        let mut blinking = traits.blinking.when_lit();
        let count = settings.track_particles;
        let mut cloud = Cloud::around(
            &start,
            1.2,
            model,
            count,
            Stream::new(settings.seed ^ 1 << 62, label),
        );
        cloud.adopt(&traits.modes, &start, 1.2);
        // Latest first: each earlier frame with its link from the later one, and the log-weight of
        // a birth in each.
        let mut found = Vec::new();
        let mut births = Vec::new();
        let mut total = 0.0;
        let mut peak = 0.0f64;
        let mut blind = 0;
        for frame in (self.first..=anchor).rev() {
            let Some(record) = self.record(frame) else {
                break;
            };
            let (staying, link) = cloud.predict_linked(
                model,
                -record.frame.step(),
                &record.frame.warp().inverse(),
                scratch,
            );
            // Coming in over the edge is a far likelier start than appearing from nothing.
            let density = model.newcomers(frame, record.frame.step()).max(1e-12);
            let entering = (1.0 - staying) * 10.0 * model.birth().rate();
            // A track begins with a lit frame.
            births.push(total + ((density + entering) * (1.0 - blinking.darkness())).ln());
            let Some(earlier) = frame.checked_sub(1).and_then(|frame| self.record(frame)) else {
                break;
            };
            if staying <= 0.0 || total < peak - HOPELESS || blind >= LONGEST_BLIND {
                break;
            }
            let sensor = filter.model.sensor();
            sensor.load_region(&earlier.frame, cloud.window(model), &mut scratch.patch);
            let near = earlier
                .index
                .overlapping(scratch.patch.region())
                .into_iter()
                .map(|at| &earlier.footprints[at]);
            let rivals: Vec<_> = near
                .filter(|((other, _), _)| *other != label && is_rival(*other))
                .collect();
            rivals
                .iter()
                .for_each(|(_, footprint)| model.sensor().absorb(&mut scratch.patch, footprint));
            scratch.plain.clone_from(&scratch.patch);
            blinking = blinking.next(&filter.habit);
            let dark = blinking.darkness();
            let support = cloud.weigh_alone(model, dark, scratch);
            blinking = blinking.given(support.mean);
            blind = if support.mean.abs() < UNTELLING {
                blind + 1
            } else {
                0
            };
            if blinking.darkness() < 0.5 {
                cloud.fit(model, rivals.is_empty(), scratch);
            }
            let state = cloud.conclude(scratch);
            let glares = |source: &Source| {
                source.glares_at(model.sensor(), &state.mean, traits.is_independent())
            };
            let glared = rivals.iter().any(|((_, source), _)| glares(source));
            let most = if glared { 0.0 } else { f64::INFINITY };
            let evidence = allow_dark(support.bounded(settings.evidence_ceiling), dark).min(most);
            total += evidence + (staying * model.survival(record.frame.step())).ln();
            peak = peak.max(total);
            let credit = allow_dark(
                support.towards_report(settings.evidence_ceiling, model),
                dark,
            )
            .min(most);
            cloud.resample(count, &state, scratch);
            let mut look = Look::new(&filter.model, &traits.size, &blinking);
            look.glared = glared;
            found.push((state, look, credit, link));
        }

        let top = births.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let sum: f64 = births.iter().map(|birth| (birth - top).exp()).sum();
        let mut nodes = Vec::new();
        let mut born = 0.0;
        let mut before = None;
        for (&(state, look, evidence, link), birth) in found.iter().zip(births.iter().skip(1)).rev()
        {
            let born_before = born;
            born += (birth - top).exp() / sum;
            let state = before
                .filter(|_| born > 1e-9)
                .map_or(state, |looked| state.mix(&looked, born_before / born));
            before = Some(link.look_back(&state));
            nodes.push(Node::fixed(state, look, evidence, born.min(1.0)));
        }
        trajectory.nodes.drain(..anchor - trajectory.first);
        trajectory.first = anchor - nodes.len();
        nodes
            .into_iter()
            .rev()
            .for_each(|node| trajectory.nodes.push_front(node));
        trajectory.traced = true;
    }
}
