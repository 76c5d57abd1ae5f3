//! Sudden changes of a recording, as when a shutter opens or the gain steps.

use tbd_image::{Plane, known, median, quantile, scatter};
use tbd_simd::{larger, select};

use crate::Sheet;

/// The pairs of neighbours that give a frame's grain, to about 3%.
const PAIRS: usize = 1000;
/// The share of the largest differences that is left out, as those of objects and edges.
const TRIMMED: f32 = 0.1;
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

        let pairs: Vec<&[f32]> = scatter(pixels.len() - 1, PAIRS)
            .map(|at| &pixels[at..at + 2])
            .collect();
        // Single photons and coarse grey levels leave most differences at 0.
        let size = |pair: &&[f32]| select(pair[0] == pair[1], f32::NAN, (pair[1] - pair[0]).abs());
        let mut sizes: Vec<f32> = pairs.iter().map(size).collect();
        let limit = quantile(&mut sizes, 1.0 - TRIMMED);
        let kept = (1.0 - TRIMMED) * sizes.len() as f32;
        let shortfall: f32 = sizes.iter().map(|own| larger(limit - own, 0.0)).sum();
        Self {
            level: median(pairs.iter().map(|pair| pair[0])),
            grain: limit - shortfall / kept,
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
