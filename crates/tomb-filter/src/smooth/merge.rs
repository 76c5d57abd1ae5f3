//! Telling a second track on one object.

use rayon::prelude::*;
use tbd_model::{Grid, Region};

use super::CROWD;
use super::trajectory::{Node, Trajectory};
use crate::index::RegionIndex;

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

/// Within how many cells of `host` a row is on its object.
fn reach(host: &Node) -> f64 {
    let [_, _, vx, vy, _] = host.smoothed.mean;
    // Objects of one cell are told apart by the filter as soon as they are in different cells.
    let reach = if host.look.width > 0.0 {
        CELLS.max(WIDTHS * host.look.width)
    } else {
        0.5
    };
    reach + 0.5 * (vx * vx + vy * vy).sqrt()
}

fn is_on(node: &Node, host: &Node) -> bool {
    let [x, y] = node.smoothed.position();
    let [host_x, host_y] = host.smoothed.position();
    host.alive > 0.5 && (x - host_x).powi(2) + (y - host_y).powi(2) < reach(host).powi(2)
}

/// The cells in which a row can be on the object of `piece`.
fn surroundings(piece: &Trajectory) -> Region {
    let mut bounds = [[f32::MAX, f32::MIN]; 2];
    let mut margin = 0.0f64;
    for node in piece.nodes.iter().filter(|node| node.alive > 0.5) {
        margin = margin.max(reach(node));
        for ([low, high], at) in bounds.iter_mut().zip(node.smoothed.position()) {
            *low = low.min(at as f32);
            *high = high.max(at as f32);
        }
    }
    match margin > 0.0 {
        true => Region::around(bounds[0], bounds[1], [margin.min(1e4) as usize + 1; 2]),
        false => Region::default(),
    }
}

/// The trajectories that another may be a second track of, by where they go.
pub(super) struct Hosts<'a> {
    pieces: Vec<&'a Trajectory>,
    index: RegionIndex,
}

impl<'a> Hosts<'a> {
    pub(super) fn new(grid: Grid, all: impl Iterator<Item = &'a Trajectory>) -> Self {
        let pieces: Vec<_> = all.filter(|piece| piece.traced).collect();
        let each = pieces.par_iter().with_min_len(CROWD);
        let regions: Vec<_> = each.map(|piece| surroundings(piece)).collect();
        Self {
            index: RegionIndex::new(grid, regions),
            pieces,
        }
    }

    /// Whether `piece`, which has not been reported, has no life of its own beside them. It may be one of them.
    pub(super) fn have(&self, piece: &Trajectory) -> bool {
        let Some((middle, node)) = living(piece).nth(living(piece).count() / 2) else {
            return false;
        };
        let hosts = |other: &Trajectory| {
            // A reported track has given up its first frames, so by light alone each of two could beat the other.
            other.node(middle).is_some_and(|host| is_on(node, host))
                && (other.number.is_some() || light(other) > light(piece))
                && share(piece, |frame, node| {
                    other.node(frame).is_some_and(|host| is_on(node, host))
                }) > TOGETHER
        };
        let [x, y] = node.smoothed.position().map(|at| [at as f32; 2]);
        let near = self.index.overlapping(Region::around(x, y, [2, 2]));
        share(piece, |_, node| node.look.glared) > GLARED
            || near.into_iter().any(|at| hosts(self.pieces[at]))
    }
}
