//! What clutter alone gives: the tracks of the sign that the objects do not have.
//!
//! The same search finds these decoys in the same clutter, so they show how strong a false track gets
//! in each place, with the search included. It is the target-decoy method of proteomics (Elias and
//! Gygi, 2007).

use rfs_core::order::Sort;
use tbd_image::{distance, median};

/// False tracks get rarer with a power of their merit. Clutter has heavy tails, so it is a power law and
/// no normal one. This power is expected, with the weight of so many decoys. Under it, a track must be
/// about twice as strong as a lone decoy.
const TAIL: f32 = 5.0;
const TAIL_WEIGHT: f32 = 2.0;
/// The highest power that a whole frame's decoys may show. With 10, real recordings got more false tracks.
const STEEPEST: f32 = 8.0;
/// A false track is expected to go on for so many more places, however many it has been at.
const USUAL_PLACES: f32 = 3.0;
/// A decoy's kernel reaches to so many others.
const FELLOWS: usize = 3;
/// Noise gives this merit anywhere. A weaker decoy tells nothing of the tail, and would flatten its fit.
const LEAST_MERIT: f32 = 1.0;
/// The power is fitted to about this many of the strongest decoys of a place.
const IN_TAIL: f32 = 6.0;
/// The rate per frame of the false tracks beyond [`unseen`]'s merit that no decoy shows.
const UNSEEN: f32 = 1e-4;
/// A decoy stands for the clutter within this many pixels, or as far as its fellows.
const NEAREST: f32 = 16.0;
/// The strongest decoys, which alone decide.
const MOST: usize = 200;

/// A track, for the purpose of comparing it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Claim {
    /// Its signal-to-noise ratio over all the places at which it is seen.
    pub(crate) merit: f32,
    /// The middle of its path.
    pub(crate) place: [f32; 2],
}

/// A track's signal-to-noise ratio in one frame, times the root of the number of independent `draws` of
/// clutter along it. Clutter lasts, so those are far fewer than its frames.
pub(crate) fn merit(score: f32, draws: f32) -> f32 {
    score * draws.sqrt()
}

/// So many `draws`, but few for a track at few `places`. It may be one error of the background, which no
/// time averages out. One place counts as a quarter, and so asks for twice the score.
pub(crate) fn capped(draws: f32, places: usize) -> f32 {
    draws.min((places as f32 / 2.0).powi(2))
}

/// The merit of a track by the number of its `places` alone. Clutter may be very bright, but has to
/// mislead the search anew at each place. So that number has a geometric tail, and this merit a power law.
pub(crate) fn travel(places: usize) -> f32 {
    (places as f32 / (TAIL * USUAL_PLACES)).exp()
}

/// Where something is on the sensor, and in the scene.
pub(crate) type Place = [[f32; 2]; 2];

/// At how many places a path is seen that are a whole spot of this `size` apart. Clutter stays with the sensor
/// or with the scene, and a track may pass from one kind to the other. So a place must be new to both.
pub(crate) fn places(path: impl IntoIterator<Item = Place>, size: f32) -> usize {
    let spot = 1.5 * size.max(0.8);
    let mut places: Vec<Place> = Vec::new();
    for place in path {
        let is_apart = |other: &Place| (0..2).all(|view| distance(place[view], other[view]) > spot);
        if places.iter().rev().all(is_apart) {
            places.push(place);
        }
    }
    places.len()
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Null {
    /// Each with the width of its kernel.
    decoys: Vec<(Claim, f32)>,
    area: f32,
    /// The power of the strongest, wherever they are.
    overall: f32,
    /// For how much each counts far from its place.
    anywhere: f32,
}

impl Null {
    /// The null of frames with so many pixels.
    pub(crate) fn new(mut decoys: Vec<Claim>, area: f32) -> Self {
        decoys.retain(|own| own.merit >= LEAST_MERIT);
        decoys.order_by(|a, b| b.merit.total_cmp(&a.merit));
        decoys.truncate(MOST);
        let to_fellows = |own: &Claim| {
            let mut distances: Vec<f32> = decoys
                .iter()
                .map(|other| distance(own.place, other.place))
                .collect();
            distances.sort_by(f32::total_cmp);
            distances.get(FELLOWS).copied().unwrap_or(f32::INFINITY)
        };
        let reaches: Vec<f32> = decoys.iter().map(to_fellows).collect();
        let widths = reaches.iter().map(|own| own.max(NEAREST));
        let strongest = decoys.iter().take(IN_TAIL as usize);
        let overall = power(&Vec::from_iter(strongest.map(|own| (own.merit, 1.0))));
        Self {
            overall,
            anywhere: anywhere(&reaches, area),
            decoys: decoys.into_iter().zip(widths).collect(),
            area,
        }
    }

    /// The merit of each decoy, the strongest first, and for how many it counts at a place.
    fn weighed(&self, place: [f32; 2]) -> impl Iterator<Item = (f32, f32)> + Clone {
        let anywhere = self.anywhere;
        self.decoys.iter().map(move |(decoy, width)| {
            // On average, so much of a kernel lies within the frame along each axis.
            let inside = (1.0 - 0.8 * width / self.area.sqrt()).max(0.5);
            let peak = (self.area / (std::f32::consts::TAU * (inside * width).powi(2))).max(1.0);
            let near = peak * (-0.5 * (distance(decoy.place, place) / width).powi(2)).exp();
            (decoy.merit, anywhere + (1.0 - anywhere) * near)
        })
    }

    /// How many false tracks of at least this merit there would be, if all of the frame had the
    /// clutter of this place. Among the strongest decoys and beyond them, that is read from a power
    /// law, as fitted by Hill (1975).
    pub(crate) fn expected(&self, claim: &Claim) -> f32 {
        let decoys = self.weighed(claim.place);
        let mut count = 0.0;
        let in_tail = |own: &(f32, f32)| {
            let has_room = count < IN_TAIL;
            count += own.1.min(1.0);
            has_room
        };
        let tail: Vec<_> = decoys.clone().take_while(in_tail).collect();
        let Some(&(lowest, _)) = tail.last() else {
            return 0.0;
        };
        if claim.merit <= lowest {
            return decoys
                .filter(|own| own.0 >= claim.merit)
                .map(|own| own.1)
                .sum();
        }
        let beyond =
            |merit: f32, count: f32, power: f32| count * (merit / claim.merit).min(1.0).powf(power);
        let local = power(&tail);
        let count = tail.iter().map(|own| own.1).sum();
        // Where decoys are few, that tail reaches down into their bulk, which falls off more slowly. So the
        // power of the whole frame's strongest is tried too, from whichever decoy gives the most.
        let overall = self.overall.max(local).min(STEEPEST);
        let from_each = tail.iter().scan(0.0, |count, &(merit, weight)| {
            *count += weight;
            Some(beyond(merit, *count, overall))
        });
        beyond(lowest, count, local).min(from_each.fold(0.0, f32::max))
    }
}

/// The share of the clutter that may be anywhere, by the distances from the decoys to their fellows.
///
/// It is about 2 / N if there is any (Laplace's rule). That there is any is the less likely, the less of the frame
/// the decoys are spread over.
fn anywhere(reaches: &[f32], area: f32) -> f32 {
    let count = reaches.len() as f32;
    let share = 2.0 / (2.0 + count);
    let room = std::f32::consts::PI * median(reaches.iter().copied()).powi(2) / FELLOWS as f32;
    share * (count * room / area).min(1.0).max(share)
}

/// Hill's estimate of the power of a `tail` of merits, the strongest first, each with its weight.
fn power(tail: &[(f32, f32)]) -> f32 {
    let Some((&(lowest, _), above)) = tail.split_last() else {
        return TAIL;
    };
    let count: f32 = above.iter().map(|own| own.1.min(1.0)).sum();
    let excess: f32 = above
        .iter()
        .map(|own| own.1.min(1.0) * (own.0 / lowest).ln())
        .sum();
    (count + TAIL_WEIGHT) / (excess + TAIL_WEIGHT / TAIL)
}

/// The rate per frame of false tracks of this merit that come from clutter of one sign alone, if that
/// seldom reaches the merit `usual`.
pub(crate) fn unseen(merit: f32, usual: f32) -> f32 {
    UNSEEN * (usual / merit.max(f32::MIN_POSITIVE)).powf(TAIL)
}

/// The largest number of expected false tracks that a track may have, so that about the share `rate`
/// of those that pass is false (Benjamini and Hochberg, 1995).
pub(crate) fn limit(mut expected: Vec<f32>, rate: f32) -> f32 {
    expected.sort_by(f32::total_cmp);
    let passing = (1..)
        .zip(expected)
        .filter(|&(rank, own)| own <= rate * rank as f32);
    rate * passing.last().map_or(1, |last| last.0) as f32
}

#[cfg(test)]
mod tests {
    use rfs_core::Stream;

    use super::*;

    const SIDE: f32 = 128.0;

    /// Tracks all over the frame, whose merits follow a power law.
    fn claims(noise: &mut Stream, count: usize, power: f32) -> Vec<Claim> {
        let claim = |_| Claim {
            merit: 5.0 * (1.0 - noise.uniform()).powf(-1.0 / power),
            place: [(); 2].map(|()| SIDE * noise.uniform()),
        };
        (0..count).map(claim).collect()
    }

    #[test]
    fn about_one_false_track_of_a_scene_expects_fewer_than_one() {
        let mut noise = Stream::new(1, 0);
        for (count, power) in [(10, 3.0), (40, 3.0), (40, 8.0), (150, 5.0)] {
            let scene = |_| {
                let null = Null::new(claims(&mut noise, count, power), SIDE * SIDE);
                let tracks = claims(&mut noise, count, power);
                tracks.iter().filter(|own| null.expected(own) < 1.0).count()
            };
            let mean = (0..100).map(scene).sum::<usize>() as f32 / 100.0;
            assert!((0.5..2.0).contains(&mean), "{mean} for {count} and {power}");
        }
    }

    #[test]
    fn a_decoy_without_merit_leaves_the_tail_as_it_is() {
        let place = [50.0; 2];
        let expected = |merits: &[f32]| {
            let decoys = merits.iter().map(|&merit| Claim { merit, place });
            Null::new(decoys.collect(), SIDE * SIDE).expected(&Claim { merit: 25.0, place })
        };
        assert_eq!(expected(&[3.0, 2.5, 2.0, 0.01]), expected(&[3.0, 2.5, 2.0]));
    }

    #[test]
    fn a_bad_corner_raises_the_bar_there_alone() {
        let mut decoys = claims(&mut Stream::new(2, 0), 30, 4.0);
        decoys
            .iter_mut()
            .for_each(|own| own.place = own.place.map(|at| at / 5.0));
        let null = Null::new(decoys, SIDE * SIDE);
        let expected = |place| null.expected(&Claim { merit: 12.0, place });
        assert!(expected([12.0, 12.0]) > 2.0);
        assert!(expected([100.0, 100.0]) < 0.005);
    }

    #[test]
    fn a_hot_pixel_and_then_a_star_are_two_places() {
        // The scene drifts by 2 pixels a frame.
        let seen = |x: f32, frame: f32| [[x, 0.0], [x - 2.0 * frame, 0.0]];
        let frames = || (0..20u8).map(f32::from);
        let chain = frames().map(|frame| seen(2.0 * (frame - 10.0).max(0.0), frame));
        assert_eq!(places(chain, 1.0), 2);
        assert_eq!(
            places(frames().map(|frame| seen(-2.0 * frame, frame)), 1.0),
            20
        );
    }

    #[test]
    fn the_limit_is_that_of_benjamini_and_hochberg() {
        assert_eq!(limit(vec![0.7, 0.1, 5.0, 0.6], 0.25), 0.75);
        assert_eq!(limit(vec![0.7, 5.0], 0.25), 0.25);
    }
}
