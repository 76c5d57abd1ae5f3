//! The sets and their particles, against closed forms and scalar code.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rfs_core::{Bernoulli, Particles, PoissonMultiBernoulli, Resampler, Stream};
use statrs::distribution::{Binomial, Discrete, Poisson};
use tbd_simd::at_each_level;

/// Particles whose x and extra coordinate are their index.
fn numbered(weights: &[f32]) -> Particles {
    let mut particles = Particles::new(1);
    let mut states = particles.grow(weights.len(), 0.0);
    (0..weights.len())
        .for_each(|index| (states.x[index], states.extra[0][index]) = (index as f32, index as f32));
    particles.weights_mut().copy_from_slice(weights);
    particles
}

fn belief(existences: &[f64]) -> PoissonMultiBernoulli {
    let mut belief = PoissonMultiBernoulli::default();
    for (label, &existence) in (0..).zip(existences) {
        belief
            .tracks
            .components
            .push(Bernoulli::new(label, existence, numbered(&[1.0, 3.0])).unwrap());
    }
    belief
}

#[test]
fn the_cardinality_is_a_binomial_count_plus_a_poisson_count() {
    let mut belief = belief(&[0.3; 6]);
    belief.undetected.blocks.push(numbered(&[0.5, 2.0]));
    let tracks = Binomial::new(0.3, 6).unwrap();
    let others = Poisson::new(2.5).unwrap();
    for count in 0..15 {
        let wanted: f64 = (0..=count)
            .map(|own| tracks.pmf(own) * others.pmf(count - own))
            .sum();
        assert!((belief.cardinality().probability(count as usize) - wanted).abs() < 1e-12);
    }
    assert!((belief.cardinality().mean() - 4.3).abs() < 1e-9);
}

#[test]
fn a_bad_existence_is_named() {
    assert!(
        Bernoulli::new(0, f64::NAN, numbered(&[1.0]))
            .unwrap_err()
            .to_string()
            .contains("existence is NaN")
    );
}

#[test]
fn weighing_matches_scalar_code_for_ratios_of_any_size() {
    at_each_level(|level| {
        for base in [-1e4, 0.0, 1e4] {
            let mut weights = [0.0; 333];
            let mut ratios = [0.0; 333];
            Stream::new(0, 0).fill_uniform(&mut weights, 0.0, 1.0);
            Stream::new(0, 1).fill_uniform(&mut ratios, base - 100.0, base);
            weights[7] = 0.0;
            ratios[7] = 1e30;
            let exact = weights.iter().zip(ratios).map(|(&weight, ratio)| {
                f64::from(weight) * f64::from((ratio - base).min(0.0)).exp()
            });
            let exact: Vec<f64> = exact.collect();
            let total: f64 = exact.iter().sum();
            let moment = |power| {
                exact
                    .iter()
                    .enumerate()
                    .map(|(x, weight)| (x as f64).powi(power) * weight / total)
                    .sum::<f64>()
            };

            let mut particles = numbered(&weights);
            assert!(
                (particles.reweigh(&ratios) - total.ln() - f64::from(base)).abs() < 1e-4,
                "{level}"
            );
            let ([mean, ..], [spread, ..]) = particles.mean_and_spread();
            assert!((mean - moment(1)).abs() < 1e-2, "{level}");
            assert!(
                (spread - (moment(2) - moment(1).powi(2)).sqrt()).abs() < 1e-2,
                "{level}"
            );
        }
    });
}

#[test]
fn gentle_resampling_keeps_light_particles_and_their_mass() {
    at_each_level(|level| {
        let mut particles = numbered(&[1.0, 1e-4]);
        Resampler::default().resample_gently(&mut particles, 1010, 0.5);
        let light = particles
            .states()
            .x
            .iter()
            .zip(particles.weights())
            .filter(|pair| *pair.0 == 1.0);
        let (count, mass) = light.fold((0, 0.0), |total, pair| (total.0 + 1, total.1 + pair.1));
        assert!(
            count == 10 && (mass - 1e-4).abs() < 1e-8,
            "{level}: {count}, {mass}"
        );
    });
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn recycling_keeps_the_expected_count(existences in prop::collection::vec(0.0..=1.0, 0..20), threshold in 0.0..1.0) {
        let mut belief = belief(&existences);
        prop_assert_eq!(belief.recycle(threshold), existences.iter().filter(|&&existence| existence < threshold).count());
        prop_assert!((belief.expected_count() - existences.iter().sum::<f64>()).abs() < 1e-5);
    }

    #[test]
    fn resampling_gives_each_particle_its_share(
        weights in prop::collection::vec(0.001f32..1.0, 1..300), count in 1usize..500, offset in 0f32..1.0
    ) {
        let mut particles = numbered(&weights);
        let total = weights.iter().sum::<f32>();
        Resampler::default().resample(&mut particles, count, offset);
        prop_assert!((particles.mass() / f64::from(total) - 1.0).abs() < 1e-5);
        let states = particles.states_mut();
        prop_assert_eq!(&*states.x, &*states.extra[0]);
        for (index, weight) in weights.iter().enumerate() {
            let copies = states.x.iter().filter(|&&x| x == index as f32).count();
            prop_assert!((copies as f32 - count as f32 * weight / total).abs() < 1.001);
        }
    }
}

#[test]
fn a_tight_cloud_keeps_its_spread_at_a_large_offset() {
    // A weightless particle at the origin comes first. The others lie ±1/64 from 60,000, which f32
    // holds exactly.
    let mut particles = rfs_core::Particles::new(0);
    particles.grow(1, 0.0);
    for (index, x) in particles.grow(1000, 0.001).x.iter_mut().enumerate() {
        *x = 60_000.0 + [-1.0, 1.0][index % 2] / 64.0;
    }
    let (means, spreads) = particles.mean_and_spread();
    assert!((means[0] - 60_000.0).abs() < 1e-6, "{}", means[0]);
    assert!((64.0 * spreads[0] - 1.0).abs() < 1e-5, "{}", spreads[0]);
}
