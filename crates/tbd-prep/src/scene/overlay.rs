//! Laying one frame over another, in place and in brightness.

use rayon::prelude::*;
use tbd_image::{LeastSquares, Plane, Taps, catmull_rom, known, median, scatter};
use tbd_model::Warp;
use tbd_simd::{LANES, kernel, nearest, select};

use crate::tiles::Field;

/// A sensor's outermost pixels are often wrong, and interpolation reads this far.
pub(super) const BORDER: f32 = 1.5;
/// The side of the bins on which a change of lighting is measured.
const BIN: usize = 4;
/// The pixels that a change of gain is fitted to.
const SAMPLE: usize = 500;

/// The brightness that a pixel has in another frame: `offset + slope · pixel`.
#[derive(Clone, Copy)]
struct Gain {
    offset: f32,
    slope: f32,
}

/// `other` as `frame` would see it. `warp` leads from `frame` to `other`.
pub(super) fn lay_over(frame: &Plane, other: &Plane, warp: &Warp) -> Plane {
    let matrix = warp.matrix().map(|row| row.map(|entry| entry as f32));
    let mut laid = frame.build(|y, out| warp_row(other, &matrix, y as f32, out));
    let gain = fit_gain(frame, &laid);
    let lighting = lighting(frame, &laid, gain);
    laid.rows_mut().for_each(|(y, row)| {
        let (upper, share) = between_bins(y, lighting.height);
        relight(
            row,
            gain,
            lighting.row(upper),
            lighting.row_near(upper as isize + 1),
            share,
        );
    });
    laid
}

fn fit_gain(frame: &Plane, laid: &Plane) -> Gain {
    // The difference is regressed on the mean of the two, in which noise gives no slope.
    let pairs =
        scatter(frame.pixels.len(), SAMPLE).map(|index| (frame.pixels[index], laid.pixels[index]));
    let pairs: Vec<_> = pairs
        .map(|(own, other)| (0.5 * (own + other), own - other))
        .collect();
    let centre = median(pairs.iter().map(|pair| pair.0));
    let mut offset = median(pairs.iter().map(|pair| pair.1));
    let mut slope = 0.0;
    for _ in 0..3 {
        let error =
            |&(mean, difference): &(f32, f32)| difference - offset - slope * (mean - centre);
        let variance = median(pairs.iter().map(|pair| error(pair).powi(2))).max(f32::MIN_POSITIVE);
        let mut problem = LeastSquares::new([0.0, SAMPLE as f64]);
        pairs.iter().for_each(|pair| {
            problem.add(
                [1.0, pair.0 - centre],
                error(pair),
                1.0 / (2.0 * variance + error(pair).powi(2) / 4.0),
            )
        });
        let [higher, steeper] = problem.solve();
        offset += higher;
        slope = f32::clamp(slope + steeper, -1.0, 1.0);
    }

    let scale = 1.0 / (1.0 - 0.5 * slope);
    Gain {
        offset: scale * (offset - slope * centre),
        slope: 1.0 + scale * slope,
    }
}

/// The bin at or before a pixel, and the pixel's share of the way to the next.
fn between_bins(pixel: usize, bins: usize) -> (usize, f32) {
    let at = ((pixel as f32 + 0.5) / BIN as f32 - 0.5).clamp(0.0, (bins - 1) as f32);
    (at as usize, at - (at as usize) as f32)
}

/// What `frame` differs by on scales above a spot's: vignetting, glare, haze and cloud. A median
/// over 3 × 3 bins follows those, and leaves objects out. It has a row for each row of bins, and a
/// column for each pixel.
fn lighting(frame: &Plane, laid: &Plane, gain: Gain) -> Plane {
    let mut bins = Plane::filled(frame.width.div_ceil(BIN), frame.height.div_ceil(BIN), 0.0);
    let buffers = || [(); 2].map(|()| vec![0.0; frame.width.next_multiple_of(BIN)]);
    bins.rows_mut()
        .for_each_init(buffers, |[sums, counts], (band, out)| {
            sums.fill(0.0);
            counts.fill(0.0);
            for y in BIN * band..(BIN * (band + 1)).min(frame.height) {
                add_differences(frame.row(y), laid.row(y), gain, sums, counts);
            }
            mean_by_bin(sums.as_chunks().0, counts.as_chunks().0, out);
        });
    let taps = Taps {
        first: -1,
        weights: vec![0.25, 0.5, 0.25],
    };
    let levels = Field { tiles: bins }.smoothed().tiles.filter(&taps, &taps);
    let mut lighting = Plane::filled(BIN * levels.width, levels.height, 0.0);
    lighting
        .rows_mut()
        .for_each(|(band, out)| spread_bins(levels.row(band), out));
    lighting
}

/// Interpolates one vector of pixels whose sources lie in a row, from `start` on in the flat image.
#[inline(always)]
fn interpolate_run(
    image: &Plane,
    start: usize,
    weights: &[[[f32; LANES]; 4]; 2],
) -> Option<[f32; LANES]> {
    let [across, down] = weights;
    let mut totals = [0.0; LANES];
    for (row, down) in down.iter().enumerate() {
        let pixels = image.pixels.get(start.checked_add(row * image.width)?..)?;
        let pixels = pixels.first_chunk::<{ LANES + 3 }>()?;
        for lane in 0..LANES {
            let left = across[0][lane] * pixels[lane] + across[1][lane] * pixels[lane + 1];
            let right = across[2][lane] * pixels[lane + 2] + across[3][lane] * pixels[lane + 3];
            totals[lane] += down[lane] * (left + right);
        }
    }
    Some(totals)
}

kernel! {
    /// Reads `image` where `matrix` takes row `y`. A camera turns and zooms little between frames,
    /// so most pixels of a vector have their sources side by side, and need no look-ups.
    fn warp_row(image: &Plane, matrix: &[[f32; 3]; 3], y: f32, out: &mut [f32]) {
        const DONE: i32 = i32::MAX;
        let ends = [image.width, image.height].map(|size| (size - 1) as f32 - BORDER);
        let along = |row: usize, x: f32| matrix[row][0] * x + (matrix[row][1] * y + matrix[row][2]);
        for (first, out) in (0..).step_by(LANES).zip(out.chunks_mut(LANES)) {
            let mut places = [[0.0; LANES]; 2];
            let mut weights = [[[0.0; LANES]; 4]; 2];
            // For each pixel, where a run of sources would start that has this pixel's in its lane.
            let mut starts = [DONE; LANES];
            for lane in 0..LANES {
                let x = (first + lane as i32) as f32;
                let scale = 1.0 / along(2, x);
                let u = along(0, x) * scale;
                let v = along(1, x) * scale;
                let left = nearest(u - 0.5);
                let top = nearest(v - 0.5);
                let across = catmull_rom(u - left as f32);
                let down = catmull_rom(v - top as f32);
                for k in 0..4 {
                    weights[0][k][lane] = across[k];
                    weights[1][k][lane] = down[k];
                }
                places[0][lane] = u;
                places[1][lane] = v;
                let inside = (u > BORDER) & (v > BORDER) & (u < ends[0]) & (v < ends[1]);
                let start = (top - 1)
                    .wrapping_mul(image.width as i32)
                    .wrapping_add(left - 1 - lane as i32);
                starts[lane] = if inside { start } else { DONE };
            }
            let mut values = [f32::NAN; LANES];
            loop {
                let start = std::hint::black_box(&starts)
                    .iter()
                    .fold(DONE, |least, &own| least.min(own));
                if start == DONE {
                    break;
                }
                let run = match interpolate_run(image, start as usize, &weights) {
                    Some(run) => run,
                    None => one_by_one(image, &places),
                };
                for lane in 0..LANES {
                    values[lane] = select(starts[lane] == start, run[lane], values[lane]);
                    starts[lane] =
                        starts[lane].max(if starts[lane] == start { DONE } else { start });
                }
            }
            match out.first_chunk_mut() {
                Some(whole) => *whole = values,
                None => out.copy_from_slice(&values[..out.len()]),
            }
        }
    }

    fn add_differences(
        own: &[f32],
        laid: &[f32],
        gain: Gain,
        sums: &mut [f32],
        counts: &mut [f32],
    ) {
        for ((sum, count), (own, laid)) in sums.iter_mut().zip(counts).zip(own.iter().zip(laid)) {
            let difference = own - (gain.offset + gain.slope * laid);
            *sum += select(known(difference), difference, 0.0);
            *count += select(known(difference), 1.0, 0.0);
        }
    }

    fn mean_by_bin(sums: &[[f32; BIN]], counts: &[[f32; BIN]], out: &mut [f32]) {
        for ((out, sums), counts) in out.iter_mut().zip(sums).zip(counts) {
            *out = sums.iter().sum::<f32>() / counts.iter().sum::<f32>();
        }
    }

    /// Interpolates linearly between the centres of the bins.
    fn spread_bins(levels: &[f32], out: &mut [f32]) {
        out[..BIN / 2].fill(levels[0]);
        let (between, rest) = out[BIN / 2..].as_chunks_mut::<BIN>();
        rest.fill(levels[levels.len() - 1]);
        for (out, (left, right)) in between.iter_mut().zip(levels.iter().zip(&levels[1..])) {
            for (step, out) in (0..).zip(out) {
                *out = left + (step as f32 + 0.5) / BIN as f32 * (right - left);
            }
        }
    }

    fn relight(pixels: &mut [f32], gain: Gain, upper: &[f32], lower: &[f32], share: f32) {
        for (pixel, (upper, lower)) in pixels.iter_mut().zip(upper.iter().zip(lower)) {
            *pixel = (gain.offset + gain.slope * *pixel) + (upper + share * (lower - upper));
        }
    }
}

/// For the few vectors whose run would reach past an end of the image.
#[cold]
fn one_by_one(image: &Plane, places: &[[f32; LANES]; 2]) -> [f32; LANES] {
    let held = |at: f32, size: usize| at.max(0.0).min(size as f32);
    std::array::from_fn(|lane| {
        image.cubic(
            held(places[0][lane], image.width),
            held(places[1][lane], image.height),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warped_quadratic_is_exact_inside_and_unknown_outside() {
        // Catmull-Rom interpolation reproduces any quadratic.
        let scene = |x: f32, y: f32| 0.02 * x * x - 0.03 * x * y + y;
        let image = Plane::filled(45, 30, 0.0).build(|y, row| {
            (0..)
                .zip(row)
                .for_each(|(x, pixel)| *pixel = scene(x as f32, y as f32));
        });
        let shifted = [[1.0, 0.0, -9.3], [0.0, 1.0, 0.6], [0.0, 0.0, 1.0]];
        let turned = [[0.9, -0.5, 8.1], [0.5, 0.9, -9.2], [0.001, 0.002, 1.0]];
        tbd_simd::at_each_level(|level| {
            for (matrix, y) in [shifted, turned]
                .iter()
                .flat_map(|matrix| (0..30).map(move |y| (matrix, y)))
            {
                let mut row = [0.0; 45];
                warp_row(&image, matrix, y as f32, &mut row);
                for (x, found) in row.into_iter().enumerate() {
                    let [u, v, w] =
                        matrix.map(|row| row[0] * x as f32 + row[1] * y as f32 + row[2]);
                    let inside = (BORDER..44.0 - BORDER).contains(&(u / w))
                        && (BORDER..29.0 - BORDER).contains(&(v / w));
                    assert_eq!(known(found), inside, "{level}: {x}, {y}");
                    assert!(
                        !inside || (found - scene(u / w, v / w)).abs() < 1e-3,
                        "{level}: {x}, {y}"
                    );
                }
            }
        });
    }
}
