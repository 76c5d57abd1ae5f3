//! Whether a stack shows a spot.

use crate::stack::{Filtered, ROUNDING, Stack};

/// The widths tried are `NARROWEST · RATIO^k`.
const NARROWEST: f32 = 0.4;
const RATIO: f32 = 1.09;
/// The surroundings hold a few dozen spots' worth of noise, so their spread is often this much too high.
const CHANCE_SPREAD: f32 = 1.25;
/// At this many widths from its centre, a filtered spot has fallen to a twentieth.
const FOOT: f32 = 3.5;
/// The share of its height that a ridge keeps on both sides, and that a dipole loses on one.
const RIDGE: f32 = 0.4;
const DIPOLE: f32 = 0.7;
/// A shape is held against a track only beyond this many σ of noise.
const DOUBT: f32 = 1.5;
const DIRECTIONS: usize = 12;

/// Why a track is no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Its surroundings vary so much that it does not stand out: cloud, waves or a codec's blocks.
    Clutter,
    /// The light goes on to both sides: an edge, a halo or a saturated column.
    Ridge,
    /// A dark spot as strong lies beside it: fixed structure that has slipped against the background.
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

/// What a track is held to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Standard {
    /// The width of the sensor's spot.
    pub(crate) width: f32,
    pub(crate) least_snr: f32,
}

/// The width of the Gaussian that fits the middle of the stack best, and whether it is plainly a spike.
fn own_width(stack: &Stack, expected: f32, standard: Standard) -> (f32, bool) {
    let window = (4.0 * expected) as usize + 2;
    let widths = (0..).map(|step| NARROWEST * RATIO.powi(step)).take_while(|&width| width < 3.0 * expected);
    let fits = widths.map(|width| (width, stack.support(width, window)));
    let (width, support) = fits.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((expected, 0.0));
    let plainly = support - stack.support(standard.width, window) > 25.0;
    (width, plainly && width < 0.7 && width < 0.6 * standard.width)
}

/// The level of the surroundings, and their spread in units of white noise. Both come from the dark side,
/// since other objects may be near.
fn surroundings(image: &Filtered, width: f32, centre_error: f32) -> (f32, f32) {
    let cells: Vec<_> = image.beyond(FOOT * width).filter(|cell| cell.1 < 2.0 * centre_error).collect();
    if cells.len() < 40 {
        return (0.0, 1.0);
    }
    let at = |mut values: Vec<f32>, share: f32| {
        let rank = (share * values.len() as f32) as usize;
        *values.select_nth_unstable_by(rank, f32::total_cmp).1
    };
    let level = at(cells.iter().map(|cell| cell.0).collect(), 0.5);
    (level, at(cells.iter().map(|(height, error)| (level - height) / error).collect(), 0.95) / 1.645)
}

/// Judges the stack of a track whose spot is `expected` to be this wide.
pub(crate) fn judge(track: u64, stack: &Stack, expected: f32, standard: Standard) -> Verdict {
    let (own, spike) = own_width(stack, expected, standard);
    let width = own.max(0.7 * expected);
    let image = stack.filtered(width);
    let (peak, error) = image.at([0.0; 2]).unwrap_or((0.0, 1.0));
    let (level, spread) = surroundings(&image, width, error);
    let (height, clutter) = (peak - level, (spread / CHANCE_SPREAD).max(1.0));
    let snr = height / (error * clutter);

    let velocity = stack.velocity();
    // The height at `distance` in a direction, beyond the trail that the object's motion leaves, with its doubt.
    let look = |angle: f32, distance: f32| {
        let (down, across) = angle.sin_cos();
        let distance = distance + 0.5 * (velocity[0] * across + velocity[1] * down).abs();
        image.at([across * distance, down * distance]).map(|(own, error)| (own - level, DOUBT * error))
    };
    let angles = || (0..2 * DIRECTIONS).map(|step| std::f32::consts::PI * step as f32 / DIRECTIONS as f32);
    let foot = FOOT * width.max(expected) + 0.5;
    let bright = |angle: f32| {
        [0.7, 1.0, 1.3]
            .iter()
            .all(|part| look(angle, part * foot).is_none_or(|(own, doubt)| own - doubt > RIDGE * height))
    };
    let ridge = angles()
        .any(|angle| look(angle, foot).is_some() && bright(angle) && bright(angle + std::f32::consts::PI));
    let dark = |angle: f32, part: f32| {
        look(angle, part * foot).is_some_and(|(own, doubt)| own + doubt < -DIPOLE * height)
    };
    let dipole = angles().any(|angle| dark(angle, 0.6) || dark(angle, 1.0));

    // On white noise the tracker's own threshold holds, and it knows the likelihood better.
    let lost = snr < standard.least_snr && (clutter > 1.0 || snr < 0.5 * standard.least_snr);
    let faults =
        [(lost, Fault::Clutter), (ridge, Fault::Ridge), (dipole, Fault::Dipole), (spike, Fault::Spike)];
    Verdict {
        track,
        snr: (height / (error * spread.max(1.0))).into(),
        width: (own * own - ROUNDING).sqrt().into(),
        clutter: clutter.into(),
        fault: faults.into_iter().find(|fault| fault.0).map(|fault| fault.1),
    }
}
