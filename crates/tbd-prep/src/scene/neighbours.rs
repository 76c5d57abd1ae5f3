//! The background of a moving camera: what a frame's neighbours in time agree on.

use std::borrow::Cow;
use std::collections::VecDeque;

use rayon::prelude::*;
use tbd_image::{Plane, known, quantile, scatter};
use tbd_model::Warp;

use super::overlay::lay_over;
use super::pattern::Pattern;
use super::predict::{NEIGHBOURS, Residual, subtract};
use crate::motion::Follower;
use crate::noise::spot_sums;
use crate::{PrepSettings, Sheet, Stage};

/// The frames between neighbours that are tried. Far neighbours spare slow objects, and near ones
/// have less parallax.
const STRIDES: [usize; 4] = [7, 4, 2, 1];
/// A longer stride is kept if it leaves no more than this times the least noise.
const TOLERANCE: f32 = 1.25;
/// The frames after which the stride is chosen anew.
const REVIEW: usize = 32;
/// The scene must have moved this many pixels against the neighbours to show the sensor's pattern.
const MOVED: f64 = 1.5;

#[derive(Debug)]
pub(super) struct Neighbours {
    follower: Follower,
    /// The frames in reach, each with its warp from the one before.
    frames: VecDeque<Sheet>,
    /// The place in `frames` of the next to release.
    next: usize,
    released: usize,
    /// How far neighbours may lie before and after a frame, and the frames that must come before
    /// the first release.
    behind: usize,
    ahead: usize,
    warm_up: usize,
    stride: usize,
    pattern: Option<Pattern>,
    closed: bool,
}

impl Neighbours {
    pub(super) fn new(settings: &PrepSettings) -> Self {
        let behind = (STRIDES[0] * NEIGHBOURS).min(settings.window);
        Self {
            follower: Follower::default(),
            frames: VecDeque::new(),
            next: 0,
            released: 0,
            behind,
            ahead: if settings.causal { 0 } else { behind / 2 },
            warm_up: settings.warm_up(),
            stride: 1,
            pattern: None,
            closed: false,
        }
    }

    /// The frames that may serve the one at `own`: those that have surely come, whenever it is
    /// popped.
    fn horizon(&self, own: usize) -> usize {
        let first = self.released - self.next;
        (own + self.ahead + 1)
            .max(self.warm_up.saturating_sub(first))
            .min(self.frames.len())
    }

    /// The nearest frames before `end` that lie whole strides from the one at `own`, each with the
    /// warp that leads to it. No frame serves across a loss of the scene.
    fn choose(&self, own: usize, stride: usize, end: usize) -> Vec<(usize, Warp)> {
        let mut found = Vec::new();
        let mut warp = Warp::default();
        for other in (own + 1..end).take_while(|&other| !self.frames[other].findings.lost) {
            warp = warp.then(&self.frames[other].warp);
            found.push((other, warp));
        }
        warp = Warp::default();
        for other in (0..own)
            .rev()
            .take_while(|&other| !self.frames[other + 1].findings.lost)
        {
            warp = warp.then(&self.frames[other + 1].warp.inverse());
            found.push((other, warp));
        }
        found.retain(|&(other, _)| !self.frames[other].blank);
        // A short run of frames has too few at a long stride.
        let stride = stride.min(found.len() / NEIGHBOURS).max(1);
        found.sort_by_key(|&(other, _)| {
            (
                !other.abs_diff(own).is_multiple_of(stride),
                other.abs_diff(own),
            )
        });
        found.truncate(NEIGHBOURS);
        found
    }

    /// What is left of the frame at `own`, and whether the scene has moved against most of its
    /// neighbours.
    fn residual(&self, own: usize, stride: usize, end: usize) -> (Residual, bool) {
        let clean = |index: usize| {
            let image = &self.frames[index].image;
            self.pattern
                .as_ref()
                .map_or(Cow::Borrowed(image), |pattern| {
                    Cow::Owned(pattern.remove_from(image))
                })
        };
        let frame = clean(own);
        let chosen = self.choose(own, stride, end);
        let others: Vec<Plane> = chosen
            .par_iter()
            .map(|(other, warp)| lay_over(&frame, &clean(*other), warp))
            .collect();
        let [x, y] = [frame.width, frame.height].map(|size| size as f64 / 2.0);
        let far = chosen
            .iter()
            .map(|entry| entry.1.apply([x, y]))
            .filter(|moved| (moved[0] - x).hypot(moved[1] - y) > MOVED);
        (subtract(&frame, &others), 2 * far.count() > chosen.len())
    }

    /// The longest stride that leaves about as little noise as any, at the size of a spot and on
    /// the dark side.
    fn best_stride(&self, own: usize, end: usize) -> usize {
        let costs = STRIDES.map(|stride| {
            let left = self.residual(own, stride, end).0;
            let mut sums = spot_sums(&left.values);
            sums.combine(&left.sigmas, |sum, sigma| sum * sigma);
            let mut some: Vec<f32> = scatter(sums.pixels.len(), 8000)
                .map(|cell| sums.pixels[cell])
                .collect();
            let seen = some.iter().filter(|&&sum| known(sum)).count() as f32 / some.len() as f32;
            -quantile(&mut some, 0.02) / seen.powi(4)
        });
        let least = costs.into_iter().fold(f32::INFINITY, f32::min);
        STRIDES
            .into_iter()
            .zip(costs)
            .find(|entry| entry.1 <= TOLERANCE * least)
            .map_or(1, |entry| entry.0)
    }

    /// Looks for a pattern in the frames before `end`, and learns it from them.
    fn find_pattern(&mut self, end: usize) {
        let usable: Vec<usize> = (0..end).filter(|&own| !self.frames[own].blank).collect();
        let Some(pair) = usable
            .get(usable.len() / 3)
            .zip(usable.get(2 * usable.len() / 3 + 1))
        else {
            return;
        };
        let [(first, moved), (second, _)] =
            [*pair.0, *pair.1].map(|own| self.residual(own, self.stride, end));
        self.pattern = Pattern::find(&first, &second).filter(|_| moved);
        for &own in usable
            .iter()
            .rev()
            .step_by(usable.len().div_ceil(24))
            .take(if self.pattern.is_some() { 24 } else { 0 })
        {
            let (left, moved) = self.residual(own, self.stride, end);
            self.pattern
                .iter_mut()
                .filter(|_| moved)
                .for_each(|pattern| pattern.learn(&left));
        }
    }
}

impl Stage for Neighbours {
    fn push(&mut self, mut sheet: Sheet) {
        if !sheet.blank {
            match self.follower.follow(&sheet.image) {
                Some((warp, kind)) => (sheet.warp, sheet.findings.motion) = (warp, kind),
                None => sheet.findings.lost = true,
            }
        }
        self.frames.push_back(sheet);
    }

    fn pop(&mut self) -> Option<Sheet> {
        let own = self.next;
        let arrived = self.released - own + self.frames.len();
        if own == self.frames.len()
            || (!self.closed && arrived < self.warm_up.max(self.released + 1 + self.ahead))
        {
            return None;
        }
        let end = self.horizon(own);
        if self.released.is_multiple_of(REVIEW) {
            // The middle of the frames to come stands for them.
            self.stride = self.best_stride((own + REVIEW / 2).min((own + end) / 2), end);
            if self.pattern.is_none() {
                self.find_pattern(end);
            }
        }
        let frame = &self.frames[own];
        let left = (!frame.blank).then(|| self.residual(own, self.stride, end));
        let mut sheet =
            match left.filter(|left| left.0.values.pixels.iter().any(|&value| known(value))) {
                None => frame.blanked(),
                Some((left, moved)) => {
                    self.pattern
                        .iter_mut()
                        .filter(|_| moved)
                        .for_each(|pattern| pattern.learn(&left));
                    frame.with_residual(left.values, left.variances, left.noise)
                }
            };
        sheet.findings.pattern = self.pattern.is_some();
        self.released += 1;
        if own < self.behind {
            self.next += 1;
        } else {
            self.frames.pop_front();
        }
        Some(sheet)
    }

    fn close(&mut self) {
        self.closed = true;
    }
}
