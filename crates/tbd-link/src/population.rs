//! What the objects of a recording have in common, learnt from the tracks of a pass.

use tbd_detect::Detection;
use tbd_image::median;

use crate::gaps::Gaps;
use crate::motion::{DIFFUSING, MODES, Prior, Shares};
use crate::{Scan, Track};

/// What is expected before any object is seen counts as this many observations.
const PRIOR_WEIGHT: f32 = 3.0;
/// No mode is rarer than this, so that an object which has never darted still can.
const RAREST: f32 = 0.004;
/// The least and the first estimate of the scatter of the logarithms of contrast and size, from one
/// frame to the next.
const STEADIEST: f32 = 0.06;
const FIRST_SCATTER: [f32; 2] = [0.3, 0.2];

/// The least and the largest range of those logarithms among detections that are alike in score.
const LOOK_RANGES: [f32; 2] = [0.3, 1.0];
/// The least likelihood of a look, for any object may change at once, as when another touches it.
const UNLIKE: f32 = 0.003;

#[derive(Clone, Debug)]
pub(crate) struct Population {
    pub(crate) motion: Prior,
    pub(crate) gaps: Gaps,
    /// How much the [`look`] of an object changes from one frame to the next.
    look_scatter: [f32; 2],
    /// The range over which the looks of unrelated detections differ.
    look_range: [f32; 2],
}

/// The logarithms of a detection's contrast and size.
pub(crate) fn look(detection: &Detection) -> [f32; 2] {
    [detection.contrast().abs(), detection.shape.size()].map(tbd_simd::ln)
}

/// The summed light of an object of this look, but for a constant factor.
pub(crate) fn light([contrast, size]: [f32; 2]) -> f32 {
    (contrast + 2.0 * size).exp()
}

/// The `counts` of the first `modes` as probabilities.
fn shares(counts: Shares, modes: usize) -> Shares {
    let total = counts.iter().sum::<f32>() + PRIOR_WEIGHT;
    std::array::from_fn(|mode| match mode < modes {
        true => ((counts[mode] + PRIOR_WEIGHT / modes as f32) / total).max(RAREST),
        false => 0.0,
    })
}

/// Where all clear detections look alike, as single photons do, a like look is no sign of one object.
fn look_range(scans: &[Scan]) -> [f32; 2] {
    let all = scans.iter().flat_map(|scan| &scan.detections);
    let looks: Vec<_> = all
        .filter(|own| own.score > 1.5 * tbd_detect::THRESHOLD)
        .map(look)
        .collect();
    [0, 1].map(|part| {
        let middle = median(looks.iter().map(|own| own[part]));
        let spread = median(looks.iter().map(|own| (own[part] - middle).abs()));
        // The difference of two normal draws is as dense at 0 as a uniform law of 5.3 median sizes.
        // Chance needs many frames to make a chain.
        match looks.len() > 3 * scans.len() && scans.len() > 5 {
            true => (5.3 * spread).clamp(LOOK_RANGES[0], LOOK_RANGES[1]),
            false => LOOK_RANGES[1],
        }
    })
}

impl Population {
    pub(crate) fn learn(tracks: &[Track], scans: &[Scan]) -> Self {
        let mut first = Shares::default();
        let mut later = Shares::default();
        let mut gaps = Gaps::default();
        let mut changes = [Vec::new(), Vec::new()];
        for track in tracks.iter().filter(|own| own.is_telling(scans.len())) {
            for mode in 0..MODES {
                first[mode] += track.first_mode[mode];
                later[mode] += track.later_modes[mode];
            }
            for pair in track.sightings.windows(2) {
                let between = &scans[pair[0].frame + 1..=pair[1].frame];
                gaps.count(between.iter().filter(|scan| !scan.blank).count());
                let [before, after] =
                    [pair[0], pair[1]].map(|own| look(&scans[own.frame].detections[own.detection]));
                for (part, changes) in changes.iter_mut().enumerate() {
                    changes.push((after[part] - before[part]).abs());
                }
            }
            if track.last() + 1 < scans.len() {
                gaps.count_end();
            }
        }
        Self {
            motion: Prior {
                first: shares(first, DIFFUSING),
                later: shares(later, MODES),
            },
            gaps: gaps.with(&Gaps::usual(), PRIOR_WEIGHT),
            look_range: look_range(scans),
            look_scatter: [0, 1].map(|part| match changes[part].len() < 8 {
                true => FIRST_SCATTER[part],
                // The median size of a normal law is 0.67 σ.
                false => (median(changes[part].iter().copied()) / 0.67).max(STEADIEST),
            }),
        }
    }

    /// How much likelier the look of a detection is from an object that looked like `before` than from
    /// any other.
    pub(crate) fn likeness(&self, before: [f32; 2], detection: &Detection) -> f32 {
        let mut likeness = 1.0;
        for (part, own) in look(detection).into_iter().enumerate() {
            let scatter = tbd_simd::hypot(self.look_scatter[part], 1.0 / detection.score);
            // Student's law with 3 degrees of freedom, since objects touch, turn and flicker.
            let offset = (own - before[part]) / scatter;
            likeness *=
                self.look_range[part] * 0.368 / scatter / (1.0 + offset * offset / 3.0).powi(2);
        }
        likeness.max(UNLIKE)
    }

    /// How one of the objects moves: as it has so far, or else as the others do.
    pub(crate) fn modes_of(&self, track: &Track) -> Prior {
        let counts: Shares = std::array::from_fn(|mode| {
            track.later_modes[mode] + PRIOR_WEIGHT * self.motion.later[mode]
        });
        let total: f32 = counts.iter().sum();
        Prior {
            first: self.motion.first,
            later: counts.map(|count| count / total),
        }
    }
}
