//! The fixed scene from frames whose objects are covered up.

use std::ops::Range;

use tbd_detect::Profile;
use tbd_image::{Plane, in_parallel};

use super::background::{Group, Scenes};
use super::place::Placed;
use super::shot::Shot;

/// The Gaussian of a spot this many σ high reaches as far as a body is masked.
const USUAL_PEAK: f32 = 100.0;

/// How the objects are kept out of a scene.
#[derive(Clone, Copy)]
pub(super) struct Cover {
    /// The widths around each that give no evidence.
    pub(super) reach: f32,
    /// Whether the Gaussians that their detections give are subtracted beyond that.
    pub(super) subtracts: bool,
}

/// What a cover has changed of an image.
#[derive(Default)]
pub(super) struct Hidden {
    spans: Vec<Range<usize>>,
    pixels: Vec<f32>,
}

impl Cover {
    /// Covers the objects of `image`. It is changed in place, since they are mostly a small part of it.
    pub(super) fn apply(self, image: &mut Plane, placed: &[Placed]) -> Hidden {
        let gaussian = Profile::gaussian(USUAL_PEAK);
        let mut hidden = Hidden::default();
        let covered = placed
            .iter()
            .flat_map(|own| own.prior.spot.spans(image, self.reach));
        hidden.spans.extend(covered);
        let masked = hidden.spans.len();
        let subtracted = placed
            .iter()
            .filter(|_| self.subtracts)
            .map(|own| &own.belief.spot);
        hidden.spans.extend(
            subtracted
                .clone()
                .flat_map(|spot| spot.spans(image, gaussian.reach())),
        );
        for span in &hidden.spans {
            hidden.pixels.extend_from_slice(&image.pixels[span.clone()]);
        }
        for span in &hidden.spans[..masked] {
            image.pixels[span.clone()].fill(f32::NAN);
        }
        subtracted.for_each(|spot| gaussian.add(image, spot, -1.0));
        hidden
    }

    /// The scene of a `run` of the `shots`, each of which has its objects in `by_frame`. They are left as they were.
    pub(super) fn scene(
        self,
        shots: &mut [Shot],
        by_frame: &[Vec<Placed>],
        run: Range<usize>,
        window: usize,
    ) -> Group {
        let picks = Scenes::new(shots, window).neighbours(run.clone()).1;
        let each = shots.iter_mut().zip(by_frame).enumerate();
        let picked = each.filter(|(frame, _)| picks.contains(frame));
        let hidden = in_parallel(picked, |(_, (shot, placed))| {
            self.apply(&mut shot.image, placed)
        });
        let group = Scenes::new(shots, window).group(run);
        for (frame, hidden) in picks.into_iter().zip(hidden) {
            hidden.restore(&mut shots[frame].image);
        }
        group
    }
}

impl Hidden {
    fn restore(self, image: &mut Plane) {
        let mut start = 0;
        for span in self.spans {
            let count = span.len();
            image.pixels[span].copy_from_slice(&self.pixels[start..][..count]);
            start += count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_image_with_overlapping_objects_is_restored_to_the_bit() {
        let object = |position| Placed {
            touches: true,
            ..Placed::round(position, 30.0, 2.0)
        };
        let mut image = Plane::filled(30, 20, 0.0);
        tbd_simd::Stream::new(0, 0).fill_normal(&mut image.pixels, 1.0);
        let before = image.clone();
        let cover = Cover {
            reach: 1.5,
            subtracts: true,
        };
        let hidden = cover.apply(
            &mut image,
            &[[10.2, 9.0], [13.0, 10.5], [29.0, 0.0]].map(object),
        );
        assert!(image.at(10, 9).is_nan());
        assert!(image.at(6, 9) < before.at(6, 9) - 1.0);
        hidden.restore(&mut image);
        assert_eq!(image.pixels, before.pixels);
    }
}
