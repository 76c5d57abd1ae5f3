//! Which of the filter's tracks are one body, and when they stop being so.

use std::collections::BTreeSet;

use rfs_core::Estimate;
use rfs_core::order::Sort;

use super::{Validator, parts};

/// Two objects of like height may be side by side by chance for fewer rows than this.
const CHANCE_ROWS: usize = 8;
/// Slow ones may stay so for life, but do not travel together through this many places.
const CHANCE_PLACES: usize = 8;

impl Validator {
    /// Whether most of the tracks that have passed keep company, as the parts of bodies do.
    pub(super) fn are_bodies(&self) -> bool {
        let passed = self
            .tracks
            .values()
            .chain(self.detected.values())
            .filter(|own| own.passed);
        let in_company = passed
            .clone()
            .filter(|own| Self::hosts(own).next().is_some());
        2 * in_company.count() >= passed.count()
    }

    /// Makes one body of a track and those that it travels with.
    pub(super) fn join(&mut self, track: u64, are_bodies: bool) {
        let record = &self.tracks[&track];
        let has_passed = |host: &u64| self.tracks.get(host).is_some_and(|own| own.passed);
        let is_no_chance =
            record.rows >= CHANCE_ROWS && (are_bodies || record.places() >= CHANCE_PLACES);
        let hosts = Self::hosts(record).filter(|_| is_no_chance);
        // It has taken over from a track that ended on it.
        let is_replaced = |(host, rows): &(&u64, &usize)| {
            self.tracks.get(host).is_some_and(|other| {
                let overlap = (other.last_frame + 1).saturating_sub(record.first_frame);
                let hands_over =
                    other.first_frame < record.first_frame && other.last_frame < record.last_frame;
                hands_over && overlap < CHANCE_ROWS && **rows == overlap
            })
        };
        let replaced = record.beside.iter().filter(is_replaced).map(|own| *own.0);
        for host in hosts.chain(replaced).filter(has_passed).collect::<Vec<_>>() {
            let [own, other] = [track, host].map(|part| self.whole(part));
            if own != other {
                self.wholes.insert(own.max(other), own.min(other));
            }
        }
    }

    /// Gives their own tracks back to the parts that have left their bodies in these `rows`.
    pub(super) fn part_ways(&mut self, rows: &[Estimate]) {
        if self.wholes.is_empty() {
            return;
        }
        let body = |row: &Estimate| (row.frame, self.whole(row.track));
        let members: BTreeSet<u64> = self
            .wholes
            .iter()
            .flat_map(|(&part, &whole)| [part, whole])
            .collect();
        let mut rows = Vec::from_iter(
            rows.iter()
                .filter(|row| members.contains(&row.track))
                .copied(),
        );
        rows.order_by_key(|row| (body(row), row.track));
        let mut leaving = BTreeSet::new();
        for parts in rows.chunk_by_mut(|a, b| body(a) == body(b)) {
            let staying = parts::gather(parts);
            leaving.extend(parts[staying..].iter().map(|row| row.track));
        }
        self.wholes.retain(|track, _| !leaving.contains(track));
    }

    /// The track that stands for the body of this one.
    pub(super) fn whole(&self, mut track: u64) -> u64 {
        while let Some(&whole) = self.wholes.get(&track) {
            track = whole;
        }
        track
    }
}
