//! Hot and cold pixels. They stay with the sensor, so they must be gone before the scene is
//! followed.

use tbd_image::{Plane, known, median, quantile, sort_eight};

use crate::Sheet;
use crate::grain::pixel_noise;
use crate::measured::Correction;

/// A defect is off by this many σ of one frame.
const LEAST: f32 = 4.0;
/// No optics give a spot whose neighbours have less than this share of its height.
const SHARP: f32 = 0.2;

/// The offset of each defect, by its index.
#[derive(Debug)]
pub(crate) struct Defects(Vec<(usize, f32)>);

/// A pixel's offset from the median of its neighbours, and the offset of its second most unusual
/// neighbour.
fn offsets(image: &Plane, index: usize) -> (f32, f32) {
    let (x, y) = image.position(index);
    let ring = [
        (-1, -1),
        (0, -1),
        (1, -1),
        (-1, 0),
        (1, 0),
        (-1, 1),
        (0, 1),
        (1, 1),
    ];
    let mirrored = |at: isize, size: usize| {
        if at == size as isize {
            at - 2
        } else {
            at.abs()
        }
    };
    let sorted = sort_eight(ring.map(|(dx, dy)| {
        image.at(
            mirrored(x + dx, image.width),
            mirrored(y + dy, image.height),
        )
    }));
    let level = 0.5 * (sorted[3] + sorted[4]);
    (image.pixels[index] - level, sorted[6] - sorted[1])
}

impl Correction for Defects {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let noise = median(
            frames
                .iter()
                .step_by(4)
                .map(|frame| pixel_noise(&frame.image)),
        );
        let mut mean = frames[0].image.map(|_| 0.0);
        frames.iter().for_each(|frame| {
            tbd_simd::add_scaled(
                &mut mean.pixels,
                &frame.image.pixels,
                1.0 / frames.len() as f32,
            )
        });
        let least = LEAST * noise;
        let sticks_out = |three: &[f32]| (2.0 * three[1] - three[0] - three[2]).abs() > least;
        let candidates = mean
            .pixels
            .windows(3)
            .enumerate()
            .filter(|entry| sticks_out(entry.1))
            .map(|entry| entry.0 + 1);
        let defects = candidates.filter_map(|index| {
            let (offset, around) = offsets(&mean, index);
            if !(offset.abs() > least && around < SHARP * offset.abs()) {
                return None;
            }
            // A cosmic ray or a passing object is there in few frames.
            let mut each: Vec<f32> = frames
                .iter()
                .map(|frame| offsets(&frame.image, index).0 / offset)
                .collect();
            (quantile(&mut each, 0.1) > 0.5 && known(offset)).then_some((index, offset))
        });
        let defects: Vec<_> = defects.collect();
        (!defects.is_empty() && frames.len() >= 8).then_some(Self(defects))
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.defects = self.0.len();
        self.0
            .iter()
            .for_each(|&(index, offset)| frame.image.pixels[index] -= offset);
    }
}
