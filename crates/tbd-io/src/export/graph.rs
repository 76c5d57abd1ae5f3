//! Rows as the nodes of a graph, whose edges follow the tracks, their splits and their merges.

use std::collections::BTreeMap;

use rfs_core::Estimate;
use rfs_core::order::Sort;

use super::Tracks;
use crate::Fault;
use crate::error::invalid;

/// Where a track came from, and where it went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The track's number.
    pub track: u64,
    /// The track that it split from.
    pub parent: Option<u64>,
    /// The track that it joined.
    pub merged_into: Option<u64>,
}

impl Link {
    /// A track with neither.
    pub fn new(track: u64) -> Self {
        Self {
            track,
            ..Self::default()
        }
    }
}

/// A node is a place among the rows.
pub(super) struct Graph<'a> {
    /// In order of frame.
    pub(super) rows: &'a [Estimate],
    pub(super) tracks: Tracks,
    /// Each leads to a later frame. They are in order.
    pub(super) edges: Vec<[usize; 2]>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(rows: &'a [Estimate], links: &[Link]) -> Result<Self, Fault> {
        let mut tracks = Tracks::new();
        for (place, row) in rows.iter().enumerate() {
            tracks.entry(row.track).or_default().push(place);
        }
        let steps = tracks.values().flat_map(|nodes| nodes.windows(2));
        let mut edges: Vec<_> = steps.map(|pair| [pair[0], pair[1]]).collect();
        let nodes = |track: Option<u64>| Some((track?, tracks.get(&track?)?));
        for link in links {
            let Some((track, own)) = nodes(Some(link.track)) else {
                continue;
            };
            let [first, last] = [own[0], own[own.len() - 1]];
            if let Some((parent, theirs)) = nodes(link.parent) {
                let Some(&source) = theirs
                    .iter()
                    .rfind(|&&at| rows[at].frame < rows[first].frame)
                else {
                    invalid!(
                        "track {track} has the parent {parent}, which has no row before its own"
                    );
                };
                edges.push([source, first]);
            }
            if let Some((host, theirs)) = nodes(link.merged_into) {
                let Some(&target) = theirs.iter().find(|&&at| rows[at].frame > rows[last].frame)
                else {
                    invalid!("track {track} merges into {host}, which has no row after its own");
                };
                edges.push([last, target]);
            }
        }
        edges.order_by(Ord::cmp);
        edges.dedup();
        Ok(Self {
            rows,
            tracks,
            edges,
        })
    }

    /// For each node, the lowest track number in all that it is connected to.
    pub(super) fn lineages(&self) -> Vec<u64> {
        let mut lower: BTreeMap<u64, u64> = BTreeMap::new();
        let root = |lower: &BTreeMap<u64, u64>, mut track: u64| {
            while let Some(&next) = lower.get(&track) {
                track = next;
            }
            track
        };
        for edge in &self.edges {
            let [one, other] = edge.map(|node| root(&lower, self.rows[node].track));
            if one != other {
                lower.insert(one.max(other), one.min(other));
            }
        }
        self.rows
            .iter()
            .map(|row| root(&lower, row.track))
            .collect()
    }

    /// For each node, the number of its tracklet: a longest path on which nothing splits or merges.
    pub(super) fn tracklets(&self) -> Vec<u64> {
        let mut leaving = vec![0; self.rows.len()];
        let mut sources = vec![Vec::new(); self.rows.len()];
        for &[source, target] in &self.edges {
            leaving[source] += 1;
            sources[target].push(source);
        }
        let mut numbers = 0..;
        let mut tracklets: Vec<u64> = Vec::new();
        for sources in sources {
            tracklets.extend(match sources[..] {
                [only] if leaving[only] == 1 => Some(tracklets[only]),
                _ => numbers.next(),
            });
        }
        tracklets
    }
}
