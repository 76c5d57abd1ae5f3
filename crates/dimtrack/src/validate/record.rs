//! What is remembered of a track, to judge it by.

use std::collections::{BTreeMap, VecDeque};

use rfs_core::Estimate;
use tbd_image::{distance, median};
use tbd_model::Warp;
use tbd_vet::Reading;

use super::relay::GAP;
use crate::decoys::{self, Claim};

/// A track is judged on its latest rows, up to this many.
const ROWS: usize = 128;
/// The frames for which clutter is taken to last at one place.
const CLUTTER_LIFE: f32 = 4.0;
/// Structure raises the variance of its pixels. None of a bare place has this much.
const BARE: f32 = 1.1;
/// Beside slow objects on texture it stays below this. Leaves and waves give from 20 to thousands.
const RESTLESS: f32 = 12.0;
/// A ghost has less than this share of the score of its object. One that has outlived any clutter may
/// have been in the background for over half the time, and its ghost is then the stronger.
const GHOST: [f32; 2] = [0.65, 1.3];
/// That takes half the frames so far, within these limits.
const LONG_LIVED: [usize; 2] = [16, 48];
/// A wake has less than this fraction of the signal-to-noise ratio of its objects, since a picture
/// misses by about a tenth.
const WAKE: f32 = 8.0;
/// What is left in the background lies in patches of a few widths, and leads no track so many widths on.
const FAR: f32 = 18.0;
/// Where a slow object has lingered on texture, its picture takes some of that with it. The imprint may be
/// nearly as strong as the object, but is seen at no more than so many places.
const IMPRINT_PLACES: usize = 3;
/// The share of its rows that a ghost, and a wake, has within so many widths of those paths.
const GHOST_SHARE: f32 = 0.66;
const WAKE_SHARE: f32 = 0.8;
const PATH_REACH: f32 = 3.0;
/// Rings and halos reach so many widths, and their picture may miss by this much of the object. It then misses
/// to both sides, so a decoy there has at least this share of the score of what is left on the objects' side.
const HALO_REACH: f32 = 6.0;
const HALO_MISS: f32 = 0.4;
const MIRRORED: f32 = 0.7;
/// An afterimage has less than this share of the height of its object.
const AFTERIMAGE: f32 = 0.8;
/// The pieces of one object differ in height by less than this factor, even where a background has taken in
/// half of it.
const ALIKE: f32 = 3.0;
/// A track that has this share of another's height for so many rows on end is no part of it.
const RIVAL: f32 = 0.8;
const RIVAL_ROWS: usize = 16;

/// The size of a row's spot. One cell has the area of a spot of 0.56 pixels.
pub(super) fn size(row: &Estimate) -> f64 {
    (row.width * row.length).sqrt().max(0.56)
}

/// A row, and the signal-to-noise ratio that its frame shows there. The row's own intensity would not
/// do: it is never below the faintest that is looked for, and knows nothing of the clutter of its place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scored {
    pub(crate) row: Estimate,
    /// There is none where the frame gives no evidence.
    pub(crate) score: Option<f32>,
    /// The largest variance of the background around it.
    variance: f32,
}

impl Scored {
    /// A row of a filter.
    pub(crate) fn new(row: Estimate, reading: Option<Reading>) -> Self {
        Self {
            row,
            score: reading.map(|own| own.score),
            variance: reading.map_or(f32::NAN, |own| own.variance),
        }
    }

    /// A row whose `score` is against the clutter of its place already.
    pub(super) fn with_score(row: Estimate, score: f32) -> Self {
        Self {
            score: Some(score),
            ..Self::new(row, None)
        }
    }
}

/// A lit row that its frame bears on.
#[derive(Clone, Copy, Debug)]
struct Sample {
    frame: usize,
    on_sensor: [f32; 2],
    in_scene: [f32; 2],
    height: f32,
    size: f32,
    score: f32,
    variance: f32,
}

#[derive(Debug, Default)]
pub(super) struct Record {
    samples: VecDeque<Sample>,
    pub(super) first_frame: usize,
    pub(super) last_frame: usize,
    /// Its lit rows, and how many of them lay beside each other track.
    pub(super) rows: usize,
    pub(super) beside: BTreeMap<u64, usize>,
    pub(super) passed: bool,
    /// What the detector has said of it last, if it is the detector's.
    pub(super) detected: Option<Detected>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Detected {
    pub(super) merit: f32,
    /// The false tracks per frame that its decoys show to be as strong.
    pub(super) false_rate: f32,
}

/// The medians of a record.
#[derive(Clone, Copy, Debug)]
pub(super) struct Look {
    height: f32,
    pub(super) size: f32,
    score: f32,
    /// The corners of its path in the scene.
    bounds: [[f32; 2]; 2],
}

impl Look {
    /// Its signal-to-noise ratio on white noise, but for a constant factor.
    fn signal(&self) -> f32 {
        self.height * self.size
    }

    /// Whether it gets farther than an error of the background could lead it.
    fn goes_far(&self) -> bool {
        let [across, down] = self.bounds.map(|[low, high]| high - low);
        across.hypot(down) > FAR * self.size
    }

    /// Whether the paths of the two may come within so many `widths` of each other.
    fn is_near(&self, other: &Self, widths: f32) -> bool {
        let reach = widths * self.size.max(other.size);
        let overlap = |([low, high], [other_low, other_high]): ([f32; 2], [f32; 2])| {
            low < other_high + reach && other_low < high + reach
        };
        self.bounds.into_iter().zip(other.bounds).all(overlap)
    }
}

/// A track with its look.
pub(super) type Looked<'a> = (&'a Record, Look);

impl Record {
    /// `pose` leads from the first frame to the row's.
    pub(super) fn add(
        &mut self,
        Scored {
            row,
            score,
            variance,
        }: &Scored,
        pose: &Warp,
    ) {
        if self.rows == 0 {
            self.first_frame = row.frame;
        }
        self.last_frame = row.frame;
        let is_lit = row.seen > 0.5;
        self.rows += usize::from(is_lit);
        if let Some(score) = score.filter(|_| is_lit) {
            self.samples
                .drain(..self.samples.len().saturating_sub(ROWS - 1));
            self.samples.push_back(Sample {
                frame: row.frame,
                on_sensor: [row.x as f32, row.y as f32],
                in_scene: pose.inverse().apply([row.x, row.y]).map(|at| at as f32),
                height: row.intensity.abs() as f32,
                size: size(row) as f32,
                score,
                variance: *variance,
            });
        }
    }

    pub(super) fn look(&self) -> Look {
        Look {
            height: self.height(),
            size: self.size(),
            score: self.score(),
            bounds: self.bounds(|own| own.in_scene),
        }
    }

    pub(super) fn height(&self) -> f32 {
        median(self.samples.iter().map(|own| own.height))
    }

    fn size(&self) -> f32 {
        median(self.samples.iter().map(|own| own.size))
    }

    /// The lowest and the highest of a place of its rows, along x and along y.
    fn bounds(&self, place: fn(&Sample) -> [f32; 2]) -> [[f32; 2]; 2] {
        [0, 1].map(|axis| {
            let along = self.samples.iter().map(|own| place(own)[axis]);
            [
                along.clone().fold(f32::MAX, f32::min),
                along.fold(f32::MIN, f32::max),
            ]
        })
    }

    pub(super) fn bounds_on_sensor(&self) -> [[f32; 2]; 2] {
        self.bounds(|own| own.on_sensor)
    }

    /// Its signal-to-noise ratio in one frame.
    pub(super) fn score(&self) -> f32 {
        median(self.samples.iter().map(|own| own.score)).max(0.0)
    }

    /// The usual variance of the background along it; NaN for the detector's.
    pub(super) fn variance(&self) -> f32 {
        median(self.samples.iter().map(|own| own.variance))
    }

    /// At how many places it is seen.
    pub(super) fn places(&self) -> usize {
        let path = self.samples.iter().map(|own| [own.on_sensor, own.in_scene]);
        decoys::places(path, self.size())
    }

    /// Whether it keeps to an edge of frames of this `size`, beyond which there may be anything.
    pub(super) fn keeps_to_edge(&self, size: [usize; 2]) -> bool {
        let reach = PATH_REACH * self.size();
        let is_at_edge = |([low, high], cells): ([f32; 2], usize)| {
            high < reach || low > (cells - 1) as f32 - reach
        };
        self.bounds_on_sensor()
            .into_iter()
            .zip(size)
            .any(is_at_edge)
    }

    /// How it compares with others in strength, and in how far it travels, at a place that `may_be_bare`.
    pub(super) fn claims(&self, may_be_bare: bool) -> Option<[Claim; 2]> {
        let place = self.samples.get(self.samples.len() / 2)?.on_sensor;
        let places = self.places();
        // Clutter is new at each new place, and at one place it may be after some frames. The
        // geometric mean of the two counts serves both.
        let renewals = (self.samples.len() as f32 / CLUTTER_LIFE).max(1.0);
        let mut draws = (places as f32 * renewals).sqrt();
        if !(may_be_bare && self.variance() < BARE) {
            draws = decoys::capped(draws, places);
        }
        let mut score = self.score();
        if places <= IMPRINT_PLACES {
            // It may be the next error of a background that has failed right beside it.
            score /= (self.variance() / RESTLESS).max(1.0).sqrt();
        }
        let merits = [decoys::merit(score, draws), decoys::travel(places)];
        Some(merits.map(|merit| Claim { merit, place }))
    }

    /// Whether it goes on from an end of `other`, a track of the other path, with about the same height.
    pub(super) fn continues(&self, other: &Self) -> bool {
        let is_at = |end: &Sample| {
            let nearest = self
                .samples
                .iter()
                .min_by_key(|own| own.frame.abs_diff(end.frame));
            nearest.is_some_and(|own| {
                let gap = own.frame.abs_diff(end.frame);
                let reach = 1.0 + own.size.max(end.size) * (1.0 + gap as f32).sqrt();
                gap <= GAP && distance(own.in_scene, end.in_scene) < reach
            })
        };
        let reaches =
            |frame: usize| (self.first_frame..=self.last_frame + 2 * GAP).contains(&(frame + GAP));
        let leads = self.first_frame < other.first_frame && reaches(other.first_frame);
        let follows = self.last_frame > other.last_frame && reaches(other.last_frame);
        let meets = (leads && other.samples.front().is_some_and(is_at))
            || (follows && other.samples.back().is_some_and(is_at));
        meets
            && self.places() >= IMPRINT_PLACES
            && (self.height() / other.height()).ln().abs() < ALIKE.ln()
    }

    /// Whether all of its brief life is spent beside `host`, which has this `key` and is there before and after. Two
    /// tracks that share the light of one object are far likelier than such a birth and such a death.
    pub(super) fn is_episode_of(&self, key: u64, host: &Self) -> bool {
        let is_within = host.first_frame < self.first_frame && self.last_frame < host.last_frame;
        is_within && self.rows < RIVAL_ROWS && self.beside.get(&key) == Some(&self.rows)
    }

    /// Whether it begins or ends about as high as `host` is then, as the half of a spot that divides does.
    pub(super) fn rivals(&self, host: &Self) -> bool {
        let Some(last_run) = self.samples.len().checked_sub(RIVAL_ROWS) else {
            return false;
        };
        [0, last_run].into_iter().any(|start| {
            let run = self.samples.range(start..start + RIVAL_ROWS);
            let frames = self.samples[start].frame..=self.samples[start + RIVAL_ROWS - 1].frame;
            let beside = (host.samples.iter()).filter(|own| frames.contains(&own.frame));
            2 * beside.clone().count() > RIVAL_ROWS
                && median(run.map(|own| own.height)) > RIVAL * median(beside.map(|own| own.height))
        })
    }

    /// The share of its rows that lie within so many `widths` of the path of any of the `objects`, at whatever
    /// time.
    fn share_on_paths<'a>(
        &self,
        objects: impl IntoIterator<Item = &'a Looked<'a>>,
        own: &Look,
        widths: f32,
    ) -> f32 {
        let reach = |look: &Look| widths * look.size.max(own.size);
        let near: Vec<_> = objects
            .into_iter()
            .filter(|(_, look)| own.is_near(look, widths))
            .collect();
        let is_on_path = |sample: &&Sample| {
            near.iter().any(|(object, look)| {
                let mut path = object.samples.iter();
                path.any(|other| distance(sample.in_scene, other.in_scene) < reach(look))
            })
        };
        self.samples.iter().filter(is_on_path).count() as f32 / self.samples.len() as f32
    }

    /// Whether this decoy is the ghost of one of the `objects` of so many `frames`: the hole that a slow one leaves in the
    /// background, all along its path. Where the background fails, the filter's tracks are likelier to be
    /// clutter than to leave any.
    pub(super) fn is_ghost(&self, objects: &[Looked<'_>], frames: usize) -> bool {
        let own = self.look();
        let long = (frames / 2).clamp(LONG_LIVED[0], LONG_LIVED[1]);
        let is_restless = self.variance() > RESTLESS;
        objects.iter().any(|entry @ (object, look)| {
            (!is_restless || object.detected.is_some())
                && own.score < GHOST[usize::from(object.rows >= long)] * look.score
                && self.share_on_paths([entry], &own, PATH_REACH) >= GHOST_SHARE
        })
    }

    /// Whether it keeps to the paths of far stronger `detected` objects. What their pictures leave gets into
    /// the background, and so shows all along those paths, with one sign more than the other.
    pub(super) fn is_in_wake(&self, detected: &[Looked<'_>]) -> bool {
        let own = self.look();
        let stays = self.places() <= IMPRINT_PLACES;
        let stronger = detected.iter().filter(|(object, look)| {
            (look.signal() > WAKE * own.signal() && !own.goes_far())
                || (stays && look.score > own.score && !self.rivals(object))
        });
        self.share_on_paths(stronger, &own, PATH_REACH) >= WAKE_SHARE
    }

    /// Whether it is where one of the stronger `detected` objects was a frame earlier, as behind a camera's
    /// temporal filter or a slow detector.
    pub(super) fn is_afterimage(&self, detected: &[Looked<'_>]) -> bool {
        let own = self.look();
        let hosts = detected
            .iter()
            .filter(|(_, look)| own.height < AFTERIMAGE * look.height && own.is_near(look, 1.0));
        hosts.into_iter().any(|(host, _)| {
            let repeats = |sample: &&Sample| {
                let before = host
                    .samples
                    .binary_search_by_key(&sample.frame, |other| other.frame + 1);
                before.is_ok_and(|at| {
                    distance(sample.on_sensor, host.samples[at].on_sensor) < own.size
                })
            };
            self.samples.iter().filter(repeats).count() as f32
                > GHOST_SHARE * self.samples.len() as f32
        })
    }

    /// Whether it keeps to the halos of stronger `detected` objects, in which one of the `decoys` is about as
    /// strong. The null leaves those out as ghosts.
    pub(super) fn is_mirrored(&self, detected: &[Looked<'_>], decoys: &[Looked<'_>]) -> bool {
        let own = self.look();
        let is_host = |entry @ (_, look): &&Looked<'_>| {
            own.score < HALO_MISS * look.score
                && own.signal() < HALO_MISS * look.signal()
                && self.share_on_paths([*entry], &own, HALO_REACH) > 1.0 - WAKE_SHARE
        };
        let hosts: Vec<_> = detected.iter().filter(is_host).collect();
        let in_halos = |record: &Self, look| record.share_on_paths(hosts.clone(), look, HALO_REACH);
        in_halos(self, &own) >= WAKE_SHARE
            && decoys.iter().any(|(decoy, look)| {
                look.score > MIRRORED * own.score && in_halos(decoy, look) >= GHOST_SHARE
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A track along the line y, at this height and width.
    fn record(y: f64, intensity: f64, width: f64) -> Record {
        let mut record = Record::default();
        for frame in 0..40 {
            let mut row = Estimate::new(frame, 0, frame as f64, y);
            (row.intensity, row.width, row.length) = (intensity, width, width);
            let scored = Scored {
                row,
                score: Some(3.0),
                variance: 1.0,
            };
            record.add(&scored, &Warp::default());
        }
        record
    }

    fn with_variance(mut record: Record, variance: f32) -> Record {
        (record.samples.iter_mut()).for_each(|own| own.variance = variance);
        record
    }

    #[test]
    fn only_a_brief_track_that_never_leaves_a_longer_one_is_an_episode_of_it() {
        const KEY: u64 = 5;
        let host = record(50.0, 1.0, 1.5);
        let is_episode = |frames: std::ops::Range<usize>, beside: usize| {
            let own = Record {
                first_frame: frames.start,
                last_frame: frames.end - 1,
                rows: frames.len(),
                beside: [(KEY, beside)].into(),
                ..Record::default()
            };
            own.is_episode_of(KEY, &host)
        };
        assert!(is_episode(10..20, 10));
        assert!(!is_episode(10..20, 9));
        assert!(!is_episode(5..35, 30));
        assert!(!is_episode(35..45, 10));
    }

    #[test]
    fn time_at_one_place_counts_only_where_that_is_bare() {
        let merit = |variance, may_be_bare| {
            let mut resting = with_variance(record(50.0, 1.0, 1.5), variance);
            (resting.samples.iter_mut()).for_each(|own| own.in_scene = [9.0, 50.0]);
            resting.claims(may_be_bare).unwrap()[0].merit
        };
        // Its 40 frames are 10 lives of clutter.
        assert!((merit(1.0, true) - 3.0 * 10f32.powf(0.25)).abs() < 1e-4);
        assert_eq!(merit(1.0, false), 1.5);
        assert_eq!(merit(2.0, true), 1.5);
        assert_eq!(merit(4.0 * RESTLESS, true), 0.75);
    }

    #[test]
    fn only_a_track_that_never_leaves_an_edge_keeps_to_it() {
        let keeps = |y| record(y, 1.0, 1.5).keeps_to_edge([100, 80]);
        assert_eq!([1.0, 40.0, 78.0].map(keeps), [true, false, true]);
    }

    #[test]
    fn a_decoy_is_no_ghost_of_a_faint_track_where_the_background_fails() {
        let object = record(50.0, 2.0, 1.5);
        let is_ghost = |variance| {
            let mut decoy = with_variance(record(51.0, 1.0, 1.5), variance);
            decoy.samples.iter_mut().for_each(|own| own.score = 1.0);
            decoy.is_ghost(&[(&object, object.look())], 100)
        };
        assert!(is_ghost(2.0));
        assert!(!is_ghost(100.0));
    }

    #[test]
    fn an_object_that_lives_for_half_of_all_frames_may_have_as_strong_a_ghost() {
        let [object, decoy] = [50.0, 51.0].map(|y| record(y, 1.0, 1.5));
        let is_ghost = |frames| decoy.is_ghost(&[(&object, object.look())], frames);
        assert_eq!([60, 100].map(is_ghost), [true, false]);
    }

    #[test]
    fn a_rival_ends_about_as_high_as_its_host() {
        let host = record(50.0, 10.0, 1.5);
        let mut half = record(53.0, 1.0, 1.5);
        assert!(!half.rivals(&host));
        for sample in half.samples.range_mut(24..) {
            sample.height = 9.0;
        }
        assert!(half.rivals(&host));
    }

    #[test]
    fn a_track_in_a_halo_is_mirrored_only_by_a_like_decoy_there() {
        let scoring = |y: f64, height: f32| {
            let mut own = record(y, height.into(), 1.5);
            own.samples.iter_mut().for_each(|row| row.score = height);
            own
        };
        let object = scoring(50.0, 15.0);
        let is_mirrored = |decoy: Record| {
            scoring(57.0, 4.0).is_mirrored(&[(&object, object.look())], &[(&decoy, decoy.look())])
        };
        assert!(is_mirrored(scoring(45.0, 4.0)));
        assert!(!is_mirrored(scoring(45.0, 2.0)));
        assert!(!is_mirrored(scoring(30.0, 4.0)));
    }

    #[test]
    fn a_wake_is_far_fainter_than_its_object_and_keeps_to_its_path() {
        let object = record(50.0, 10.0, 4.0);
        let detected = [(&object, object.look())];
        let is_in_wake = |y, height, rows| {
            let mut own = record(y, height, 1.5);
            own.samples.truncate(rows);
            own.is_in_wake(&detected)
        };
        assert!(is_in_wake(58.0, 1.0, 20));
        assert!(!is_in_wake(58.0, 5.0, 20));
        assert!(!is_in_wake(65.0, 1.0, 20));
        // It goes 26 widths.
        assert!(!is_in_wake(58.0, 1.0, 40));
    }
}
