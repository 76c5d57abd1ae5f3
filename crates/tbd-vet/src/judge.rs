//! Whether a stack shows a spot.

use rfs_core::Estimate;
use tbd_image::quantile;
use tbd_model::Sensor;

use crate::VetSettings;
use crate::stack::{Filtered, ROUNDING, Stack};
use crate::vetter::SETTLED;

/// The widths tried are `NARROWEST · RATIO^k`.
const NARROWEST: f32 = 0.4;
const RATIO: f32 = 1.09;
/// The surroundings hold a few dozen spots' worth of noise, so their spread is often this much too
/// high.
const CHANCE_SPREAD: f32 = 1.25;
/// At this many widths from its centre, a filtered spot has fallen to a twentieth.
const FOOT: f32 = 3.5;
/// The share of its height that a ridge keeps on both sides, and that a dipole loses on one.
const RIDGE: f32 = 0.4;
const DIPOLE: f32 = 0.7;
/// A shape is held against a track only beyond this many σ of noise.
const DOUBT: f32 = 1.5;
/// A track that covers less than this many cells a frame stays where it is.
const SLOW: f32 = 0.25;
/// A track whose middle is masked in all but this share of its rows lives on the rim of the mask.
const HIDDEN: f32 = 0.3;
/// The signal-to-noise ratio of a spot that one frame shows beyond doubt.
const PLAIN: f32 = 12.0;
/// A spot narrower than this lights little more than one cell.
const SHARP: f32 = 0.7;
/// A height whose error is this many times the middle's lies outside the frame, or deep in a mask.
const BEYOND_FRAME: f32 = 6.0;
/// The diagonal of a cell.
const ONE_CELL: f32 = 1.5;
/// No chain of clutter that looks like a spot stands out by this many times the least signal-to-noise
/// ratio.
pub(crate) const CLEARLY: f64 = 2.0;
const DIRECTIONS: usize = 12;

/// Why a track is no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Its surroundings vary so much that it does not stand out: cloud, waves or a codec's blocks.
    Clutter,
    /// The light goes on to both sides: an edge, a halo or a saturated column.
    Ridge,
    /// A dark spot as strong lies beside it: fixed structure that has slipped against the
    /// background.
    Dipole,
    /// It is far sharper than the sensor's spot: a hot pixel.
    Spike,
}

/// What the stack along a track shows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The track's label.
    pub track: u64,
    /// The height of the spot over the noise of the stack.
    pub snr: f64,
    /// The σ of the spot, in cells.
    pub width: f64,
    /// How much more the surroundings vary than white noise would; at least 1.
    pub clutter: f64,
    /// What speaks against the track, if anything.
    pub fault: Option<Fault>,
}

/// A verdict, with what it rests on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hearing {
    pub(crate) verdict: Verdict,
    /// What speaks against the track apart from clutter.
    pub(crate) shape_fault: Option<Fault>,
    /// Whether the track is slow, or has not left its first place.
    pub(crate) stays: bool,
    /// Whether it has not left a place where fixed structure was removed, as in the halo of a star.
    pub(crate) on_structure: bool,
    pub(crate) warped: bool,
    pub(crate) rows: usize,
}

/// What a track is held to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Standard {
    /// The width of the sensor's spot.
    pub(crate) width: f32,
    pub(crate) least_snr: f32,
    /// Whether most tracks of the recording have proved to be clutter.
    pub(crate) cluttered: bool,
    pub(crate) scene_removed: bool,
    pub(crate) scene_frames: f32,
    /// Whether clutter can only add to the frames, as with powers.
    one_sided: bool,
    /// Whether a track is judged with its later rows too, and so has had the time to move.
    sees_ahead: bool,
}

impl Standard {
    /// For frames with this many cells.
    pub(crate) fn new(
        sensor: &Sensor,
        settings: &VetSettings,
        cells: usize,
        cluttered: bool,
    ) -> Self {
        // Noise reaches a score of √(2 ln n) about once in n tries.
        let least_snr = (2.0 * (cells as f64 / settings.false_tracks).ln().max(1.0)).sqrt() as f32;
        Self {
            width: sensor.spot_width(),
            least_snr,
            cluttered,
            scene_removed: settings.scene_removed,
            scene_frames: settings.scene_frames as f32,
            // Clutter that lasts all over the scene has a margin of its own.
            one_sided: !sensor.likelihood().is_additive_gaussian() && !settings.lasting_clutter,
            sees_ahead: settings.lag >= SETTLED,
        }
    }
}

/// The width of a row's spot: its own, or else the sensor's.
pub(crate) fn expected_width(sensor: &Sensor, row: &Estimate) -> f32 {
    if row.width > 0.0 {
        ((row.width * row.length.max(row.width)).sqrt() as f32).clamp(0.5, 64.0)
    } else {
        sensor.spot_width()
    }
}

/// Whether a track has had the time to leave its first place, and has not.
fn rests(stack: &Stack, standard: Standard) -> bool {
    stack.extent() < FOOT * standard.width && SLOW * stack.rows as f32 > FOOT * standard.width
}

/// The width of the Gaussian that fits the middle of the stack best, and whether it is plainly a
/// spike.
fn own_width(stack: &Stack, expected: f32, standard: Standard) -> (f32, bool) {
    let window = (4.0 * expected) as usize + 2;
    let widths = (0..)
        .map(|step| NARROWEST * RATIO.powi(step))
        .take_while(|&width| width < 3.0 * expected);
    let fits = widths.map(|width| (width, stack.support(width, window)));
    let (width, support) = fits
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or((expected, 0.0));
    let plainly = support - stack.support(standard.width, window) > 25.0;
    // Under optics that are nearly as sharp as a cell, it takes both signs: too sharp, and at rest.
    let has_optics = standard.width > SHARP;
    let too_sharp = width < 0.6 * standard.width
        || (has_optics && standard.scene_removed && rests(stack, standard));
    (width, plainly && width < SHARP && too_sharp)
}

/// What lies around the spot.
struct Surroundings {
    level: f32,
    /// The spread below and above the level, in units of white noise.
    dark: f32,
    bright: f32,
}

impl Surroundings {
    fn of(image: &Filtered, width: f32, centre_error: f32) -> Self {
        let (mut heights, errors) = image.beyond(FOOT * width, 2.0 * centre_error);
        if heights.len() < 40 {
            return Self {
                level: 0.0,
                dark: 1.0,
                bright: 1.0,
            };
        }
        let each = heights.clone().into_iter().zip(errors);
        let level = quantile(&mut heights, 0.5);
        let mut scores = each
            .map(|(height, error)| (height - level) / error)
            .collect();
        Self {
            level,
            dark: -quantile(&mut scores, 0.05) / 1.645,
            bright: quantile(&mut scores, 0.9) / 1.282,
        }
    }
}

/// Judges the stack of a track whose spot is `expected` to be this wide.
pub(crate) fn judge(track: u64, stack: &Stack, expected: f32, standard: Standard) -> Hearing {
    let (own, spike) = own_width(stack, expected, standard);
    let width = own.max(0.7 * expected);
    let image = stack.filtered(width);
    let (peak, error) = image.at([0.0; 2]).unwrap_or((0.0, 1.0));
    let Surroundings {
        level,
        dark,
        bright,
    } = Surroundings::of(&image, width, error);
    // Around a track that travels, what is bright is other objects. One that stays stacks up its
    // background.
    let stays = stack.extent() < SLOW * stack.rows as f32;
    let spread = if stays || standard.cluttered || standard.one_sided {
        dark.max(bright)
    } else {
        dark
    };
    // Lasting noise is new only where the spot has left its old place.
    let draws = 1.0 + stack.extent() / (FOOT * width);
    let dwell = stack.rows as f32 / draws;
    let known = match stack.lasting_noise {
        true => dwell.sqrt().max(1.0),
        false if stays => (1.0 + dwell / standard.scene_frames).sqrt(),
        false => 1.0,
    };
    let height = peak - level;
    let clutter = (spread / CHANCE_SPREAD).max(known);
    let snr = height / (error * clutter);

    let velocity = stack.velocity();
    // The height at `distance` in a direction, beyond the trail that the object's motion leaves,
    // with its doubt.
    let look = |angle: f32, distance: f32| {
        let (down, across) = angle.sin_cos();
        let distance = distance + 0.5 * (velocity[0] * across + velocity[1] * down).abs();
        image
            .at([across * distance, down * distance])
            .filter(|cell| cell.1 < BEYOND_FRAME * error)
            .map(|(own, error)| (own - level, DOUBT * error))
    };
    let angles =
        || (0..2 * DIRECTIONS).map(|step| std::f32::consts::PI * step as f32 / DIRECTIONS as f32);
    let foot = FOOT * width.max(expected) + 0.5;
    let bright = |angle: f32| {
        [0.7, 1.0, 1.3].iter().all(|part| {
            look(angle, part * foot).is_none_or(|(own, doubt)| own - doubt > RIDGE * height)
        })
    };
    let ridge = angles().any(|angle| {
        look(angle, foot).is_some() && bright(angle) && bright(angle + std::f32::consts::PI)
    });
    let dark = |angle: f32, part: f32| {
        look(angle, part * foot).is_some_and(|(own, doubt)| own + doubt < -DIPOLE * height)
    };
    let dipole = angles().any(|angle| dark(angle, 0.6) || dark(angle, 1.0));

    // On white noise the tracker's own threshold holds, and it knows the likelihood better.
    let weak = snr < standard.least_snr && (clutter > 1.0 || snr < 0.5 * standard.least_snr);
    // In a clean recording, what surrounds a spot that each frame shows plainly is other objects.
    let among_objects =
        !standard.cluttered && !stack.warped && height / error > PLAIN * (stack.rows as f32).sqrt();
    // What the edge cuts of a fixed source is never removed cleanly.
    let left_over =
        standard.scene_removed && stack.at_edge && stays && stack.travel() < FOOT * standard.width;
    // A clutter map follows a cell that swells and fades only in part.
    let swells = standard.one_sided
        && standard.scene_removed
        && standard.sees_ahead
        && stack.extent() < ONE_CELL
        && snr < CLEARLY as f32 * standard.least_snr;
    let lost = (weak && !among_objects) || left_over || swells;
    // One that travels has only come out from under the mask, or gone under it.
    let on_rim = stays && stack.exposure() < HIDDEN;
    let faults = [
        (lost, Fault::Clutter),
        (ridge || on_rim, Fault::Ridge),
        (dipole, Fault::Dipole),
        (spike, Fault::Spike),
    ];
    let verdict = Verdict {
        track,
        snr: (height / (error * spread.max(known))).into(),
        width: (own * own - ROUNDING).sqrt().into(),
        clutter: clutter.into(),
        fault: faults
            .into_iter()
            .find(|fault| fault.0)
            .map(|fault| fault.1),
    };
    Hearing {
        verdict,
        shape_fault: faults[1..]
            .iter()
            .find(|fault| fault.0)
            .map(|fault| fault.1),
        stays: stays || stack.extent() < FOOT * standard.width,
        on_structure: rests(stack, standard)
            && standard.scene_removed
            && 2 * stack.doubted_rows > stack.rows,
        warped: stack.warped,
        rows: stack.rows,
    }
}
