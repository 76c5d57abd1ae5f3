//! Joining the tracks of tiles across their seams.
//!
//! An object near a seam has a piece in each tile that sees it. At any time, one piece carries its
//! label and gives its rows. A label starts only in a tile's own part of the frame, away from its
//! edges, and is handed on to the twin piece once the object is in that one's part.

use std::collections::{BTreeMap, HashMap, HashSet};

use rfs_core::Estimate;
use rfs_core::order::Sort;

use super::{TileTracks, Tiling};
use crate::{TrackSummary, Warning};

/// Rows of two tiles may show one object within this many pixels, or this many of its widths.
const PIXELS: f64 = 3.0;
const WIDTHS: f64 = 1.5;
/// Twins are told by their mean distance over this many frames on each side, so that a crossing
/// misleads none.
const SPAN: usize = 5;

/// A track of one tile.
struct Piece {
    tile: usize,
    /// In order of frame.
    rows: Vec<Estimate>,
    summary: TrackSummary,
}

impl Piece {
    fn at(&self, frame: usize) -> Option<&Estimate> {
        self.rows
            .binary_search_by_key(&frame, |row| row.frame)
            .ok()
            .map(|found| &self.rows[found])
    }

    fn reach(&self) -> f64 {
        PIXELS.max(WIDTHS * self.summary.width.unwrap_or(0.0))
    }

    /// The mean distance from `other` around a frame that both have.
    fn distance(&self, other: &Self, frame: usize) -> f64 {
        let frames = frame.saturating_sub(SPAN)..=frame.saturating_add(SPAN);
        let pairs = frames.filter_map(|frame| self.at(frame).zip(other.at(frame)));
        let distances: Vec<f64> = pairs.map(|(a, b)| (a.x - b.x).hypot(a.y - b.y)).collect();
        distances.iter().sum::<f64>() / distances.len() as f64
    }
}

/// A row, with the number of its piece.
type Entry<'a> = (usize, &'a Estimate);
/// For each piece, those of other tiles that show the same object in one frame.
type Twins = HashMap<usize, Vec<usize>>;

fn pieces_of(tiles: Vec<TileTracks>) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for (
        tile,
        TileTracks {
            mut rows,
            summaries,
            ..
        },
    ) in tiles.into_iter().enumerate()
    {
        let summaries: HashMap<u64, TrackSummary> =
            summaries.into_iter().map(|own| (own.track, own)).collect();
        rows.order_by_key(|row| (row.track, row.frame));
        for rows in rows.chunk_by(|a, b| a.track == b.track) {
            let summary = summaries.get(&rows[0].track).copied().unwrap_or_default();
            pieces.push(Piece {
                tile,
                rows: rows.to_vec(),
                summary,
            });
        }
    }
    pieces
}

/// Pairs the rows of one frame, the nearest first. A piece has at most one twin in each other tile.
fn find_twins(tiling: &Tiling, pieces: &[Piece], entries: &[Entry<'_>]) -> Twins {
    let mut shared: Vec<Entry<'_>> = entries
        .iter()
        .copied()
        .filter(|(_, row)| tiling.is_shared(row))
        .collect();
    shared.order_by(|a, b| a.1.x.total_cmp(&b.1.x));
    let mut pairs = Vec::new();
    for (place, &(own, row)) in shared.iter().enumerate() {
        let reach = pieces[own].reach();
        for &(other, near) in shared[place + 1..]
            .iter()
            .take_while(|(_, near)| near.x - row.x < reach)
        {
            if pieces[own].tile != pieces[other].tile
                && (near.x - row.x).hypot(near.y - row.y) < reach
            {
                pairs.push((pieces[own].distance(&pieces[other], row.frame), own, other));
            }
        }
    }
    pairs.order_by(|a, b| a.0.total_cmp(&b.0));
    let mut twins = Twins::new();
    for (_, first, second) in pairs {
        let is_free = |own: usize, other: usize| {
            twins
                .get(&own)
                .into_iter()
                .flatten()
                .all(|&twin| pieces[twin].tile != pieces[other].tile)
        };
        if is_free(first, second) && is_free(second, first) {
            twins.entry(first).or_default().push(second);
            twins.entry(second).or_default().push(first);
        }
    }
    twins
}

/// Which piece carries which label.
#[derive(Default)]
struct Relay {
    /// By piece.
    labels: HashMap<usize, u64>,
    started: u64,
}

impl Relay {
    /// Passes the label of a piece to the first of the `takers` that has none.
    fn hand_on(&mut self, piece: usize, mut takers: impl Iterator<Item = usize>) {
        let Some(taker) = takers.find(|taker| !self.labels.contains_key(taker)) else {
            return;
        };
        if let Some(label) = self.labels.remove(&piece) {
            self.labels.insert(taker, label);
        }
    }

    /// Settles who carries a label in one frame. `earlier` has the twins of the frame before.
    fn advance(
        &mut self,
        tiling: &Tiling,
        pieces: &[Piece],
        entries: &[Entry<'_>],
        [earlier, twins]: [&Twins; 2],
    ) {
        let present: HashSet<usize> = entries.iter().map(|entry| entry.0).collect();
        let ended: BTreeMap<_, _> = earlier
            .iter()
            .filter(|(piece, _)| !present.contains(piece))
            .collect();
        for (&piece, twins) in ended {
            self.hand_on(
                piece,
                twins.iter().copied().filter(|twin| present.contains(twin)),
            );
        }
        let twins_of = |piece: usize| twins.get(&piece).into_iter().flatten().copied();
        for &(piece, row) in entries {
            let owner = tiling.owner(row);
            self.hand_on(
                piece,
                twins_of(piece).filter(|&twin| pieces[twin].tile == owner),
            );
        }
        for &(piece, row) in entries {
            let is_known = twins_of(piece)
                .chain([piece])
                .any(|own| self.labels.contains_key(&own));
            if !is_known && tiling.owner(row) == pieces[piece].tile {
                self.labels.insert(piece, self.started);
                self.started += 1;
            }
        }
    }
}

pub(super) fn join(tiling: &Tiling, tiles: Vec<TileTracks>) -> TileTracks {
    let mut warnings = gather_warnings(&tiles);
    let count = tiles.len();
    let pieces = pieces_of(tiles);
    let mut entries: Vec<Entry<'_>> = Vec::new();
    for (number, piece) in pieces.iter().enumerate() {
        entries.extend(piece.rows.iter().map(|row| (number, row)));
    }
    entries.order_by_key(|(_, row)| row.frame);

    let mut relay = Relay::default();
    let mut earlier = Twins::new();
    let mut rows = Vec::new();
    // For each label, its rows and the pieces that they are from.
    let mut carried: BTreeMap<u64, Vec<Entry<'_>>> = BTreeMap::new();
    for entries in entries.chunk_by(|a, b| a.1.frame == b.1.frame) {
        let twins = find_twins(tiling, &pieces, entries);
        relay.advance(tiling, &pieces, entries, [&earlier, &twins]);
        for &(piece, row) in entries {
            let Some(&label) = relay.labels.get(&piece) else {
                continue;
            };
            // Two labels that have met on one object give one row, from the tile that owns the
            // place.
            let outranks = |twin: &usize| {
                relay.labels.contains_key(twin) && pieces[*twin].tile == tiling.owner(row)
            };
            if !twins
                .get(&piece)
                .is_some_and(|twins| twins.iter().any(outranks))
            {
                carried.entry(label).or_default().push((piece, row));
            }
        }
        earlier = twins;
    }
    let mut summaries = Vec::new();
    for (track, entries) in (0..).zip(carried.values()) {
        for &(_, row) in entries {
            let mut row = *row;
            row.track = track;
            rows.push(row);
        }
        summaries.push(summarise(track, entries, &pieces, count));
    }
    rows.order_by_key(|row| (row.frame, row.track));
    warnings.extend(rows.is_empty().then_some(Warning::NothingFound));
    TileTracks {
        rows,
        summaries,
        warnings,
    }
}

/// The summary of a joined track, in which each row counts with the figures of its piece. Each of
/// the `tiles` has had its own chances of a false track.
fn summarise(track: u64, entries: &[Entry<'_>], pieces: &[Piece], tiles: usize) -> TrackSummary {
    let count = entries.len() as f64;
    let mean = |figure: &dyn Fn(&Piece) -> Option<f64>| {
        let known: Vec<f64> = entries
            .iter()
            .filter_map(|&(piece, _)| figure(&pieces[piece]))
            .collect();
        (!known.is_empty()).then(|| known.iter().sum::<f64>() / known.len() as f64)
    };
    let per_row = |total: f64, piece: &Piece| total / piece.rows.len() as f64;
    let seen = mean(&|piece| Some(per_row(piece.summary.seen_frames as f64, piece)));
    // The square of a stack's signal-to-noise ratio grows with its rows.
    let power = mean(&|piece| piece.summary.snr.map(|snr| per_row(snr * snr.abs(), piece)));
    TrackSummary {
        track,
        first_frame: entries[0].1.frame,
        last_frame: entries[entries.len() - 1].1.frame,
        seen_frames: (count * seen.unwrap_or(1.0)).round() as usize,
        snr: power.map(|power| (count * power).abs().sqrt().copysign(power)),
        intensity: mean(&|piece| Some(piece.summary.intensity)).unwrap_or(0.0),
        width: mean(&|piece| piece.summary.width),
        speed: mean(&|piece| Some(piece.summary.speed)).unwrap_or(0.0),
        diffusion: mean(&|piece| piece.summary.diffusion),
        expected_false: (entries.iter())
            .filter_map(|&(piece, _)| pieces[piece].summary.expected_false)
            .reduce(f64::min)
            .map(|own| own * tiles as f64),
        flux: mean(&|piece| piece.summary.flux),
        ..TrackSummary::default()
    }
}

/// The first warning of each kind, with the number of tiles that gave one like it.
fn gather_warnings(tiles: &[TileTracks]) -> Vec<Warning> {
    let wording = |text: &str| text.replace(|letter: char| letter.is_ascii_digit(), "");
    let mut kinds: Vec<(String, usize)> = Vec::new();
    for text in tiles
        .iter()
        .flat_map(|tile| &tile.warnings)
        .map(Warning::to_string)
    {
        match kinds
            .iter_mut()
            .find(|kind| wording(&kind.0) == wording(&text))
        {
            Some(kind) => kind.1 += 1,
            None => kinds.push((text, 1)),
        }
    }
    // A tile without objects is no cause for concern.
    kinds.retain(|kind| kind.0 != Warning::NothingFound.to_string());
    kinds
        .into_iter()
        .map(|(first, count)| Warning::InTiles {
            count,
            all: tiles.len(),
            first,
        })
        .collect()
}
