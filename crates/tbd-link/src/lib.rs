#![doc = include_str!("../README.md")]

mod association;
mod bridge;
mod clutter;
mod component;
mod gaps;
mod hidden;
mod join;
mod motion;
mod population;
mod smooth;
mod track;

use tbd_detect::Detection;
use tbd_model::Warp;

use clutter::Clutter;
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

/// The fewest and the most passes over the detections. Each links them by what the one before has
/// learnt.
const PASSES: [usize; 2] = [2, 7];
/// The passes end once one adds less than this share to the evidence of the tracks.
const SETTLED: f32 = 0.1;
/// The share of the detections that a second start takes for clutter.
const BOLD_START: f32 = 0.1;

/// The tracks of a series of frames, and what they have shown of their objects.
#[derive(Clone, Debug)]
pub struct Linked {
    /// The tracks with at least two detections, in order of their first frames.
    pub tracks: Vec<Track>,
    population: Population,
}

/// What the passes over the detections have settled on.
struct Passes {
    tracks: Vec<Track>,
    population: Population,
    clutter: Clutter,
    evidence: f32,
}

impl Passes {
    /// The first pass takes the share `start` of the detections for clutter.
    fn run(scans: &[Scan], shape: (usize, usize), max_speed: f32, start: f32) -> Self {
        let mut found = Self {
            tracks: Vec::new(),
            population: Population::learn(&[], scans),
            clutter: Clutter::new(scans, &[], shape),
            evidence: 0.0,
        };
        (found.clutter.0.iter_mut().flatten()).for_each(|density| *density *= start);
        for pass in 1..=PASSES[1] {
            if pass > 1 {
                found.clutter = Clutter::new(scans, &found.tracks, shape);
            }
            found.tracks =
                association::follow(scans, &found.clutter, &found.population, shape, max_speed);
            found.population = Population::learn(&found.tracks, scans);
            let telling = found
                .tracks
                .iter()
                .filter(|own| own.is_telling(scans.len()));
            let before =
                std::mem::replace(&mut found.evidence, telling.map(|own| own.evidence).sum());
            if pass >= PASSES[0] && found.evidence <= (1.0 + SETTLED) * before {
                break;
            }
        }
        found
    }
}

/// Links the detections of frames with this many rows and columns. No object is faster than
/// `max_speed` pixels a frame, which may be infinite.
pub fn link(scans: &[Scan], shape: (usize, usize), max_speed: f32) -> Linked {
    let mut found = Passes::run(scans, shape, max_speed, 1.0);
    // Objects that leap look like clutter for as long as their own detections count as that.
    if clutter::are_mostly_loose(scans, &found.tracks) {
        let bolder = Passes::run(scans, shape, max_speed, BOLD_START);
        if bolder.evidence > (1.0 + SETTLED) * found.evidence {
            found = bolder;
        }
    }
    let Passes {
        tracks,
        population,
        clutter,
        ..
    } = found;
    let mut tracks = join::close_gaps(tracks, scans, &population, shape, max_speed);
    bridge::bridge_gaps(&mut tracks, scans, &clutter, &population);
    hidden::trace_back(&mut tracks, scans, &population);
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
