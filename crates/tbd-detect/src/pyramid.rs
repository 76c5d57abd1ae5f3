//! Splitting a frame into bands, two to each halving of the samples (Lowe, 2004).

use std::f32::consts::SQRT_2;

use tbd_image::{Plane, RowFilter};

use crate::band::Band;

/// The finest scale in pixels. Each next one is √2 times as large, which loses 2% of a spot's height
/// between two.
pub(crate) const FINEST: f32 = 0.8;
/// The coarsest scale suits objects 100 pixels across.
const COARSEST: f32 = 26.0;
/// An object needs surroundings to stand out from, so no scale is above this share of the frame's
/// shorter side.
const ROOM: f32 = 1.0 / 8.0;

pub(crate) fn scale(index: usize) -> f32 {
    FINEST * SQRT_2.powi(index as i32)
}

/// Fills `bands` with the values of `frame`, all of whose pixels are known.
pub(crate) fn split(frame: &Plane, bands: &mut Vec<Band>) {
    let coarsest = COARSEST.min(ROOM * frame.width.min(frame.height) as f32);
    let count = (0..).take_while(|&index| scale(index) <= coarsest).count();
    let octaves = count.div_ceil(2);
    // Each octave writes the blurs of the next.
    bands.resize_with(2 * (octaves + 1), Band::default);
    for (index, band) in bands.iter_mut().enumerate() {
        let step = 1 << (index / 2);
        let size = [frame.width, frame.height].map(|side| side.div_ceil(step));
        band.resize(scale(index), step, size);
    }
    for octave in 0..octaves {
        if let [first, second, third, fourth, ..] = &mut bands[2 * octave..] {
            let next = [&mut third.smooth, &mut fourth.smooth];
            fill_octave((octave == 0).then_some(frame), [first, second], next);
        }
    }
    bands.truncate(count);
}

/// Works out two bands, and the narrower blurs of the `next` two. Their own come from the `frame`, or are
/// there already.
///
/// All steps pass down the rows together, each behind the one that it reads, and so stay in the cache.
fn fill_octave(frame: Option<&Plane>, [first, second]: [&mut Band; 2], next: [&mut Plane; 2]) {
    // A blur by its own width makes an image √2 times as smooth.
    let [mut once, mut twice, mut thrice] =
        [0, 1, 2].map(|index| RowFilter::mirrored(scale(index)));
    let height = first.values.height;
    let lags = [
        0,
        once.reach(),
        twice.reach(),
        thrice.reach(),
        thrice.reach(),
    ];
    for front in 0..height + lags.iter().sum::<usize>() {
        let mut behind = 0;
        let rows = lags.map(|lag| {
            behind += lag;
            front.checked_sub(behind).filter(|&y| y < height)
        });
        if let Some((frame, y)) = frame.zip(rows[0]) {
            once.write(frame, y, first.smooth.row_mut(y));
        }
        if let Some(y) = frame.and(rows[1]) {
            once.write(&first.smooth, y, second.smooth.row_mut(y));
        }
        if let Some(y) = rows[2] {
            twice.write(&second.smooth, y, first.values.row_mut(y));
            pass_on(&first.values, y, next[0]);
        }
        if let Some(y) = rows[3] {
            thrice.write(&first.values, y, second.values.row_mut(y));
            pass_on(&second.values, y, next[1]);
            second.finish_row(y);
        }
        if let Some(y) = rows[4] {
            first.finish_row(y);
        }
    }
}

/// Copies every second sample of every second row to an image of half the size.
fn pass_on(blurred: &Plane, y: usize, half: &mut Plane) {
    if y.is_multiple_of(2) {
        every_second(blurred.row(y), half.row_mut(y / 2));
    }
}

tbd_simd::kernel! {
    fn every_second(row: &[f32], out: &mut [f32]) {
        let (pairs, rest) = row.as_chunks::<2>();
        for (out, pair) in out.iter_mut().zip(pairs) {
            *out = pair[0];
        }
        out[pairs.len()..].copy_from_slice(rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_band_is_the_difference_of_two_blurs_of_the_whole_frame() {
        let mut frame = Plane::filled(61, 47, 0.0);
        tbd_simd::Stream::new(0, 0).fill_normal(&mut frame.pixels, 1.0);
        let mut bands = Vec::new();
        split(&frame, &mut bands);
        assert_eq!(bands.len(), 6);
        for band in &bands[..4] {
            let [narrow, wide] = [1.0, 2.0].map(|own| frame.smoothed_mirrored(own * band.scale));
            // Halving moves the axis of the mirror, so coarser bands differ at the edges.
            let margin = 4 * (band.step as isize - 1);
            for y in margin..band.values.height as isize - margin {
                for x in margin..band.values.width as isize - margin {
                    let at = |blur: &Plane| blur.at(x * band.step as isize, y * band.step as isize);
                    let error = band.values.at(x, y) - (at(&narrow) - at(&wide));
                    assert!(error.abs() < 0.01, "{error} at {x}, {y} of {}", band.scale);
                }
            }
        }
    }
}
