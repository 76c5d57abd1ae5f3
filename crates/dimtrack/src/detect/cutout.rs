//! The part of the frames that a few objects are fitted on. It follows the scene, so each frame has its own corner.

use std::ops::Range;

use tbd_image::Plane;
use tbd_model::Warp;

use super::background::{Scenes, between};
use super::place::Placed;
use super::shot::Shot;

/// The lengths out to which a picture may have a halo.
const REACH: f32 = 18.0;
/// The pixels beyond that, which leave enough of the scene to fit its gain and its offset on.
const MARGIN: f32 = 16.0;
/// A larger share of the frame saves less than the copies cost.
const WORTHWHILE: f32 = 0.5;

/// Some shots and their objects, in the pixels of the part.
pub(super) struct Cutout {
    /// Only those that a run and its scene are taken from have images and objects.
    pub(super) shots: Vec<Shot>,
    pub(super) by_frame: Vec<Vec<Placed>>,
    pub(super) places: Places,
}

/// Where the part lies in the frames.
pub(super) struct Places {
    /// Its first column and row in each.
    corners: Vec<[usize; 2]>,
    /// The columns of the part, and of a frame.
    widths: [usize; 2],
}

impl Cutout {
    /// The part around the objects of a `run` of the `shots`, if that is much smaller than a frame.
    pub(super) fn around(
        shots: &[Shot],
        by_frame: &[Vec<Placed>],
        run: Range<usize>,
        window: usize,
    ) -> Option<Self> {
        let scenes = Scenes::new(shots, window);
        let (viewpoint, picks) = scenes.neighbours(run.clone());
        let mut low = [f32::MAX; 2];
        let mut high = [f32::MIN; 2];
        for frame in run.clone() {
            let to_scene = between(&scenes.poses, frame, viewpoint);
            for spot in by_frame[frame].iter().map(|own| own.prior.spot) {
                let place = to_scene.moved(spot.position);
                let reach = REACH * spot.shape.length + MARGIN;
                low = [0, 1].map(|axis| low[axis].min(place[axis] - reach));
                high = [0, 1].map(|axis| high[axis].max(place[axis] + reach));
            }
        }
        let whole = [shots[viewpoint].image.width, shots[viewpoint].image.height];
        let size = [0, 1].map(|axis| ((high[axis] - low[axis]) as usize).clamp(1, whole[axis]));
        if (size[0] * size[1]) as f32 > WORTHWHILE * (whole[0] * whole[1]) as f32 {
            return None;
        }
        let middle = [0, 1].map(|axis| 0.5 * (low[axis] + high[axis]));
        let corner = |frame: usize| {
            let middle = between(&scenes.poses, viewpoint, frame).moved(middle);
            [0, 1].map(|axis| {
                (middle[axis] as usize)
                    .saturating_sub(size[axis] / 2)
                    .min(whole[axis] - size[axis])
            })
        };
        let mut cutout = Self {
            shots: Vec::new(),
            by_frame: vec![Vec::new(); shots.len()],
            places: Places {
                corners: (0..shots.len()).map(corner).collect(),
                widths: [size[0], whole[0]],
            },
        };
        for (frame, shot) in shots.iter().enumerate() {
            let mut image = Plane::default();
            if run.contains(&frame) || picks.contains(&frame) {
                let corner = cutout.places.corners[frame];
                image = shot.image.part(corner, size);
                let inwards = corner.map(|at| -(at as f32));
                cutout.by_frame[frame]
                    .extend(by_frame[frame].iter().map(|own| own.shifted(inwards)));
            }
            let [before, now] =
                [frame.saturating_sub(1), frame].map(|own| cutout.places.outwards(own));
            let warp = before.then(&shot.warp).then(&now.inverse());
            cutout.shots.push(shot.showing(image, warp));
        }
        Some(cutout)
    }
}

impl Places {
    /// The map from the part of a frame to the whole.
    fn outwards(&self, frame: usize) -> Warp {
        let [left, top] = self.corners[frame];
        Warp::shift(left as f64, top as f64)
    }

    /// An object of the part of a frame, in the whole.
    pub(super) fn placed(&self, frame: usize, own: &Placed) -> Placed {
        own.shifted(self.corners[frame].map(|at| at as f32))
    }

    /// The index in the whole frame of a pixel of its part.
    pub(super) fn index(&self, frame: usize, index: usize) -> usize {
        let [left, top] = self.corners[frame];
        let [part, whole] = self.widths;
        (top + index / part) * whole + left + index % part
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use tbd_prep::Preparer;

    use super::*;

    const SIDE: usize = 200;
    const FRAMES: usize = 6;

    /// The shots of a camera that pans by 5 pixels a frame. Each pixel holds its own index.
    fn panning() -> Vec<Shot> {
        let shot = |_| {
            let mut preparer = Preparer::plain();
            preparer
                .push(Array2::from_shape_fn((SIDE, SIDE), |(y, x)| {
                    (y * SIDE + x) as f32
                }))
                .unwrap();
            let mut shot = Shot::new(preparer.pop().unwrap(), 1.0);
            shot.noise = 1.0;
            shot.warp = Warp::shift(5.0, 0.0);
            shot
        };
        (0..FRAMES).map(shot).collect()
    }

    #[test]
    fn the_part_follows_the_scene_up_to_the_edge_and_leads_back_to_the_whole() {
        let shots = panning();
        let place = |frame: usize| [155.0 + 5.0 * frame as f32, 70.0];
        let by_frame: Vec<_> = (0..FRAMES)
            .map(|frame| vec![Placed::round(place(frame), 1.0, 1.0)])
            .collect();
        let part = Cutout::around(&shots, &by_frame, 0..FRAMES, 64).unwrap();
        let mut before: Option<[f32; 2]> = None;
        for (frame, shot) in part.shots.iter().enumerate() {
            let own = &part.by_frame[frame][0];
            let [x, y] = own.prior.spot.position;
            let index = y as usize * shot.image.width + x as usize;
            let whole = 70 * SIDE + place(frame)[0] as usize;
            assert_eq!(shot.image.pixels[index], whole as f32);
            assert_eq!(part.places.index(frame, index), whole);
            assert_eq!(
                part.places.placed(frame, own).belief.spot.position,
                place(frame)
            );
            assert!(
                before
                    .replace([x, y])
                    .is_none_or(|own| shot.warp.moved(own) == [x, y])
            );
        }
    }

    #[test]
    fn objects_all_over_the_frame_get_no_part() {
        let objects = [[20.0, 20.0], [150.0, 180.0]].map(|place| Placed::round(place, 1.0, 1.0));
        let by_frame = vec![objects.to_vec(); FRAMES];
        assert!(Cutout::around(&panning(), &by_frame, 0..FRAMES, 64).is_none());
    }
}
