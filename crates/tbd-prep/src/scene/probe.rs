//! Watching for motion that a template cannot follow.

use std::borrow::Cow;

use tbd_image::{Plane, median};
use tbd_model::Warp;

use crate::Sheet;
use crate::motion::{Key, Pyramid};

/// The share of the textured squares that must agree, for terrain and for spots. Objects are spots
/// too, and some of them always agree.
const AGREE_EXTENDED: f32 = 0.5;
const AGREE_SPOTS: f32 = 0.8;
/// Terrain that has moved this far, in pixels, has begun to leave the view and to show parallax.
const PAN: f64 = 3.0;
/// The template finds a scene again after a jump of up to this many pixels.
const JUMP: f64 = 12.0;
/// After this many looks, spots that still agree are fixed to each other.
const RIGID: usize = 3;
/// Fewer spots can be taken anywhere by a warp. Spots that are fixed to each other leave less than
/// this misfit, and objects in a flow more.
const CONSTELLATION: usize = 10;
const RIGID_MISFIT: f32 = 0.3;
/// Objects also drift apart, so that their misfit grows by more than this factor.
const LOOSENING: f32 = 1.35;
/// The pixels from look to look beyond which spots stream.
const STREAMING: f64 = 4.0;
/// A stream's step changes by less than this share of it. A shaking camera may repeat its length,
/// but not its way.
const STEADY: f64 = 0.15;

pub(super) enum Sighting {
    Nothing,
    /// The scene turns, zooms, pans or has jumped.
    Moving,
    /// Spots stream past that are not fixed to each other: they are objects, and no scene.
    Flow,
    /// Another scene has taken its place, this many frames before the latest.
    Cut {
        frames_ago: usize,
    },
}

#[derive(Debug)]
struct Watch {
    key: Key,
    extended: bool,
    pose: Warp,
    /// The looks at which it was found again, and the share that agreed at the latest.
    age: usize,
    agreed: f32,
    /// How it moved between the last two looks, and how far.
    step: [f64; 2],
    pace: f64,
    first_misfit: Option<f32>,
}

#[derive(Debug, Default)]
pub(super) struct Probe {
    watch: Option<Watch>,
    /// The looks to skip, since the last found nothing that stays.
    rest: usize,
}

impl Probe {
    /// Looks at the last of the `recent` frames.
    pub(super) fn look(&mut self, recent: &[Sheet]) -> Sighting {
        let Some(frame) = recent.last().filter(|frame| !frame.blank) else {
            return Sighting::Nothing;
        };
        if self.rest > 0 {
            self.rest -= 1;
            return Sighting::Nothing;
        }
        let pyramid = Pyramid::new(&without_row_noise(&frame.image));
        let Some(watch) = &mut self.watch else {
            return self.restart(&pyramid, Sighting::Nothing);
        };
        let needed = if watch.extended {
            AGREE_EXTENDED
        } else {
            AGREE_SPOTS
        };
        let fit = watch.key.locate(&pyramid, &watch.pose, needed);
        if fit.explained < needed {
            let gone = |frame: &&Sheet| {
                !frame.blank
                    && watch
                        .key
                        .locate(
                            &Pyramid::new(&without_row_noise(&frame.image)),
                            &watch.pose,
                            needed,
                        )
                        .explained
                        < 0.2
            };
            let steady = watch.age > RIGID && watch.pace < STREAMING;
            let cut = steady && watch.agreed > AGREE_SPOTS && fit.explained < 0.2;
            let frames_ago = if cut {
                recent.iter().rev().skip(1).take_while(gone).count()
            } else {
                0
            };
            return self.restart(
                &pyramid,
                if cut {
                    Sighting::Cut { frames_ago }
                } else {
                    Sighting::Nothing
                },
            );
        }
        let centre = [frame.image.width, frame.image.height].map(|size| size as f64 / 2.0);
        let apart = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let step = [0, 1].map(|axis| fit.warp.apply(centre)[axis] - watch.pose.apply(centre)[axis]);
        let pace = step[0].hypot(step[1]);
        let pans = watch.extended && apart(fit.warp.apply(centre), centre) > PAN;
        let jumped = watch.age >= RIGID && pace > JUMP && watch.pace < pace / 2.0;
        let shift = watch.key.best_shift(&pyramid, &fit.warp);
        let off = apart(fit.warp.apply([0.0; 2]), shift.warp.apply([0.0; 2]));
        let first_misfit = *watch.first_misfit.get_or_insert(fit.misfit);
        let rigid = watch.age >= RIGID && fit.misfit < RIGID_MISFIT.min(LOOSENING * first_misfit);
        let turns = (watch.extended || rigid) && off > 0.5 && fit.misfit < 0.6 * shift.misfit;
        let streams = !watch.extended
            && watch.age >= RIGID
            && pace > STREAMING
            && apart(step, watch.step) < STEADY * pace;
        watch.pose = fit.warp;
        watch.age += 1;
        watch.agreed = fit.explained;
        watch.pace = pace;
        watch.step = step;
        if streams && !rigid {
            Sighting::Flow
        } else if pans || jumped || turns || streams {
            Sighting::Moving
        } else {
            Sighting::Nothing
        }
    }

    fn restart(&mut self, pyramid: &Pyramid, sighting: Sighting) -> Sighting {
        let key = Key::new(pyramid);
        let extended = key.is_extended(pyramid);
        let enough = extended || (key.is_usable() && pyramid.spots() >= CONSTELLATION);
        // Objects on a plain background never agree for long, and looking at them would only cost
        // time.
        let fleeting = !extended && self.watch.as_ref().is_some_and(|watch| watch.age < RIGID);
        let watch = Watch {
            key,
            extended,
            pose: Warp::default(),
            age: 0,
            agreed: 0.0,
            step: [0.0; 2],
            pace: 0.0,
            first_misfit: None,
        };
        self.watch = (enough && !fleeting).then_some(watch);
        self.rest = if self.watch.is_some() { 0 } else { RIGID };
        sighting
    }
}

/// `image` without an offset that each row has of its own. Such stripes look like terrain, and
/// match at some shift by chance. The levels of a scene's rows change smoothly, and so further over
/// four rows than over one.
fn without_row_noise(image: &Plane) -> Cow<'_, Plane> {
    let stride = image.width.div_ceil(128);
    let levels: Vec<f32> = (0..image.height)
        .map(|y| median(image.row(y).iter().copied().step_by(stride)))
        .collect();
    let step = |rows: usize| {
        median(
            levels
                .windows(rows + 1)
                .map(|run| (run[rows] - run[0]).abs()),
        )
    };
    if !(step(4) < 1.5 * step(1) && step(1) > 0.3 * crate::grain::pixel_noise(image)) {
        return Cow::Borrowed(image);
    }
    Cow::Owned(image.build(|y, row| {
        row.iter_mut()
            .zip(image.row(y))
            .for_each(|(out, pixel)| *out = pixel - levels[y])
    }))
}
