//! Reading an image through a homography.

use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

use crate::Plane;

/// A sensor's outermost pixels are often wrong, and interpolation reads this far.
const BORDER: f32 = 1.5;

impl Plane {
    /// The image as read where the homography `matrix` takes each pixel, by Catmull-Rom
    /// interpolation. What lies outside, or within 1.5 pixels of an edge, is unknown.
    pub fn warped(&self, matrix: [[f64; 3]; 3]) -> Self {
        let matrix = matrix.map(|row| row.map(|entry| entry as f32));
        self.build(|y, out| warp_row(self, &matrix, y as f32, out))
    }
}

/// The weights of the pixels at −1, 0, 1 and 2 for the places `t`.
#[inline(always)]
fn catmull_rom<S: Simd>(t: f32x16<S>) -> [f32x16<S>; 4] {
    let square = t * t;
    [
        t * (t * (t * -0.5 + 1.0) - 0.5),
        square * (t * 1.5 - 2.5) + 1.0,
        t * (t * (t * -1.5 + 2.0) + 0.5),
        square * (t * 0.5 - 0.5),
    ]
}

/// Interpolates one vector of pixels whose sources lie in a row, from `start` on in the flat image.
#[inline(always)]
fn interpolate_run<S: Simd>(
    simd: S,
    image: &Plane,
    start: usize,
    [across, down]: &[[f32x16<S>; 4]; 2],
) -> Option<f32x16<S>> {
    let block = image
        .pixels
        .get(start..)?
        .get(..3 * image.width + LANES + 3)?;
    let mut total = f32x16::splat(simd, 0.0);
    for (row, &down) in down.iter().enumerate() {
        let pixels = &block[row * image.width..][..LANES + 3];
        let mut sum = across[0] * f32x16::from_slice(simd, &pixels[..LANES]);
        for column in 1..4 {
            sum += across[column] * f32x16::from_slice(simd, &pixels[column..][..LANES]);
        }
        total += down * sum;
    }
    Some(total)
}

/// Where one vector of pixels comes from.
#[derive(Clone, Copy, Default)]
struct Sources {
    places: [[f32; LANES]; 2],
    /// For each pixel, where a run of sources would start that has this pixel's in its lane.
    starts: [i32; LANES],
    /// The least of those.
    first: i32,
}

/// The start of a pixel that needs no more sources.
const DONE: i32 = i32::MAX;
/// The vectors whose sources are worked out before any is read, so that none waits for its own.
const AHEAD: usize = 16;

vector_kernel! {
    /// Reads `image` where `matrix` takes row `y`. A camera turns and zooms little between frames,
    /// so most pixels of a vector have their sources side by side, and need no look-ups.
    fn warp_row(simd, image: &Plane, matrix: &[[f32; 3]; 3], y: f32, out: &mut [f32]) {
        let ends = [image.width, image.height].map(|size| (size - 1) as f32 - BORDER);
        let offsets = matrix.map(|row| row[1] * y + row[2]);
        let lanes = i32x16::from_fn(simd, |lane| lane as i32);
        let done = i32x16::splat(simd, DONE);
        let mut all = [Sources::default(); AHEAD];
        for (left, out) in (0..).step_by(AHEAD * LANES).zip(out.chunks_mut(AHEAD * LANES)) {
            let all = &mut all[..out.len().div_ceil(LANES)];
            for (first, sources) in (left..).step_by(LANES).zip(all.iter_mut()) {
                let x = simd.cvt_f32_i32x16(lanes + first);
                let scale = f32x16::splat(simd, 1.0) / (x * matrix[2][0] + offsets[2]);
                let u = (x * matrix[0][0] + offsets[0]) * scale;
                let v = (x * matrix[1][0] + offsets[1]) * scale;
                let inside = u.simd_gt(BORDER) & v.simd_gt(BORDER) & u.simd_lt(ends[0]) & v.simd_lt(ends[1]);
                let corner = (simd.cvt_i32_f32x16(v) - 1) * image.width as i32 + simd.cvt_i32_f32x16(u) - 1;
                let starts = inside.select(corner - lanes, done);
                u.store_slice(&mut sources.places[0]);
                v.store_slice(&mut sources.places[1]);
                starts.store_slice(&mut sources.starts);
                sources.first = starts.reduce_min();
            }
            for (sources, out) in all.iter().zip(out.chunks_mut(LANES)) {
                let u = f32x16::from_slice(simd, &sources.places[0]);
                let v = f32x16::from_slice(simd, &sources.places[1]);
                let weights = [catmull_rom(u.fract()), catmull_rom(v.fract())];
                let mut starts = i32x16::from_slice(simd, &sources.starts);
                let mut start = sources.first;
                let mut values = f32x16::splat(simd, f32::NAN);
                while start != DONE {
                    let run = match interpolate_run(simd, image, start as usize, &weights) {
                        Some(run) => run,
                        None => f32x16::from_slice(simd, &one_by_one(image, &sources.places)),
                    };
                    let is_served = starts.simd_eq(start);
                    values = is_served.select(run, values);
                    starts = is_served.select(done, starts);
                    if starts.simd_eq(done).all_true() {
                        break;
                    }
                    start = starts.reduce_min();
                }
                store_first(values, out);
            }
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
    use crate::known;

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
