//! A frame, and what is detected in it.

use std::sync::{Mutex, PoisonError};

use tbd_detect::{Activity, Bands, Detection, THRESHOLD};
use tbd_image::{Plane, in_parallel, known};
use tbd_model::Warp;
use tbd_prep::{Findings, Landmarks, Prepared, least_noise, register};

use super::Rules;
use super::background::{Scenes, between};

/// About how many frames of a round tell how active each place is.
const WITNESSES: usize = 24;
/// The σ of rounding is counted this many times, since its errors are alike over flat areas.
const ROUNDING: f32 = 1.7;
/// Noise gives 99% of its detections less than this signal-to-noise ratio, and a plain object few of its own. Where
/// there is a scene, fainter ones are left to the search beyond it.
pub(super) const ABOVE_NOISE: f32 = 5.0;

/// A detection, and what the fixed scene has at its place and scale, as a share of its own height.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    pub(super) detection: Detection,
    pub(super) scene_share: f32,
    /// Its score against what other frames show at its place beyond the scene, if that is lower.
    pub(super) against_others: f32,
    /// The merit of the movers that it is like, if it is an object at rest.
    pub(super) shared_merit: Option<f32>,
    /// Whether it is one of two that a long spot was taken for.
    pub(super) is_half: bool,
}

impl Found {
    /// A detection of which no scene has told anything.
    pub(super) fn new(detection: Detection) -> Self {
        Self {
            detection,
            scene_share: 0.0,
            against_others: detection.score,
            shared_merit: None,
            is_half: false,
        }
    }
}

/// A row that was released for a frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reported {
    pub(super) place: [f32; 2],
    pub(super) length: f32,
    pub(super) label: u64,
}

#[derive(Debug)]
pub(super) struct Shot {
    /// Empty once the frame has been released.
    pub(super) image: Plane,
    pub(super) findings: Findings,
    pub(super) step: f64,
    /// From the frame before.
    pub(super) warp: Warp,
    /// The σ of a pixel; NaN for a frame without evidence.
    pub(super) noise: f32,
    rounding: f32,
    landmarks: Landmarks,
    /// What the frame shows as it is, and what it shows beyond the fixed scene.
    pub(super) plain: Vec<Found>,
    pub(super) beyond: Vec<Found>,
    activity: Option<Activity>,
    pub(super) reported: Vec<Reported>,
}

impl Shot {
    pub(super) fn new(repaired: Prepared, step: f64) -> Self {
        Self::unsearched(Plane::from_array(repaired.values), repaired.findings, step)
    }

    /// A shot of another part of the same frame, without any detections.
    pub(super) fn showing(&self, image: Plane, warp: Warp) -> Self {
        Self {
            warp,
            noise: self.noise,
            ..Self::unsearched(image, self.findings, self.step)
        }
    }

    fn unsearched(image: Plane, findings: Findings, step: f64) -> Self {
        Self {
            image,
            findings,
            step,
            warp: Warp::default(),
            noise: f32::NAN,
            rounding: 0.0,
            landmarks: Landmarks::default(),
            plain: Vec::new(),
            beyond: Vec::new(),
            activity: None,
            reported: Vec::new(),
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.noise.is_nan()
    }

    pub(super) fn is_released(&self) -> bool {
        self.image.pixels.is_empty()
    }

    fn search_plain(&mut self, bands: &mut Bands, rules: &Rules) {
        let mut values = self.image.pixels.iter().filter(|&&pixel| known(pixel));
        if values
            .next()
            .is_none_or(|first| values.all(|own| own == first))
        {
            return;
        }
        self.rounding = ROUNDING * least_noise(&self.image);
        bands.load(&self.image, self.rounding);
        self.noise = bands.noise();
        let objects = bands.objects_above(if rules.has_scene {
            ABOVE_NOISE
        } else {
            THRESHOLD
        });
        if rules.register {
            self.landmarks = Landmarks::new(bands, &objects);
        }
        self.plain = objects.into_iter().map(Found::new).collect();
    }

    /// Gives up the image, and all that served to search it.
    pub(super) fn release(&mut self) -> Plane {
        self.landmarks = Landmarks::default();
        self.activity = None;
        std::mem::take(&mut self.image)
    }
}

/// The bands that no thread is using. Their memory serves frame after frame.
#[derive(Default)]
struct Spares(Mutex<Vec<Bands>>);

impl Spares {
    fn lend<T>(&self, work: impl FnOnce(&mut Bands) -> T) -> T {
        let all = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bands = all().pop().unwrap_or_default();
        let result = work(&mut bands);
        all().push(bands);
        result
    }
}

/// Registers and searches the `shots` from `first` on. Those before have been searched already.
pub(super) fn search(shots: &mut [Shot], first: usize, rules: &Rules) {
    let spares = Spares::default();
    in_parallel(&mut shots[first..], |shot| {
        spares.lend(|bands| shot.search_plain(bands, rules))
    });
    if rules.register {
        let landmarks: Vec<_> = shots.iter().map(|shot| &shot.landmarks).collect();
        let registration = register(&landmarks, rules.shape);
        for (frame, shot) in shots.iter_mut().enumerate().skip(first) {
            shot.warp = registration.warps[frame];
            registration.note(frame, &mut shot.findings);
        }
    }
    if rules.has_scene {
        search_beyond_scene(shots, first, rules, &spares);
    }
}

/// What the scene tells of a frame.
#[derive(Default)]
struct Searched {
    plain: Vec<Found>,
    beyond: Vec<Found>,
    activity: Option<Activity>,
    noise: Option<f32>,
}

fn search_beyond_scene(shots: &mut [Shot], first: usize, rules: &Rules, spares: &Spares) {
    let scenes = Scenes::new(shots, rules.window);
    // An odd stride cannot fall in step with what blinks in every second frame.
    let stride = (shots.len() / WITNESSES).saturating_sub(1) | 1;
    let mut searched = Vec::new();
    for run in scenes.runs(first..shots.len()) {
        let group = scenes.group(run);
        let mut of_run = in_parallel(group.frames.clone(), |frame| {
            let shot = &shots[frame];
            if shot.is_blank() {
                return Searched::default();
            }
            let residual = scenes.residual(&group, frame);
            spares.lend(|bands| {
                bands.load(&residual, shot.rounding);
                drop(residual);
                Searched {
                    plain: shot.plain.clone(),
                    beyond: bands.objects().into_iter().map(Found::new).collect(),
                    activity: frame.is_multiple_of(stride).then(|| bands.activity()),
                    noise: Some(bands.noise()).filter(|own| own.is_finite()),
                }
            })
        });
        spares.lend(|scene| {
            scene.load(group.scenery.image(), 0.0);
            for (frame, own) in group.frames.clone().zip(&mut of_run) {
                let to_scene = between(&scenes.poses, frame, group.viewpoint);
                for found in own.plain.iter_mut().chain(&mut own.beyond) {
                    let place = to_scene.moved(found.detection.position);
                    found.scene_share = scene.share_of(&found.detection, place);
                }
            }
        });
        searched.extend(of_run);
    }
    let poses = scenes.poses;
    let mut lists = Vec::new();
    for (shot, own) in shots[first..].iter_mut().zip(searched) {
        shot.activity = own.activity;
        shot.noise = own.noise.unwrap_or(shot.noise);
        lists.push([own.plain, own.beyond]);
    }
    in_parallel(lists.iter_mut().enumerate(), |(offset, [plain, beyond])| {
        judge_against_other_frames(
            plain.iter_mut().chain(beyond),
            first + offset,
            shots,
            &poses,
        );
    });
    for (shot, [plain, mut beyond]) in shots[first..].iter_mut().zip(lists) {
        // A slow object stirs its own place, so only its track can tell whether a plain one is in clutter.
        beyond.retain_mut(|own| {
            own.detection.score = own.against_others;
            own.detection.score > THRESHOLD
        });
        shot.plain = plain;
        shot.beyond = beyond;
    }
}

/// Notes what each score is against the same part of the scene in other frames.
fn judge_against_other_frames<'a>(
    found: impl Iterator<Item = &'a mut Found>,
    frame: usize,
    shots: &[Shot],
    poses: &[Warp],
) {
    let others = shots.iter().enumerate().filter(|entry| entry.0 != frame);
    let witnesses: Vec<_> = others
        .filter_map(|(other, shot)| {
            let gain = shots[frame].noise / shot.noise;
            Some((shot.activity.as_ref()?, between(poses, frame, other), gain))
        })
        .collect();
    let found: Vec<_> = found.collect();
    let mut sizes = vec![Vec::with_capacity(witnesses.len()); found.len()];
    // One witness at a time, whose cells then stay in the cache.
    for (activity, warp, gain) in witnesses {
        let is_still = warp == Warp::default();
        for (sizes, Found { detection, .. }) in sizes.iter_mut().zip(&found) {
            let place = if is_still {
                detection.position
            } else {
                warp.moved(detection.position)
            };
            sizes.push(gain * activity.at(detection, place));
        }
    }
    for (own, sizes) in found.into_iter().zip(sizes) {
        let mut detection = own.detection;
        detection.judge_against(sizes);
        own.against_others = detection.score;
    }
}
