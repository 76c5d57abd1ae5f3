//! Taking the objects out of the frames, and writing their rows.

use std::ops::Range;
use std::sync::Arc;

use rfs_core::Estimate;
use tbd_detect::Profile;
use tbd_image::{Plane, in_parallel, median};
use tbd_link::{Fix, State};

use super::background::{Group, Scenes};
use super::choose::Objects;
use super::cover::Cover;
use super::cutout::Cutout;
use super::fit::{Workpiece, fit_all};
use super::mask::irregular;
use super::object::Object;
use super::place::{Placed, mark_touching, place};
use super::shot::{Reported, Shot};
use super::{Cleaned, Rules, Sighted, echoes};

/// The widths around an object that are kept out of the scene. The halo of one that is this many σ high
/// is kept out too, wherever enough frames are left.
const BODY: Cover = Cover {
    reach: 3.5,
    subtracts: false,
};
const HALO: Cover = Cover {
    reach: 9.0,
    subtracts: false,
};
const BRIGHT: f32 = 10.0;
/// Under an object that stays, no frame shows the scene bare, and its surroundings tell nothing of a texture.
/// There, the object's Gaussian is subtracted, and only so many widths are kept out. What a Gaussian misses of a
/// bright object would be above the noise, and hold its rows back at its usual place.
const CORE: Cover = Cover {
    reach: 1.5,
    subtracts: true,
};
/// Without a scene, the level under an object is its surroundings, blurred by this many pixels.
const SURROUNDINGS: f32 = 4.0;
/// A run with more pixels is fitted in halves, since each of its frames is copied for that.
const FITTED_CELLS: usize = 1 << 23;

/// What a picture says of its object, in units of the object's spot.
#[derive(Clone, Copy)]
struct Look {
    peak: f32,
    widening: f32,
    reach: f32,
}

impl Look {
    fn of(profile: &Profile) -> Self {
        let (peak, widening) = profile.peak_and_width();
        Self {
            peak,
            widening,
            reach: profile.reach(),
        }
    }
}

/// The objects of a frame as they were fitted, and what takes them out of it.
#[derive(Default)]
struct Fitted {
    objects: Vec<(Placed, Look)>,
    /// By object. A radar's echoes have none.
    pictures: Arc<[Profile]>,
    /// The pixels that give no evidence.
    unexplained: Vec<usize>,
}

impl Fitted {
    fn clean(&self, image: &mut Plane) {
        for (own, _) in &self.objects {
            if let Some(picture) = self.pictures.get(own.object) {
                picture.add(image, &own.belief.spot, -1.0);
            }
        }
        self.unexplained
            .iter()
            .for_each(|&index| image.pixels[index] = f32::NAN);
    }
}

/// The scene of a `run` of the shots that are `held`, without the objects that each has in `by_frame`.
fn bare_scene(
    held: &mut [Shot],
    run: Range<usize>,
    by_frame: &[Vec<Placed>],
    window: usize,
) -> Group {
    let is_bright = |frame: usize| {
        let least = BRIGHT * held[frame].noise;
        by_frame[frame]
            .iter()
            .any(|own| own.prior.spot.height.abs() > least)
    };
    let [wide, close] = if run.clone().any(is_bright) {
        [HALO, BODY]
    } else {
        [BODY, CORE]
    };
    let mut group = wide.scene(held, by_frame, run.clone(), window);
    let scenes = Scenes::new(held, window);
    if (run.clone()).any(|frame| scenes.lacks(&group, frame, &by_frame[frame], wide.reach)) {
        let closer = close.scene(held, by_frame, run, window);
        group.scenery = group.scenery.or(&closer.scenery);
    }
    group.scenery = group.scenery.completed();
    group
}

/// Fits the objects of a `run` of the shots that are `held`. Each has its objects in
/// `by_frame`.
fn fit_run(
    held: &mut [Shot],
    run: Range<usize>,
    by_frame: &[Vec<Placed>],
    objects: &Objects,
    rules: &Rules,
) -> Vec<Fitted> {
    if by_frame[run.clone()].iter().all(Vec::is_empty) {
        return run.map(|_| Fitted::default()).collect();
    }
    if rules.echoes.is_some() {
        // Sidelobes and multipath reach far beyond the mask.
        let look = Look {
            peak: 1.0,
            widening: 1.0,
            reach: f32::INFINITY,
        };
        let fitted = run.map(|frame| Fitted {
            pictures: Arc::default(),
            unexplained: echoes::cells(&held[frame].image, &by_frame[frame]),
            objects: by_frame[frame].iter().map(|own| (*own, look)).collect(),
        });
        return fitted.collect();
    }
    let Some(mut part) = Cutout::around(held, by_frame, run.clone(), rules.window) else {
        return fit_pictures(held, run, by_frame, objects, rules);
    };
    let mut fitted = fit_pictures(&mut part.shots, run.clone(), &part.by_frame, objects, rules);
    for (frame, own) in run.zip(&mut fitted) {
        for (placed, _) in &mut own.objects {
            *placed = part.places.placed(frame, placed);
        }
        for index in &mut own.unexplained {
            *index = part.places.index(frame, *index);
        }
    }
    fitted
}

/// The same for a camera, on all that the shots show.
fn fit_pictures(
    held: &mut [Shot],
    run: Range<usize>,
    by_frame: &[Vec<Placed>],
    objects: &Objects,
    rules: &Rules,
) -> Vec<Fitted> {
    let group = rules
        .has_scene
        .then(|| bare_scene(held, run.clone(), by_frame, rules.window));
    let cells = held[run.start].image.pixels.len();
    let parts = if run.len() * cells > FITTED_CELLS {
        2
    } else {
        1
    };
    let size = run.len().div_ceil(parts);
    let fit = |start: usize| {
        fit_frames(
            held,
            start..run.end.min(start + size),
            group.as_ref(),
            by_frame,
            (objects, rules.window),
        )
    };
    run.clone().step_by(size).flat_map(fit).collect()
}

/// Fits the objects of a `run` of frames that share a picture of each, over the scene of their `group`.
fn fit_frames(
    held: &[Shot],
    run: Range<usize>,
    group: Option<&Group>,
    by_frame: &[Vec<Placed>],
    (objects, window): (&Objects, usize),
) -> Vec<Fitted> {
    let scenes = Scenes::new(held, window);
    let less_surroundings = |frame: usize| {
        let mut covered = held[frame].image.clone();
        BODY.apply(&mut covered, &by_frame[frame]);
        let mut level = covered.inpainted().smoothed_mirrored(SURROUNDINGS);
        level.combine(&held[frame].image, |level, pixel| pixel - level);
        level
    };
    let workpiece = |frame: usize| Workpiece {
        leftover: match group {
            _ if by_frame[frame].is_empty() => Plane::default(),
            Some(group) => scenes.residual(group, frame),
            None => less_surroundings(frame),
        },
        placed: by_frame[frame]
            .iter()
            .copied()
            .filter(|_| !held[frame].is_blank())
            .collect(),
        noise: held[frame].noise,
    };
    let mut pieces = in_parallel(run.clone(), workpiece);
    let profiles: Arc<[Profile]> = fit_all(&mut pieces, objects).into();
    let irregular = irregular(&pieces, profiles.len());
    let looks: Vec<_> = profiles.iter().map(Look::of).collect();
    in_parallel(pieces.into_iter().zip(run), |(piece, frame)| {
        let placed = if held[frame].is_blank() {
            &by_frame[frame]
        } else {
            &piece.placed
        };
        Fitted {
            pictures: profiles.clone(),
            unexplained: piece.unexplained(&irregular),
            objects: placed.iter().map(|own| (*own, looks[own.object])).collect(),
        }
    })
}

/// Takes the objects out of these `frames` of the shots, which then give up their images.
pub(super) fn subtract(
    shots: &mut [Shot],
    frames: Range<usize>,
    objects: &Objects,
    rules: &Rules,
) -> Vec<Cleaned> {
    let mut paths = in_parallel(0..objects.all.len(), |number| place(number, objects));
    let held = &mut shots[frames.start..];
    let mut by_frame = vec![Vec::new(); held.len()];
    for (object, path) in objects.all.iter().zip(&paths) {
        let each = (object.track.first()..).zip(path);
        for (frame, placed) in each.filter(|own| own.0 >= frames.start) {
            by_frame[frame - frames.start].push(*placed);
        }
    }
    in_parallel(&mut by_frame, |placed| mark_touching(placed));
    let runs = Scenes::new(held, rules.window)
        .runs(0..frames.len())
        .into_iter();
    let fitted: Vec<_> = runs
        .flat_map(|run| fit_run(held, run, &by_frame, objects, rules))
        .collect();
    // Until here, each frame has served the scenes of the others as it came.
    let each = shots[frames.clone()].iter_mut().zip(&fitted);
    let shown = each.filter(|own| !own.0.is_blank());
    in_parallel(shown, |(shot, fitted)| fitted.clean(&mut shot.image));

    let age = |own: &Placed, frame: usize| frame - objects.all[own.object].track.first();
    for (frame, fitted) in frames.clone().zip(&fitted) {
        for (own, _) in &fitted.objects {
            paths[own.object][age(own, frame)] = *own;
        }
    }
    let each = objects.all.iter().zip(&paths);
    let states = in_parallel(each, |(object, path)| smooth(object, path, objects));

    let usual_noise = median(shots.iter().map(|shot| shot.noise));
    let cleaned = frames.zip(fitted).map(|(frame, fitted)| {
        let shot = &mut shots[frame];
        let sighted = fitted.objects.iter().map(|(own, look)| {
            let state = &states[own.object][age(own, frame)];
            describe(
                &objects.all[own.object],
                own,
                state,
                *look,
                [shot.noise, usual_noise].map(|noise| noise * own.noisiness),
            )
        });
        let sighted: Vec<Sighted> = sighted.filter_map(|own| inside(own, rules.shape)).collect();
        let report = |Sighted { row, .. }: &Sighted| Reported {
            place: [row.x as f32, row.y as f32],
            length: row.length as f32,
            label: row.track,
        };
        shot.reported = sighted.iter().map(report).collect();
        Cleaned {
            values: shot.release().into_array(),
            findings: shot.findings,
            step: shot.step,
            warp: shot.warp,
            objects: sighted,
        }
    });
    cleaned.collect()
}

/// The row, unless it lies beyond a frame with so many rows and columns by more than its own error. It is
/// then held within the frame.
fn inside(mut sighted: Sighted, (rows, columns): (usize, usize)) -> Option<Sighted> {
    /// The edges of a pixel, as far as four decimals can tell them from the next.
    const HALF: f64 = 0.4999;
    let Estimate { x, y, x_std, .. } = sighted.row;
    sighted.row.x = x.clamp(-HALF, (columns - 1) as f64 + HALF);
    sighted.row.y = y.clamp(-HALF, (rows - 1) as f64 + HALF);
    let error = if sighted.score > 0.0 { x_std } else { 0.0 };
    ((sighted.row.x - x).hypot(sighted.row.y - y) <= error).then_some(sighted)
}

/// The states of an object, from its fits where there are any, and else from its detections.
fn smooth(object: &Object, path: &[Placed], objects: &Objects) -> Vec<State> {
    let fix = |own: &Placed| {
        let detected = own.detection.filter(|_| !own.shared);
        if own.belief.position_variance == own.prior.position_variance
            || own.belief.spot.height == 0.0
        {
            return detected.map(|found| Fix::new(found.position, found.variance));
        }
        // The fit takes the noise as white, and the detection knows better where it is not.
        let least = detected.map_or(0.0, |found| 0.15 * found.variance);
        Some(Fix::new(
            own.belief.spot.position,
            own.belief.position_variance.max(least),
        ))
    };
    let fixes: Vec<_> = path.iter().map(fix).collect();
    objects.linked.smooth(&object.track, &objects.scans, &fixes)
}

fn describe(
    object: &Object,
    own: &Placed,
    state: &State,
    Look {
        peak,
        widening,
        reach,
    }: Look,
    [noise, usual_noise]: [f32; 2],
) -> Sighted {
    let [x, y] = state.position.map(f64::from);
    let mut row = Estimate::new(0, object.label.unwrap_or_default(), x, y);
    let shape = own.belief.spot.shape;
    let seen = if noise.is_nan() { 0.0 } else { own.seen() };
    let height = if own.belief.spot.height == 0.0 {
        own.prior.spot.height
    } else {
        own.belief.spot.height
    };
    [row.vx, row.vy] = state.velocity.map(f64::from);
    row.x_std = state.variance.sqrt().into();
    row.y_std = row.x_std;
    row.seen = seen.into();
    row.intensity = (peak * height / if noise.is_nan() { usual_noise } else { noise }).into();
    row.width = (widening * shape.width).into();
    row.length = (widening * shape.length).into();
    row.angle = shape.angle.to_degrees().into();
    Sighted {
        row,
        reach: (reach / widening).into(),
        usual_intensity: (object.contrast.abs() / usual_noise).into(),
        merit: object.cautious_merit(),
        false_rate: object.false_rate,
        score: own.detection.map_or(0.0, |found| found.score.into()),
    }
}
