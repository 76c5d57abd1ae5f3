//! Joining the pieces of one object.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use rayon::prelude::*;
use rfs_core::Stream;
use rfs_core::order::Sort;
use tbd_model::{Model, Region};

use super::CROWD;
use super::history::History;
use super::trajectory::{Node, Trajectory};
use crate::OverlapFilter;
use crate::cloud::Cloud;
use crate::gaussian::{AXES, Gaussian};
use crate::index::RegionIndex;
use crate::logistic;

/// The most frames that two pieces may share, and that may lie between them.
const OVERLAP: usize = 5;
const GAP: usize = 32;
/// The chance per frame that a track loses an object that is still lit, and how fast that falls
/// with the gap.
const LOSS: f64 = 0.002;
const RECOVERY: f64 = 0.2;
/// Ends per unit of parallel work.
const FEW_ENDS: usize = 4;

/// Joins each trajectory that is about to end to the later one that continues it best, if any does.
pub(super) fn join_pieces(
    trajectories: &mut BTreeMap<u64, Trajectory>,
    history: &History,
    filter: &OverlapFilter,
    now: usize,
) {
    let model = &filter.model;
    let traced: Vec<_> = trajectories.iter().filter(|entry| entry.1.traced).collect();
    let each = traced.into_par_iter().with_min_len(CROWD);
    let lives: Vec<_> = each
        .filter_map(|(&label, piece)| Some((label, piece, piece.life()?)))
        .collect();
    let ending: Vec<_> = lives
        .iter()
        .filter(|(.., life)| life.end <= now.min(history.first + OVERLAP + 1))
        .collect();
    if ending.is_empty() {
        return;
    }
    let starting: Vec<_> = lives
        .iter()
        .filter(|(_, piece, _)| piece.number.is_none())
        .collect();
    let place = |piece: &Trajectory, frame| {
        let [x, y, ..] = piece
            .node(frame)
            .map_or([0.0; AXES], |node| node.smoothed.mean)
            .map(|at| at as f32);
        Region::around([x, x], [y, y], [2, 2])
    };
    let index = RegionIndex::new(
        model.grid(),
        starting
            .iter()
            .map(|(_, piece, life)| place(piece, life.start)),
    );

    let sequels = |(label, piece, life): &(u64, &Trajectory, Range<usize>)| {
        let mut pairs = Vec::new();
        let Some((last, traits)) = piece.node(life.end - 1).zip(piece.traits.as_ref()) else {
            return pairs;
        };
        let mut cloud = Cloud::around(
            &last.smoothed,
            1.0,
            model,
            128,
            Stream::new(*label, life.end as u64),
        );
        cloud.adopt(&traits.modes, &last.smoothed, 1.0);
        let mut near = index.overlapping(place(piece, life.end - 1));
        for (frame, record) in
            (life.end..=life.end + GAP).map_while(|frame| Some((frame, history.record(frame)?)))
        {
            if cloud.predict(model, record.frame.step(), &record.frame.warp()) <= 0.0 {
                break;
            }
            near.extend(index.overlapping(cloud.window(model)));
            near.sort_unstable();
            near.dedup();
            for (next_label, next, next_life) in near.iter().map(|&at| starting[at]) {
                let follows = next_life.start + OVERLAP >= life.end
                    && next_life.start > life.start
                    && next_life.end > life.end;
                if let Some(node) = next
                    .node(frame)
                    .filter(|_| follows && frame == next_life.start.max(life.end))
                {
                    let predicted =
                        Gaussian::of(cloud.particles.states(), cloud.particles.weights());
                    let gap = frame - life.end;
                    let missing = traits.blinking.chance_of_gap(&filter.habit, gap)
                        + LOSS * (-RECOVERY * gap as f64).exp();
                    let odds = log_odds(
                        model,
                        predicted,
                        &node.smoothed,
                        missing * model.survival(gap as f32),
                    );
                    if odds > 0.0 {
                        pairs.push((odds, *label, life.end, *next_label, frame));
                    }
                }
            }
        }
        pairs
    };
    let each = ending.into_par_iter().with_min_len(FEW_ENDS);
    let mut pairs = each.map(sequels).collect::<Vec<_>>().concat();
    pairs.order_by(|a, b| b.0.total_cmp(&a.0));
    let mut continued = HashSet::new();
    for (odds, label, end, next_label, start) in pairs {
        let free = !continued.contains(&next_label)
            && !continued.contains(&label)
            && trajectories.contains_key(&next_label);
        if let Some(piece) = free.then(|| trajectories.remove(&label)).flatten() {
            trajectories
                .entry(next_label)
                .and_modify(|next| splice(piece, end, next, start, logistic(odds)));
            continued.insert(next_label);
        }
    }
}

/// The log-odds that `found` is the predicted object, which went missing with the chance `missing`,
/// against a death and a birth.
fn log_odds(model: &Model, mut predicted: Gaussian, found: &Gaussian, missing: f64) -> f64 {
    // A track is usually lost because its object did something unlikely, so the prediction gets
    // some slack.
    for (axis, slack) in [0.5f64, 0.5, 0.1, 0.1].into_iter().enumerate() {
        predicted.covariance[axis][axis] += found.covariance[axis][axis] + slack * slack;
    }
    let area = std::f64::consts::TAU * predicted.area();
    let birth_density = model.birth().rate().max(1e-9) / model.grid().cells() as f64;
    let brightness = (found.intensity() / predicted.intensity()).ln() / 0.5;
    -0.5 * (predicted.distance(&found.mean, 4) + brightness * brightness)
        - (area * birth_density).ln()
        + (missing / (1.0 - model.survival(1.0)).max(2.0 * LOSS)).ln()
}

/// Puts the frames of `piece` before `end`, and a straight line over the gap, in front of `next` at
/// `start`.
fn splice(piece: Trajectory, end: usize, next: &mut Trajectory, start: usize, confidence: f64) {
    let Some((last, first)) = piece.node(end - 1).zip(next.node(start)) else {
        return;
    };
    let from = last.smoothed;
    let to = first.smoothed;
    let mut unseen = last.look;
    unseen.seen = 0.0;
    next.nodes.drain(..start - next.first);
    next.nodes
        .iter_mut()
        .for_each(|node| (node.alive, node.born) = (node.alive / node.born.max(1e-12), 1.0));
    for frame in (end..start).rev() {
        let share = (frame + 1 - end) as f64 / (start + 1 - end) as f64;
        let mut state = from.mix(&to, share);
        // The mixture's spread is that of the two ends; the path between them is known far better.
        for axis in 0..2 {
            let bow = 0.05 * share * (1.0 - share) * (start + 1 - end) as f64;
            state.covariance[axis][axis] =
                from.covariance[axis][axis].max(to.covariance[axis][axis]) + bow;
        }
        next.nodes
            .push_front(Node::fixed(state, unseen, 0.0, confidence));
    }
    for node in piece.nodes.iter().take(end - piece.first).rev() {
        next.nodes.push_front(Node::fixed(
            node.smoothed,
            node.look,
            node.evidence,
            node.alive,
        ));
    }
    next.first = piece.first;
    next.number = piece.number;
    next.past_evidence = piece.past_evidence;
}
