//! Sudden changes of a recording, as when a shutter opens or the gain steps.

use tbd_image::{Plane, known, median, scatter};

use crate::Sheet;

/// The pairs of neighbours that give a frame's grain, to about 3%.
const PAIRS: usize = 1000;
/// The share of the largest differences that is left out, as those of objects and edges.
const TRIMMED: usize = 10;
/// The factor by which the grain must change. Flicker and key frames give less.
const SUDDEN: f32 = 1.6;
/// The share of each frame in the usual grain, which so follows a fading.
const PACE: f32 = 0.2;
/// Frames whose light differs by this factor do not show the same scene, as when one is behind a shutter.
const UNLIKE: f32 = 3.0;
/// Levels near zero have any ratio, so they must also be this many grains apart.
const APART: f32 = 5.0;

/// How much light a frame has had.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Exposure {
    level: f32,
    /// The usual difference of neighbours; NaN if there is none.
    grain: f32,
}

impl Exposure {
    pub(crate) fn of(image: &Plane) -> Self {
        let pixels = &image.pixels;
        let some = || scatter(pixels.len() - 1, PAIRS);
        let sizes = some().map(|at| (pixels[at + 1] - pixels[at]).abs());
        // Single photons and coarse grey levels leave most differences at 0.
        let mut sizes: Vec<f32> = sizes.filter(|&own| known(own) && own > 0.0).collect();
        let kept = sizes.len() - sizes.len() / TRIMMED;
        if kept < sizes.len() {
            sizes.select_nth_unstable_by(kept, f32::total_cmp);
        }
        Self {
            level: median(some().map(|at| pixels[at])),
            grain: sizes[..kept].iter().sum::<f32>() / kept as f32,
        }
    }

    /// Whether the same scene may show under both.
    pub(crate) fn is_like(self, other: Self) -> bool {
        let differ = |a: f32, b: f32| a.abs().max(b.abs()) > UNLIKE * a.abs().min(b.abs());
        let are_apart = (self.level - other.level).abs() > APART * self.grain.max(other.grain);
        !(differ(self.grain, other.grain) || (are_apart && differ(self.level, other.level)))
    }
}

/// A function that marks each frame whose grain is far from that of the frames before.
pub(crate) fn marker() -> impl FnMut(&mut Sheet) + Send {
    let mut usual: Option<f32> = None;
    move |frame| {
        if frame.blank {
            return;
        }
        let grain = Exposure::of(&frame.image).grain;
        if !known(grain) {
            return;
        }
        let usual = usual.get_or_insert(grain);
        frame.findings.changed = grain.max(*usual) > SUDDEN * grain.min(*usual);
        *usual += if frame.findings.changed { 1.0 } else { PACE } * (grain - *usual);
    }
}
