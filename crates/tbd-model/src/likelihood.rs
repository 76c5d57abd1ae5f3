//! The law of one cell's value, given the signal in it.

use tbd_simd::{kernel, larger, ln};

/// The law of a cell's value given its noise variance and the summed signal of the objects in it.
///
/// Each method works on arrays of one length, entry by entry. A cell without evidence has the value
/// 0 and a variance of 10¹⁵.
pub trait Likelihood: Send + Sync {
    /// Adds ln f(value | signal) − ln f(value | 0) to `out`.
    fn add_log_ratios(&self, values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]);

    /// Like [`Self::add_log_ratios`], but a factor of the ratio that is at most 1 may go into `weights` in place of
    /// its logarithm into `out`. That can spare a logarithm.
    fn apply_ratios(
        &self,
        values: &[f32],
        variances: &[f32],
        signals: &[f32],
        _weights: &mut [f32],
        out: &mut [f32],
    ) {
        self.add_log_ratios(values, variances, signals, out);
    }

    /// Makes another object part of the background. Its signal has the given means and variances.
    fn absorb(&self, values: &mut [f32], variances: &mut [f32], means: &[f32], spreads: &[f32]);

    /// Writes the log-ratio's slope at zero signal, and the variance of that slope on pure noise.
    fn linearise(
        &self,
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    );

    /// Whether the value is exactly the signal plus Gaussian noise. This unlocks matched filtering.
    fn is_additive_gaussian(&self) -> bool {
        false
    }

    /// How its matched-filter scores behave, which guides the search for new objects.
    fn scores(&self) -> ScoreLaw {
        if self.is_additive_gaussian() {
            ScoreLaw::NORMAL
        } else {
            ScoreLaw::EXPONENTIAL
        }
    }
}

/// What a filter must know of a likelihood's [matched-filter scores](crate::MatchedFilter::scores).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScoreLaw {
    /// A score that no noise reaches.
    pub plain: f32,
    /// exp(`sharpness` · score) is about the square root of a faint object's likelihood ratio.
    pub sharpness: f32,
    /// The factors between which a plain object's intensity lies, relative to what one frame shows.
    pub intensity_range: [f32; 2],
}

impl ScoreLaw {
    /// For a steady signal in Gaussian noise.
    pub const NORMAL: Self = Self {
        plain: 7.0,
        sharpness: 1.3,
        intensity_range: [0.7, 1.5],
    };
    /// For a fluctuating power.
    pub const EXPONENTIAL: Self = Self {
        plain: 35.0,
        sharpness: 0.6,
        intensity_range: [0.2, 4.0],
    };
}

/// Cameras: the value is normal, with the signal as its mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AdditiveGaussian;

impl Likelihood for AdditiveGaussian {
    fn add_log_ratios(&self, values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]) {
        gaussian_log_ratios(values, variances, signals, out);
    }

    fn absorb(&self, values: &mut [f32], variances: &mut [f32], means: &[f32], spreads: &[f32]) {
        values
            .iter_mut()
            .zip(means)
            .for_each(|(value, mean)| *value -= mean);
        variances
            .iter_mut()
            .zip(spreads)
            .for_each(|(variance, spread)| *variance += spread);
    }

    fn linearise(
        &self,
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    ) {
        gaussian_slopes(values, variances, slopes, information);
    }

    fn is_additive_gaussian(&self) -> bool {
        true
    }
}

/// Radar and sonar: the value is a Rayleigh amplitude whose scale² is the variance plus the signal.
///
/// Its mean power is twice that sum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Swerling1;

impl Likelihood for Swerling1 {
    fn add_log_ratios(&self, values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]) {
        rayleigh_log_ratios(values, variances, signals, out);
    }

    fn apply_ratios(
        &self,
        values: &[f32],
        variances: &[f32],
        signals: &[f32],
        weights: &mut [f32],
        out: &mut [f32],
    ) {
        rayleigh_ratios([values, variances, signals], weights, out);
    }

    fn absorb(&self, _values: &mut [f32], variances: &mut [f32], means: &[f32], _spreads: &[f32]) {
        variances
            .iter_mut()
            .zip(means)
            .for_each(|(variance, mean)| *variance += mean.max(0.0));
    }

    fn linearise(
        &self,
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    ) {
        rayleigh_slopes(values, variances, slopes, information);
    }
}

kernel! {
    fn gaussian_log_ratios(values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]) {
        for (((out, value), variance), signal) in
            out.iter_mut().zip(values).zip(variances).zip(signals)
        {
            *out += signal * (value - 0.5 * signal) / variance;
        }
    }

    fn gaussian_slopes(
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    ) {
        for (((slope, weight), value), variance) in slopes
            .iter_mut()
            .zip(information)
            .zip(values)
            .zip(variances)
        {
            *weight = 1.0 / variance;
            *slope = value * *weight;
        }
    }

    fn rayleigh_log_ratios(values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]) {
        for (((out, value), variance), &signal) in
            out.iter_mut().zip(values).zip(variances).zip(signals)
        {
            let signal = larger(signal, 0.0);
            let total = variance + signal;
            let inverse = 1.0 / (variance * total);
            *out += 0.5 * value * value * (signal * inverse) - ln(1.0 + signal * inverse * total);
        }
    }

    fn rayleigh_ratios(cells: [&[f32]; 3], weights: &mut [f32], out: &mut [f32]) {
        let [values, variances, signals] = cells;
        let cells = values.iter().zip(variances).zip(signals);
        for ((out, weight), ((value, variance), &signal)) in out.iter_mut().zip(weights).zip(cells) {
            let signal = larger(signal, 0.0);
            let inverse = 1.0 / (variance * (variance + signal));
            *out += 0.5 * value * value * (signal * inverse);
            *weight *= variance * (variance * inverse);
        }
    }

    fn rayleigh_slopes(
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    ) {
        for (((slope, weight), value), variance) in slopes
            .iter_mut()
            .zip(information)
            .zip(values)
            .zip(variances)
        {
            *weight = 1.0 / (variance * variance);
            *slope = (0.5 * value * value - variance) * *weight;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_parts_of_a_ratio_give_that_of_the_rayleigh_densities() {
        let density = |z: f32, square: f32| z / square * (-0.5 * z * z / square).exp();
        for (value, variance, signal) in [(0.3, 1.0, 9.0), (4.0, 2.5, 20.0), (1.0, 0.2, 0.0)] {
            let mut weight = [0.5];
            let mut rest = [0.0];
            Swerling1.apply_ratios(&[value], &[variance], &[signal], &mut weight, &mut rest);
            let expected = 0.5 * density(value, variance + signal) / density(value, variance);
            assert!((weight[0] * rest[0].exp() / expected - 1.0).abs() < 1e-5);
        }
    }
}
