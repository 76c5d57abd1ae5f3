//! Telling a second track on one object.

use std::ops::Range;
use std::sync::OnceLock;

use tbd_model::{Grid, Region};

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

/// The cells in which a row of this `frame` can be on the object of `piece`.
fn surroundings(piece: &Trajectory, frame: usize) -> Region {
    let living = piece.node(frame).filter(|node| node.alive > 0.5);
    living.map_or(Region::default(), |node| {
        let [x, y] = node.smoothed.position().map(|at| [at as f32; 2]);
        Region::around(x, y, [reach(node).min(1e4) as usize + 1; 2])
    })
}

/// The trajectories that another may be a second track of.
pub(super) struct Hosts<'a> {
    grid: Grid,
    pieces: Vec<&'a Trajectory>,
    /// Where they are in each frame from `first` on, once that has been asked.
    indices: Vec<OnceLock<RegionIndex>>,
    first: usize,
}

impl<'a> Hosts<'a> {
    /// Those that are traced among `all`, which lie within these `frames`.
    pub(super) fn new(
        grid: Grid,
        all: impl Iterator<Item = &'a Trajectory>,
        frames: Range<usize>,
    ) -> Self {
        Self {
            grid,
            pieces: all.filter(|piece| piece.traced).collect(),
            first: frames.start,
            indices: frames.map(|_| OnceLock::new()).collect(),
        }
    }

    fn index(&self, frame: usize) -> &RegionIndex {
        let regions = self.pieces.iter().map(|piece| surroundings(piece, frame));
        self.indices[frame - self.first].get_or_init(|| RegionIndex::new(self.grid, regions))
    }

    /// Whether `piece` has no life of its own beside them. It may be one of them.
    pub(super) fn have(&self, piece: &Trajectory) -> bool {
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
        let [x, y] = node.smoothed.position().map(|at| [at as f32; 2]);
        let near = self.index(middle).overlapping(Region::around(x, y, [2, 2]));
        share(piece, |_, node| node.look.glared) > GLARED
            || near.into_iter().any(|at| hosts(self.pieces[at]))
    }
}
