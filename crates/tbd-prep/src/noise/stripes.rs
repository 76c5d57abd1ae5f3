//! Offsets that each row or column of each frame has of its own, as from the read-out of a CMOS
//! sensor.

use tbd_image::{Plane, known, median};
use tbd_simd::{kernel, select};

use crate::Sheet;
use crate::measured::Correction;

/// Shorter lines give too noisy an offset, and an object would be much of it.
const SHORTEST: usize = 48;
/// Neighbouring lines must differ this many times as much as their pixels' noise explains.
const EXCESS: f32 = 2.0;

#[derive(Debug)]
pub(crate) struct Stripes {
    rows: bool,
    columns: bool,
}

/// The mean of each row, or of each column, of the pixels within three σ.
fn offsets(image: &Plane, rows: bool) -> Vec<f32> {
    let mean = |sum: f32, count: f32| if count > 8.0 { sum / count } else { f32::NAN };
    let [mut sums, mut counts] = [(); 2].map(|()| vec![0.0; image.width]);
    let mut of_rows = Vec::new();
    for y in 0..image.height {
        add_usual(image.row(y), &mut sums, &mut counts);
        if rows {
            of_rows.push(mean(tbd_simd::sum(&sums), tbd_simd::sum(&counts)));
            sums.fill(0.0);
            counts.fill(0.0);
        }
    }
    match rows {
        true => of_rows,
        false => (0..image.width).map(|x| mean(sums[x], counts[x])).collect(),
    }
}

kernel! {
    fn add_usual(pixels: &[f32], sums: &mut [f32], counts: &mut [f32]) {
        for ((sum, count), &pixel) in sums.iter_mut().zip(counts).zip(pixels) {
            *sum += select(pixel.abs() < 3.0, pixel, 0.0);
            *count += select(pixel.abs() < 3.0, 1.0, 0.0);
        }
    }
}

impl Correction for Stripes {
    /// Cloud and objects change slowly from line to line, so only second differences count.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let samples: Vec<_> = frames
            .iter()
            .step_by(4)
            .map(|frame| frame.sample())
            .collect();
        let striped = |rows: bool| {
            let length = if rows {
                samples[0].width
            } else {
                samples[0].height
            };
            let bends = samples.iter().flat_map(|image| {
                offsets(image, rows)
                    .windows(3)
                    .map(|three| (three[0] - 2.0 * three[1] + three[2]).abs())
                    .collect::<Vec<_>>()
            });
            // The lines of a sensor's pattern get smeared into a moving scene, and come back as broad bands.
            let is_likely = frames.iter().any(|frame| frame.findings.pattern);
            length >= SHORTEST
                && (is_likely || median(bends) > EXCESS * 0.6745 * (6.0 / length as f32).sqrt())
        };
        let rows = striped(true);
        let columns = striped(false);
        // Noise below a step comes in rare clumps, each of which would shift its whole line.
        ((rows || columns) && !frames[0].is_coarse).then_some(Self { rows, columns })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.stripes = true;
        let mut left = 1.0;
        for rows in [(true, self.rows), (false, self.columns)]
            .into_iter()
            .filter(|kind| kind.1)
            .map(|kind| kind.0)
        {
            let offsets: Vec<f32> = offsets(&frame.image, rows)
                .into_iter()
                .map(|own| if known(own) { own } else { 0.0 })
                .collect();
            left -= tbd_simd::dot(&offsets, &offsets) / offsets.len() as f32;
            for (y, row) in frame.image.pixels.chunks_mut(frame.image.width).enumerate() {
                match rows {
                    true => row.iter_mut().for_each(|pixel| *pixel -= offsets[y]),
                    false => tbd_simd::add_scaled(row, &offsets, -1.0),
                }
            }
        }
        // The stripes were part of the unit.
        let unit = f32::max(left, 0.1).sqrt();
        tbd_simd::scale(&mut frame.image.pixels, 1.0 / unit);
        frame.noise *= unit;
    }
}
