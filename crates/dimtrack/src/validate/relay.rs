//! One track for an object that passes between the detector and the filter.
//!
//! The filter never sees what the detector has subtracted. So as an object brightens or fades, one
//! path's piece ends where the other's begins, and the later piece takes the earlier one's label.

use std::collections::{BTreeMap, HashMap, VecDeque};

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_image::PointGrid;

/// The most frames between two pieces. Rows wait this long, so that the gap can be filled.
pub(crate) const GAP: usize = 8;
/// The lowest bits of a piece's key tell its source: the detector, or one of the two filters.
const SOURCES: u64 = 4;

/// The key of a piece, from its label at its source. The detector is source 0.
pub(crate) fn key(source: usize, label: u64) -> u64 {
    label * SOURCES + source as u64
}

fn is_detected(row: &Estimate) -> bool {
    row.track.is_multiple_of(SOURCES)
}

/// Whether a row lies on the object of another.
fn is_on(row: &Estimate, host: &Estimate) -> bool {
    (row.x - host.x).hypot(row.y - host.y) < 1.0 + 1.5 * host.length.max(row.width)
}

/// How far `row` is from where the piece that ended with `last` leads, over what it may be.
fn mismatch(last: &Estimate, row: &Estimate) -> f64 {
    let frames = (row.frame - last.frame) as f64;
    let dx = row.x - last.x - 0.5 * frames * (last.vx + row.vx);
    let dy = row.y - last.y - 0.5 * frames * (last.vy + row.vy);
    let doubt = last.x_std.hypot(row.x_std);
    dx.hypot(dy) / (1.0 + 2.0 * doubt + last.width.max(row.width) * frames.sqrt())
}

#[derive(Debug, Default)]
pub(crate) struct Relay {
    /// The rows of the frames that are still open, under their keys.
    waiting: BTreeMap<usize, Vec<Estimate>>,
    /// The rows of the latest frames before `next`, under their labels.
    recent: VecDeque<Vec<Estimate>>,
    next: usize,
    /// The label of each key.
    labels: HashMap<u64, u64>,
    /// The latest row of each label that had one in the recent frames, under its key.
    latest: BTreeMap<u64, Estimate>,
    count: u64,
}

impl Relay {
    /// The label under which a piece was last reported.
    pub(crate) fn label(&self, key: u64) -> Option<u64> {
        self.labels.get(&key).copied()
    }

    /// Takes rows whose tracks are [`key`]s, and returns those that are final. All sources have now
    /// given theirs for the frames before `end`.
    pub(crate) fn advance(&mut self, rows: Vec<Estimate>, end: usize) -> Vec<Estimate> {
        for row in rows {
            self.waiting.entry(row.frame).or_default().push(row);
        }
        while self.next < end {
            let rows = self.waiting.remove(&self.next).unwrap_or_default();
            self.take(rows);
            self.next += 1;
        }
        let surplus = self.recent.len().saturating_sub(GAP);
        self.recent.drain(..surplus).flatten().collect()
    }

    /// Like [`Self::advance`] at the end of the recording, where no row waits.
    pub(crate) fn finish(&mut self, rows: Vec<Estimate>, end: usize) -> Vec<Estimate> {
        let mut rows = self.advance(rows, end);
        rows.extend(self.recent.drain(..).flatten());
        rows
    }

    fn fresh_label(&mut self, key: u64) -> u64 {
        self.count += 1;
        self.labels.insert(key, self.count);
        self.count
    }

    /// Labels the rows of the next frame. A label has one row, and the detector's comes first.
    fn take(&mut self, mut rows: Vec<Estimate>) {
        let frame = self.next;
        self.latest.retain(|_, last| last.frame + GAP >= frame);
        rows.order_by_key(|row| (!is_detected(row), row.track));
        let detected = rows.partition_point(is_detected);
        let place = |row: &Estimate| [row.x as f32, row.y as f32];
        let hosts = PointGrid::new(rows[..detected].iter().map(place), 32.0);
        let longest = rows.iter().map(|row| row.length).fold(0.0, f64::max) as f32;
        let mut given: BTreeMap<u64, Estimate> = BTreeMap::new();
        for row in &rows {
            if self.label(row.track).is_none() {
                let mut near = hosts
                    .near(place(row), 1.0 + 1.5 * longest)
                    .map(|at| &rows[at]);
                let host = near.find(|host| !is_detected(row) && is_on(row, host));
                let label = host.and_then(|host| self.label(host.track));
                match label.or_else(|| self.predecessor(row, &rows, &given)) {
                    Some(label) => drop(self.labels.insert(row.track, label)),
                    None => drop(self.fresh_label(row.track)),
                }
            }
            let mut label = self.labels[&row.track];
            match given.get(&label) {
                Some(host) if is_on(row, host) => continue,
                Some(_) => label = self.fresh_label(row.track),
                None => {}
            }
            given.insert(label, *row);
        }
        for (&label, row) in &mut given {
            if let Some(last) = self
                .latest
                .insert(label, *row)
                .filter(|last| last.track != row.track)
            {
                self.fill_gap(label, &last, row);
            }
            row.track = label;
        }
        self.recent.push_back(given.into_values().collect());
    }

    /// The label of the other path's piece that `row` continues. `rows` are all of its frame.
    fn predecessor(
        &self,
        row: &Estimate,
        rows: &[Estimate],
        given: &BTreeMap<u64, Estimate>,
    ) -> Option<u64> {
        let is_free = |last: &Estimate| {
            let key = (!is_detected(last), last.track);
            let now = rows.binary_search_by_key(&key, |own| (!is_detected(own), own.track));
            now.ok()
                .is_none_or(|at| is_detected(row) && is_on(&rows[at], row))
        };
        let others = self.latest.iter().filter(|(label, last)| {
            is_detected(last) != is_detected(row)
                && last.intensity * row.intensity >= 0.0
                && !given.contains_key(label)
        });
        let near = others.map(|(&label, last)| (mismatch(last, row), label, last));
        let near = near.filter(|own| own.0 < 1.0 && is_free(own.2));
        near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|own| own.1)
    }

    /// Adds unlit rows on the line from `last` to `row`.
    fn fill_gap(&mut self, label: u64, last: &Estimate, row: &Estimate) {
        let frames = (last.frame + 1..row.frame).rev();
        for (frame, rows) in frames.zip(self.recent.iter_mut().rev()) {
            let share = (frame - last.frame) as f64 / (row.frame - last.frame) as f64;
            let mut between = *last;
            between.frame = frame;
            between.track = label;
            between.x += share * (row.x - last.x);
            between.y += share * (row.y - last.y);
            between.existence = last.existence.min(row.existence);
            between.seen = 0.0;
            rows.push(between);
        }
    }
}
