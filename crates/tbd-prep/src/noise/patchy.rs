//! Noise that differs from place to place, as on a codec's blocks, on edges, or inside a bright
//! cell.

use tbd_image::{Plane, known};

use super::{Sums, spot_sums};
use crate::Sheet;
use crate::measured::Correction;

/// The map is kept if the dark tail is this much longer than the bulk implies: the mark of mixed
/// variances.
const LONGER: f32 = 1.2;
/// The σ in pixels over which the variance is averaged, and the share of each new frame in it.
const REACH: f32 = 3.0;
const SHARE: f32 = 0.08;
/// On white noise, the averaged variance stays below about this.
const CHANCE: f32 = 1.4;

/// A running map of the variance of spot-sized sums, from their dark side.
#[derive(Debug)]
pub(crate) struct Patchy {
    recent: Plane,
}

/// An estimate of the variance at each pixel, which bright objects do not raise.
fn dark_power(frame: &Sheet) -> Plane {
    let mut scores = frame.image.clone();
    if let Some(variances) = &frame.variances {
        scores.combine(variances, |value, variance| value / variance.sqrt());
    }
    spot_sums(&scores)
        .map(|sum| {
            if known(sum) {
                2.0 * sum.clamp(-1e3, 0.0).powi(2)
            } else {
                1.0
            }
        })
        .smoothed(REACH)
}

impl Correction for Patchy {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let mut sums = Sums::of(frames)?;
        if sums.tail() < LONGER * sums.bulk().max(1.0) {
            return None;
        }
        let mut recent = frames[0].image.map(|_| 0.0);
        for frame in frames {
            tbd_simd::add_scaled(
                &mut recent.pixels,
                &dark_power(frame).pixels,
                1.0 / frames.len() as f32,
            );
        }
        Some(Self { recent })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.patchy = true;
        let mut power = dark_power(frame);
        self.recent
            .combine(&power, |recent, now| recent + SHARE * (now - recent));
        // One frame's estimate is far noisier than the average, but it alone shows a sudden change.
        power.combine(&self.recent, |now, recent| {
            (recent / CHANCE).max(now / (4.0 * CHANCE)).max(1.0)
        });
        frame
            .variance_plane()
            .combine(&power, |variance, factor| variance * factor);
    }
}
