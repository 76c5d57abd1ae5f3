//! Finding the rectangles near a place, in time that does not grow with their number.

use tbd_model::{Grid, Region};

const BUCKET: usize = 32;

/// Numbered regions of a grid, sorted into buckets.
#[derive(Clone, Debug)]
pub(crate) struct RegionIndex {
    bounds: Region,
    across: usize,
    buckets: Vec<Vec<u32>>,
    regions: Vec<Region>,
}

impl RegionIndex {
    pub(crate) fn new(grid: Grid, regions: impl IntoIterator<Item = Region>) -> Self {
        let across = grid.width().div_ceil(BUCKET);
        let buckets = vec![Vec::new(); across * grid.height().div_ceil(BUCKET)];
        let mut index = Self {
            bounds: grid.region(),
            across,
            buckets,
            regions: Vec::new(),
        };
        regions.into_iter().for_each(|region| index.push(region));
        index
    }

    /// Adds a region under the next number.
    pub(crate) fn push(&mut self, region: Region) {
        for bucket in self.buckets_of(region) {
            self.buckets[bucket].push(self.regions.len() as u32);
        }
        self.regions.push(region);
    }

    /// The numbers of the regions that share a cell with `region`, in rising order.
    pub(crate) fn overlapping(&self, region: Region) -> Vec<usize> {
        let near = self
            .buckets_of(region)
            .flat_map(|bucket| &self.buckets[bucket])
            .map(|&number| number as usize);
        let mut found: Vec<usize> = near
            .filter(|&number| self.regions[number].intersect(&region).cells() > 0)
            .collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    fn buckets_of(&self, region: Region) -> impl Iterator<Item = usize> + use<> {
        let region = region.intersect(&self.bounds);
        let across = self.across;
        let [columns, rows] = [region.columns(), region.rows()].map(|cells| {
            if cells.is_empty() {
                0..0
            } else {
                cells.start / BUCKET..cells.end.div_ceil(BUCKET)
            }
        });
        rows.flat_map(move |row| columns.clone().map(move |column| row * across + column))
    }
}
