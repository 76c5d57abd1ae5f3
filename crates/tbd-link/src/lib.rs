#![doc = include_str!("../README.md")]

mod association;
mod bridge;
mod clutter;
mod component;
mod gaps;
mod hidden;
mod join;
mod law;
mod motion;
mod passes;
mod population;
mod smooth;
mod track;

use tbd_detect::Detection;
use tbd_image::PointGrid;
use tbd_model::Warp;

use passes::Passes;
use population::Population;
pub use smooth::{Fix, State};
pub use track::{Sighting, Track};

/// The detections of one frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scan {
    /// What was found.
    pub detections: Vec<Detection>,
    /// The frame intervals since the frame before.
    pub step: f32,
    /// The map from where the scene was in the frame before to where it is in this one.
    pub warp: Warp,
    /// Whether the frame gives no evidence, so that missing from it says nothing of an object.
    pub blank: bool,
}

impl Scan {
    /// A frame of a still camera, one interval after the last.
    pub fn new(detections: Vec<Detection>) -> Self {
        Self {
            detections,
            step: 1.0,
            warp: Warp::default(),
            blank: false,
        }
    }
}

/// The tracks of a series of frames, and what they have shown of their objects.
#[derive(Clone, Debug)]
pub struct Linked {
    /// The tracks with at least two detections, in order of their first frames.
    pub tracks: Vec<Track>,
    population: Population,
}

/// Links the detections of frames with this many rows and columns. No object is faster than
/// `max_speed` pixels a frame, which may be infinite.
pub fn link(scans: &[Scan], shape: (usize, usize), max_speed: f32) -> Linked {
    let grid = |scan: &Scan| PointGrid::new(scan.detections.iter().map(|own| own.position), 16.0);
    let grids: Vec<_> = scans.iter().map(grid).collect();
    let Passes {
        tracks,
        population,
        clutter,
        ..
    } = Passes::settle(scans, &grids, shape, max_speed);
    let mut tracks = join::close_gaps(tracks, scans, &population, shape, max_speed);
    bridge::bridge_gaps(&mut tracks, scans, &grids, &clutter, &population);
    hidden::trace_back(&mut tracks, scans, &grids, &population);
    hidden::mark_shared(&mut tracks, scans);
    tracks.sort_by_key(|track| (track.first(), track.sightings[0].detection));
    Linked { tracks, population }
}

impl Linked {
    /// The states of `track` in the frames from its first on, from a fix in some of them.
    pub fn smooth(&self, track: &Track, scans: &[Scan], fixes: &[Option<Fix>]) -> Vec<State> {
        let scans = scans.get(track.first()..).unwrap_or_default();
        smooth::smooth(fixes, scans, &self.population.modes_of(track))
    }
}
