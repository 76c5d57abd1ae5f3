//! One track for each object, from the filter's tracks and the search's.
//!
//! The filter's rows are never changed or dropped. The search adds rows, and joins the pieces on
//! one path.

use std::collections::{BTreeMap, BTreeSet};

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_deep::DeepTrack;
use tbd_vet::Verdict;

use crate::plan::Plan;

/// The labels of the search's tracks start here, beyond any of the filter's.
const FIRST_LABEL: u64 = 1 << 62;
/// An object with this many times the faintest intensity is followed whole by the filter.
const BRIGHT: f64 = 2.5;
/// A track is on a path if this share of its rows is near it.
const ON_PATH: f64 = 0.7;
/// A path with this share of its rows near tracks that are not on it is a chord of those.
const CHORD: f64 = 0.3;

/// The filter's tracks, each in order of frame.
pub(super) struct Tracks {
    by_label: BTreeMap<u64, Vec<Estimate>>,
    bright: f64,
    /// Rows within this distance are of one object.
    near: f64,
}

/// The root mean square distance of `rows` from the line that fits them best.
fn crookedness(rows: &[Estimate]) -> f64 {
    let mean =
        |value: &dyn Fn(&Estimate) -> f64| rows.iter().map(value).sum::<f64>() / rows.len() as f64;
    let middle = mean(&|row| row.frame as f64);
    let spread = mean(&|row| (row.frame as f64 - middle).powi(2)).max(1e-9);
    let left = |place: &dyn Fn(&Estimate) -> f64| {
        let centre = mean(place);
        let covariance = mean(&|row| (row.frame as f64 - middle) * (place(row) - centre));
        mean(&|row| (place(row) - centre).powi(2)) - covariance * covariance / spread
    };
    (left(&|row| row.x) + left(&|row| row.y)).max(0.0).sqrt()
}

impl Tracks {
    pub(super) fn new(rows: Vec<Estimate>, plan: &Plan) -> Self {
        let mut by_label: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        rows.into_iter()
            .for_each(|row| by_label.entry(row.track).or_default().push(row));
        Self {
            by_label,
            bright: BRIGHT * plan.min_intensity,
            near: 1.0 + 2.0 * plan.psf_sigma.max(0.5),
        }
    }

    /// The rows that the search can add nothing to. A faint, straight track may be a piece of a
    /// longer one, whose evidence the search needs.
    pub(super) fn settled(&self) -> impl Iterator<Item = &Estimate> {
        let is_settled = |rows: &&Vec<Estimate>| {
            let intensity = rows.iter().map(|row| row.intensity).sum::<f64>() / rows.len() as f64;
            intensity > self.bright || crookedness(rows) > 0.4 * self.near
        };
        self.by_label.values().filter(is_settled).flatten()
    }

    /// All rows in order of frame, the verdicts on the `paths`, and how many of those are new
    /// objects.
    pub(super) fn join(
        mut self,
        paths: Vec<DeepTrack>,
        vet: bool,
    ) -> (Vec<Estimate>, Vec<Verdict>, usize) {
        let mut verdicts = Vec::new();
        let mut added = 0;
        for (label, mut path) in (FIRST_LABEL..).zip(paths) {
            path.verdict.track = label;
            if vet && path.verdict.fault.is_some() {
                verdicts.push(path.verdict);
            } else if let Some(pieces) = self.pieces(&path) {
                added += usize::from(pieces.is_empty());
                let old = pieces
                    .iter()
                    .flat_map(|piece| self.by_label.remove(piece))
                    .flatten();
                // Of two rows in one frame, the later stays.
                let all = path.rows.into_iter().chain(old).map(|row| (row.frame, row));
                let mut rows: Vec<_> = all.collect::<BTreeMap<_, _>>().into_values().collect();
                rows.iter_mut().for_each(|row| row.track = label);
                self.by_label.insert(label, rows);
                verdicts.push(path.verdict);
            }
        }
        let mut rows: Vec<_> = self.by_label.into_values().flatten().collect();
        rows.order_by_key(|row| (row.frame, row.track));
        (rows, verdicts, added)
    }

    /// The labels of the tracks that lie on `path` one after another; nothing if the path is no
    /// object of its own.
    fn pieces(&self, path: &DeepTrack) -> Option<Vec<u64>> {
        let is_near = |row: &&Estimate| {
            path.course
                .get(row.frame)
                .is_some_and(|[x, y]| (row.x - x).hypot(row.y - y) < self.near)
        };
        let mut pieces = Vec::new();
        let mut taken = BTreeSet::new();
        let mut shared = BTreeSet::new();
        for (&label, rows) in &self.by_label {
            let near = || rows.iter().filter(is_near).map(|row| row.frame);
            let is_on_path = near().count() as f64 >= ON_PATH * rows.len() as f64;
            if is_on_path && rows.iter().all(|row| !taken.contains(&row.frame)) {
                pieces.push(label);
                taken.extend(rows.iter().map(|row| row.frame));
            } else {
                shared.extend(near());
            }
        }
        let doubled = path
            .rows
            .iter()
            .filter(|row| shared.contains(&row.frame))
            .count();
        (doubled as f64 <= CHORD * path.rows.len() as f64).then_some(pieces)
    }
}
