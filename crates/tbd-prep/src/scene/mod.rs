//! The background of a camera, by the method that its scene calls for.
//!
//! A scene that stays or drifts gets a template from many frames, which adds the least noise. Once
//! the camera moves in earnest, each frame gets its background from a few warped neighbours.

mod neighbours;
mod overlay;
mod pattern;
mod predict;
mod probe;

use std::collections::VecDeque;

use rayon::prelude::*;
use tbd_image::Plane;
use tbd_model::Warp;

use crate::camera::Camera;
use crate::grain::least_noise;
use crate::tiles::Field;
use crate::window::Windowed;
use crate::{PrepSettings, Sheet, Stage};
use neighbours::Neighbours;
use probe::{Probe, Sighting};

/// The frames from one look at the scene to the next.
const STRIDE: usize = 4;

/// Subtracts the smooth level of `values` and divides by their smooth σ, which is at least `least`.
/// Returns the local σ and the typical one.
fn standardise(values: &mut Plane, least: f32) -> (Plane, f32) {
    let (level, noise) = Field::measure(values);
    let typical = noise.typical().max(least);
    let sigmas = values
        .build(|y, row| noise.row(y, false, row))
        .map(|sigma| sigma.max(0.5 * typical).max(least));
    values.rows_mut().for_each_init(
        || vec![0.0; sigmas.width],
        |levels, (y, row)| {
            level.row(y, true, levels);
            row.iter_mut()
                .zip(levels.iter().zip(sigmas.row(y)))
                .for_each(|(value, (level, sigma))| *value = (*value - level) / sigma);
        },
    );
    (sigmas, typical)
}

/// Takes a frame's background from its own surroundings.
pub(crate) fn from_surroundings(frame: &mut Sheet) {
    if frame.blank {
        *frame = frame.blanked();
        return;
    }
    let least = least_noise(&frame.image);
    frame.noise = standardise(&mut frame.image, least).1;
}

#[derive(Debug)]
pub(crate) struct Scene {
    settings: PrepSettings,
    /// Until the scene is known to move.
    probe: Option<Probe>,
    /// The frames whose method is still open.
    held: Vec<Sheet>,
    arrived: usize,
    /// The last takes the new frames, and those before it are closed.
    methods: VecDeque<Box<dyn Stage>>,
    /// The shift of the latest frame out, which goes on across methods.
    shift: [f32; 2],
}

impl Scene {
    pub(crate) fn new(settings: &PrepSettings) -> Self {
        let mut scene = Self {
            settings: settings.clone(),
            probe: settings.register.then(Probe::default),
            held: Vec::new(),
            arrived: 0,
            methods: VecDeque::new(),
            shift: [0.0; 2],
        };
        scene.begin_template();
        scene
    }

    fn begin(&mut self, method: impl Stage + 'static) {
        self.methods.iter_mut().for_each(|earlier| earlier.close());
        self.methods.push_back(Box::new(method));
    }

    fn begin_template(&mut self) {
        self.begin(Windowed::new(
            Camera::new(self.settings.register),
            &self.settings,
        ));
    }

    /// Passes on all held frames but the last `kept`.
    fn pass_on(&mut self, kept: usize) {
        let count = self.held.len().saturating_sub(kept);
        if let Some(method) = self.methods.back_mut() {
            self.held
                .drain(..count)
                .for_each(|sheet| method.push(sheet));
        }
    }
}

impl Stage for Scene {
    fn push(&mut self, sheet: Sheet) {
        self.held.push(sheet);
        let due = self.arrived.is_multiple_of(STRIDE);
        self.arrived += 1;
        let recent = &self.held[self.held.len().saturating_sub(STRIDE)..];
        match self
            .probe
            .as_mut()
            .filter(|_| due)
            .map(|probe| probe.look(recent))
        {
            Some(Sighting::Moving) => {
                self.probe = None;
                self.begin(Neighbours::new(&self.settings));
            }
            Some(Sighting::Flow) => {
                self.probe = None;
                self.settings.register = false;
                self.begin_template();
            }
            Some(Sighting::Cut { frames_ago }) => {
                self.pass_on(frames_ago + 1);
                self.held[0].findings.lost = true;
                self.begin_template();
            }
            _ => {}
        }
        // The first frames wait together, so that a recording that moves from the start has one
        // method.
        if self.probe.is_none() || self.arrived >= self.settings.warm_up() {
            self.pass_on(if self.probe.is_none() || self.settings.causal {
                0
            } else {
                2 * STRIDE
            });
        }
    }

    fn pop(&mut self) -> Option<Sheet> {
        loop {
            if let Some(mut sheet) = self.methods.front_mut()?.pop() {
                let centre =
                    [sheet.image.width, sheet.image.height].map(|size| (size as f64 - 1.0) / 2.0);
                let moved = Warp::apply(&sheet.warp, centre);
                self.shift =
                    [0, 1].map(|axis| self.shift[axis] + (moved[axis] - centre[axis]) as f32);
                sheet.shift = self.shift;
                return Some(sheet);
            }
            if self.methods.len() == 1 {
                return None;
            }
            self.methods.pop_front();
        }
    }

    fn close(&mut self) {
        self.pass_on(0);
        self.methods.iter_mut().for_each(|method| method.close());
    }
}
