//! A nearly straight path through the scene.

use std::ops::Range;

use crate::exposure::Exposure;

/// A run of frames.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) frames: Range<usize>,
    /// The mean of their times.
    pub(crate) middle: f64,
    /// How long evenly spaced frames would last if their times had the same spread.
    pub(crate) duration: f64,
}

impl Span {
    /// There must be at least one frame.
    pub(crate) fn new(frames: Range<usize>, exposures: &[Exposure]) -> Self {
        let times = || {
            exposures[frames.clone()]
                .iter()
                .map(|exposure| exposure.time)
        };
        let middle = times().sum::<f64>() / frames.len() as f64;
        let variance =
            times().map(|time| (time - middle).powi(2)).sum::<f64>() / frames.len() as f64;
        Self {
            frames,
            middle,
            duration: (12.0 * variance).sqrt().max(1e-3),
        }
    }

    /// The time from the middle, in durations.
    pub(crate) fn phase(&self, time: f64) -> f64 {
        (time - self.middle) / self.duration
    }
}

/// Where an object is in the scene at each time, and how wide.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Path {
    pub(crate) span: Span,
    /// Its mean place over the span.
    pub(crate) place: [f64; 2],
    /// How far it moves in the span's duration.
    pub(crate) travel: [f64; 2],
    /// The coefficient of the squared phase.
    pub(crate) bend: [f64; 2],
    pub(crate) width: f64,
}

impl Path {
    pub(crate) fn at(&self, time: f64) -> [f64; 2] {
        let phase = self.span.phase(time);
        // Less its mean, the square leaves the place as it is.
        let square = phase * phase - 1.0 / 12.0;
        [0, 1].map(|axis| self.place[axis] + phase * self.travel[axis] + square * self.bend[axis])
    }

    pub(crate) fn velocity(&self, time: f64) -> [f64; 2] {
        let phase = self.span.phase(time);
        [0, 1].map(|axis| (self.travel[axis] + 2.0 * phase * self.bend[axis]) / self.span.duration)
    }

    /// The same path, seen over other frames.
    pub(crate) fn over(&self, span: Span) -> Self {
        let bend = self
            .bend
            .map(|bend| bend * (span.duration / self.span.duration).powi(2));
        let middle = self.at(span.middle);
        Self {
            place: [0, 1].map(|axis| middle[axis] + bend[axis] / 12.0),
            travel: self
                .velocity(span.middle)
                .map(|velocity| velocity * span.duration),
            bend,
            width: self.width,
            span,
        }
    }

    pub(crate) fn length(&self) -> f64 {
        self.travel[0].hypot(self.travel[1])
    }
}
