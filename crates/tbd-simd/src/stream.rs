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
        Self { lanes: std::array::from_fn(|_| std::array::from_fn(|_| single.next_u32())), single }
    }

    /// One draw from [0, 1).
    pub fn uniform(&mut self) -> f32 {
        self.single.random()
    }

    /// Fills `out` with draws between `low` and `high`.
    pub fn fill_uniform(&mut self, out: &mut [f32], low: f32, high: f32) {
        fill_uniform(&mut self.lanes, out, low, high - low);
    }

    /// Fills `out` with normal draws of mean zero and standard deviation `sigma`.
    pub fn fill_normal(&mut self, out: &mut [f32], sigma: f32) {
        out.fill(0.0);
        self.add_normal(out, sigma);
    }

    /// Adds a normal draw of mean zero and standard deviation `sigma` to each value.
    pub fn add_normal(&mut self, values: &mut [f32], sigma: f32) {
        if sigma != 0.0 {
            add_normal(&mut self.lanes, values, sigma);
        }
    }
}

#[inline(always)]
fn next(state: &mut State, lane: usize) -> u32 {
    let [a, b, c, d] = [state[0][lane], state[1][lane], state[2][lane], state[3][lane]];
    let (c, d) = (c ^ a, d ^ b);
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

#[inline(always)]
fn fill_bits(state: &mut State, bits: &mut [u32; PASS], count: usize) {
    for chunk in bits.as_chunks_mut::<LANES>().0.iter_mut().take(count.div_ceil(LANES)) {
        for (lane, out) in chunk.iter_mut().enumerate() {
            *out = next(state, lane);
        }
    }
}

kernel! {
    fn fill_uniform(state: &mut State, out: &mut [f32], low: f32, width: f32) {
        let mut bits = [0; PASS];
        for out in out.chunks_mut(PASS) {
            fill_bits(state, &mut bits, out.len());
            for (out, &bits) in out.iter_mut().zip(&bits) {
                *out = low + width * unit(bits);
            }
        }
    }

    /// Box-Muller from one word per pair: 23 bits of radius, and 9 of direction.
    fn add_normal(state: &mut State, values: &mut [f32], sigma: f32) {
        let (mut bits, mut radii, mut second) = ([0; PASS], [0.0; PASS], [0.0; PASS]);
        for values in values.chunks_mut(2 * PASS) {
            let pairs = values.len().div_ceil(2).next_multiple_of(LANES).min(PASS);
            fill_bits(state, &mut bits, pairs);
            for (radius, &bits) in radii[..pairs].iter_mut().zip(&bits) {
                *radius = sigma * larger(-2.0 * ln(unit(bits)), 0.0).sqrt();
            }
            for ((first, second), &bits) in radii[..pairs].iter_mut().zip(&mut second).zip(&bits) {
                let angle = ((bits & 255) as i32 as f32 - 127.5) * (PI / 256.0);
                let square = angle * angle;
                let sine = -1.0 / 6.0 + square * (1.0 / 120.0 + square * (-1.0 / 5040.0 + square * (1.0 / 362_880.0)));
                let cosine = -0.5 + square * (1.0 / 24.0 + square * (-1.0 / 720.0 + square * (1.0 / 40_320.0)));
                let radius = f32::from_bits(first.to_bits() ^ ((bits & 256) << 23));
                *first = radius * angle * (1.0 + square * sine);
                *second = radius * (1.0 + square * cosine);
            }
            let (front, back) = values.split_at_mut(pairs.min(values.len()));
            for (values, draws) in [(front, &radii), (back, &second)] {
                for (value, draw) in values.iter_mut().zip(draws) {
                    *value += draw;
                }
            }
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
            for lane in 0..LANES {
                let seed = std::array::from_fn(|byte| start[byte / 4][lane].to_le_bytes()[byte % 4]);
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
            let mut bits = [0; PASS];
            fill_bits(&mut stream.lanes.clone(), &mut bits, PASS);
            let mut draws = [0.0; 2 * PASS];
            stream.fill_normal(&mut draws, 1.0);
            for (index, &bits) in bits.iter().enumerate() {
                let radius = (-2.0 * f64::from(unit(bits)).ln()).sqrt();
                let angle = (f64::from(bits & 511) - 127.5) * std::f64::consts::PI / 256.0;
                assert!((f64::from(draws[index]) - radius * angle.sin()).abs() < 2e-4, "{level}");
                assert!((f64::from(draws[PASS + index]) - radius * angle.cos()).abs() < 2e-4, "{level}");
            }
        });
    }
}
