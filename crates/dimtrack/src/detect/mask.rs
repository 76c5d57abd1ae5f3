//! What a picture leaves of its object is noise, and so large that those pixels give no evidence.

use tbd_detect::Spot;
use tbd_image::{Plane, quantile, scatter};

use super::fit::Workpiece;
use super::place::Placed;

/// A leftover counts from this many σ, and from this share of the object's height.
const LEFT: f32 = 3.5;
const LEFT_SHARE: f32 = 0.005;
/// What a blur by one pixel leaves of the σ of white noise.
const SMOOTHED: f32 = 0.28;
/// It is the object's if it lies within so many widths, or is joined to that out to so many, as a tail is.
const CORE: f32 = 3.5;
const FARTHEST: f32 = 9.0;
/// The σ by which the picture of an irregular object misses it in three frames of four.
const IRREGULAR: f32 = 1.0;

/// For each object, whether its picture leaves more than noise in nearly every frame. What a regular
/// object leaves now and then is another object, and is left to the filter.
pub(super) fn irregular(pieces: &[Workpiece], count: usize) -> Vec<bool> {
    let mut misfits = vec![Vec::new(); count];
    for piece in pieces {
        for own in piece.placed.iter().filter(|own| own.detection.is_some()) {
            let mut sum = 0.0;
            let mut pixels = 0.0;
            let unit = (piece.noise * own.noisiness).recip();
            for span in own.belief.spot.spans(&piece.leftover, 3.0) {
                pixels += span.len() as f32;
                let excess = piece.leftover.pixels[span]
                    .iter()
                    .map(|own| (own * unit).powi(2) - 1.0);
                sum += excess.filter(|own| own.is_finite()).sum::<f32>();
            }
            // In units of the σ of a χ², with a tenth for errors of the noise level.
            misfits[own.object].push(sum / (f32::sqrt(2.0 * pixels) + 0.1 * pixels));
        }
    }
    misfits
        .iter_mut()
        .map(|own| quantile(own, 0.25) > IRREGULAR)
        .collect()
}

impl Workpiece {
    /// The pixels where the pictures leave more than noise, on an `irregular` object or joined to it, and
    /// those around them.
    pub(super) fn unexplained(&self, irregular: &[bool]) -> Vec<usize> {
        let is_due = |own: &&Placed| irregular[own.object] && own.belief.spot.height != 0.0;
        if !self.placed.iter().any(|own| is_due(&own)) {
            return Vec::new();
        }
        let sizes = self.leftover.zero_filled().smoothed(1.0);
        let some = scatter(sizes.pixels.len(), 1000).map(|index| sizes.pixels[index].abs());
        let usual = quantile(&mut some.collect(), 0.68);
        let mut found = Vec::new();
        let mut marked = vec![false; sizes.pixels.len()];
        for own in self.placed.iter().filter(is_due) {
            let spot = &own.belief.spot;
            let noise = usual.max(SMOOTHED * self.noise * own.noisiness);
            let least = (LEFT * noise).max(LEFT_SHARE * spot.height.abs());
            flood(&sizes, spot, least, &mut marked, &mut found);
        }
        for at in 0..found.len() {
            let (x, y) = sizes.position(found[at]);
            let around = (-2..=2).flat_map(|dy| (-2..=2).map(move |dx| (dx, dy)));
            for (dx, dy) in around.filter(|&(dx, dy)| dx * dx + dy * dy < 8) {
                let index = ((y + dy) * sizes.width as isize + x + dx) as usize;
                if !sizes.at(x + dx, y + dy).is_nan()
                    && !std::mem::replace(&mut marked[index], true)
                {
                    found.push(index);
                }
            }
        }
        found
    }
}

/// Adds to `found` the pixels whose size is above `least` and that lie on `spot` or are joined to it.
fn flood(sizes: &Plane, spot: &Spot, least: f32, marked: &mut [bool], found: &mut Vec<usize>) {
    let mut next = found.len();
    let mut enter = |index: usize, found: &mut Vec<usize>| {
        if sizes.pixels[index].abs() > least && !std::mem::replace(&mut marked[index], true) {
            found.push(index);
        }
    };
    for index in spot.spans(sizes, CORE).flatten() {
        enter(index, found);
    }
    while let Some(&index) = found.get(next) {
        next += 1;
        let (x, y) = sizes.position(index);
        let offset = [x as f32 - spot.position[0], y as f32 - spot.position[1]];
        if spot.shape.distance(offset, 0.0) > FARTHEST {
            continue;
        }
        for (x, y) in [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)] {
            if !sizes.at(x, y).is_nan() {
                enter(y as usize * sizes.width + x as usize, found);
            }
        }
    }
}
