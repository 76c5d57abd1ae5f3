//! The sums of a long spot in any direction, from a table of its response.

use tbd_simd::{LANES, kernel};

use super::axis::Axis;
use crate::Sensor;

#[derive(Clone, Debug, Default)]
pub(super) struct Tilted {
    /// The steps along each axis within which the spot counts.
    reach: [i32; 2],
    /// Its response at every offset that a node can have from a cell. Each row has a vector's length
    /// to spare on both sides.
    heights: Vec<f32>,
    offsets: [Vec<f32>; 2],
}

impl Tilted {
    /// The entry of a row of `heights` at which node and cell share a column.
    #[inline(always)]
    fn middle(&self) -> i32 {
        self.reach[0] + LANES as i32
    }

    /// Adds to the `sums` the slopes under the sensor's spot, and the weights under its square.
    pub(super) fn add(
        &mut self,
        sensor: &Sensor,
        planes: &[Vec<f32>; 2],
        axes: &[Axis; 2],
        sums: &mut [Vec<[f32; LANES]>; 2],
    ) {
        self.reach = [0, 1].map(|axis| (sensor.reach[axis] as i32 + 1) * axes[axis].per_cell);
        let middle = self.middle();
        let offset = |steps: i32, axis: usize| -steps as f32 / axes[axis].per_cell as f32;
        let [dx, dy] = &mut self.offsets;
        dx.clear();
        dy.clear();
        for row in -self.reach[1]..=self.reach[1] {
            dx.extend((-middle..=middle).map(|column| offset(column, 0)));
            dy.resize(dx.len(), offset(row, 1));
        }
        self.heights.resize(dx.len(), 0.0);
        sensor.psf.respond(dx, dy, &mut self.heights);
        add_spot(self, planes, axes, sums);
    }
}

kernel! {
    fn add_spot(spot: &Tilted, planes: &[Vec<f32>; 2], axes: &[Axis; 2], sums: &mut [Vec<[f32; LANES]>; 2]) {
        let vectors = axes[0].nodes.div_ceil(LANES);
        let width = axes[0].cells;
        let stride = 2 * spot.middle() as usize + 1;
        for node_row in 0..axes[1].nodes {
            for vector in 0..vectors {
                let columns = axes[0].near(vector * LANES, LANES, spot.reach[0]);
                let mut matched = [0.0; LANES];
                let mut energy = [0.0; LANES];
                for (row, down) in axes[1].near(node_row, 1, spot.reach[1]) {
                    let line = &spot.heights[(spot.reach[1] + down) as usize * stride..][..stride];
                    let slopes = &planes[0][row * width..][..width];
                    let weights = &planes[1][row * width..][..width];
                    for (column, across) in columns.clone() {
                        let heights = &line[(spot.middle() + across) as usize..][..LANES];
                        for lane in 0..LANES {
                            matched[lane] += slopes[column] * heights[lane];
                            energy[lane] += weights[column] * heights[lane] * heights[lane];
                        }
                    }
                }
                sums[0][node_row * vectors + vector] = matched;
                sums[1][node_row * vectors + vector] = energy;
            }
        }
    }
}
