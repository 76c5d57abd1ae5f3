//! Random numbers by the array.

use std::f32::consts::PI;

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::{LANES, kernel, larger, ln};

type State = [[u32; LANES]; 4];

/// Sixteen xoshiro128++ generators that step together, and a scalar one for single draws.
///
/// Give each block of work its own stream, and the result does not depend on which thread runs it.
#[derive(Clone, Debug)]
pub struct Stream {
    lanes: State,
    single: Xoshiro256PlusPlus,
}

impl Stream {
    /// The stream numbered `index` of the family `seed`.
    pub fn new(seed: u64, index: u64) -> Self {
        let family = SplitMix64::seed_from_u64(seed).next_u64();
        let own = SplitMix64::seed_from_u64(family ^ index).next_u64();
        let mut single = Xoshiro256PlusPlus::seed_from_u64(own);
        Self {
            lanes: std::array::from_fn(|_| std::array::from_fn(|_| single.next_u32())),
            single,
        }
    }

    /// One draw from [0, 1).
    pub fn uniform(&mut self) -> f32 {
        self.single.random()
    }

    /// Fills `out` with draws between `low` and `high`.
    pub fn fill_uniform(&mut self, out: &mut [f32], low: f32, high: f32) {
        fill_uniform(&mut self.lanes, out, low, high - low);
    }

    /// Fills `out` with independent normal draws of mean zero and standard deviation `sigma`.
    pub fn fill_normal(&mut self, out: &mut [f32], sigma: f32) {
        if sigma == 0.0 {
            out.fill(0.0)
        } else {
            fill_normal(&mut self.lanes, out, sigma)
        }
    }

    /// Like [`Self::fill_normal`], but the second half is the negative of the first (antithetic
    /// variates).
    ///
    /// Each value has the same law, at half the cost, and means over particles vary less.
    pub fn fill_antithetic(&mut self, out: &mut [f32], sigma: f32) {
        let (drawn, mirrored) = out.split_at_mut(out.len().div_ceil(2));
        self.fill_normal(drawn, sigma);
        negate(drawn, mirrored);
    }

    /// Adds to each value a normal draw of standard deviation `sigma`. The draws come in antithetic
    /// pairs.
    pub fn add_normal(&mut self, values: &mut [f32], sigma: f32) {
        let mut draws = [0.0; PASS];
        for values in values.chunks_mut(2 * PASS) {
            let (front, back) = values.split_at_mut(values.len().div_ceil(2));
            self.fill_normal(&mut draws[..front.len()], sigma);
            add_mirrored(&draws, front, back);
        }
    }
}

#[inline(always)]
fn next(state: &mut State, lane: usize) -> u32 {
    let [a, b, c, d] = [
        state[0][lane],
        state[1][lane],
        state[2][lane],
        state[3][lane],
    ];
    let c = c ^ a;
    let d = d ^ b;
    state[0][lane] = a ^ d;
    state[1][lane] = b ^ c;
    state[2][lane] = c ^ (b << 9);
    state[3][lane] = d.rotate_left(11);
    a.wrapping_add(d ^ b).rotate_left(7).wrapping_add(a)
}

/// The top 23 bits as a number strictly between 0 and 1.
#[inline(always)]
fn unit(bits: u32) -> f32 {
    ((bits >> 9) as i32 as f32 + 0.5) * (1.0 / 8_388_608.0)
}

/// Draws per pass. Separate short loops let the processor overlap the long chain of each draw.
const PASS: usize = 16 * LANES;

/// Fills whole vectors with random bits, which later loops turn into numbers in place.
#[inline(always)]
fn fill_bits(state: &mut State, out: &mut [[f32; LANES]]) {
    for chunk in out {
        for (lane, out) in chunk.iter_mut().enumerate() {
            *out = f32::from_bits(next(state, lane));
        }
    }
}

/// Box-Muller from one word per pair: 23 bits of radius, and 9 of direction.
#[inline(always)]
fn box_muller(state: &mut State, out: &mut [[f32; LANES]], sigma: f32) {
    let (sines, cosines) = out.split_at_mut(out.len() / 2);
    fill_bits(state, cosines);
    for (radii, bits) in sines.iter_mut().zip(&*cosines) {
        let bits = *bits;
        for lane in 0..LANES {
            radii[lane] = sigma * larger(-2.0 * ln(unit(bits[lane].to_bits())), 0.0).sqrt();
        }
    }
    for (sines, cosines) in sines.iter_mut().zip(cosines) {
        let mut first = *sines;
        let mut second = *cosines;
        for (first, second) in first.iter_mut().zip(&mut second) {
            let bits = second.to_bits();
            let angle = ((bits & 255) as i32 as f32 - 127.5) * (PI / 256.0);
            let square = angle * angle;
            let radius = f32::from_bits(first.to_bits() ^ ((bits & 256) << 23));
            // Polynomials of least greatest error on a half turn, which is below 10⁻⁵.
            let sine = 0.999_996_6
                + square * (-0.166_648_2 + square * (0.008_306_29 - square * 0.000_183_63));
            *first = radius * angle * sine;
            *second = radius
                * (0.999_993_3
                    + square * (-0.499_912_4 + square * (0.041_487_7 - square * 0.001_271_2)));
        }
        *sines = first;
        *cosines = second;
    }
}

kernel! {
    fn fill_uniform(state: &mut State, out: &mut [f32], low: f32, width: f32) {
        let (chunks, rest) = out.as_chunks_mut::<LANES>();
        let mut spare = [[0.0; LANES]];
        fill_bits(state, chunks);
        if !rest.is_empty() {
            fill_bits(state, &mut spare);
            rest.copy_from_slice(&spare[0][..rest.len()]);
        }
        for out in out {
            *out = low + width * unit(out.to_bits());
        }
    }

    fn fill_normal(state: &mut State, out: &mut [f32], sigma: f32) {
        let (whole, rest) = out.split_at_mut(out.len() / (2 * LANES) * (2 * LANES));
        for pass in whole.chunks_mut(2 * PASS) {
            box_muller(state, pass.as_chunks_mut().0, sigma);
        }
        if !rest.is_empty() {
            let mut spare = [[0.0; LANES]; 2];
            box_muller(state, &mut spare, sigma);
            rest.copy_from_slice(&spare.as_flattened()[..rest.len()]);
        }
    }

    fn negate(values: &[f32], out: &mut [f32]) {
        for (out, value) in out.iter_mut().zip(values) {
            *out = -value;
        }
    }

    fn add_mirrored(draws: &[f32], front: &mut [f32], back: &mut [f32]) {
        for (value, draw) in front.iter_mut().zip(draws) {
            *value += draw;
        }
        for (value, draw) in back.iter_mut().zip(draws) {
            *value -= draw;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro128PlusPlus;

    use super::*;

    #[test]
    fn each_lane_is_xoshiro128_plus_plus() {
        crate::at_each_level(|level| {
            let mut stream = Stream::new(3, 4);
            let start = stream.lanes;
            let mut draws = [0.0; 40 * LANES];
            stream.fill_uniform(&mut draws, 0.0, 1.0);
            for (lane, words) in (0..LANES).map(|lane| (lane, start.map(|words| words[lane]))) {
                let seed = std::array::from_fn(|byte| words[byte / 4].to_le_bytes()[byte % 4]);
                let mut scalar = Xoshiro128PlusPlus::from_seed(seed);
                for &draw in draws.iter().skip(lane).step_by(LANES) {
                    assert_eq!(draw, unit(scalar.next_u32()), "{level}");
                }
            }
        });
    }

    #[test]
    fn normal_draws_are_box_muller() {
        crate::at_each_level(|level| {
            let mut stream = Stream::new(5, 6);
            let mut bits = [0.0; PASS];
            fill_bits(&mut stream.lanes.clone(), bits.as_chunks_mut().0);
            let mut draws = [0.0; 2 * PASS];
            stream.fill_normal(&mut draws, 1.0);
            for (index, bits) in bits.map(f32::to_bits).into_iter().enumerate() {
                let radius = (-2.0 * f64::from(unit(bits)).ln()).sqrt();
                let angle = (f64::from(bits & 511) - 127.5) * std::f64::consts::PI / 256.0;
                assert!(
                    (f64::from(draws[index]) - radius * angle.sin()).abs() < 2e-4,
                    "{level}"
                );
                assert!(
                    (f64::from(draws[PASS + index]) - radius * angle.cos()).abs() < 2e-4,
                    "{level}"
                );
            }
        });
    }
}
