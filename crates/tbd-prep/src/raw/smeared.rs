//! Hot pixels in frames that were aligned before they reached us.
//!
//! The alignment has spread each over 2 × 2 pixels and set it moving. They are told by being
//! sharper than the optics allow, and by all moving as one while the other spots stay.

use tbd_image::Plane;

use crate::Sheet;
use crate::grain::pixel_noise;
use crate::measured::Correction;

/// A square counts if its mean is this many σ of one pixel above the pixels beside it.
const LEAST: f32 = 2.7;
/// The pixels beside a spot of the optics have over this share of its height.
const SOFT: f32 = 0.3;
/// Fewer may be objects that happen to move alike, and fewer soft spots do not show the optics.
const MANY: usize = 8;
/// The most pixels that they may move over the first frames.
const FARTHEST: isize = 32;

#[derive(Debug)]
pub(crate) struct Smeared;

/// The first pixel of a bright square of 2 × 2.
type Corner = (isize, isize);

/// The squares that are sharper than a spot, and those that are the top of one.
fn bright_squares(image: &Plane) -> [Vec<Corner>; 2] {
    let least = LEAST * pixel_noise(image);
    let mut found = [Vec::new(), Vec::new()];
    let square = |(x, y): Corner| {
        (image.at(x, y) + image.at(x + 1, y) + image.at(x, y + 1) + image.at(x + 1, y + 1)) / 4.0
    };
    let ring = |(x, y): Corner, gap: isize| {
        let sides = [0, 1].map(|k| {
            [
                (x + k, y - gap),
                (x + k, y + 1 + gap),
                (x - gap, y + k),
                (x + 1 + gap, y + k),
            ]
        });
        sides
            .as_flattened()
            .iter()
            .map(|&(x, y)| image.at(x, y))
            .sum::<f32>()
            / 8.0
    };
    for (index, four) in image.pixels.windows(4).enumerate() {
        if four[1] + four[2] - four[0] - four[3] < least {
            continue;
        }
        let (x, y) = image.position(index + 1);
        for corner in [(x, y), (x, y - 1)] {
            let own = square(corner);
            let near = ring(corner, 1);
            let far = ring(corner, 2);
            let others = [(-1, 0), (1, 0), (0, -1), (0, 1)]
                .map(|(dx, dy)| square((corner.0 + dx, corner.1 + dy)));
            if own - near > least && others.iter().all(|&other| other <= own) {
                found[usize::from(near - far > SOFT * (own - far))].push(corner);
            }
        }
    }
    found.map(|mut corners| {
        corners.sort_unstable();
        corners.dedup();
        corners
    })
}

/// The shift that takes the most squares of one frame to those of another.
fn commonest_shift(from: &[Corner], to: &[Corner]) -> Option<Corner> {
    const SIDE: isize = 2 * FARTHEST + 1;
    let mut votes = vec![0; (SIDE * SIDE) as usize];
    for (x, y) in from {
        for (dx, dy) in to.iter().map(|other| (other.0 - x, other.1 - y)) {
            if dx.abs().max(dy.abs()) <= FARTHEST {
                votes[((dy + FARTHEST) * SIDE + dx + FARTHEST) as usize] += 1;
            }
        }
    }
    let best = (0..SIDE * SIDE).max_by_key(|&at| votes[at as usize])?;
    Some((best % SIDE - FARTHEST, best / SIDE - FARTHEST))
}

impl Correction for Smeared {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let [before, soft] = bright_squares(&frames[0].image.middle(512));
        if before.len() < MANY || 2 * soft.len() < MANY || frames.len() < 4 {
            return None;
        }
        let [after, soft_after] = bright_squares(&frames[frames.len() - 1].image.middle(512));
        let agreeing = |from: &[Corner], to: &[Corner], shift: Corner| {
            from.iter()
                .filter(|(x, y)| to.binary_search(&(x + shift.0, y + shift.1)).is_ok())
                .count()
        };
        let some = &before[..before.len().min(64)];
        let best = commonest_shift(some, &after)?;
        let aligned = 2 * agreeing(&soft, &soft_after, (0, 0)) > soft.len();
        // A shift between whole pixels splits the squares over its neighbours.
        (aligned && best != (0, 0) && 4 * agreeing(some, &after, best) > some.len()).then_some(Self)
    }

    fn apply(&mut self, frame: &mut Sheet) {
        let [sharp, _] = bright_squares(&frame.image);
        frame.findings.defects += sharp.len();
        for (x, y) in sharp {
            for row in [y, y + 1] {
                frame.image.pixels[row as usize * frame.image.width + x as usize..][..2]
                    .fill(f32::NAN);
            }
        }
    }
}
