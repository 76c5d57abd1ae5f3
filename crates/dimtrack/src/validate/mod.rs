//! Which tracks are objects of their own.
//!
//! A track is held against the decoys that its own search finds with the other sign, and against the
//! tracks beside it.

mod bodies;
mod crowd;
mod doubts;
mod parts;
mod record;
pub(crate) mod relay;

use std::cell::LazyCell;
use std::collections::{BTreeMap, VecDeque};

use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_model::Warp;

use crate::decoys::{self, Claim, Null};
use crate::detect::Sighted;
use crate::plan::Plan;
use crate::{Background, Noise, Warning};
use doubts::{Doubts, Kind};
pub(crate) use record::Scored;
use record::{Detected, Looked, Record};

/// Rows wait this many frames, so that a track is judged on as many of its own, and against the
/// decoys that come with it.
pub(crate) const WAIT: usize = 48;
/// A track is forgotten this many frames after its last row.
const MEMORY: usize = 192;
/// The frames from one judgement of the tracks in doubt to the next.
const REVIEW: usize = 16;
/// A part spends this share of its life beside the whole.
const TOGETHER: f32 = 0.7;
/// A part below this share of the height of the whole is left out of it.
const FAINT_PART: f32 = 0.4;
/// The same for what a picture has left of a detected object.
const LEFTOVER: f32 = 0.6;
/// The merit that clutter of one sign seldom reaches, in white noise: there, a track that stays may be
/// an error of the background. And in noise that had to be whitened, which is seldom alike on both
/// sides. On drawn scenes, 2.5 to 7 and 8 to 14 gave a mean F1 within 0.007 of each other. From 5 on,
/// the faintest spots on a flat background are lost.
const ONE_SIDED: [f32; 2] = [3.5, 10.0];
/// The same for the detector, whose scores are against the scatter of their own place: without a fixed
/// scene, and with one. Of its tracks below the second, most were false on drawn and real scenes.
const ONE_SIDED_DETECTED: [f32; 2] = [3.5, 9.0];
/// A track may also pass by how far it travels. That second chance counts so many times over, so that it
/// adds only a small share to the false tracks (a weighted Bonferroni correction).
const SECOND_TEST: f32 = 4.0;
/// Of the tracks beyond a few, this many times `false_tracks` may be false: 3 in 100 by default.
const CROWD_SHARE: f32 = 300.0;
/// The frames over which [`ONE_SIDED`] follows the noise.
const NOISE_MEMORY: usize = 64;

/// The frames whose rows the filter has yet to give: the map to each from the first frame, and the
/// detector's rows.
type Pending = (Warp, Vec<Sighted>);

/// The false tracks per frame that are as strong as some track: as the decoys show them, and from clutter
/// of one sign, which has none.
#[derive(Clone, Copy, Debug)]
struct FalseRate {
    shown: f32,
    unseen: f32,
}

impl FalseRate {
    fn total(self) -> f32 {
        self.shown + self.unseen
    }
}

fn looks(records: &BTreeMap<u64, Record>) -> Vec<Looked<'_>> {
    records.values().map(|own| (own, own.look())).collect()
}

/// The tracks of all rows are keys that differ between the sources.
#[derive(Debug, Default)]
pub(crate) struct Validator {
    /// The columns and rows of a frame.
    size: [usize; 2],
    is_radar: bool,
    /// Whether objects may be larger than the spot, and so have several tracks of like height.
    has_bodies: bool,
    /// Whether objects may stay at one place, and so have little merit.
    keeps_resting: bool,
    /// Whether a fixed scene has been taken out of the frames.
    has_scene: bool,
    /// The false tracks to allow in a frame. No track fails without `rejects`.
    false_tracks: f32,
    rejects: bool,
    /// The current one of [`ONE_SIDED`].
    one_sided: f32,
    pose: Warp,
    pending: VecDeque<Pending>,
    /// The number of the first pending frame.
    next: usize,
    tracks: BTreeMap<u64, Record>,
    decoys: BTreeMap<u64, Record>,
    detected: BTreeMap<u64, Record>,
    /// For the parts of a body, the track that stands for it.
    wholes: BTreeMap<u64, u64>,
    waiting: VecDeque<Estimate>,
    rejected: usize,
    doubts: Doubts,
    /// The false tracks per frame that are as strong as each that has passed and ended.
    false_rates: BTreeMap<u64, f32>,
}

impl Validator {
    pub(crate) fn new(plan: &Plan) -> Self {
        Self {
            size: [plan.grid.width(), plan.grid.height()],
            keeps_resting: plan.background != Background::Estimate,
            has_bodies: plan.own_widths,
            is_radar: plan.noise == Noise::Rayleigh,
            has_scene: plan.background == Background::Estimate && plan.noise == Noise::Gaussian,
            false_tracks: plan.false_tracks as f32,
            rejects: plan.vet,
            ..Self::default()
        }
    }

    /// Takes the `warp` to the next frame, the detector's rows in it, and whether its noise was white as it came.
    pub(crate) fn observe(&mut self, warp: &Warp, detected: Vec<Sighted>, is_white: bool) {
        if self.has_scene {
            let frames = (self.next + self.pending.len() + 1).min(NOISE_MEMORY) as f32;
            self.one_sided += (ONE_SIDED[usize::from(!is_white)] - self.one_sided) / frames;
        }
        self.pose = self.pose.then(warp);
        self.pending.push_back((self.pose, detected));
    }

    /// Takes all rows and decoys of the frames before `end`, in order of frame, and returns the rows
    /// that have waited and passed. With `is_last`, none waits.
    pub(crate) fn sift<'a>(
        &mut self,
        mut rows: &'a [Scored],
        mut decoys: &'a [Scored],
        end: usize,
        is_last: bool,
    ) -> Vec<Estimate> {
        for frame in self.next..end {
            let [rows, decoys] = [&mut rows, &mut decoys].map(|all| {
                let count = all.partition_point(|own| own.row.frame <= frame);
                all.split_off(..count).unwrap_or_default()
            });
            self.record(rows, decoys);
        }
        self.next = self.next.max(end);
        let due = if is_last {
            end
        } else {
            end.saturating_sub(WAIT)
        };
        if is_last || (due > 0 && (due - 1).is_multiple_of(REVIEW)) {
            self.judge(due);
        }
        let passed = self.release(due);
        self.forget(if is_last {
            usize::MAX
        } else {
            due.saturating_sub(MEMORY)
        });
        passed
    }

    /// Takes in the rows of the first pending frame.
    fn record(&mut self, scored: &[Scored], decoys: &[Scored]) {
        let (pose, sighted) = self.pending.pop_front().unwrap_or_default();
        let with_score = |own: &Sighted| Scored::with_score(own.row, own.score as f32);
        let detected: Vec<Scored> = sighted.iter().map(with_score).collect();
        for (records, rows) in [
            (&mut self.tracks, scored),
            (&mut self.decoys, decoys),
            (&mut self.detected, &detected),
        ] {
            rows.iter()
                .for_each(|own| records.entry(own.row.track).or_default().add(own, &pose));
        }
        let rows = || scored.iter().map(|own| &own.row);
        for own in &sighted {
            self.detected.entry(own.row.track).or_default().detected = Some(Detected {
                merit: own.merit,
                false_rate: own.false_rate,
            });
        }
        let lit: Vec<&Estimate> = rows().filter(|row| row.seen > 0.5).collect();
        let pictured = sighted.iter().map(|own| (&own.row, Some(own.reach)));
        let hosts: Vec<_> = rows().map(|row| (row, None)).chain(pictured).collect();
        for [track, host] in parts::neighbours(&lit, &hosts) {
            *self
                .tracks
                .entry(track)
                .or_default()
                .beside
                .entry(host)
                .or_default() += 1;
        }
        self.waiting
            .extend(detected.iter().chain(scored).map(|own| own.row));
    }

    /// The tracks that a track has been beside for most of its life.
    fn hosts(record: &Record) -> impl Iterator<Item = u64> {
        let enough = TOGETHER * record.rows as f32;
        let hosts = record
            .beside
            .iter()
            .filter(move |own| *own.1 as f32 > enough);
        hosts.map(|own| *own.0)
    }

    /// Whether a track is only the halo or the brief twin of another, or the leftover of the `detected` objects.
    fn is_faint_part(&self, record: &Record, [detected, decoys]: &[Vec<Looked<'_>>; 2]) -> bool {
        if !self.is_radar && record.is_afterimage(detected) {
            return true;
        }
        let may_be_left_over = self.has_scene && record.detected.is_none();
        if may_be_left_over && (record.is_in_wake(detected) || record.is_mirrored(detected, decoys))
        {
            return true;
        }
        Self::hosts(record).any(|key| {
            let share = if self.detected.contains_key(&key) {
                LEFTOVER
            } else {
                FAINT_PART
            };
            let host = self.detected.get(&key).or(self.tracks.get(&key));
            host.is_some_and(|host| {
                let is_faint = record.height() < share * host.height() && !record.rivals(host);
                is_faint || record.is_episode_of(key, host)
            })
        })
    }

    /// Whether a track is a piece of an object that has passed on the other path.
    fn continues_an_object(&self, record: &Record) -> bool {
        let others = match record.detected {
            Some(_) => &self.tracks,
            None => &self.detected,
        };
        others
            .values()
            .any(|other| other.passed && record.continues(other))
    }

    /// Whether most of the latest frames had to be whitened.
    fn is_shaped(&self) -> bool {
        2.0 * self.one_sided > ONE_SIDED[0] + ONE_SIDED[1]
    }

    /// Whether the variance along a track would show any structure near it.
    fn may_be_bare(&self, record: &Record) -> bool {
        self.has_scene && !self.is_shaped() && !record.keeps_to_edge(self.size)
    }

    fn claims(&self, record: &Record) -> Option<[Claim; 2]> {
        record.claims(self.may_be_bare(record))
    }

    fn null(&self) -> [Null; 2] {
        let objects = LazyCell::new(|| [&self.tracks, &self.detected].map(looks).concat());
        let decoys = self
            .decoys
            .values()
            .filter(|own| !own.is_ghost(&objects, self.next));
        let (strengths, travels) = decoys
            .filter_map(|own| self.claims(own))
            .map(Into::into)
            .unzip();
        [strengths, travels].map(|claims| Null::new(claims, (self.size[0] * self.size[1]) as f32))
    }

    /// The frames whose tracks and decoys are remembered.
    fn span(&self) -> f32 {
        self.next.clamp(1, MEMORY + WAIT) as f32
    }

    /// How rare a track is among false ones.
    fn false_rate(&self, record: &Record, null: &[Null; 2]) -> FalseRate {
        match (record.detected, self.claims(record)) {
            (Some(own), _) => FalseRate {
                shown: own.false_rate,
                unseen: decoys::unseen(
                    own.merit,
                    ONE_SIDED_DETECTED[usize::from(!self.keeps_resting)],
                ),
            },
            (None, Some([strength, travel])) => FalseRate {
                shown: (null[0].expected(&strength)).min(SECOND_TEST * null[1].expected(&travel))
                    / self.span(),
                unseen: decoys::unseen(strength.merit, self.one_sided),
            },
            (None, None) => FalseRate {
                shown: f32::INFINITY,
                unseen: 0.0,
            },
        }
    }

    /// Those of one path's `records` that are due by the next review, and pass.
    ///
    /// A few decoys cannot show that a rate is as low as `false_tracks`, but they can show that next to none of a
    /// crowd of stronger tracks is false.
    fn passing(&self, records: &BTreeMap<u64, Record>, null: &[Null; 2], due: usize) -> Vec<u64> {
        // A recording of a few frames has room for few false tracks, and is allowed those of one wait.
        let most_unseen = self.false_tracks * (WAIT as f32 / self.span()).max(1.0);
        let rated = records.iter().map(|(&track, record)| {
            let rate = self.false_rate(record, null);
            // Clutter of one sign makes crowds too: the stars under a haze, or the halos of bright objects.
            let is_in_crowd = rate.unseen <= most_unseen && Self::hosts(record).next().is_none();
            (track, record, rate.total(), is_in_crowd)
        });
        let rated: Vec<_> = rated.collect();
        let share = CROWD_SHARE * self.false_tracks / self.span();
        let crowd = rated.iter().filter(|own| own.3).map(|own| own.2);
        let crowd_limit = crowd::limit(crowd.collect(), rated.len(), share);
        let surroundings = LazyCell::new(|| [&self.detected, &self.decoys].map(looks));
        let passing = rated.into_iter().filter(|&(_, record, rate, is_in_crowd)| {
            let is_rare = rate <= self.false_tracks || (is_in_crowd && rate <= crowd_limit);
            // A track whose first row is not due yet can wait for more of them.
            let is_due = !record.passed && record.first_frame < due + REVIEW;
            let is_object = || is_rare || self.continues_an_object(record);
            is_due && (!self.rejects || (is_object() && !self.is_faint_part(record, &surroundings)))
        });
        passing.map(|own| own.0).collect()
    }

    /// Judges the tracks in doubt.
    fn judge(&mut self, due: usize) {
        let records = || self.detected.values().chain(self.tracks.values());
        if records().all(|own| own.passed) {
            return;
        }
        let null = self.null();
        let mut newly = Vec::new();
        // The second turn is for the pieces that continue those of the first.
        for _ in 0..2 {
            let [detected, filtered] =
                [&self.detected, &self.tracks].map(|records| self.passing(records, &null, due));
            if detected.is_empty() && filtered.is_empty() {
                break;
            }
            for (records, tracks) in [
                (&mut self.detected, &detected),
                (&mut self.tracks, &filtered),
            ] {
                for track in tracks {
                    records.entry(*track).or_default().passed = true;
                }
            }
            newly.extend(filtered);
        }
        if self.rejects && self.has_bodies {
            let are_bodies = self.are_bodies();
            newly
                .into_iter()
                .for_each(|track| self.join(track, are_bodies));
        }
    }

    /// The rows before the frame `due` that have passed, one for each body.
    fn release(&mut self, due: usize) -> Vec<Estimate> {
        let count = self.waiting.partition_point(|row| row.frame < due);
        let record = |track| self.tracks.get(&track).or(self.detected.get(&track));
        let has_passed = |row: &Estimate| record(row.track).is_some_and(|own| own.passed);
        let mut rows: Vec<Estimate> = self.waiting.drain(..count).filter(has_passed).collect();
        self.part_ways(&rows);
        rows.iter_mut()
            .for_each(|row| row.track = self.whole(row.track));
        rows.order_by_key(|row| (row.frame, row.track));
        let bodies = rows.chunk_by(|a, b| (a.frame, a.track) == (b.frame, b.track));
        bodies.map(parts::joined).collect()
    }

    /// Forgets the tracks whose last row is before this frame.
    fn forget(&mut self, frame: usize) {
        let is_recent = |_: &u64, own: &mut Record| own.last_frame >= frame;
        let mut null = None;
        let noise = match self.is_shaped() {
            _ if self.is_radar => Kind::Speckle,
            true => Kind::Shaped,
            false => Kind::White,
        };
        let surroundings = LazyCell::new(|| [&self.detected, &self.decoys].map(looks));
        let all = self.detected.iter().chain(&self.tracks);
        for (&track, own) in all.filter(|own| own.1.last_frame < frame) {
            if own.passed || !self.is_faint_part(own, &surroundings) {
                self.doubts.add(own, noise, self.may_be_bare(own));
            }
            if !own.passed {
                self.rejected += 1;
            } else if !self.is_radar {
                let rate = self
                    .false_rate(own, null.get_or_insert_with(|| self.null()))
                    .total();
                let least = self.false_rates.entry(self.whole(track)).or_insert(rate);
                *least = least.min(rate);
            }
        }
        drop(surroundings);
        self.tracks.retain(is_recent);
        self.decoys.retain(is_recent);
        self.detected.retain(is_recent);
    }

    /// For each track that has passed and ended, the false tracks per frame that are as strong. A radar
    /// has no sign to turn, and so no decoys to tell that by.
    pub(crate) fn false_rates(&self) -> &BTreeMap<u64, f32> {
        &self.false_rates
    }

    /// What speaks against the tracks that have ended.
    pub(crate) fn warning(&self) -> Option<Warning> {
        self.doubts.warning([self.size[0], self.size[1], self.next])
    }

    /// How many tracks have ended without passing.
    pub(crate) fn rejected(&self) -> usize {
        self.rejected
    }
}
