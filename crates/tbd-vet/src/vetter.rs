//! The check as a stage of a stream.

use std::collections::{BTreeMap, VecDeque};

use rayon::prelude::*;
use rfs_core::{Error, Estimate};
use tbd_model::{Frame, Sensor};

use crate::judge::{CLEARLY, Hearing, Standard, expected_width, judge};
use crate::scores::{Reading, Scores};
use crate::stack::Stack;
use crate::{Fault, Verdict};

/// A rejected track is heard again after this many rows, and one that was kept on little evidence
/// after each.
const APPEAL: usize = 8;
/// With this many rows in its stack, a track that has passed is not heard again.
pub(crate) const SETTLED: usize = 16;
/// The stack of a rejected track starts anew after this many rows, in case it has found an object
/// since.
const MEMORY: usize = 64;
/// A track without rows for this many frames has ended.
const SILENCE: usize = 64;

/// This many rejected tracks are no accident.
const MANY: usize = 10;
/// No clutter that looks like a spot stands out by this many times the least signal-to-noise ratio.
const BEYOND_DOUBT: f64 = 8.0;
/// About how many independent patches of clutter surround a track.
const PATCHES: f64 = 16.0;

/// Settings of [`Vetter`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VetSettings {
    /// How many frames the tracker's rows come late. The check keeps a share in that many.
    pub lag: usize,
    /// The rate of false tracks per frame to allow. It sets how far a track must stand out from
    /// clutter.
    pub false_tracks: f64,
    /// Whether tracks that fail lose their rows. Otherwise they are only measured.
    pub reject: bool,
    /// Whether the fixed scene has been taken from the frames, so that what rests at their edge is
    /// a remnant of it.
    pub scene_removed: bool,
    /// The earlier frames whose mean that scene is, or infinity. Their noise is then the same in each later frame.
    pub scene_frames: f64,
    /// Whether clutter lasts for some frames all over the scene, as waves do.
    pub lasting_clutter: bool,
    /// Whether a track must also stand out from the clutter around it. Turn it off if the clutter is
    /// measured in another way, as by decoys. A track is then judged by its shape alone.
    pub judges_clutter: bool,
    /// Whether each track gets a verdict at its end. Without, a track that has passed costs nothing more.
    pub measures: bool,
}

impl Default for VetSettings {
    fn default() -> Self {
        Self {
            lag: 0,
            false_tracks: 1e-4,
            reject: true,
            scene_removed: false,
            scene_frames: f64::INFINITY,
            lasting_clutter: false,
            judges_clutter: true,
            measures: true,
        }
    }
}

impl VetSettings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        Error::check("false_tracks", self.false_tracks, 1e-12..=1e6)?;
        Error::check("scene_frames", self.scene_frames, 1.0..=f64::INFINITY).map(drop)
    }
}

/// What is known of one track.
#[derive(Debug)]
struct Case {
    /// The rows that have been sifted or heard, each once, and the frame after the last of those.
    stack: Stack,
    stacked_until: usize,
    /// How many of them have been sifted.
    sifted: usize,
    width: f32,
    last_frame: usize,
    /// The rows until its next hearing, if there is to be one.
    wait: Option<usize>,
    /// What spoke against it at its last hearing, and whether any of its rows have passed.
    fault: Option<Fault>,
    passed: bool,
    heard: bool,
}

/// Lets through the rows of the tracks that the frames bear out.
///
/// [`observe`](Self::observe) each frame that the tracker takes, and [`sift`](Self::sift) the rows
/// that it returns.
#[derive(Debug)]
pub struct Vetter {
    sensor: Sensor,
    settings: VetSettings,
    recent: VecDeque<Scores>,
    frames: usize,
    /// Those of the latest frame.
    cells: usize,
    cases: BTreeMap<u64, Case>,
    ended: Vec<Verdict>,
    /// How many tracks have had their first hearing, and how many failed it.
    heard: usize,
    rejected: usize,
}

impl Vetter {
    /// A check for the frames of this sensor, from frame 0 on.
    pub fn new(sensor: Sensor, settings: VetSettings) -> Result<Self, Error> {
        Error::check_count("lag", settings.lag, 0..=10_000)?;
        settings.check()?;
        Ok(Self {
            sensor,
            settings,
            recent: VecDeque::new(),
            frames: 0,
            cells: 1,
            cases: BTreeMap::new(),
            ended: Vec::new(),
            heard: 0,
            rejected: 0,
        })
    }

    /// Takes the next frame.
    pub fn observe(&mut self, frame: &Frame) {
        if self.recent.len() > self.settings.lag {
            self.recent.pop_front();
        }
        self.recent.push_back(Scores::new(&self.sensor, frame));
        let (height, width) = frame.shape();
        self.cells = height * width;
        self.frames += 1;
        self.end_cases(self.frames.saturating_sub(self.settings.lag + SILENCE));
    }

    /// Returns the `rows` of the tracks that pass. They must be in order of frame.
    ///
    /// A track is judged on its rows so far, those in `rows`, and the later ones that `preview`
    /// gives for its label, as [`Tracker::preview`](rfs_core::Tracker::preview) does.
    pub fn sift(
        &mut self,
        rows: Vec<Estimate>,
        preview: impl Fn(u64) -> Vec<Estimate> + Sync,
    ) -> Vec<Estimate> {
        let mut by_track: BTreeMap<u64, Vec<Estimate>> = BTreeMap::new();
        rows.iter()
            .for_each(|row| by_track.entry(row.track).or_default().push(*row));
        let coming = |row: &Estimate| {
            let given = by_track
                .get(&row.track)
                .into_iter()
                .flatten()
                .filter(|later| later.frame >= row.frame);
            given.copied().chain(preview(row.track)).collect::<Vec<_>>()
        };
        let mut kept = Vec::new();
        for rows in rows.chunk_by(|a, b| a.frame == b.frame) {
            let mut cases: Vec<_> = rows.iter().map(|row| self.take_case(row)).collect();
            let each = cases.par_iter_mut().zip(rows).with_min_len(16);
            each.for_each(|(case, row)| {
                case.sifted += 1;
                if self.is_due(case) {
                    coming(row).iter().for_each(|row| self.add(case, row));
                } else if self.settings.measures || case.wait.is_some() {
                    self.add(case, row);
                }
            });
            let hear_all = |vetter: &Self, cases: &[Case]| -> Vec<Option<Hearing>> {
                let each = cases.par_iter().zip(rows).with_min_len(16);
                each.map(|(case, row)| vetter.hear(case, row)).collect()
            };
            let mut hearings = hear_all(self, &cases);
            let cluttered = self.standard().cluttered;
            let first = hearings.iter().zip(&cases).filter(|(_, case)| !case.heard);
            for hearing in first.filter_map(|(hearing, _)| hearing.as_ref()) {
                self.heard += 1;
                self.rejected += usize::from(hearing.verdict.fault.is_some());
            }
            if self.standard().cluttered && !cluttered {
                hearings = hear_all(self, &cases);
            }

            let standard = self.standard();
            for ((mut case, row), hearing) in cases.into_iter().zip(rows).zip(hearings) {
                hearing
                    .into_iter()
                    .for_each(|hearing| self.decide(&mut case, &hearing, standard));
                case.wait = case.wait.map(|rows| rows.saturating_sub(1));
                case.last_frame = row.frame;
                case.passed |= case.fault.is_none();
                kept.extend(case.fault.is_none().then_some(*row));
                self.cases.insert(row.track, case);
            }
        }
        kept
    }

    /// What its own frame shows at a row and around it. There is nothing if that frame is no longer kept,
    /// or gives no evidence there.
    pub fn read(&self, row: &Estimate) -> Option<Reading> {
        self.scores_of(row)?
            .read(row, expected_width(&self.sensor, row))
    }

    /// Ends all tracks, so that [`verdicts`](Self::verdicts) has them.
    pub fn finish(&mut self) {
        self.end_cases(usize::MAX);
    }

    /// The verdicts on the tracks that have ended since the last call. One with a fault has had no
    /// row passed.
    pub fn verdicts(&mut self) -> Vec<Verdict> {
        std::mem::take(&mut self.ended)
    }

    fn take_case(&mut self, row: &Estimate) -> Case {
        let width = expected_width(&self.sensor, row);
        let fresh = || Case {
            stack: Stack::new(width),
            stacked_until: 0,
            sifted: 0,
            width,
            last_frame: 0,
            wait: Some(0),
            fault: None,
            passed: false,
            heard: false,
        };
        let mut case = self.cases.remove(&row.track).unwrap_or_else(fresh);
        if self.is_due(&case) && !case.passed && case.sifted >= MEMORY {
            case.stack = Stack::new(case.width);
            case.stacked_until = 0;
            case.sifted = 0;
        }
        case
    }

    fn is_due(&self, case: &Case) -> bool {
        case.wait == Some(0) && self.settings.reject
    }

    fn scores_of(&self, row: &Estimate) -> Option<&Scores> {
        self.recent
            .get(row.frame.checked_sub(self.frames - self.recent.len())?)
    }

    /// Stacks a row, unless a hearing has seen its frame already.
    fn add(&self, case: &mut Case, row: &Estimate) {
        if let Some(scores) = self
            .scores_of(row)
            .filter(|_| row.frame >= case.stacked_until)
        {
            case.stack.add(scores, row);
            case.stacked_until = row.frame + 1;
        }
    }

    fn standard(&self) -> Standard {
        let cluttered =
            self.settings.judges_clutter && self.rejected >= MANY && 2 * self.rejected > self.heard;
        let mut standard = Standard::new(&self.sensor, &self.settings, self.cells, cluttered);
        if standard.scene_frames.is_finite() {
            // At first, fewer have come before the rows that are being heard.
            let before = self.frames.saturating_sub(self.settings.lag).max(SETTLED);
            standard.scene_frames = standard.scene_frames.min(before as f32);
        }
        standard
    }

    /// Judges a track on its past and all its coming rows, if a hearing is due.
    fn hear(&self, case: &Case, row: &Estimate) -> Option<Hearing> {
        (self.is_due(case)).then(|| judge(row.track, &case.stack, case.width, self.standard()))
    }

    fn decide(&self, case: &mut Case, hearing: &Hearing, standard: Standard) {
        let Hearing {
            mut verdict,
            shape_fault,
            stays,
            on_structure,
            warped,
            rows,
        } = *hearing;
        // Some clutter looks just like a spot. Where most tracks have proved to be clutter, those
        // that stay in place are far likelier to be clutter too than to be objects.
        let cluttered = standard.cluttered;
        // No warp is exact, so in a scene that turns, what is fixed to it always leaves something.
        let margin = if stays { BEYOND_DOUBT } else { CLEARLY };
        let least = f64::from(standard.least_snr);
        // The surroundings hold few patches of lasting clutter, so the ratio follows Student's law.
        // A patch is as large as a spot, so a frame gives fewer tries than it has cells.
        let patch = 4.0 * std::f64::consts::PI * f64::from(standard.width).powi(2);
        let for_patches = (least * least - 2.0 * patch.max(1.0).ln()).max(0.0).sqrt();
        let among_patches =
            self.settings.lasting_clutter && verdict.snr < student(for_patches, PATCHES);
        let suspect = among_patches
            || ((cluttered || warped || on_structure) && verdict.snr < margin * least);
        // An online filter reports a track on evidence from before its first row, which the stack
        // lacks.
        let young = self.settings.lag < SETTLED && rows < SETTLED;
        let plain =
            verdict.clutter > 1.5 || (verdict.snr > 4.0 && verdict.fault != Some(Fault::Clutter));
        if !self.settings.judges_clutter {
            // A star that changes in brightness is no mover.
            verdict.fault = shape_fault.or(on_structure.then_some(Fault::Clutter));
        }
        case.fault = verdict
            .fault
            .filter(|_| plain || !young)
            .or((suspect && self.settings.judges_clutter).then_some(Fault::Clutter));
        case.heard = true;
        case.wait = match case.fault {
            _ if young => Some(1),
            Some(_) => Some(APPEAL),
            None => None,
        };
    }

    /// Ends the tracks whose last row is before this frame.
    fn end_cases(&mut self, frame: usize) {
        let standard = self.standard();
        let is_over = |case: &Case| case.last_frame < frame;
        if self.settings.measures {
            let over: Vec<_> = self.cases.iter().filter(|own| is_over(own.1)).collect();
            let verdicts = over
                .par_iter()
                .with_min_len(16)
                .map(|&(&track, case)| Verdict {
                    fault: case.fault.filter(|_| !case.passed),
                    ..judge(track, &case.stack, case.width, standard).verdict
                });
            self.ended.extend(verdicts.collect::<Vec<_>>());
        }
        self.cases.retain(|_, case| !is_over(case));
    }
}

/// The ratio that Student's law with these degrees of freedom passes as seldom as a normal law
/// passes `score` (Wallace, 1959).
fn student(score: f64, freedom: f64) -> f64 {
    (freedom * (score * score / (freedom - 0.5)).exp_m1()).sqrt()
}

#[cfg(test)]
mod tests {
    #[test]
    fn students_ratio_matches_the_tables() {
        // One-sided shares of 0.001 and 0.0005, with 16 degrees of freedom.
        for (score, tabulated) in [(3.090, 3.686), (3.291, 4.015)] {
            assert!((super::student(score, 16.0) - tabulated).abs() < 0.02);
        }
    }
}
