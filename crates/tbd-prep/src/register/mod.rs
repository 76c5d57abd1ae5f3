//! One warp for each frame, from what lasts.
//!
//! The peaks of each frame are its landmarks. They are followed from frame to frame, and those that
//! keep their distances are the scene. Objects go their own ways and hot pixels are too sharp, so
//! neither counts. Where too little lasts, the camera is taken to be still.

mod chain;
mod fit;
mod fixed;
mod follow;
mod landmark;
mod stage;

use tbd_image::in_parallel;
use tbd_model::Warp;

use crate::{Findings, SceneMotion};
use chain::chain;
use fit::Fitter;
use fixed::{LASTING, QUORUM, count_by_frame, is_formation, is_texture, rigid, stars_behind};
use follow::Trail;
pub use landmark::Landmarks;
pub(crate) use stage::Registrar;

/// The least share of a frame's landmarks that they must be, in a long and in a very short series.
const SHARES: [f32; 2] = [0.15, 0.5];
/// A further parameter in each frame must lower χ² by this much on average. Noise gives 1.
const WORTH: f32 = 3.0;

/// How the scene has moved over a series of frames.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Registration {
    /// For each frame, the map from where the scene was in the frame before.
    pub warps: Vec<Warp>,
    /// The kind of these maps.
    pub motion: SceneMotion,
    /// The frames in which the scene was not found again, though it was followed before.
    pub lost: Vec<usize>,
}

impl Registration {
    /// Adds what is known of one of the frames to its findings.
    pub fn note(&self, frame: usize, findings: &mut Findings) {
        findings.motion = self.motion;
        findings.lost = self.lost.contains(&frame);
    }
}

/// Registers frames with this many rows and columns by their landmarks.
pub fn register(frames: &[&Landmarks], shape: (usize, usize)) -> Registration {
    let fitter = Fitter::new(shape);
    let trails = follow::trails(frames, &fitter);
    let shown = frames.iter().filter(|own| !own.all.is_empty()).count();
    let lasting = LASTING.min((3 * shown).div_ceil(4)).max(2);
    let mut live = vec![0; frames.len()];
    let followed = trails.iter().filter(|own| own.len() >= lasting / 2);
    followed.flatten().for_each(|seen| live[seen.frame] += 1);
    let long: Vec<&Trail> = trails.iter().filter(|own| own.len() >= lasting).collect();

    let fixed = rigid(&long, [frames.len(), shown], &fitter);
    if let Some(stars) = stars_behind(&long, &fixed, [frames.len(), shown], &fitter) {
        let found = simplest(&stars, frames.len(), &fitter);
        // Spots that keep to the sensor may be dust on it.
        if found.motion != SceneMotion::Still {
            return found;
        }
    }
    let counts = count_by_frame(&fixed, frames.len());
    let share = SHARES[usize::from(shown < 6)];
    let quorum = match shown < LASTING {
        true => 2 * QUORUM,
        // Its trails have shown it to be a scene, so a frame needs only one to fit and one to check.
        false if is_texture(&fixed) => 2,
        false => QUORUM,
    };
    let agreeing = (counts.iter().zip(&live))
        .filter(|&(&fixed, &live)| fixed >= quorum && fixed as f32 >= share * live as f32);
    let agreeing = agreeing.count();
    if 2 * agreeing < shown.max(1) || is_formation(&fixed, &counts) {
        return simplest(&[], frames.len(), &fitter);
    }
    let found = simplest(&fixed, frames.len(), &fitter);
    let sharp = fixed.iter().filter(|trail| trail[0].landmark.is_sharp());
    if found.motion == SceneMotion::Still && 2 * sharp.count() > fixed.len() {
        // Hot pixels that a filter has blurred stay with the sensor, whatever the scene does.
        let softer: Vec<Landmarks> = frames.iter().map(|own| own.without_sharp()).collect();
        return register(&softer.iter().collect::<Vec<_>>(), shape);
    }
    Registration {
        lost: lost(&fixed, &counts),
        ..found
    }
}

/// The frames into which next to no fixed landmark leads, though many are in them and before them.
/// `counts` has their number in each frame.
fn lost(fixed: &[&Trail], counts: &[usize]) -> Vec<usize> {
    let mut continued = vec![0; counts.len()];
    for seen in fixed.iter().flat_map(|trail| &trail[1..]) {
        continued[seen.frame] += 1;
    }
    let is_lost = |&frame: &usize| {
        let fewer = counts[frame - 1].min(counts[frame]);
        fewer >= 2 * QUORUM && 4 * continued[frame] < counts[frame]
    };
    (1..counts.len()).filter(is_lost).collect()
}

/// The simplest kind of motion that no richer one plainly beats.
fn simplest(fixed: &[&Trail], frames: usize, fitter: &Fitter) -> Registration {
    let sightings: usize = fixed.iter().map(|trail| trail.len()).sum();
    let kinds = [
        SceneMotion::Still,
        SceneMotion::Shift,
        SceneMotion::Similarity,
        SceneMotion::Homography,
    ];
    let supported = kinds.into_iter().filter(|&kind| {
        // Fewer landmarks than unknowns leave too little to check the fit by.
        5 * sightings >= fit::unknowns(kind).pow(2) * frames
    });
    let fits = in_parallel(supported, |motion| {
        (motion, chain(fixed, frames, motion, 0.0, fitter))
    });
    let fitted = |motion: SceneMotion| (fit::unknowns(motion) * frames) as f32;
    // The peaks of a changing haze wander by more than their noise, and any warp takes up a share of
    // that. So a parameter's worth is measured by what the richest fit leaves, as in an F-test.
    let dispersion = fits.last().map_or(1.0, |(motion, (_, cost))| {
        // Each trail loses its first sighting, and each frame its worst.
        let freedom = 2.0 * (sightings as f32 - (fixed.len() + frames) as f32) - fitted(*motion);
        (cost / freedom.max(frames as f32)).max(1.0)
    });
    let penalised = fits.into_iter().map(|(motion, (warps, cost))| {
        let registration = Registration {
            warps,
            motion,
            lost: Vec::new(),
        };
        (cost + WORTH * dispersion * fitted(motion), registration)
    });
    let best = penalised.min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|best| best.1).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::follow::Seen;
    use super::landmark::Landmark;
    use super::*;

    const FRAMES: usize = 40;

    fn trail(start: [f32; 2], speed: f32, variance: f32) -> Trail {
        let seen = |frame: usize| Seen {
            frame,
            landmark: Landmark {
                position: [start[0] + speed * frame as f32, start[1]],
                variance,
                contrast: 1.0,
                size: 5.0,
                octave: 0,
                is_alone: false,
            },
        };
        (0..FRAMES).map(seen).collect()
    }

    /// The motion of one sharp landmark that creeps, among three soft ones with this speed.
    fn motion(speed: f32) -> SceneMotion {
        let soft = [[9.0, 9.0], [50.0, 12.0], [20.0, 55.0]].map(|start| trail(start, speed, 0.5));
        let sharp = trail([30.0, 30.0], 0.1, 0.002);
        let all: Vec<&Trail> = soft.iter().chain([&sharp]).collect();
        simplest(&all, FRAMES, &Fitter::new((64, 64))).motion
    }

    #[test]
    fn one_sharp_landmark_that_creeps_does_not_move_the_camera() {
        assert_eq!(motion(0.0), SceneMotion::Still);
        assert_eq!(motion(0.1), SceneMotion::Shift);
    }

    #[test]
    fn a_few_spots_that_travel_together_are_stars_if_their_contrasts_differ_widely() {
        let is_of_objects = |contrasts: [f32; 5]| {
            let mut trails = [5.0, 20.0, 35.0, 50.0, 60.0].map(|y| trail([5.0, y], 0.6, 0.01));
            for (trail, contrast) in trails.iter_mut().zip(contrasts) {
                trail
                    .iter_mut()
                    .for_each(|seen| seen.landmark.contrast = contrast);
            }
            is_formation(&trails.each_ref(), &[5; FRAMES])
        };
        assert!(is_of_objects([10.0, 12.0, 9.0, 15.0, 11.0]));
        assert!(!is_of_objects([10.0, 70.0, 9.0, 25.0, 11.0]));
    }

    #[test]
    fn peaks_that_wander_each_on_its_own_do_not_move_the_camera() {
        let mut noise = tbd_simd::Stream::new(1, 0);
        let starts = [
            [9.0, 9.0],
            [50.0, 12.0],
            [20.0, 55.0],
            [48.0, 50.0],
            [30.0, 30.0],
        ];
        let mut trails = starts.map(|start| trail(start, 0.0, 0.05));
        for seen in trails.iter_mut().flatten() {
            noise.add_normal(&mut seen.landmark.position, 0.45);
        }
        let found = simplest(&trails.each_ref(), FRAMES, &Fitter::new((64, 64)));
        assert_eq!(found.motion, SceneMotion::Still);
    }

    /// A spot of this size, whose steps are those of `speed`.
    fn spot(start: [f32; 2], speed: f32, size: f32) -> Trail {
        let mut spot = trail(start, speed, 0.003);
        for Seen { landmark, .. } in &mut spot {
            landmark.size = size;
            landmark.is_alone = true;
        }
        spot
    }

    fn motion_of(trails: impl Iterator<Item = Trail>) -> SceneMotion {
        let mut frames = vec![Landmarks::default(); FRAMES];
        for seen in trails.flatten() {
            frames[seen.frame].all.push(seen.landmark);
        }
        register(&frames.iter().collect::<Vec<_>>(), (140, 140)).motion
    }

    /// Four stars, each of which seems to drift at its own speed.
    fn stars(speeds: [f32; 4]) -> impl Iterator<Item = Trail> {
        let starts = [[20.0, 40.0], [110.0, 40.0], [110.0, 120.0], [20.0, 120.0]];
        (starts.into_iter().zip(speeds)).map(|(start, speed)| spot(start, speed, 1.5))
    }

    #[test]
    fn stars_that_slide_unevenly_over_a_few_pixels_are_no_flow() {
        assert_ne!(
            motion_of(stars([0.088, 0.072, 0.088, 0.072])),
            SceneMotion::Still
        );
    }

    #[test]
    fn blurred_hot_pixels_do_not_hold_fewer_stars_in_place() {
        let hot = (0..8).map(|at| spot([10.0 + 15.0 * at as f32, 5.0], 0.0, 0.6));
        assert_eq!(motion_of(hot.chain(stars([0.1; 4]))), SceneMotion::Shift);
    }

    #[test]
    fn objects_that_pause_do_not_make_fewer_stars_a_flow() {
        let pause = |at: usize| {
            let speed = if at.is_multiple_of(2) { 0.18 } else { 0.02 };
            spot([10.0 + 15.0 * at as f32, 5.0], speed, 1.5)[3 * at..][..LASTING + 2].to_vec()
        };
        assert_eq!(
            motion_of((0..8).map(pause).chain(stars([0.1; 4]))),
            SceneMotion::Shift
        );
    }

    #[test]
    fn of_drifting_stars_and_more_peaks_of_cloud_the_stars_are_the_scene() {
        let cloud = (0..12).map(|at| {
            trail(
                [10.0 + 40.0 * (at % 4) as f32, 20.0 + 40.0 * (at / 4) as f32],
                1.0,
                0.01,
            )
        });
        let stars = [(30.0, 5.0), (70.0, 20.0), (110.0, 80.0)].map(|(at, contrast)| {
            let mut star = trail([at, at + 10.0], -0.1, 0.01);
            for Seen { landmark, .. } in &mut star {
                (landmark.contrast, landmark.size, landmark.is_alone) = (contrast, 1.3, true);
            }
            star
        });
        let trails: Vec<Trail> = cloud.chain(stars).collect();
        let frame = |frame: usize| Landmarks {
            all: trails.iter().map(|own| own[frame].landmark).collect(),
        };
        let frames: Vec<_> = (0..FRAMES).map(frame).collect();
        let found = register(&frames.iter().collect::<Vec<_>>(), (180, 180));
        let [x, y] = found.warps[20].apply([0.0; 2]);
        assert!((x + 0.1).hypot(y) < 0.01, "{x}, {y}");
    }
}
