//! Sudden changes of a recording, as when a shutter opens or the gain steps.

use tbd_image::{known, scatter};

use crate::Sheet;

/// The pairs of neighbours that give a frame's grain, to about 3%.
const PAIRS: usize = 1000;
/// The share of the largest differences that is left out, as those of objects and edges.
const TRIMMED: usize = 10;
/// The factor by which the grain must change. Flicker and key frames give less.
const SUDDEN: f32 = 1.6;
/// The share of each frame in the usual grain, which so follows a fading.
const PACE: f32 = 0.2;

/// A function that marks each frame whose grain is far from that of the frames before.
pub(crate) fn marker() -> impl FnMut(&mut Sheet) + Send {
    let mut usual: Option<f32> = None;
    move |frame| {
        if frame.blank {
            return;
        }
        let pixels = &frame.image.pixels;
        let sizes = scatter(pixels.len() - 1, PAIRS).map(|at| (pixels[at + 1] - pixels[at]).abs());
        // Single photons and coarse grey levels leave most differences at 0.
        let mut sizes: Vec<f32> = sizes.filter(|&own| known(own) && own > 0.0).collect();
        sizes.sort_unstable_by(f32::total_cmp);
        sizes.truncate(sizes.len() - sizes.len() / TRIMMED);
        let grain = sizes.iter().sum::<f32>() / sizes.len() as f32;
        if !known(grain) {
            return;
        }
        let usual = usual.get_or_insert(grain);
        frame.findings.changed = grain.max(*usual) > SUDDEN * grain.min(*usual);
        *usual += if frame.findings.changed { 1.0 } else { PACE } * (grain - *usual);
    }
}
