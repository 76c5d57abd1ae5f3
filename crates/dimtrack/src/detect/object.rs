//! A track of detections, and what tells it from clutter.

use tbd_detect::Detection;
use tbd_image::{distance, median, quantile};
use tbd_link::{Scan, Track};
use tbd_model::Warp;

use super::background::between;
use super::shot::Found;
use crate::decoys::{self, Claim};

/// How far a fixed source seems to go: by errors of registration, by changes of its shape, and by noise.
const FIXED_PIXELS: f32 = 0.3;
const FIXED_SIZES: f32 = 0.05;
const FIXED_JITTERS: f32 = 5.0;
/// And by this share of the camera's travel, since no scene lies at one depth.
const PARALLAX: f32 = 0.1;
/// The frames in which an object must leave its place to stay out of the median of a window.
const SPAN: usize = 16;
/// The least share of its stride that a creeping object covers in those frames. A steady one covers 0.4
/// in the longest round.
const GRADUAL: f32 = 0.2;
/// The share of a detection's height from which the scene holds most of it.
const IN_SCENE: f32 = 0.55;
/// Below this share it holds no more than noise, and what a slow object has left there.
const BARE: f32 = 0.3;
/// The most unrest of a place to which only the object's own light adds.
pub(super) const CALM: f32 = 2.0;
/// The peak of an edge is seen at fewer places than this, or gets to them in fewer of its usual steps.
const RUN_PLACES: usize = 4;
const RUN_STEPS: f32 = 10.0;
/// No bump that noise gives an edge has this score.
const BEYOND_NOISE: f32 = 15.0;
/// The log-likelihood ratio that a track needs, and that each of its links needs on average. Chance
/// chains in dense clutter give about 1 a link.
const EVIDENCE: f32 = 12.0;
const LINK_EVIDENCE: f32 = 1.5;
/// A narrower spot lights little more than one pixel.
const SHARP: f32 = 0.7;
/// At this score, 98% of an object's frames pass the threshold. The other is its like against the
/// noise alone.
const PLAIN: f32 = 6.0;
const PLAIN_SNR: f32 = 8.0;
/// From this one on, the filter would split a body among several spots.
const GLARING_SNR: f32 = 20.0;
/// A part has less than this share of the contrast of the whole, and lies within so many of its widths.
const PART: f32 = 0.5;
const BESIDE: f32 = 5.0;
/// A clear object whose size is within this factor of another's is a dimmer one of the same kind, down to a
/// share that the error of a picture may reach.
const LIKE_SIZE: f32 = 1.5;
const FAINTEST_KIN: f32 = 0.1;
/// No halo has this many times the light of its object, as a cell has beside a bright grain.
const HALO_LIGHT: f32 = 4.0;
/// Noise gives a spot a companion in fewer frames than this.
const SEEN_APART: usize = 6;
/// Within this many widths of the edge of the frame, a peak lies on that edge.
const RIM: f32 = 0.7;
/// Within this many, the edge shifts it, and a fixed source seems to move as the camera does.
const EDGE: f32 = 2.0;

/// The detections of the frames of a round.
#[derive(Debug, Default)]
pub(super) struct Series {
    pub(super) scans: Vec<Scan>,
    /// The same detections, with what the scene tells of each.
    pub(super) found: Vec<Vec<Found>>,
    pub(super) poses: Vec<Warp>,
    /// The rows and columns of a frame.
    pub(super) shape: (usize, usize),
}

/// How far a place is from the edge of a frame with so many rows and columns. One row has none along y.
fn margin([x, y]: [f32; 2], (rows, columns): (usize, usize)) -> f32 {
    let along = |at: f32, size: usize| match size {
        1 => f32::INFINITY,
        _ => at.min(size as f32 - 1.0 - at),
    };
    along(x, columns).min(along(y, rows))
}

#[derive(Debug)]
pub(super) struct Object {
    pub(super) track: Track,
    /// Once it has been reported.
    pub(super) label: Option<u64>,
    /// The false tracks per frame that are as strong, by the tracks of the other sign.
    pub(super) false_rate: f32,
    /// The medians of its detections.
    pub(super) score: f32,
    snr: f32,
    pub(super) contrast: f32,
    pub(super) size: f32,
    pub(super) scene_share: f32,
    /// Where it is halfway through its life.
    middle: [f32; 2],
    /// Whether the edge of the frame mostly cuts its light.
    is_at_edge: bool,
    /// How far it gets from its middle.
    extent: f32,
    /// How far the scene moves over the sensor between its middle and its ends.
    panned: f32,
    /// The σ of one detection's position.
    pub(super) jitter: f32,
    /// How it moves against the scene or against the sensor, whichever is less.
    pub(super) travel: Travel,
    /// The merit of the movers that it is like, if it rests.
    shared_merit: Option<f32>,
}

/// How far a track goes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Travel {
    /// The distance from its middle within which it spends nine tenths of its life.
    pub(super) radius: f32,
    /// Its usual displacement in a quarter of its life. One jump adds nothing to it.
    pub(super) stride: f32,
    /// At how many places it is seen that are a whole spot apart.
    pub(super) places: usize,
    /// Its usual displacement in [`SPAN`] frames, or in all if it lives for fewer.
    pub(super) step: f32,
    /// Its usual displacement from one frame to the next.
    pub(super) jump: f32,
}

impl Travel {
    fn new(path: &[[f32; 2]], places: usize) -> Self {
        let middle = [0, 1].map(|axis| median(path.iter().map(|place| place[axis])));
        let mut distances = path.iter().map(|place| distance(*place, middle)).collect();
        let later = path.iter().skip((path.len() / 4).max(1));
        Self {
            radius: quantile(&mut distances, 0.9),
            stride: median(path.iter().zip(later).map(|(a, b)| distance(*a, *b))),
            places,
            jump: median(path.windows(2).map(|pair| distance(pair[0], pair[1]))),
            step: median(
                path.iter()
                    .zip(&path[(path.len() - 1).min(SPAN)..])
                    .map(|(a, b)| distance(*a, *b)),
            ),
        }
    }

    fn least(self, other: Self) -> Self {
        Self {
            radius: self.radius.min(other.radius),
            stride: self.stride.min(other.stride),
            places: self.places,
            jump: self.jump.min(other.jump),
            step: self.step.min(other.step),
        }
    }
}

/// The frames and detections of a track, without those that it shares.
pub(super) fn own_detections<'a>(
    track: &'a Track,
    scans: &'a [Scan],
) -> impl Iterator<Item = (usize, &'a Detection)> + Clone {
    let own = track.sightings.iter().filter(|seen| !seen.shared);
    own.map(|seen| (seen.frame, &scans[seen.frame].detections[seen.detection]))
}

impl Object {
    /// There is none if the track is never seen twice as a whole: the edge of the frame cuts a spot,
    /// and makes a peak of any slope.
    pub(super) fn new(track: Track, series: &Series) -> Option<Self> {
        let is_whole = |(_, own): &(usize, &Detection)| {
            margin(own.position, series.shape) > RIM * own.shape.width.max(1.0)
        };
        let whole: Vec<_> = own_detections(&track, &series.scans)
            .filter(is_whole)
            .collect();
        let own = track.sightings.iter().filter(|seen| !seen.shared);
        let is_cut = 4 * whole.len() < own.clone().count();
        // A track that is mostly hidden in others must also have been seen quite apart from them.
        let apart = own.filter(|seen| !series.found[seen.frame][seen.detection].is_half);
        let is_hidden = 4 * whole.len() < track.sightings.len() && apart.count() < SEEN_APART;
        if whole.len() < 2 || is_cut || is_hidden {
            return None;
        }
        let usual = |of: fn(&Detection) -> f32| median(whole.iter().map(|own| of(own.1)));
        let size = usual(|own| own.shape.size());
        let middle = whole[whole.len() / 2].0;
        let on_sensor: Vec<_> = whole.iter().map(|own| own.1.position).collect();
        let in_scene: Vec<_> = (whole.iter())
            .map(|(frame, own)| between(&series.poses, *frame, middle).moved(own.position))
            .collect();
        let both = on_sensor.iter().zip(&in_scene).map(|(a, b)| [*a, *b]);
        let places = decoys::places(both, size);
        let margins = whole.iter().map(|own| margin(own.1.position, series.shape));
        let found = (track.sightings.iter()).map(|seen| &series.found[seen.frame][seen.detection]);
        let shared = found.clone().filter_map(|own| own.shared_merit);
        // What is there for less than half the time has not raised the median of the other frames.
        let score = match 2 * track.sightings.len() < series.scans.len() {
            true => median(found.clone().map(|own| own.against_others)),
            false => usual(|own| own.score),
        };
        Some(Self {
            label: None,
            is_at_edge: median(margins) < EDGE * size,
            false_rate: 0.0,
            panned: [0, whole.len() - 1]
                .map(|end| 0.5 * distance(on_sensor[end], in_scene[end]))
                .iter()
                .sum(),
            extent: on_sensor
                .iter()
                .map(|own| distance(*own, on_sensor[whole.len() / 2]))
                .fold(0.0, f32::max),
            middle: whole[whole.len() / 2].1.position,
            score,
            snr: usual(|own| own.snr),
            contrast: usual(Detection::contrast),
            size,
            shared_merit: (2 * shared.clone().count() > found.len()).then(|| median(shared)),
            scene_share: median(found.map(|own| own.scene_share)),
            jitter: usual(|own| own.variance).sqrt(),
            travel: Travel::new(&on_sensor, places).least(Travel::new(&in_scene, places)),
            track,
        })
    }

    /// Whether it is no part of the scene or of the sensor. Once reported, it may also come to rest.
    pub(super) fn is_mover(&self) -> bool {
        self.shared_merit.is_some()
            || ((self.moves() || self.label.is_some()) && !self.is_in_scene())
    }

    /// Whether it goes farther than a fixed source seems to.
    fn moves(&self) -> bool {
        let Travel {
            radius,
            stride,
            places,
            step,
            ..
        } = self.travel;
        let fixed = FIXED_PIXELS
            + FIXED_SIZES * self.size
            + FIXED_JITTERS * self.jitter
            + PARALLAX * self.panned;
        // A track that changes over between two fixed sources is nearly always at rest.
        let is_gradual = !self.wavers() && step > GRADUAL * stride;
        // A steady mover's stride is 0.56 times its radius.
        let creeps = radius > fixed && stride > 0.6 * fixed && is_gradual;
        // One jump may be from a fixed source to the next, and a few may be if they are short.
        let hops = places >= 6 || (places >= 3 && radius > 2.0 * fixed);
        creeps || hops
    }

    /// Whether it gets no farther in many frames than in one, as when noise or the seeing moves a peak
    /// about.
    fn wavers(&self) -> bool {
        self.track.sightings.len() >= SPAN && self.travel.stride < 1.4 * self.travel.jump
    }

    /// Whether it is the scene's own structure, or a hole that something else has left in the scene.
    fn is_in_scene(&self) -> bool {
        let Travel {
            stride,
            step,
            jump,
            places,
            ..
        } = self.travel;
        // An object that goes far cannot be in the median all along its path, as an edge is.
        let roams = step.min(stride) > 2.0 * self.size.max(0.8);
        // One that pauses has runs between, which take it to several places in small steps.
        let has_run =
            self.label.is_some() || (places >= RUN_PLACES && self.extent > RUN_STEPS * jump);
        let dithers = self.wavers() && !has_run && self.score < BEYOND_NOISE;
        let slides = self.is_at_edge && self.panned > self.size;
        self.scene_share < -IN_SCENE
            || ((roams || dithers || slides) && self.scene_share > IN_SCENE)
    }

    /// Whether it ever touches the first or the last column.
    pub(super) fn meets_a_side(&self, series: &Series) -> bool {
        own_detections(&self.track, &series.scans)
            .any(|(_, own)| margin(own.position, (1, series.shape.1)) < 2.0 * own.shape.length)
    }

    pub(super) fn merit(&self) -> f32 {
        decoys::merit(self.score, self.travel.places as f32)
    }

    /// Its merit against clutter of one sign. That includes the errors of a background, unless it lasts
    /// at a bare and calm place.
    pub(super) fn cautious_merit(&self) -> f32 {
        let places = self.travel.places;
        // A place stirs too seldom to seem restless if its clutter is brief.
        let lasts = self.track.sightings.len() >= SPAN;
        let own = match lasts && self.scene_share.abs() < BARE && self.unrest() < CALM {
            true => self.claim(f32::INFINITY).merit,
            false => decoys::merit(self.score, decoys::capped(places as f32, places)),
        };
        own.max(self.shared_merit.unwrap_or(0.0))
    }

    /// Its claim against decoys, with a merit of at most `most`. Terrain is new only at a new place, and
    /// leaves in every frame. So it is judged by the geometric mean of the two counts.
    pub(super) fn claim(&self, most: f32) -> Claim {
        let lingering = self.track.sightings.len() as f32 / self.travel.places.max(1) as f32;
        Claim {
            merit: self.merit().min(most) * lingering.powf(0.25),
            place: self.middle,
        }
    }

    /// Whether its detections belong together, in a series of so many frames. Few frames cannot give
    /// much evidence, and also give chance few tries.
    pub(super) fn holds_together(&self, frames: usize) -> bool {
        let own = self.track.sightings.iter().filter(|seen| !seen.shared);
        let links = own.count() as f32 - 1.0;
        // Where noise has a long tail, an object's brightest pixel passes for a sharp spot.
        let doubt = if self.size < SHARP { 2.5 } else { 1.0 };
        let needed = EVIDENCE.max(doubt * LINK_EVIDENCE * links);
        self.track.evidence > needed.min(LINK_EVIDENCE * (frames as f32 - 2.0))
    }

    /// Whether single frames show it so well that the filter would do no better. It takes less to stay
    /// with the detector than to get there.
    pub(super) fn is_plain(&self) -> bool {
        let least = PLAIN - f32::from(self.label.is_some());
        // In a crowd, the scatter is that of the other objects. On bare ground, it is a slow one's own.
        let is_stirred =
            self.snr > PLAIN_SNR && self.merit().max(self.cautious_merit()) > 2.0 * PLAIN;
        // A large and slow one stirs its own place on any ground.
        let lingers = self.snr > GLARING_SNR && self.claim(f32::INFINITY).merit > 2.0 * PLAIN;
        self.score > least || is_stirred || lingers
    }

    /// How many times the scatter along its path is that of the noise alone.
    pub(super) fn unrest(&self) -> f32 {
        self.snr / self.score
    }

    /// Whether it spends most of its life beside a far higher object, as a tail or a halo does.
    pub(super) fn is_part_of(&self, host: &Self, scans: &[Scan]) -> bool {
        let reach = self.extent + host.extent + 2.0 * BESIDE * host.size.max(self.size);
        let share = self.contrast / host.contrast;
        let has_its_size = (self.size / host.size).ln().abs() < LIKE_SIZE.ln();
        let is_of_its_kind = share > FAINTEST_KIN && has_its_size && self.score > BEYOND_NOISE;
        let has_more_light =
            self.score > BEYOND_NOISE && share * (self.size / host.size).powi(2) > HALO_LIGHT;
        if share > PART
            || is_of_its_kind
            || has_more_light
            || distance(self.middle, host.middle) > reach
        {
            return false;
        }
        let sightings = &host.track.sightings;
        let is_beside = |(frame, own): &(usize, &Detection)| {
            let at = sightings.binary_search_by_key(frame, |seen| seen.frame);
            at.is_ok_and(|at| {
                let other = &scans[*frame].detections[sightings[at].detection];
                let offset = [0, 1].map(|axis| own.position[axis] - other.position[axis]);
                other.shape.distance(offset, own.shape.width) < BESIDE
            })
        };
        let detections = own_detections(&self.track, scans);
        3 * detections.clone().filter(is_beside).count() > 2 * detections.count()
    }
}
