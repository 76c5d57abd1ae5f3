//! The peaks by which a frame is registered.

use tbd_detect::{Bands, Detection};
use tbd_image::PointGrid;

/// The scales that are searched, from 1.1 to 9 pixels. The coarser serve where the scene is soft.
pub(super) const SCALES: [usize; 4] = [1, 3, 5, 7];
/// A landmark stands this many σ above the noise.
const LEAST_SCORE: f32 = 5.0;
/// Its position has a variance of at most this many square pixels, or a little more if it is large, and
/// of at least that share of its squared size.
const VARIANCES: [f32; 2] = [0.4, 0.001];
/// From this score on, a peak is a spot on a plain background, and no part of a texture.
const ALONE: f32 = 7.0;
/// Within this many widths of such a spot, lower peaks are its rings and parts.
const RINGS: f32 = 6.0;
/// A narrower spot lights little more than one pixel.
const SHARP: f32 = 0.7;
/// The most that are kept of one scale, the highest first.
const MOST: usize = 800;

#[derive(Clone, Copy, Debug)]
pub(super) struct Landmark {
    pub(super) position: [f32; 2],
    pub(super) variance: f32,
    pub(super) contrast: f32,
    pub(super) size: f32,
    /// The place of its scale among those searched; 0 for a spot.
    pub(super) octave: usize,
    pub(super) is_alone: bool,
}

impl Landmark {
    pub(super) fn is_sharp(&self) -> bool {
        self.size < SHARP
    }

    /// How many such make up the area of a usual patch of texture; 1 for a spot or a larger patch.
    pub(super) fn slightness(&self) -> f32 {
        const PATCH: f32 = 5.0;
        if self.is_alone {
            1.0
        } else {
            (PATCH / self.size).powi(2).max(1.0)
        }
    }
}

/// The landmarks of one frame. The default has none, as suits a frame without evidence.
#[derive(Clone, Debug, Default)]
pub struct Landmarks {
    /// The most precise first.
    pub(super) all: Vec<Landmark>,
}

impl Landmarks {
    pub(super) fn without_sharp(&self) -> Self {
        let soft = self.all.iter().filter(|own| !own.is_sharp());
        Self {
            all: soft.copied().collect(),
        }
    }

    /// The landmarks in the `bands` of a frame, whose [`Bands::objects`] are given.
    pub fn new(bands: &Bands, objects: &[Detection]) -> Self {
        let spots: Vec<_> = objects.iter().filter(|own| own.score > ALONE).collect();
        let grid = PointGrid::new(spots.iter().map(|own| own.position), 32.0);
        let longest = spots.iter().map(|own| own.shape.length).fold(0.0, f32::max);
        let is_beside_spot = |peak: &Detection| {
            grid.near(peak.position, RINGS * longest.hypot(peak.shape.width))
                .any(|at| {
                    let offset = [0, 1].map(|axis| peak.position[axis] - spots[at].position[axis]);
                    // A band shows a spot blurred to its own scale, and lower by as much.
                    let spot = spots[at];
                    let lower = spot.shape.size().powi(2)
                        / (spot.shape.size().powi(2) + peak.shape.width.powi(2));
                    let blur = if peak.contrast().abs() < 2.0 * lower * spot.contrast().abs() {
                        peak.shape.width
                    } else {
                        0.0
                    };
                    spot.shape.distance(offset, blur) < RINGS
                })
        };
        let landmark = |peak: &Detection, octave: usize, is_alone: bool| Landmark {
            size: peak.shape.size(),
            octave,
            position: peak.position,
            variance: peak.variance + VARIANCES[1] * peak.shape.size().powi(2),
            contrast: peak.contrast(),
            is_alone,
        };
        let is_usable = |peak: &Detection| {
            !peak.is_spike
                && !bands.cuts(peak)
                && peak.variance < VARIANCES[0].max(0.1 * peak.shape.size())
        };
        let usable_spots = spots.iter().filter(|own| is_usable(own));
        let mut all: Vec<_> = usable_spots.map(|own| landmark(own, 0, true)).collect();
        for (octave, scale) in SCALES.into_iter().enumerate() {
            let finer = PointGrid::new(all.iter().map(|own| own.position), 8.0);
            let is_new = |peak: &Detection| {
                let reach = 2.0 * peak.shape.width;
                !finer.near(peak.position, reach).any(|at| {
                    let other = &all[at];
                    let is_close =
                        |axis: usize| (other.position[axis] - peak.position[axis]).abs() < reach;
                    other.contrast / peak.contrast() > 0.8 && (0..2).all(is_close)
                })
            };
            let mut peaks = bands.peaks(scale, LEAST_SCORE, MOST);
            peaks.retain(|own| is_usable(own) && is_new(own) && !is_beside_spot(own));
            all.extend(peaks.iter().map(|own| landmark(own, octave, false)));
        }
        all.sort_by(|a, b| a.variance.total_cmp(&b.variance));
        Self { all }
    }
}
