//! The noise of one frame at the size of a spot.

use tbd_image::{Plane, quantile, scatter};

use crate::Sheet;

/// A normal law is this far below its mean three times in a million.
const FAR: f32 = -4.5;

/// Scales a frame by how much more its noise varies over the size of a spot than independent pixels
/// would.
pub(crate) fn scale_to_spots(frame: &mut Sheet) {
    if frame.blank {
        return;
    }
    let mut sums = some_sums(frame, 2000);
    let middle = quantile(&mut sums, 0.5);
    let mut excess = (middle - quantile(&mut sums, 0.05)) / 1.645;
    if frame.is_coarse {
        // Noise below a step shows seldom, and only towards the nearer step, which may be the brighter.
        let [low, high] = [0.01, 0.99].map(|share| quantile(&mut sums, share));
        excess = excess.max((middle - low).max(high - middle) / 2.326);
    }
    // An excess within its own error is none.
    if excess > 1.0 + 6.0 / (sums.len() as f32).sqrt() {
        frame
            .image
            .change_rows(&|_, row| tbd_simd::scale(row, 1.0 / excess));
        frame.noise *= excess;
        frame.findings.spot_excess = excess;
    }
}

/// Notes how much of a frame is darker than its noise can explain. What is that bright may be an
/// object.
pub(crate) fn count_outliers(frame: &mut Sheet) {
    let sums = some_sums(frame, 200);
    frame.findings.outliers =
        sums.iter().filter(|&&sum| sum < FAR).count() as f32 / sums.len().max(1) as f32;
}

/// Up to `count` spot-sized sums from all over the frame, whose σ on white noise is 1.
fn some_sums(frame: &Sheet, count: usize) -> Vec<f32> {
    const TAPS: [f32; 5] = [1.0, 4.0, 6.0, 4.0, 1.0];
    let Plane {
        width,
        height,
        ref pixels,
    } = frame.image;
    let sum = |index: usize| {
        let block = &pixels[index..][..4 * width + 5];
        let mut columns = [0.0; 5];
        for (row, tap) in TAPS.into_iter().enumerate() {
            for (sum, value) in columns.iter_mut().zip(&block[row * width..][..5]) {
                *sum += tap * value;
            }
        }
        let variance =
            (frame.variances.as_ref()).map_or(1.0, |own| own.pixels[index + 2 * width + 2]);
        (0..5)
            .map(|column| TAPS[column] * columns[column])
            .sum::<f32>()
            / (70.0 * variance.sqrt())
    };
    let some = scatter(
        width * height.saturating_sub(4),
        count.min(pixels.len() / 4),
    );
    some.filter(|index| index % width + 5 <= width)
        .map(sum)
        .collect()
}
