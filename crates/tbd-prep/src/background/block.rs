//! The robust mean of a few frames in a row, laid over each other.

use std::borrow::Cow;

use tbd_image::{Plane, in_parallel, known, median};
use tbd_model::Warp;
use tbd_simd::{kernel, larger, select, smaller};

use crate::Sheet;
use crate::change::Exposure;
use crate::scenery::{Likeness, seen_through};
use crate::tiles::Field;

#[derive(Clone, Debug)]
pub(super) struct Block {
    pub(super) scene: Plane,
    /// From the first frame of the recording to the scene's pixels.
    pub(super) pose: Warp,
    /// The number of its first frame.
    pub(super) first: usize,
    /// How often the scene was lost before it.
    pub(super) cuts: usize,
    pub(super) exposure: Exposure,
    /// The noise of one pixel of one of its frames.
    pub(super) frame_noise: f32,
}

/// An image with the gain and the sky level of a reference. On a textured scene, their difference gives that
/// level far more steadily than either would on its own.
pub(super) struct Relit<'a> {
    image: Cow<'a, Plane>,
    gain: f32,
    sky: Field,
    /// The noise of that difference.
    noise: f32,
}

impl<'a> Relit<'a> {
    pub(super) fn new(image: Cow<'a, Plane>, gain: f32, reference: &Plane) -> Self {
        let (sky, noise) = Field::measure_against(reference, &image, gain);
        Self {
            image,
            gain,
            sky,
            noise: noise.typical(),
        }
    }

    pub(super) fn write_row(&self, y: usize, out: &mut [f32]) {
        self.sky.row(y, true, out);
        tbd_simd::add_scaled(out, self.image.row(y), self.gain);
    }
}

impl Block {
    /// There must be a frame.
    pub(super) fn new(frames: &[&Sheet]) -> Self {
        let middle = frames.len() / 2;
        // Blocks that lie whole pixels apart need no interpolation.
        let whole = |[x, y]: [f64; 2]| Warp::shift(x.round(), y.round());
        let pose = frames[middle]
            .pose
            .as_shift()
            .map_or(frames[middle].pose, whole);

        let laid = in_parallel(frames, |frame| match frame.pose == pose {
            true => Cow::Borrowed(&frame.image),
            false => seen_through(&frame.image, &pose.towards(&frame.pose)),
        });
        let reference = &*laid[middle];
        let likeness = Likeness::new(reference);
        let others = laid.iter().enumerate().filter(|own| own.0 != middle);
        let relit = in_parallel(others, |(_, image)| {
            Relit::new(
                Cow::Borrowed(image),
                likeness.compare(image).gain,
                reference,
            )
        });
        let width = reference.width;
        let mut scene = Plane::filled(width, reference.height, 0.0);
        scene.change_bands(&|band| {
            let mut rows = vec![0.0; relit.len() * width];
            for (y, out) in band {
                for (own, row) in relit.iter().zip(rows.chunks_mut(width)) {
                    own.write_row(y, row);
                }
                let rows = rows.chunks(width).chain([reference.row(y)]);
                trimmed_mean(&rows.collect::<Vec<_>>(), out);
            }
        });
        let apart = median(relit.iter().map(|own| own.noise)) * std::f32::consts::FRAC_1_SQRT_2;
        Self {
            scene,
            pose,
            first: frames[0].number,
            cuts: frames[0].cuts,
            exposure: frames[middle].exposure,
            frame_noise: if known(apart) {
                apart
            } else {
                crate::grain::pixel_noise(reference)
            },
        }
    }
}

kernel! {
    /// The mean of the known values without the lowest and the highest, where there are at least three.
    fn trimmed_mean(rows: &[&[f32]], out: &mut [f32]) {
        const CHUNK: usize = 64;
        for (start, out) in (0..).step_by(CHUNK).zip(out.chunks_mut(CHUNK)) {
            let mut sums = [0.0; CHUNK];
            let mut counts = [0.0; CHUNK];
            let mut lows = [f32::MAX; CHUNK];
            let mut highs = [f32::MIN; CHUNK];
            for row in rows {
                let totals = sums.iter_mut().zip(&mut counts).zip(lows.iter_mut().zip(&mut highs));
                for (((sum, count), (low, high)), &value) in totals.zip(&row[start..]) {
                    *sum += select(known(value), value, 0.0);
                    *count += select(known(value), 1.0, 0.0);
                    *low = select(known(value), smaller(value, *low), *low);
                    *high = select(known(value), larger(value, *high), *high);
                }
            }
            for (x, out) in out.iter_mut().enumerate() {
                let trimmed = (sums[x] - lows[x] - highs[x]) / (counts[x] - 2.0);
                *out = select(counts[x] > 2.5, trimmed, sums[x] / counts[x]);
            }
        }
    }
}
