//! Telling a second track on one object.

use std::collections::BTreeMap;

use super::trajectory::{Node, Trajectory};

/// Two rows are on one object if they are within this many widths, or this many cells, beyond its
/// trail.
const WIDTHS: f64 = 1.5;
const CELLS: f64 = 2.5;
/// The share of its life that a duplicate spends on the other's object, or in the glare of any.
const TOGETHER: f64 = 0.7;
const GLARED: f64 = 0.4;

fn living(piece: &Trajectory) -> impl Iterator<Item = (usize, &Node)> + Clone {
    (piece.first..)
        .zip(&piece.nodes)
        .filter(|(_, node)| node.alive > 0.5 && node.look.seen > 0.5)
}

fn share(piece: &Trajectory, holds: impl Fn(usize, &Node) -> bool) -> f64 {
    living(piece)
        .filter(|&(frame, node)| holds(frame, node))
        .count() as f64
        / living(piece).count() as f64
}

fn light(piece: &Trajectory) -> f64 {
    living(piece)
        .map(|(_, node)| node.smoothed.intensity())
        .sum()
}

fn is_on(node: &Node, host: &Node) -> bool {
    let [x, y, ..] = node.smoothed.mean;
    let [host_x, host_y, vx, vy, _] = host.smoothed.mean;
    // Objects of one cell are told apart by the filter as soon as they are in different cells.
    let reach = if host.look.width > 0.0 {
        CELLS.max(WIDTHS * host.look.width)
    } else {
        0.5
    };
    let reach = reach + 0.5 * (vx * vx + vy * vy).sqrt();
    host.alive > 0.5 && (x - host_x).powi(2) + (y - host_y).powi(2) < reach * reach
}

/// Whether `piece` has no life of its own beside the `others`, of which it may be one.
pub(super) fn is_duplicate(piece: &Trajectory, others: &BTreeMap<u64, Trajectory>) -> bool {
    let Some((middle, node)) = living(piece).nth(living(piece).count() / 2) else {
        return false;
    };
    let hosts = |other: &Trajectory| {
        other.node(middle).is_some_and(|host| is_on(node, host))
            && light(other) > light(piece)
            && share(piece, |frame, node| {
                other.node(frame).is_some_and(|host| is_on(node, host))
            }) > TOGETHER
    };
    share(piece, |_, node| node.look.glared) > GLARED
        || others.values().filter(|other| other.traced).any(hosts)
}
