//! Charge that spills from a saturated star along the sensor's columns or rows.
//!
//! The length of such a trail changes with the sky and the seeing, so its ends flash like bright
//! objects.

use tbd_image::Plane;

use crate::Sheet;
use crate::measured::Correction;

/// A trail is at least this long, and this many times longer than its tips are wide.
const SHORTEST: usize = 16;
const SLENDER: usize = 4;
/// A full well reads a little below the highest value.
const FULL: f32 = 0.75;
/// The pixels beside and beyond a trail that its charge disturbs.
const MARGIN: isize = 3;

#[derive(Debug)]
pub(crate) struct Bleeds {
    /// The value from which a pixel is full.
    level: f32,
}

/// The pixels of the long thin runs of full pixels.
fn trails(image: &Plane, level: f32) -> Vec<(isize, isize)> {
    let run = |(x, y): (isize, isize), (dx, dy): (isize, isize)| {
        (0..)
            .map(move |step| (x + step * dx, y + step * dy))
            .take_while(|&(x, y)| image.at(x, y) >= level)
    };
    let mut found = Vec::new();
    let rows = (0..image.height).filter(|&y| tbd_simd::max(image.row(y)) >= level);
    let pixels = rows.flat_map(|y| y * image.width..(y + 1) * image.width);
    for index in pixels.filter(|&index| image.pixels[index] >= level) {
        let (x, y) = image.position(index);
        for (dx, dy) in [(0, 1), (1, 0)] {
            if image.at(x - dx, y - dy) >= level {
                continue;
            }
            let length = run((x, y), (dx, dy)).count();
            let across = |tip| run(tip, (dy, dx)).count() + run(tip, (-dy, -dx)).count() - 1;
            let inset = |step: usize| (x + step as isize * dx, y + step as isize * dy);
            if length >= SHORTEST
                && SLENDER * across(inset(2)).min(across(inset(length - 3))) <= length
            {
                found.extend(run((x, y), (dx, dy)));
            }
        }
    }
    found
}

impl Correction for Bleeds {
    /// A trail that stays in place is a star's. A saturated object may be as long, but moves on.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let first = &frames[0].image;
        let last = &frames[frames.len() - 1].image;
        let (lowest, highest) = tbd_simd::range(&first.pixels);
        if first
            .pixels
            .iter()
            .filter(|&&pixel| pixel == highest)
            .count()
            < SHORTEST
        {
            return None;
        }
        let level = lowest + FULL * (highest - lowest);
        let full = first.pixels.iter().filter(|&&pixel| pixel >= level).count();
        let staying = trails(first, level)
            .into_iter()
            .filter(|&(x, y)| last.at(x, y) >= level)
            .count();
        // Stars fill little of a frame. Where much is that bright, it is the scene.
        (staying >= SHORTEST && 30 * full < first.pixels.len() && frames.len() > 1)
            .then_some(Self { level })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.bleeds = true;
        let image = &mut frame.image;
        for (x, y) in trails(image, self.level) {
            for row in (y - MARGIN).max(0)..(y + MARGIN + 1).min(image.height as isize) {
                let columns =
                    (x - MARGIN).max(0) as usize..((x + MARGIN + 1) as usize).min(image.width);
                image.pixels[row as usize * image.width..][columns].fill(f32::NAN);
            }
        }
    }
}
