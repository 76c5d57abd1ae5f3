//! Drawing births where the frame favours them, with the weights that make up for it exactly.

use rfs_core::{Particles, Stream};
use tbd_model::{Model, Region};
use tbd_simd::{exp, kernel, larger, nearest, smaller};

/// How much a frame favours each cell of a region: about the root of a faint object's likelihood ratio. That is
/// the share of uniform births that resampling by the root of the weights would keep.
#[derive(Clone, Debug, Default)]
pub(crate) struct Proposal {
    region: Region,
    pub(crate) weights: Vec<f32>,
}

impl Proposal {
    /// Takes the matched-filter `scores` of the cells of `region`.
    pub(crate) fn load(&mut self, model: &Model, region: Region, scores: &[f32]) {
        self.region = region;
        self.weights.resize(scores.len(), 0.0);
        propose(
            scores,
            model.sensor().likelihood().scores().sharpness,
            &mut self.weights,
        );
    }

    /// The weight of one of `count` births in a cell of weight 1, if a cell has `density` new objects.
    pub(crate) fn unit(&self, density: f64, count: usize) -> f32 {
        (density * tbd_simd::long_sum(&self.weights) / count as f64) as f32
    }

    /// Appends a birth in each of the `cells`, which have been drawn by the weights.
    pub(crate) fn add_births(
        &self,
        model: &Model,
        cells: &[u32],
        unit: f32,
        particles: &mut Particles,
        noise: &mut Stream,
    ) {
        let start = particles.len();
        let born = particles.grow(cells.len(), 0.0);
        noise.fill_uniform(born.x, -0.5, 0.5);
        noise.fill_uniform(born.y, -0.5, 0.5);
        place(cells, self.region, born.x, born.y);
        model.draw_newborn(born, noise);
        let (states, weights) = particles.parts_mut();
        let weights = &mut weights[start..];
        for (weight, &cell) in weights.iter_mut().zip(cells) {
            *weight = self.weights[cell as usize];
        }
        divide_into(unit, weights);
        model
            .birth()
            .weigh_positions(&states.x[start..], &states.y[start..], weights);
    }
}

kernel! {
    fn propose(scores: &[f32], sharpness: f32, out: &mut [f32]) {
        for (out, score) in out.iter_mut().zip(scores) {
            *out = exp(smaller(larger(sharpness * score, -2.0), 6.0));
        }
    }

    /// Adds to each position the centre of its cell.
    fn place(cells: &[u32], region: Region, x: &mut [f32], y: &mut [f32]) {
        let left = region.columns().start as i32;
        let top = region.rows().start as i32;
        let width = region.columns().len() as i32;
        for ((x, y), &cell) in x.iter_mut().zip(y).zip(cells) {
            // The nearest whole quotient is the row, or the one after.
            let rough = nearest(cell as i32 as f32 / width as f32);
            let rest = (cell as i32).wrapping_sub(rough.wrapping_mul(width));
            let back = i32::from(rest < 0);
            *x += (left + rest + back * width) as f32;
            *y += (top + rough - back) as f32;
        }
    }

    fn divide_into(numerator: f32, values: &mut [f32]) {
        for value in values {
            *value = numerator / *value;
        }
    }
}

#[cfg(test)]
mod tests {
    use rfs_core::Resampler;
    use tbd_model::Grid;

    use super::*;

    #[test]
    fn every_cell_gets_the_same_mass_however_much_the_frame_favours_it() {
        const COUNT: usize = 400_000;
        const DENSITY: f64 = 0.01;
        let model = Model::paper(Grid::new(20, 20).unwrap()).unwrap();
        let region = Region::new(3..10, 5..9);
        let scores: Vec<f32> = (0..region.cells())
            .map(|cell| (cell % 9) as f32 - 2.0)
            .collect();
        let mut proposal = Proposal::default();
        proposal.load(&model, region, &scores);
        let mut resampler = Resampler::default();
        let cells = resampler.draw(&proposal.weights, COUNT, 0.5);
        let mut births = model.no_particles();
        let unit = proposal.unit(DENSITY, COUNT);
        proposal.add_births(&model, cells, unit, &mut births, &mut Stream::new(0, 0));

        let mut own_cells = Vec::new();
        region.nearest_cells(births.states(), &mut own_cells);
        let mut masses = vec![0.0; region.cells()];
        for (&cell, &weight) in own_cells.iter().zip(births.weights()) {
            masses[cell as usize] += f64::from(weight);
        }
        for mass in masses {
            assert!((mass / DENSITY - 1.0).abs() < 0.01, "{mass}");
        }
        let drawn = |cell| cells.iter().filter(|&&own| own == cell).count();
        assert!(drawn(8) > 50 * drawn(0));
    }
}
