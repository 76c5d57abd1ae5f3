//! Reading an image through a homography.

use tbd_simd::{LANES, kernel, nearest, select};

use crate::Plane;
use crate::plane::catmull_rom;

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
