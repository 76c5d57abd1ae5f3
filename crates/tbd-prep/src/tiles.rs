//! Smooth fields, such as the sky level and the noise level, from robust statistics of tiles.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;
use tbd_image::{Plane, Taps, known, median, scatter, sort_eight};
use tbd_simd::{add_scaled, kernel, larger, select, smaller, sum_lanes};

/// The side of a tile in pixels.
const SIDE: usize = 16;

/// How many σ from the mean a pixel is an outlier, and the factor that restores a normal law's σ
/// without those.
const CLIP: f32 = 3.0;
const UNCLIPPED: f32 = 1.0135;

/// One value per tile, interpolated bilinearly between the tiles' centres.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) tiles: Plane,
}

impl Field {
    /// The level of each tile and the standard deviation about it, with outliers clipped away.
    pub(crate) fn measure(image: &Plane) -> (Self, Self) {
        Self::measure_within(image, None)
    }

    /// Like [`Self::measure`], for the image less a multiple of another.
    pub(crate) fn measure_against(image: &Plane, other: &Plane, factor: f32) -> (Self, Self) {
        Self::measure_within(image, Some((other, factor)))
    }

    fn measure_within(image: &Plane, other: Option<(&Plane, f32)>) -> (Self, Self) {
        let across = image.width.div_ceil(SIDE);
        let down = image.height.div_ceil(SIDE);
        let bands = (0..down)
            .into_par_iter()
            .with_min_len((1 << 11) / image.width);
        let bands = bands.map_init(
            || vec![[[f32::NAN; SIDE]; SIDE]; across],
            |tiles, band| {
                for (line, y) in (tile_start(band, image.height)..image.height)
                    .take(SIDE)
                    .enumerate()
                {
                    spread_row(
                        image.row(y),
                        other.map(|(other, factor)| (other.row(y), factor)),
                        line,
                        tiles,
                    );
                }
                tiles.iter().map(clipped_moments).collect::<Vec<_>>()
            },
        );
        let (levels, spreads) = bands.collect::<Vec<_>>().into_iter().flatten().unzip();
        let field = |pixels| Self {
            tiles: Plane {
                width: across,
                height: down,
                pixels,
            },
        };
        (field(levels).smoothed_twice(), field(spreads).smoothed())
    }

    /// The median over 3 × 3 tiles, which hides those that an object or a mask spoils.
    pub(crate) fn smoothed(self) -> Self {
        let overall = OnceLock::new();
        let overall = || {
            *overall.get_or_init(|| {
                let sampled = median(
                    scatter(self.tiles.pixels.len(), 101).map(|index| self.tiles.pixels[index]),
                );
                if known(sampled) {
                    sampled
                } else {
                    self.typical()
                }
            })
        };
        let last = self.tiles.width - 1;
        let tiles = self.tiles.build(|y, out| {
            let rows = [-1, 0, 1].map(|dy| self.tiles.row_near(y as isize + dy));
            inner_medians(rows, out);
            for (x, out) in out.iter_mut().enumerate() {
                if x == 0 || x == last || !known(*out) {
                    let columns = [x.saturating_sub(1), x, (x + 1).min(last)];
                    *out = median_of_known(rows.map(|row| columns.map(|x| row[x])).as_flattened())
                        .unwrap_or_else(overall);
                }
            }
        });
        Self { tiles }
    }

    /// Like [`Self::smoothed`], but without cutting the top off a broad bump: the median is taken
    /// again of what a smooth first pass leaves.
    fn smoothed_twice(self) -> Self {
        let taps = Taps {
            first: -1,
            weights: vec![0.25, 0.5, 0.25],
        };
        let rough = self.clone().smoothed().tiles.filter(&taps, &taps);
        let mut rest = self;
        add_scaled(&mut rest.tiles.pixels, &rough.pixels, -1.0);
        let mut field = rest.smoothed();
        add_scaled(&mut field.tiles.pixels, &rough.pixels, 1.0);
        field
    }

    pub(crate) fn typical(&self) -> f32 {
        median(self.tiles.pixels.iter().copied())
    }

    /// The columns and rows of `image` in each tile whose value is below `limit`.
    pub(crate) fn tiles_below(
        &self,
        limit: f32,
        image: &Plane,
    ) -> Vec<(Range<usize>, Range<usize>)> {
        let span = |tile: usize, size: usize| tile_start(tile, size)..((tile + 1) * SIDE).min(size);
        let across = self.tiles.width;
        let low = (0..self.tiles.pixels.len()).filter(|&tile| self.tiles.pixels[tile] < limit);
        low.map(|tile| {
            (
                span(tile % across, image.width),
                span(tile / across, image.height),
            )
        })
        .collect()
    }

    /// The field at a place in pixels. It stays within the values of the tiles.
    pub(crate) fn at(&self, place: [f32; 2]) -> f32 {
        let [x, y] = place.map(|at| (at + 0.5) / SIDE as f32 - 0.5);
        self.tiles.bilinear(x, y)
    }

    /// Writes the field along row `y`. With `extend`, slopes continue to the edge; without, values
    /// stay within those of the tiles.
    pub(crate) fn row(&self, y: usize, extend: bool, out: &mut [f32]) {
        let place = (y as f32 + 0.5) / SIDE as f32 - 0.5;
        let upper = (place.floor() as isize)
            .min(self.tiles.height as isize - 2)
            .max(0);
        let share = if extend {
            place - upper as f32
        } else {
            (place - upper as f32).clamp(0.0, 1.0)
        };
        interpolate(
            self.tiles.row_near(upper),
            self.tiles.row_near(upper + 1),
            share,
            extend,
            out,
        );
    }
}

/// The median of those of up to nine values that are known.
fn median_of_known(values: &[f32]) -> Option<f32> {
    let mut sorted = [0.0; 9];
    let mut count = 0;
    for &value in values.iter().filter(|&&value| known(value)) {
        sorted[count] = value;
        count += 1;
    }
    sorted[..count].sort_unstable_by(f32::total_cmp);
    (count > 0).then(|| sorted[count / 2])
}

/// The last tile of a row or column reaches back, so that it is whole.
#[inline(always)]
fn tile_start(tile: usize, size: usize) -> usize {
    (tile * SIDE).min(size.saturating_sub(SIDE))
}

/// A level and a clipping distance from the 4 × 4 parts of a tile, which hold even if objects cover
/// half of it.
#[inline(always)]
fn robust_start(tile: &[[f32; SIDE]; SIDE], origin: f32) -> (f32, f32) {
    let mut means = [[0.0; 8]; 2];
    let mut variances = [[0.0; 8]; 2];
    for (band, rows) in tile.as_chunks::<4>().0.iter().enumerate() {
        let mut sums = [0.0; SIDE];
        let mut squares = [0.0; SIDE];
        for row in rows {
            for lane in 0..SIDE {
                sums[lane] += row[lane] - origin;
                squares[lane] += (row[lane] - origin) * (row[lane] - origin);
            }
        }
        for part in 0..4 {
            let average = |lanes: &[f32; SIDE]| {
                ((lanes[4 * part] + lanes[4 * part + 1])
                    + (lanes[4 * part + 2] + lanes[4 * part + 3]))
                    / 16.0
            };
            let mean = average(&sums);
            let square = average(&squares);
            // Two interleaved halves, as on a chessboard.
            let half = (band + part) % 2;
            let slot = 2 * band + part / 2;
            means[half][slot] = mean;
            variances[half][slot] = square - mean * mean;
        }
    }
    let complete = known(means.as_flattened().iter().sum());
    let level = 0.5 * (sort_eight(means[0])[3] + sort_eight(means[1])[4]);
    let variance = 0.5 * (sort_eight(variances[0])[2] + sort_eight(variances[1])[3]);
    let nearest = means
        .as_flattened()
        .iter()
        .fold(f32::INFINITY, |nearest, mean| {
            smaller((mean - level).abs(), nearest)
        });
    if complete && variance > 1e-5 * level * level {
        (origin + level, 3.5 * variance.sqrt() + nearest)
    } else {
        (origin, f32::INFINITY)
    }
}

kernel! {
    /// The medians over 3 × 3 for all but the first and last column; NaN where any of the nine is
    /// not known.
    fn inner_medians(rows: [&[f32]; 3], out: &mut [f32]) {
        let Some(count) = out.len().checked_sub(2) else {
            return;
        };
        let shifted = |row: usize, column: usize| &rows[row][column..][..count];
        let own = shifted(1, 1);
        let ring = [
            shifted(0, 0),
            shifted(0, 1),
            shifted(0, 2),
            shifted(1, 0),
            shifted(1, 2),
            shifted(2, 0),
            shifted(2, 1),
            shifted(2, 2),
        ];
        let out = &mut out[1..][..count];
        for x in 0..count {
            let mut values = [0.0; 8];
            let mut total = own[x];
            for k in 0..8 {
                values[k] = ring[k][x];
                total += ring[k][x];
            }
            let sorted = sort_eight(values);
            out[x] = select(
                known(total),
                smaller(larger(own[x], sorted[3]), sorted[4]),
                f32::NAN,
            );
        }
    }

    /// Copies a row of the image, less a multiple of another, into one line of each tile.
    fn spread_row(
        row: &[f32],
        other: Option<(&[f32], f32)>,
        line: usize,
        tiles: &mut [[[f32; SIDE]; SIDE]],
    ) {
        for (column, tile) in tiles.iter_mut().enumerate() {
            let part = |row: &[f32]| {
                row[tile_start(column, row.len())..]
                    .first_chunk()
                    .copied()
                    .unwrap_or_else(|| {
                        let mut padded = [f32::NAN; SIDE];
                        padded[..row.len()].copy_from_slice(row);
                        padded
                    })
            };
            let mut own = part(row);
            if let Some((other, factor)) = other {
                own.iter_mut()
                    .zip(part(other))
                    .for_each(|(own, other)| *own -= factor * other);
            }
            tile[line] = own;
        }
    }

    fn interpolate(upper: &[f32], lower: &[f32], share: f32, extend: bool, out: &mut [f32]) {
        let last = upper.len() - 1;
        let node = |tile: usize| {
            upper[tile.min(last)] + share * (lower[tile.min(last)] - upper[tile.min(last)])
        };
        let (edge, inner) = out.split_at_mut((SIDE / 2).min(out.len()));
        let slope = if extend {
            (node(1) - node(0)) / SIDE as f32
        } else {
            0.0
        };
        for (step, out) in edge.iter_mut().enumerate() {
            *out = node(0) + slope * (step as f32 - 7.5);
        }
        let ramp: [f32; SIDE] = std::array::from_fn(|step| (step as f32 + 0.5) / SIDE as f32);
        for (tile, out) in inner.chunks_mut(SIDE).enumerate() {
            let start = node(tile);
            let rise = if tile == last && extend {
                start - node(last.saturating_sub(1))
            } else {
                node(tile + 1) - start
            };
            if let Some(whole) = out.first_chunk_mut::<SIDE>() {
                whole
                    .iter_mut()
                    .zip(&ramp)
                    .for_each(|(out, share)| *out = start + share * rise);
            } else {
                out.iter_mut()
                    .zip(&ramp)
                    .for_each(|(out, share)| *out = start + share * rise);
            }
        }
    }

    /// The mean and standard deviation of the known pixels within the clip, by iteration; NaN with
    /// too few.
    ///
    /// A median absolute deviation would be zero on data whose noise is below one grey level. This
    /// is not.
    fn clipped_moments(tile: &[[f32; SIDE]; SIDE]) -> (f32, f32) {
        let first = tile
            .as_flattened()
            .iter()
            .copied()
            .find(|&value| known(value))
            .unwrap_or(f32::NAN);
        let (mut mean, mut limit) = robust_start(tile, first);
        let mut spread = f32::INFINITY;
        for _ in 0..8 {
            let mut counts = [0.0; SIDE];
            let mut sums = [0.0; SIDE];
            let mut squares = [0.0; SIDE];
            for row in tile {
                for lane in 0..SIDE {
                    let offset = row[lane] - mean;
                    let (count, offset) = if offset.abs() < limit {
                        (1.0, offset)
                    } else {
                        (0.0, 0.0)
                    };
                    counts[lane] += count;
                    sums[lane] += offset;
                    squares[lane] += offset * offset;
                }
            }
            let count = sum_lanes(counts);
            let sum = sum_lanes(sums);
            let square = sum_lanes(squares);
            if count < 4.0 {
                return (f32::NAN, f32::NAN);
            }
            let narrower = UNCLIPPED * larger(square / count - (sum / count).powi(2), 0.0).sqrt();
            // Coarse data may have nothing but one value left. Its rare other values are then the
            // noise.
            if narrower < 1e-3 * spread && spread < f32::INFINITY {
                break;
            }
            let settled = (CLIP * narrower / limit - 1.0).abs() < 0.15 || narrower == 0.0;
            mean += sum / count;
            spread = narrower;
            limit = CLIP * narrower;
            if settled {
                break;
            }
        }
        (mean, spread)
    }
}
