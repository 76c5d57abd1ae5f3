//! Splits and merges, from the tracks alone.
//!
//! A track has split from another if it begins on it, and takes its light from it. A merge is a split
//! backwards in time. One that is soon undone by a split is two objects that have crossed.

use std::collections::BTreeMap;

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_image::{PointGrid, distance, median};
use tbd_io::Link;

use super::TrackSummary;

/// The width of a spot that nothing is known of, in pixels.
const USUAL_WIDTH: f32 = 1.5;
/// Two halves get a track each by the time that they are so many widths and pixels apart.
const REACH: [f32; 2] = [5.0, 1.5];
/// Around a split, the tracks may be missing from so many frames.
const GAP: usize = 6;
/// A track's light before or after a split is the median of up to so many rows, and at least so many.
const ROWS: usize = 12;
const FEWEST: usize = 3;
/// The halves part over this many times [`ROWS`], in which a track's light is neither that before nor after.
const UNSETTLED: usize = 2;
/// The parent must lose this share of its child's light. It would lose all, and a bystander none.
const TAKEN: f32 = 0.4;
/// Two objects that cross stay under one track for up to so many frames.
const CROSSING: usize = 32;

/// A lit row.
#[derive(Clone, Copy, Debug)]
struct Point {
    frame: usize,
    place: [f32; 2],
    /// Its height, and its width if the row has one.
    height: f32,
    width: f32,
}

/// All that is kept of the rows, by track.
#[derive(Clone, Debug, Default)]
pub(crate) struct Paths(BTreeMap<u64, Vec<Point>>);

/// A track that begins on another, in this frame.
#[derive(Clone, Copy, Debug)]
struct Branch {
    child: u64,
    parent: u64,
    frame: usize,
}

/// The usual light of some points, but for a constant factor.
fn light(points: &[Point]) -> f32 {
    median(points.iter().map(|own| own.height * own.width * own.width))
}

/// How far from one point the other may begin, if it has split from it.
fn reach(one: &Point, other: &Point) -> f32 {
    REACH[0] * one.width.max(other.width) + REACH[1]
}

impl Paths {
    /// Takes the next row of its track.
    pub(crate) fn add(&mut self, row: &Estimate) {
        let points = self.0.entry(row.track).or_default();
        points.extend((row.seen > 0.5).then_some(Point {
            frame: row.frame,
            place: [row.x as f32, row.y as f32],
            height: row.intensity as f32,
            width: row.width as f32,
        }));
    }

    /// The same paths backwards in time, in which this frame is the first.
    fn reversed(&self, last: usize) -> Self {
        let reverse = |points: &Vec<Point>| {
            let turned = |own: &Point| Point {
                frame: last - own.frame,
                ..*own
            };
            points.iter().rev().map(turned).collect()
        };
        Self(
            self.0
                .iter()
                .map(|(&track, points)| (track, reverse(points)))
                .collect(),
        )
    }

    /// The tracks that begin on an earlier one, each with the nearest such.
    fn branches(&self) -> Vec<Branch> {
        let mut by_frame: BTreeMap<usize, Vec<(u64, Point)>> = BTreeMap::new();
        for (&track, points) in &self.0 {
            for point in points.iter().skip(FEWEST - 1) {
                by_frame
                    .entry(point.frame)
                    .or_default()
                    .push((track, *point));
            }
        }
        let index = |points: &Vec<(u64, Point)>| {
            let widest = points.iter().map(|own| own.1.width).fold(0.0, f32::max);
            (
                PointGrid::new(points.iter().map(|own| own.1.place), 16.0),
                widest,
            )
        };
        let grids: BTreeMap<_, _> = by_frame
            .iter()
            .map(|(&frame, own)| (frame, index(own)))
            .collect();
        let branch = |(&child, points): (&u64, &Vec<Point>)| {
            let start = points.first().filter(|_| points.len() >= FEWEST)?;
            // The latest row of each track stands for it.
            let mut near = BTreeMap::new();
            for (frame, (grid, widest)) in grids.range(start.frame.saturating_sub(GAP)..start.frame)
            {
                for at in grid.near(
                    start.place,
                    2.0 * (REACH[0] * widest.max(start.width) + REACH[1]),
                ) {
                    let (track, point) = by_frame[frame][at];
                    near.insert(
                        track,
                        distance(point.place, start.place) / reach(&point, start),
                    );
                }
            }
            let nearest = near.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
            nearest.filter(|own| own.1 < 1.0).map(|(parent, _)| Branch {
                child,
                parent,
                frame: start.frame,
            })
        };
        self.0.iter().filter_map(branch).collect()
    }

    /// Whether the child of `branch` has its light from its parent. `all` may hold its siblings.
    fn is_split(&self, branch: &Branch, all: &[Branch]) -> bool {
        let parent = &self.0[&branch.parent];
        let (earlier, later) =
            parent.split_at(parent.partition_point(|own| own.frame < branch.frame));
        if later.len() < FEWEST {
            // One track that follows on another is that object still.
            let is_sibling = |other: &Branch| {
                other.parent == branch.parent
                    && other.child != branch.child
                    && other.frame.abs_diff(branch.frame) <= ROWS
            };
            return all.iter().any(is_sibling);
        }
        let settled = |points: &[Point]| {
            let end = points.len().min(UNSETTLED * ROWS);
            light(&points[end.saturating_sub(ROWS)..end])
        };
        let before: Vec<Point> = earlier
            .iter()
            .rev()
            .take(UNSETTLED * ROWS)
            .copied()
            .collect();
        let taken = (settled(&before) - settled(later)) / settled(&self.0[&branch.child]);
        // Rows without an intensity tell only places.
        taken > TAKEN || taken.is_nan()
    }

    /// The branches that are splits. `backwards` has the same paths, from the frame `last` back.
    fn splits(&self, backwards: &Self, last: usize) -> Vec<Branch> {
        let all = self.branches();
        let hosts: BTreeMap<u64, u64> = backwards
            .branches()
            .iter()
            .map(|own| (own.child, own.parent))
            .collect();
        let ends = self
            .0
            .iter()
            .filter_map(|(&track, points)| Some((track, *points.last()?)));
        let mut ends: Vec<_> = ends.filter(|own| own.1.frame < last).collect();
        ends.order_by_key(|own| own.1.frame);
        // An object that was lost in the parent or near the place has come out again.
        let has_come_back = |branch: &Branch| {
            let start = self.0[&branch.child][0];
            let first = ends.partition_point(|own| own.1.frame + CROSSING < start.frame);
            let mut lately = ends[first..]
                .iter()
                .take_while(|own| own.1.frame <= start.frame + GAP);
            lately.any(|(track, end)| {
                let is_near = distance(end.place, start.place) < 2.0 * reach(end, &start);
                ![branch.parent, branch.child].contains(track)
                    && (is_near || hosts.get(track) == Some(&branch.parent))
            })
        };
        let splits = all
            .iter()
            .filter(|own| self.is_split(own, &all) && !has_come_back(own));
        splits.copied().collect()
    }

    /// The splits and merges. A track whose rows have no width gets one from `width`.
    pub(crate) fn links(mut self, width: impl Fn(u64) -> Option<f64>) -> Vec<Link> {
        for (&track, points) in &mut self.0 {
            let usual = width(track).map_or(USUAL_WIDTH, |own| own as f32).max(0.5);
            let lacking = points.iter_mut().filter(|own| own.width <= 0.0);
            lacking.for_each(|own| own.width = usual);
        }
        let ends = self.0.values().filter_map(|points| points.last());
        let last = ends.map(|own| own.frame).max().unwrap_or(0);
        let backwards = self.reversed(last);
        let splits = self.splits(&backwards, last);
        let merges = backwards.splits(&self, last);
        let mut links: BTreeMap<u64, Link> = BTreeMap::new();
        for Branch { child, parent, .. } in splits {
            links.entry(child).or_insert(Link::new(child)).parent = Some(parent);
        }
        for Branch { child, parent, .. } in merges {
            links.entry(child).or_insert(Link::new(child)).merged_into = Some(parent);
        }
        links.into_values().collect()
    }

    /// Gives `summaries`, which are by number, their splits and merges.
    pub(crate) fn enter(self, summaries: &mut [TrackSummary]) {
        for link in self.links(|track| summaries.get(track as usize)?.width) {
            if let Some(summary) = summaries.get_mut(link.track as usize) {
                summary.parent = link.parent;
                summary.merged_into = link.merged_into;
            }
        }
    }
}

impl<'a> FromIterator<&'a Estimate> for Paths {
    /// The rows may come in any order.
    fn from_iter<I: IntoIterator<Item = &'a Estimate>>(rows: I) -> Self {
        let mut paths = Self::default();
        rows.into_iter().for_each(|row| paths.add(row));
        paths
            .0
            .values_mut()
            .for_each(|points| points.order_by_key(|own| own.frame));
        paths
    }
}

/// The splits and merges among any tracks, as the setting `lineage` finds them. `width` is the standard
/// deviation of the spots in pixels, for rows that have none of their own.
pub fn lineage(rows: &[Estimate], width: Option<f64>) -> Vec<Link> {
    Paths::from_iter(rows).links(|_| width)
}
