//! Following landmarks from frame to frame, however far the scene has jumped.

use rustc_hash::FxHashMap;
use tbd_image::PointGrid;
use tbd_model::Warp;

use super::fit::{Fitter, Pair};
use super::landmark::{Landmark, Landmarks, SCALES};
use crate::SceneMotion;

/// The frame is cut into this many squares along its longer side, and each has at most so many
/// trails of a scale, in texture and among spots. That spreads them, and bounds the work.
const SQUARES: f32 = 8.0;
const PER_SQUARE: [usize; 2] = [1, 3];
/// The frames for which a trail waits for its landmark.
const PATIENCE: usize = 3;
/// The pixels within which a landmark is looked for: after a guess of the warp, and after its fit.
const GATES: [f32; 2] = [3.0, 1.5];
/// A landmark's contrast changes by less than this factor between frames.
const ALIKE: f32 = 3.5;
/// And its size by less than this one.
const RESIZED: f32 = 1.7;
/// The landmarks of each frame that vote on a jump, and the side of the bins of their votes.
const VOTERS: usize = 80;
const BIN: f32 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Seen {
    pub(super) frame: usize,
    pub(super) landmark: Landmark,
}

/// One landmark's sightings, in order.
pub(super) type Trail = Vec<Seen>;

/// A trail that may yet be continued.
struct Live {
    trail: Trail,
    /// Its landmark, where it was or would have been in the latest frame.
    latest: Landmark,
    missed: usize,
}

fn are_alike(a: &Landmark, b: &Landmark) -> bool {
    let within = |factor: f32, ratio: f32| (1.0 / factor..factor).contains(&ratio);
    within(ALIKE, a.contrast / b.contrast) && within(RESIZED, a.size / b.size)
}

/// The trails, and the landmarks of the next frame.
struct Matcher<'a> {
    live: &'a [Live],
    next: &'a [Landmark],
    grid: PointGrid,
}

impl Matcher<'_> {
    /// The nearest landmark like a trail's within `gate` of where `warp` takes that, and its distance.
    fn partner(&self, own: &Live, warp: &Warp, gate: f32) -> Option<(usize, f32)> {
        let [x, y] = warp.moved(own.latest.position);
        let gate = gate.max(0.5 * own.latest.size);
        let alike = self
            .grid
            .near([x, y], gate)
            .filter(|&at| are_alike(&own.latest, &self.next[at]));
        let distance = |at: usize| tbd_image::distance(self.next[at].position, [x, y]);
        let nearest = alike
            .map(|at| (at, distance(at)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        nearest.filter(|found| found.1 < gate)
    }

    /// The warp near `guess` that fits best, and about how many trails it continues.
    fn refine(&self, mut warp: Warp, fitter: &Fitter) -> (Warp, f32) {
        for gate in GATES {
            let pairs = self.live.iter().filter_map(|own| {
                Some(Pair {
                    from: own.latest.position,
                    to: self.next[self.partner(own, &warp, gate)?.0].position,
                    // A landmark that is new may be an object, which says little of the scene.
                    variance: own.latest.variance + 0.3 / own.trail.len() as f32,
                })
            });
            let pairs: Vec<Pair> = pairs.collect();
            let kind = match pairs.len() {
                0..2 => SceneMotion::Still,
                2..8 => SceneMotion::Shift,
                _ => SceneMotion::Similarity,
            };
            warp = fitter.fit(&pairs, kind);
        }
        let found = self.live.iter().filter_map(|own| {
            let (_, distance) = self.partner(own, &warp, GATES[1])?;
            Some((-distance * distance / (1.0 + 4.0 * own.latest.variance)).exp())
        });
        (warp, found.sum())
    }

    /// The shift that most pairs of like landmarks of one scale vote for.
    fn jump(&self, octave: usize) -> Option<Warp> {
        let mut voters: Vec<&Landmark> = self.live.iter().map(|own| &own.latest).collect();
        voters.retain(|own| own.octave == octave);
        let next = self.next.iter().filter(|own| own.octave == octave);
        let next: Vec<&Landmark> = next.take(VOTERS).collect();
        voters.sort_by(|a, b| a.variance.total_cmp(&b.variance));
        let mut bins: FxHashMap<[i32; 2], (f32, [f32; 2])> = FxHashMap::default();
        bins.reserve(2 * VOTERS * voters.len().min(VOTERS / 2));
        for before in voters.into_iter().take(VOTERS / 2) {
            for after in next.iter().filter(|own| are_alike(before, own)) {
                let shift = [0, 1].map(|axis| after.position[axis] - before.position[axis]);
                let ratio = after.contrast / before.contrast;
                let weight = ratio.min(ratio.recip());
                // Bins overlap by half, so that no cluster of votes is cut in two.
                let [column, row] = shift.map(|at| (2.0 * at / BIN).floor() as i32);
                for bin in [[0, 0], [0, 1], [1, 0], [1, 1]].map(|[x, y]| [column + x, row + y]) {
                    let (votes, sums) = bins.entry(bin).or_default();
                    *votes += weight;
                    *sums = [0, 1].map(|axis| sums[axis] + weight * shift[axis]);
                }
            }
        }
        // The order of the map must not decide a tie.
        let (_, (votes, sums)) = bins
            .into_iter()
            .max_by_key(|&(bin, (votes, _))| (votes.to_bits(), bin))?;
        Some(Warp::shift(
            (sums[0] / votes).into(),
            (sums[1] / votes).into(),
        ))
    }

    /// The warp that continues most trails. `latest` is that of the frame before.
    fn best(&self, latest: Warp, fitter: &Fitter) -> Warp {
        let mut best = self.refine(latest, fitter);
        // Of several guesses, one continues a trail or two by chance.
        let to_beat = 1.3 * best.1 + 1.5;
        if best.1 < 0.5 * self.live.len() as f32 {
            let jumps = (0..SCALES.len()).filter_map(|octave| self.jump(octave));
            for guess in jumps.chain([Warp::default()]) {
                let other = self.refine(guess, fitter);
                best = if other.1 > best.1.max(to_beat) {
                    other
                } else {
                    best
                };
            }
        }
        best.0
    }
}

/// The trails of some landmarks all over the frames.
pub(super) fn trails(frames: &[&Landmarks], fitter: &Fitter) -> Vec<Trail> {
    let side = 2.0 * fitter.unit / SQUARES;
    let square = |own: &Landmark| {
        (
            own.position.map(|at| (at / side).floor() as i32),
            own.octave,
        )
    };
    let mut ended = Vec::new();
    let mut live: Vec<Live> = Vec::new();
    let mut warp = Warp::default();
    for (frame, next) in frames.iter().map(|own| &own.all).enumerate() {
        if next.is_empty() {
            continue;
        }
        let matcher = Matcher {
            live: &live,
            next,
            grid: PointGrid::new(next.iter().map(|own| own.position), 2.0 * GATES[0]),
        };
        warp = matcher.best(warp, fitter);
        let partners: Vec<_> = live
            .iter()
            .map(|own| matcher.partner(own, &warp, GATES[1]))
            .collect();
        let mut taken = vec![false; next.len()];
        let mut crowding: FxHashMap<_, usize> = FxHashMap::default();
        for (own, partner) in live.iter_mut().zip(partners) {
            own.latest.position = warp.moved(own.latest.position);
            own.missed += 1;
            if let Some((at, _)) = partner.filter(|found| !taken[found.0]) {
                taken[at] = true;
                own.latest = next[at];
                own.missed = 0;
                own.trail.push(Seen {
                    frame,
                    landmark: next[at],
                });
                *crowding.entry(square(&next[at])).or_default() += 1;
            }
        }
        ended.extend(live.extract_if(.., |own| own.missed > PATIENCE));
        for (&landmark, _) in next.iter().zip(taken).filter(|entry| !entry.1) {
            let count = crowding.entry(square(&landmark)).or_default();
            if *count < PER_SQUARE[usize::from(landmark.is_alone)] {
                *count += 1;
                live.push(Live {
                    trail: vec![Seen { frame, landmark }],
                    latest: landmark,
                    missed: 0,
                });
            }
        }
    }
    ended.into_iter().chain(live).map(|own| own.trail).collect()
}
