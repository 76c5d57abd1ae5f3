//! The fixed scene under the frames of a round.

use std::ops::Range;

use tbd_image::{Plane, known};
use tbd_model::Warp;
use tbd_prep::{NEIGHBOURS, Scenery};

use super::place::Placed;
use super::shot::Shot;

/// The frames that one scene serves, under a still and under a moving camera.
const SERVES: [usize; 2] = [16, 8];
/// A scene is made anew for a frame that it misses by this many times what it misses its own.
const STALE: f32 = 1.5;

/// The map from the first shot's pixels to those of each.
pub(super) fn poses(shots: &[Shot]) -> Vec<Warp> {
    let later = shots.iter().skip(1).map(|shot| shot.warp);
    Warp::accumulated([Warp::default()].into_iter().chain(later))
}

/// The map from the pixels of one frame to those of another.
pub(super) fn between(poses: &[Warp], from: usize, to: usize) -> Warp {
    poses[from].towards(&poses[to])
}

/// Some frames in a row that share a scene.
pub(super) struct Group {
    pub(super) frames: Range<usize>,
    /// The frame as which the scene is seen.
    pub(super) viewpoint: usize,
    pub(super) scenery: Scenery,
}

/// The scenes of a series of shots.
pub(super) struct Scenes<'a> {
    shots: &'a [Shot],
    pub(super) poses: Vec<Warp>,
    window: usize,
}

impl<'a> Scenes<'a> {
    pub(super) fn new(shots: &'a [Shot], window: usize) -> Self {
        Self {
            shots,
            poses: poses(shots),
            window,
        }
    }

    /// Cuts `frames` into runs that are short enough to share a scene, and in which the light does not
    /// change at once.
    pub(super) fn runs(&self, frames: Range<usize>) -> Vec<Range<usize>> {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for frame in frames {
            let goes_on = |run: &&mut Range<usize>| {
                let moves = self.poses[run.start] != self.poses[frame];
                let change = self.shots[frame].noise / self.shots[run.start].noise;
                let is_alike = change.max(1.0 / change) < STALE || self.shots[frame].is_blank();
                run.len() < SERVES[usize::from(moves)]
                    && is_alike
                    && !self.shots[frame].findings.lost
            };
            match runs.last_mut().filter(goes_on) {
                Some(run) => run.end += 1,
                None => runs.push(frame..frame + 1),
            }
        }
        runs
    }

    /// The frame as which the scene of a run is seen, and those that it is taken from, in order.
    pub(super) fn neighbours(&self, frames: Range<usize>) -> (usize, Vec<usize>) {
        let middle = (frames.start + frames.end) / 2;
        let shown = |frame: &usize| !self.shots[*frame].is_blank();
        let nearest = frames
            .clone()
            .filter(shown)
            .min_by_key(|frame| frame.abs_diff(middle));
        let viewpoint = nearest.unwrap_or(frames.start);
        let window = self.window;
        let is_cut = |frame: &usize| self.shots[*frame].findings.lost;
        let first = (0..=viewpoint).rfind(is_cut).unwrap_or(0);
        let last = (viewpoint + 1..self.shots.len())
            .find(is_cut)
            .unwrap_or(self.shots.len());
        let end = (viewpoint.saturating_sub(window / 2).max(first) + window).min(last);
        let in_reach: Vec<usize> = (end.saturating_sub(window).max(first)..end)
            .filter(shown)
            .collect();
        let count = in_reach.len().min(NEIGHBOURS);
        let picks = (0..count).map(|pick| in_reach[(2 * pick + 1) * in_reach.len() / (2 * count)]);
        (viewpoint, picks.collect())
    }

    /// The scene of a run of frames.
    pub(super) fn group(&self, frames: Range<usize>) -> Group {
        let (viewpoint, picks) = self.neighbours(frames.clone());
        let laid = |frame: usize| {
            (
                &self.shots[frame].image,
                between(&self.poses, viewpoint, frame),
            )
        };
        let neighbours = picks.into_iter().map(laid);
        Group {
            frames,
            viewpoint,
            scenery: Scenery::new(
                &self.shots[viewpoint].image,
                &neighbours.collect::<Vec<_>>(),
            ),
        }
    }

    /// Whether the scene of a group has a hole within `reach` widths of the objects of one of its frames.
    pub(super) fn lacks(
        &self,
        group: &Group,
        frame: usize,
        objects: &[Placed],
        reach: f32,
    ) -> bool {
        let scene = group.scenery.image();
        let to_scene = between(&self.poses, frame, group.viewpoint);
        objects.iter().any(|own| {
            let mut spot = own.prior.spot;
            spot.position = to_scene.moved(spot.position);
            let mut under = spot
                .spans(scene, reach)
                .flat_map(|span| &scene.pixels[span]);
            under.any(|&pixel| !known(pixel))
        })
    }

    /// A frame of a group, less its scene.
    pub(super) fn residual(&self, group: &Group, frame: usize) -> Plane {
        let image = &self.shots[frame].image;
        let warp = between(&self.poses, group.viewpoint, frame);
        group.scenery.residual(image, &warp).image
    }
}
