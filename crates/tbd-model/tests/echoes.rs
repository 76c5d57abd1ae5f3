//! The laws of echoes against their densities.

use statrs::distribution::{Continuous, Discrete, Gamma, Poisson};
use tbd_model::{Echo, Fluctuation, Likelihood, Swerling1, Tempered};

fn log_ratio(likelihood: &impl Likelihood, value: f64, variance: f64, signal: f64) -> f64 {
    let mut out = [0.0];
    likelihood.add_log_ratios(
        &[value as f32],
        &[variance as f32],
        &[signal as f32],
        &mut out,
    );
    out[0].into()
}

/// The density of the summed power `x` of N channels with a steady echo of summed power `q`: a
/// non-central χ², which is a Poisson mixture of gamma laws.
fn steady(channels: f64, x: f64, q: f64) -> f64 {
    let poisson = Poisson::new(q).unwrap();
    (0..200)
        .map(|k| poisson.pmf(k) * Gamma::new(channels + k as f64, 1.0).unwrap().pdf(x))
        .sum()
}

/// The same for an echo whose power is gamma with this shape, by the midpoint rule.
fn fluctuating(shape: f64, channels: f64, x: f64, q: f64) -> f64 {
    let law = Gamma::new(shape, shape / q).unwrap();
    let step = 0.04;
    (0..2500)
        .map(|index| (f64::from(index) + 0.5) * step)
        .map(|own| step * law.pdf(own) * steady(channels, x, own))
        .sum()
}

#[test]
fn each_fluctuation_has_its_density_in_one_channel_and_in_four() {
    let kinds = [
        (Fluctuation::Swerling0, None),
        (Fluctuation::Swerling1, Some(1.0)),
        (Fluctuation::Swerling3, Some(2.0)),
    ];
    for ((fluctuation, shape), channels) in
        kinds.into_iter().flat_map(|kind| [(kind, 1), (kind, 4)])
    {
        let echo = Echo::new(fluctuation, channels).unwrap();
        let count = channels as f64;
        for (value, variance, signal) in [(0.4, 1.0, 0.7), (2.0, 1.5, 3.0), (4.0, 1.0, 5.0)] {
            let x = count * value * value / (2.0 * variance);
            let q = count * signal / variance;
            let density = shape.map_or_else(
                || steady(count, x, q),
                |shape| fluctuating(shape, count, x, q),
            );
            let expected = (density / Gamma::new(count, 1.0).unwrap().pdf(x)).ln();
            let found = log_ratio(&echo, value, variance, signal);
            assert!(
                (found - expected).abs() < 0.01,
                "{fluctuation:?} × {channels}: {found} against {expected}"
            );
        }
    }
}

#[test]
fn cells_that_share_their_noise_count_for_their_share() {
    let alone = log_ratio(&Swerling1, 3.0, 1.0, 4.0);
    let shared = Tempered::new(Swerling1, 2.5).unwrap();
    assert!((log_ratio(&shared, 3.0, 1.0, 4.0) - alone / 2.5).abs() < 1e-5);
    assert!(
        Tempered::new(Swerling1, 0.5).is_err() && Echo::new(Fluctuation::Swerling0, 0).is_err()
    );
}
