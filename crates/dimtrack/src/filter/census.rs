//! What the tracks so far tell about the objects as a whole.

use std::collections::BTreeMap;

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_model::Grid;

use crate::plan::{LONG_LIFE, Plan};

/// Shorter tracks are often missed, so lives are counted from this age on. A geometric law has no
/// memory.
const COUNTED_FROM: usize = 4;
/// Tracks of faint objects break now and then. Only this many deaths, after lives below this, show
/// that objects are brief.
const DEATHS: f64 = 8.0;
const BRIEF: f64 = 60.0;
/// No track is reported on fewer frames.
const SHORTEST_LIFE: f64 = 3.0;
/// A return counts as a new object if this many would appear as near and as soon by chance.
const BY_CHANCE: f64 = 0.02;
/// The share of the counts that is kept at each revision.
const MEMORY: f64 = 0.7;
/// The common width follows the narrowest quarter of this many rows, once it is off by this factor.
const ENOUGH_WIDTHS: usize = 40;
const OFF: f64 = 1.3;
const MOST_WIDTHS: usize = 1000;

#[derive(Debug, Default)]
pub(crate) struct Census {
    /// The latest row of each living track, and its number of lit rows.
    living: BTreeMap<u64, (Estimate, usize)>,
    /// The frames lived, and the deaths within the frame.
    lived: f64,
    deaths: f64,
    /// How often an object was lit that had not been in the frame before.
    appearances: f64,
    /// Since the last revision.
    most_at_once: usize,
    widths: Vec<f64>,
}

impl Census {
    /// Takes in rows in order of frame.
    pub(crate) fn add(&mut self, rows: &[Estimate], grid: Grid) {
        for rows in rows.chunk_by(|a, b| a.frame == b.frame) {
            self.most_at_once = self.most_at_once.max(rows.len());
            let density = self.appearances / ((rows[0].frame + 1) * grid.cells()) as f64;
            for row in rows.iter().filter(|row| row.seen > 0.5) {
                let entry = self.living.entry(row.track).or_insert((*row, 0));
                let gap = row.frame.saturating_sub(entry.0.frame);
                self.appearances += f64::from(gap != 1);
                let area = std::f64::consts::PI
                    * ((row.x - entry.0.x).powi(2) + (row.y - entry.0.y).powi(2));
                // A track that comes back where another object might well have appeared has hidden
                // a death.
                if gap > 1 && area * gap as f64 * density > BY_CHANCE {
                    self.deaths += f64::from(entry.1 >= COUNTED_FROM);
                    entry.1 = 0;
                }
                *entry = (*row, entry.1 + 1);
                self.lived += f64::from(entry.1 >= COUNTED_FROM);
            }
            let room = MOST_WIDTHS.saturating_sub(self.widths.len());
            self.widths.extend(
                rows.iter()
                    .step_by(rows.len().div_ceil(16))
                    .take(room)
                    .map(|row| row.width),
            );
            self.living.retain(|track, (last, lit)| {
                let lives = rows.binary_search_by_key(track, |row| row.track).is_ok();
                self.deaths += f64::from(!lives && *lit >= COUNTED_FROM && !is_leaving(last, grid));
                lives
            });
        }
    }

    pub(crate) fn lifetime(&self) -> f64 {
        let mean = self.lived / self.deaths;
        if self.deaths >= DEATHS && mean < BRIEF {
            mean.max(SHORTEST_LIFE)
        } else {
            LONG_LIFE
        }
    }

    /// `plan` as the tracks would have it, if that differs. `width` is that of the plan's spot.
    pub(crate) fn revise(&mut self, plan: &Plan, width: f64) -> Option<Plan> {
        let off = |new: f64, old: f64| new.max(old) > OFF * new.min(old);
        let mut revised = plan.clone();
        // Too few deaths show only that lives are no shorter than if there had been enough.
        let mean = self.lived / self.deaths.max(DEATHS);
        let lifetime = if mean < BRIEF {
            mean.max(SHORTEST_LIFE)
        } else {
            LONG_LIFE
        };
        if self.lived > DEATHS * BRIEF.min(plan.lifetime) && off(lifetime, plan.lifetime) {
            revised.lifetime = lifetime;
        }
        let objects = std::mem::take(&mut self.most_at_once) as f64;
        if objects > OFF * plan.objects {
            revised.objects = objects;
        }
        self.widths.order_by(f64::total_cmp);
        let narrow = self
            .widths
            .get(self.widths.len() / 4)
            .filter(|_| self.widths.len() >= ENOUGH_WIDTHS);
        if let Some(&narrow) =
            narrow.filter(|&&narrow| plan.own_widths && narrow > 0.0 && off(narrow, width))
        {
            revised.psf_sigma = (plan.psf_sigma * narrow / width).clamp(0.5, 20.0);
            revised.min_intensity *= (width / narrow).max(1.0);
        }
        self.widths.clear();
        self.lived *= MEMORY;
        self.deaths *= MEMORY;
        (revised != *plan).then_some(revised)
    }
}

/// Whether a track that ends with this row may have left the frame.
fn is_leaving(row: &Estimate, grid: Grid) -> bool {
    let margin = 3.0 + row.width + 2.0 * row.vx.hypot(row.vy);
    [(row.x, grid.width()), (row.y, grid.height())]
        .iter()
        .any(|&(at, size)| at < margin || at + margin > size as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;

    #[test]
    fn a_few_brief_lives_are_no_sign_of_long_ones() {
        let grid = Grid::new(100, 100).unwrap();
        let plan = Plan {
            lifetime: 4.5,
            objects: 9.0,
            ..Plan::new(&Settings::default(), grid)
        };
        let mut census = Census::default();
        // Seven objects, one after another, live for nine frames each.
        let rows: Vec<_> = (0..63)
            .map(|frame| Estimate::new(frame, frame as u64 / 9, 50.0, 50.0))
            .collect();
        census.add(&rows, grid);
        assert_eq!(census.revise(&plan, 1.3), None);
    }
}
