//! Places where the background fails: a clock in a corner, leaves, or an edge that has slipped.
//!
//! An object departs from the background to one side. An error of the background has both signs, side by
//! side or in turn. So the smaller of the largest departures of each sign is the least σ of a place.

use tbd_image::Plane;
use tbd_simd::{kernel, larger, smaller};

use crate::Sheet;
use crate::background::PERSISTENCE;

/// The side of a cell in pixels. Each also takes in the cells around it.
const CELL: usize = 4;
/// Noise reaches this many σ on both sides in under one place of a million.
const CHANCE: f32 = 5.0;
/// The share of a departure that is remembered in the next frame, which halves it in 14.
const MEMORY: f32 = 0.95;

/// The largest recent departure above and below the background, cell by cell, in σ.
#[derive(Debug, Default)]
pub(crate) struct Restless {
    sides: [Plane; 2],
}

#[inline(always)]
fn departs(value: f32) -> bool {
    value.abs() > CHANCE
}

kernel! {
    fn any_departs(values: &[f32]) -> bool {
        values.iter().fold(0, |count, &value| count + u32::from(departs(value))) > 0
    }
}

/// The largest of each cell and those around it.
fn widened(cells: &Plane) -> Plane {
    cells.build(|y, out| {
        let [above, row, below] = [-1, 0, 1].map(|dy| cells.row_near(y as isize + dy));
        let columns = above.iter().zip(row).zip(below);
        let columns: Vec<f32> = columns
            .map(|((a, b), c)| larger(larger(*a, *b), *c))
            .collect();
        out.copy_from_slice(&columns);
        for (own, &left) in out[1..].iter_mut().zip(&columns) {
            *own = larger(*own, left);
        }
        for (own, &right) in out.iter_mut().zip(&columns[1..]) {
            *own = larger(*own, right);
        }
    })
}

impl Restless {
    /// Takes in the next frame, and raises its variances where it is restless.
    pub(crate) fn apply(&mut self, frame: &mut Sheet) {
        if !frame.blank
            && let Some(sigmas) = self.sigmas(&frame.image)
        {
            raise(frame.variance_plane(), &sigmas);
        }
    }

    /// Takes in `values`, and returns the least σ of each cell, unless all are calm.
    fn sigmas(&mut self, values: &Plane) -> Option<Plane> {
        if self.sides[0].pixels.is_empty() {
            let cells = Plane::filled(
                values.width.div_ceil(CELL),
                values.height.div_ceil(CELL),
                0.0,
            );
            self.sides = [cells.clone(), cells];
        }
        for side in &mut self.sides {
            tbd_simd::scale(&mut side.pixels, MEMORY);
        }
        let across = self.sides[0].width;
        for y in (0..values.height).filter(|&y| any_departs(values.row(y))) {
            let pixels = values.row(y).iter().enumerate();
            for (x, value) in pixels.filter(|own| departs(*own.1)) {
                let most =
                    &mut self.sides[usize::from(*value < 0.0)].pixels[y / CELL * across + x / CELL];
                *most = most.max(value.abs());
            }
        }
        if self
            .sides
            .iter()
            .any(|side| tbd_simd::max(&side.pixels) < CHANCE)
        {
            return None;
        }
        let [mut both, below] = self.sides.each_ref().map(widened);
        both.combine(&below, f32::min);
        Some(both)
    }
}

fn raise(variances: &mut Plane, sigmas: &Plane) {
    for (y, row) in variances.pixels.chunks_mut(variances.width).enumerate() {
        let cells = row.chunks_mut(CELL).zip(sigmas.row(y / CELL));
        for (cell, sigma) in cells.filter(|own| *own.1 > CHANCE) {
            let least = 1.0 + PERSISTENCE * (sigma - CHANCE).powi(2);
            cell.iter_mut()
                .for_each(|own| *own = larger(*own, smaller(least, 1e12)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The variances of the last of some frames, each of which has these departures in its row 10.
    fn variances(frames: &[&[(usize, f32)]]) -> Plane {
        let mut restless = Restless::default();
        let mut variances = Plane::default();
        for departures in frames {
            let mut values = Plane::filled(40, 40, 0.0);
            departures
                .iter()
                .for_each(|&(x, value)| values.pixels[400 + x] = value);
            let mut frame = Sheet::new(values.into_array());
            restless.apply(&mut frame);
            variances = frame.variance_plane().clone();
        }
        variances
    }

    #[test]
    fn the_smaller_side_sets_the_variance_of_its_own_place() {
        let raised = variances(&[&[(9, 50.0), (10, -8.0)]]);
        assert_eq!(raised.at(10, 10), 1.0 + PERSISTENCE * 9.0);
        assert_eq!(raised.at(30, 10), 1.0);
    }

    #[test]
    fn both_signs_count_in_turn_and_one_alone_does_not() {
        assert!(variances(&[&[(10, 20.0)], &[(10, -20.0)]]).at(10, 10) > 100.0);
        assert_eq!(variances(&[&[(10, 20.0)], &[(11, 20.0)]]).at(10, 10), 1.0);
    }
}
