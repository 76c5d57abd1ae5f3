//! Smooth fields, such as the sky level and the noise level, from robust statistics of tiles.

use rayon::prelude::*;
use tbd_simd::{kernel, larger};

use crate::plane::{Plane, Taps, add_scaled, known};
use crate::robust::median;

/// The side of a tile in pixels.
const SIDE: usize = 16;

/// One value per tile, interpolated bilinearly between the tiles' centres.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) tiles: Plane,
}

impl Field {
    /// The level of each tile and the standard deviation about it, with outliers clipped away.
    pub(crate) fn measure(image: &Plane) -> (Self, Self) {
        let (across, down) = (image.width.div_ceil(SIDE), image.height.div_ceil(SIDE));
        let bands = (0..down).into_par_iter().with_min_len((1 << 11) / image.width).flat_map_iter(|band| {
            (0..across).map(move |column| {
                // The last tile of a row or column reaches back, so that it is whole.
                let start = |tile: usize, size: usize| (tile * SIDE).min(size.saturating_sub(SIDE));
                let (left, top) = (start(column, image.width), start(band, image.height));
                let mut tile = [[f32::NAN; SIDE]; SIDE];
                for (out, y) in tile.iter_mut().zip(top..image.height) {
                    match image.row(y)[left..].first_chunk() {
                        Some(whole) => *out = *whole,
                        None => out[..image.width].copy_from_slice(image.row(y)),
                    }
                }
                clipped_moments(&tile)
            })
        });
        let (levels, spreads) = bands.unzip();
        let field = |pixels| Self { tiles: Plane { width: across, height: down, pixels } }.smoothed();
        (field(levels), field(spreads))
    }

    /// The median over 3 × 3 tiles, which hides those that an object or a mask spoils.
    fn smoothed(self) -> Self {
        let (tiles, overall) = (&self.tiles, median(self.tiles.pixels.iter().copied()));
        let mut near = Vec::with_capacity(9);
        let pixels = (0..tiles.pixels.len()).map(|index| {
            let (x, y) = tiles.position(index);
            near.clear();
            for row in [y - 1, y, y + 1].map(|y| tiles.row_near(y)) {
                let columns = [x - 1, x, x + 1].map(|x| row[x.clamp(0, tiles.width as isize - 1) as usize]);
                near.extend(columns.into_iter().filter(|value| value.is_finite()));
            }
            near.sort_unstable_by(f32::total_cmp);
            near.get(near.len() / 2).copied().unwrap_or(overall)
        });
        Self { tiles: Plane { pixels: pixels.collect(), ..*tiles } }
    }

    /// The mean of fields of one size, each times its factor.
    pub(crate) fn mean<'a>(fields: impl ExactSizeIterator<Item = (&'a Self, f32)>) -> Self {
        let (share, mut tiles) = (1.0 / fields.len() as f32, Plane::default());
        for (field, factor) in fields {
            (tiles.width, tiles.height) = (field.tiles.width, field.tiles.height);
            tiles.pixels.resize(field.tiles.pixels.len(), 0.0);
            add_scaled(&mut tiles.pixels, &field.tiles.pixels, share * factor);
        }
        Self { tiles }
    }

    /// The field as read `offset` pixels further on.
    pub(crate) fn sampled_at(&self, offset: [f32; 2]) -> Self {
        let [across, down] = offset.map(|pixels| Taps::sample_at(pixels / SIDE as f32));
        Self { tiles: self.tiles.filter(&across, &down) }
    }

    pub(crate) fn typical(&self) -> f32 {
        median(self.tiles.pixels.iter().copied())
    }

    /// Writes the field along row `y`. With `extend`, slopes continue to the edge; without, values stay
    /// within those of the tiles.
    pub(crate) fn row(&self, y: usize, extend: bool, out: &mut [f32]) {
        let place = (y as f32 + 0.5) / SIDE as f32 - 0.5;
        let upper = (place.floor() as isize).min(self.tiles.height as isize - 2).max(0);
        let share = if extend { place - upper as f32 } else { (place - upper as f32).clamp(0.0, 1.0) };
        interpolate(self.tiles.row_near(upper), self.tiles.row_near(upper + 1), share, extend, out);
    }
}

kernel! {
    fn interpolate(upper: &[f32], lower: &[f32], share: f32, extend: bool, out: &mut [f32]) {
        let last = upper.len() - 1;
        let node = |tile: usize| upper[tile.min(last)] + share * (lower[tile.min(last)] - upper[tile.min(last)]);
        let (edge, inner) = out.split_at_mut((SIDE / 2).min(out.len()));
        let slope = if extend { (node(1) - node(0)) / SIDE as f32 } else { 0.0 };
        for (step, out) in edge.iter_mut().enumerate() {
            *out = node(0) + slope * (step as f32 - 7.5);
        }
        let ramp: [f32; SIDE] = std::array::from_fn(|step| (step as f32 + 0.5) / SIDE as f32);
        for (tile, out) in inner.chunks_mut(SIDE).enumerate() {
            let start = node(tile);
            let rise = if tile == last && extend { start - node(last.saturating_sub(1)) } else { node(tile + 1) - start };
            let values = ramp.map(|share| start + share * rise);
            match out.first_chunk_mut() {
                Some(whole) => *whole = values,
                None => out.copy_from_slice(&values[..out.len()]),
            }
        }
    }

    /// The mean and standard deviation of the known pixels within 3 σ, by iteration; NaN with too few.
    ///
    /// A median absolute deviation would be zero on data whose noise is below one grey level. This is not.
    fn clipped_moments(tile: &[[f32; SIDE]; SIDE]) -> (f32, f32) {
        let first = tile.as_flattened().iter().copied().find(|&value| known(value)).unwrap_or(f32::NAN);
        let (mut mean, mut limit, mut spread) = (first, f32::INFINITY, f32::INFINITY);
        for _ in 0..8 {
            let (mut counts, mut sums, mut squares) = ([0.0; SIDE], [0.0; SIDE], [0.0; SIDE]);
            for row in tile {
                for lane in 0..SIDE {
                    let offset = row[lane] - mean;
                    let (count, offset) = if offset.abs() < limit { (1.0, offset) } else { (0.0, 0.0) };
                    counts[lane] += count;
                    sums[lane] += offset;
                    squares[lane] += offset * offset;
                }
            }
            let [count, sum, square] = [counts, sums, squares].map(tbd_simd::sum_lanes);
            if count < 4.0 {
                return (f32::NAN, f32::NAN);
            }
            // Clipping a normal law at 3 σ takes 1.3% off its standard deviation.
            let narrower = 1.0135 * larger(square / count - (sum / count).powi(2), 0.0).sqrt();
            // Coarse data may have nothing but one value left. Its rare other values are then the noise.
            if narrower < 1e-3 * spread && spread < f32::INFINITY {
                break;
            }
            let settled = narrower > 0.93 * spread || narrower == 0.0;
            (mean, spread, limit) = (mean + sum / count, narrower, 3.0 * narrower);
            if settled {
                break;
            }
        }
        (mean, spread)
    }
}
