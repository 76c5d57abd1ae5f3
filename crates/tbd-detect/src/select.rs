//! One detection for each object, from the peaks of all bands.

use std::sync::LazyLock;

use tbd_simd::LANES;

use crate::{Bands, Detection};

/// Within this many of its own widths, all peaks are parts of an object.
const BODY: f32 = 2.2;
/// Beyond this many, none is.
const REACH: f32 = 9.0;
/// The depth of the valley around a peak, as a share of its contrast. Two equal spots have it from
/// about three widths apart.
const PROMINENCE: f32 = 0.16;
/// A ridge falls by less than this share of the contrast. A spot has fallen by 0.4 on the same points.
const RIDGE: f32 = 0.25;
/// The lengths from a peak at which a ridge is read, and its turns from the long axis in radians.
const ALONG: [f32; 4] = [1.5, 2.25, 3.0, 3.75];
const TURNS: [f32; 3] = [-0.2, 0.0, 0.2];
/// Those points, line by line, along that axis and across it.
static RIDGE_POINTS: LazyLock<[[f32; LANES]; 2]> = LazyLock::new(|| {
    let turn = |point: usize| TURNS[point / ALONG.len() % TURNS.len()];
    [f32::cos, f32::sin]
        .map(|part| std::array::from_fn(|at| ALONG[at % ALONG.len()] * part(turn(at))))
});
/// The steps of half a width after which light that has not fallen goes on.
const ESCAPE: usize = 9;
/// The side of the squares by which objects are looked up, in pixels.
const SQUARE: f32 = 16.0;
/// The σ that are taken from each peak before they are ranked.
const SURE: f32 = 2.5;
/// A ring of the other sign, and a halo of the same: at so many widths, each has up to this share of
/// the object's height. That covers bright-field spheres. Beyond, they fall as the fourth power.
const RING: (f32, f32) = (4.0, 0.7);
const HALO: (f32, f32) = (3.5, 0.25);

/// For each square of a frame, the objects that reach it.
struct Reaches {
    /// The columns and rows of squares.
    counts: [usize; 2],
    /// The latest entry of each square.
    latest: Vec<Option<u32>>,
    /// Each has the number of an object, and the square's entry before.
    entries: Vec<(u32, Option<u32>)>,
}

impl Reaches {
    fn new(bands: &Bands) -> Self {
        let size =
            (bands.bands.first()).map_or([0; 2], |own| [own.values.width, own.values.height]);
        let counts = size.map(|pixels| pixels / SQUARE as usize + 1);
        Self {
            counts,
            latest: vec![None; counts[0] * counts[1]],
            entries: Vec::new(),
        }
    }

    /// The column and the row of the square that is nearest to a place.
    fn square(&self, place: [f32; 2]) -> [usize; 2] {
        [0, 1].map(|axis| ((place[axis] / SQUARE) as usize).min(self.counts[axis] - 1))
    }

    fn add(&mut self, object: usize, place: [f32; 2], reach: f32) {
        let [first, last] = [-reach, reach].map(|side| self.square(place.map(|at| at + side)));
        for row in first[1]..=last[1] {
            for latest in &mut self.latest[row * self.counts[0]..][first[0]..=last[0]] {
                let before = latest.replace(self.entries.len() as u32);
                self.entries.push((object as u32, before));
            }
        }
    }

    fn at(&self, place: [f32; 2]) -> impl Iterator<Item = usize> {
        let [column, row] = self.square(place);
        let entry = |at: Option<u32>| at.map(|at| self.entries[at as usize]);
        let latest = entry(self.latest[row * self.counts[0] + column]);
        std::iter::successors(latest, move |own| entry(own.1)).map(|own| own.0 as usize)
    }
}

/// The candidates that are no part of a higher one, the highest first.
///
/// Heights at different scales compare fairly, since a spot is highest at the scale of its own
/// width. Scores do not: they would favour whichever scale has the least clutter.
pub(crate) fn wholes(bands: &Bands, mut candidates: Vec<Detection>) -> Vec<Detection> {
    // What noise may have added to a peak does not count, or a speckle would beat the body under it.
    // Scatter beyond twice the noise is partly a body's neighbours, which add little to it, so only its root counts.
    let ratio = |own: &Detection| own.score.max((0.5 * own.score * own.snr).sqrt());
    let sure = |own: &Detection| own.value.abs() * (1.0 - SURE / ratio(own));
    candidates.sort_by(|a, b| sure(b).total_cmp(&sure(a)));
    let mut wholes: Vec<Detection> = Vec::new();
    let mut near = Reaches::new(bands);
    let mut hosts = Vec::new();
    for candidate in candidates {
        hosts.clear();
        hosts.extend(near.at(candidate.position).map(|host| wholes[host]));
        if hosts.iter().any(|host| is_part(&candidate, host))
            || is_on_ridge(bands, &candidate)
            || !is_prominent(bands, &candidate, &hosts)
        {
            continue;
        }
        near.add(
            wholes.len(),
            candidate.position,
            REACH * candidate.shape.length.max(1.5),
        );
        wholes.push(candidate);
    }
    wholes
}

/// Whether `own` belongs to the higher peak `host`.
fn is_part(own: &Detection, host: &Detection) -> bool {
    let offset = [0, 1].map(|axis| own.position[axis] - host.position[axis]);
    // A far wider peak over a small one is that one seen out of focus, or a group of such.
    let blur = (own.shape.size().powi(2) - host.shape.size().powi(2)).max(0.0);
    if offset[0].powi(2) + offset[1].powi(2) > REACH * REACH * (host.shape.length.powi(2) + blur) {
        return false;
    }
    let distance = host.shape.distance(offset, blur.sqrt());
    let ratio = own.value / host.value;
    if distance > REACH {
        false
    } else if ratio < 0.0 {
        // A band has a ring of the other sign around each peak, and many objects have a real one.
        -ratio < (RING.0 / distance).powi(4) * RING.1 || distance < BODY
    } else {
        distance < BODY || ratio < HALO.1 * (HALO.0 / distance).powi(4)
    }
}

/// Whether the light goes on along a peak's long axis, to both sides. Noise makes shallow valleys in a
/// faint ridge, and the mean of several points bridges them.
fn is_on_ridge(bands: &Bands, own: &Detection) -> bool {
    let band = &bands.bands[own.scale];
    let sign = own.value.signum();
    let floor = sign * band.smooth_at(own.position) - RIDGE * own.contrast().abs();
    let length = own.shape.length.max(band.scale);
    let [ahead, behind] = [length, -length].map(|step| {
        let offsets = RIDGE_POINTS.map(|own| own.map(|own| step * own));
        band.smooth_around(own.position, own.shape.angle, &offsets)
    });
    let goes_on = |line: &[f32]| sign * line.iter().sum::<f32>() / line.len() as f32 > floor;
    let lines = ahead.chunks(ALONG.len()).zip(behind.chunks(ALONG.len()));
    lines
        .take(TURNS.len())
        .any(|(ahead, behind)| goes_on(ahead) && goes_on(behind))
}

/// Whether a peak has a valley all around it: its topographic prominence. A bump on an edge, along a
/// rod or in a tail has none, for the light goes on from there, or rises to another object.
fn is_prominent(bands: &Bands, own: &Detection, hosts: &[Detection]) -> bool {
    const SIDE: usize = 2 * ESCAPE + 1;
    let band = &bands.bands[own.scale.saturating_sub(1)];
    let sign = own.value.signum();
    let floor = sign * band.smooth_at(own.position) - PROMINENCE * own.contrast().abs();
    // The flood runs on a lattice of its own, whose step follows the object.
    let step = (0.5 * own.shape.size())
        .max(0.3 * own.shape.length)
        .max(0.8);
    let mut flooded = [[false; SIDE]; SIDE];
    let mut front = vec![[ESCAPE; 2]];
    while let Some([column, row]) = front.pop() {
        if [column, row].iter().any(|&at| at == 0 || at == SIDE - 1) {
            return false;
        }
        for node in (0..9).map(|at| [column + at % 3 - 1, row + at / 3 - 1]) {
            if std::mem::replace(&mut flooded[node[1]][node[0]], true) {
                continue;
            }
            let place =
                [0, 1].map(|axis| own.position[axis] + step * (node[axis] as f32 - ESCAPE as f32));
            if band.contains(place) && sign * band.smooth_at(place) > floor {
                let is_in = |host: &Detection| {
                    let offset = [0, 1].map(|axis| place[axis] - host.position[axis]);
                    sign * host.value > 0.0 && host.shape.distance(offset, 0.5 * step) < 1.0
                };
                if hosts.iter().any(is_in) {
                    return false;
                }
                front.push(node);
            }
        }
    }
    true
}
