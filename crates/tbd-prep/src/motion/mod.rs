//! Following a scene that shifts, turns, zooms or changes in perspective.

mod fit;
mod key;
mod pyramid;

use tbd_image::Plane;
use tbd_model::Warp;

use crate::SceneMotion;
pub(crate) use key::Key;
pub(crate) use pyramid::Pyramid;

/// The share of the textured squares that a warp must explain to count as found.
const FOUND: f32 = 0.4;
/// A key is replaced when it explains less than this share of what the frame after it did, or has
/// mostly left the view.
const WORN: f32 = 0.85;

/// Follows the scene from frame to frame. Each frame is laid on a key frame, so that errors do not
/// add up.
#[derive(Debug, Default)]
pub(crate) struct Follower {
    key: Option<Key>,
    /// From the key to the latest frame, and from the frame before that to the latest.
    pose: Warp,
    step: Warp,
    /// The most that the key has explained.
    best: f32,
    latest: Option<Pyramid>,
}

impl Follower {
    /// The map from the frame before to `image` and its kind; nothing if the scene is lost.
    pub(crate) fn follow(&mut self, image: &Plane) -> Option<(Warp, SceneMotion)> {
        let pyramid = Pyramid::new(image);
        let Some(key) = &self.key else {
            self.restart(&pyramid);
            return Some((Warp::default(), SceneMotion::Still));
        };
        let mut fit = key.locate(
            &pyramid,
            &self.pose.then(&self.step),
            WORN * self.best.max(FOUND),
        );
        if let Some(latest) = self
            .latest
            .take()
            .filter(|_| fit.explained < (WORN * self.best).max(FOUND) || fit.in_view < 0.7)
        {
            self.restart(&latest);
            fit = self.key.as_ref()?.locate(&pyramid, &self.step, 0.7);
        }
        if fit.explained < FOUND {
            // A scene without texture cannot be followed, and need not be.
            let plain = !self.key.as_ref()?.is_usable();
            self.step = Warp::default();
            self.restart(&pyramid);
            return plain.then_some((self.step, SceneMotion::Still));
        }
        self.step = self.pose.inverse().then(&fit.warp);
        self.pose = fit.warp;
        self.best = self.best.max(fit.explained);
        self.latest = Some(pyramid);
        Some((self.step, fit.kind))
    }

    fn restart(&mut self, pyramid: &Pyramid) {
        self.key = Some(Key::new(pyramid));
        self.pose = Warp::default();
        self.best = 0.0;
        self.latest = None;
    }
}
