//! Echoes that fluctuate in different ways, in one receiver or summed over several.

use rfs_core::Error;
use tbd_simd::{kernel, larger, ln};

use crate::{Likelihood, ScoreLaw, Swerling1};

/// The series is tabulated against ln(1 + z), in steps of `STEP`. Beyond the table it is a straight
/// line.
const STEP: f64 = 1.0 / 64.0;
const KNOTS: usize = 768;
const BATCH: usize = 256;

/// How an echo's power varies from frame to frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fluctuation {
    /// It is steady. With one channel, the amplitude follows Rice's law.
    Swerling0,
    /// It is exponential, as from many similar scatterers.
    Swerling1,
    /// It is χ² with four degrees of freedom, as from one large scatterer among small ones.
    Swerling3,
}

/// The root of the mean power of N channels, which have independent noise and see one echo.
///
/// The mean power is twice the sum of the variance and the signal. With x = N · value² / (2 ·
/// variance) and q = N · signal / variance, the likelihood ratio is e^−q · ₀F₁(; N; q x) for a
/// steady echo. If the power is gamma with shape m, it is (1 + q/m)^−m · ₁F₁(m; N; x q / (m + q)),
/// where m is 1 for Swerling 1 and 2 for 3.
#[derive(Clone, Debug, PartialEq)]
pub struct Echo {
    /// The m above; none for a steady echo.
    shape: Option<f32>,
    channels: f32,
    /// The logarithm of the series, less its leading growth.
    table: Vec<f32>,
}

/// The growth of the series' logarithm for large z.
#[inline(always)]
fn leading(steady: bool, z: f32) -> f32 {
    if steady {
        2.0 * ((1.0 + z).sqrt() - 1.0)
    } else {
        z
    }
}

/// The logarithm of ₁F₁(shape; channels; z), or without a shape of ₀F₁(; channels; z), less
/// [`leading`].
fn series(shape: Option<f64>, channels: f64, z: f64) -> f64 {
    let mut term = 1.0;
    let mut sum = 1.0;
    let mut log_scale = 0.0;
    let mut k = 0.0;
    while term > 1e-12 * sum {
        term *= z * shape.map_or(1.0, |shape| shape + k) / ((channels + k) * (k + 1.0));
        sum += term;
        k += 1.0;
        if sum > 1e100 {
            log_scale += f64::ln(sum);
            term /= sum;
            sum = 1.0;
        }
    }
    log_scale + f64::ln(sum)
        - if shape.is_some() {
            z
        } else {
            2.0 * ((1.0 + z).sqrt() - 1.0)
        }
}

impl Echo {
    /// An echo in the summed powers of 1 to 256 channels.
    pub fn new(fluctuation: Fluctuation, channels: usize) -> Result<Self, Error> {
        let channels = Error::check_count("the number of channels", channels, 1..=256)? as f64;
        let shape = match fluctuation {
            Fluctuation::Swerling0 => None,
            Fluctuation::Swerling1 => Some(1.0),
            Fluctuation::Swerling3 => Some(2.0),
        };
        // Far beyond the number of channels, the asymptotic form is as good and needs no sum over z
        // terms.
        let far = 2000.0 + 50.0 * channels;
        let at_far = series(shape, channels, far);
        let entry = |z: f64| match shape.filter(|_| z > far) {
            Some(shape) => at_far + (shape - channels) * (z / far).ln(),
            None => series(shape, channels, z),
        };
        let table = (0..KNOTS).map(|knot| entry((knot as f64 * STEP).exp_m1()) as f32);
        Ok(Self {
            shape: shape.map(|shape| shape as f32),
            channels: channels as f32,
            table: table.collect(),
        })
    }
}

impl Likelihood for Echo {
    fn add_log_ratios(&self, values: &[f32], variances: &[f32], signals: &[f32], out: &mut [f32]) {
        let mut places = [0.0; BATCH];
        let batches = values
            .chunks(BATCH)
            .zip(variances.chunks(BATCH))
            .zip(signals.chunks(BATCH));
        for (((values, variances), signals), out) in batches.zip(out.chunks_mut(BATCH)) {
            add_closed_part(
                [values, variances, signals],
                self.shape,
                self.channels,
                &mut places,
                out,
            );
            for (out, &place) in out.iter_mut().zip(&places) {
                let knot = (place as usize).min(KNOTS - 2);
                *out += self.table[knot]
                    + (place - knot as f32) * (self.table[knot + 1] - self.table[knot]);
            }
        }
    }

    fn absorb(&self, values: &mut [f32], variances: &mut [f32], means: &[f32], spreads: &[f32]) {
        Swerling1.absorb(values, variances, means, spreads);
    }

    /// A faint echo only adds its mean power, however it fluctuates.
    fn linearise(
        &self,
        values: &[f32],
        variances: &[f32],
        slopes: &mut [f32],
        information: &mut [f32],
    ) {
        Swerling1.linearise(values, variances, slopes, information);
        tbd_simd::scale(slopes, self.channels);
        tbd_simd::scale(information, self.channels);
    }

    fn scores(&self) -> ScoreLaw {
        ScoreLaw::EXPONENTIAL
    }
}

kernel! {
    /// Adds all of the log-ratio but the table's part, and writes where to read the table.
    fn add_closed_part(
        cells: [&[f32]; 3],
        shape: Option<f32>,
        channels: f32,
        places: &mut [f32],
        out: &mut [f32],
    ) {
        let [values, variances, signals] = cells;
        let steady = shape.is_none();
        let shape = shape.unwrap_or(1.0);
        for (((out, place), (value, variance)), &signal) in out
            .iter_mut()
            .zip(places)
            .zip(values.iter().zip(variances))
            .zip(signals)
        {
            let power = 0.5 * channels * value * value / variance;
            let strength = channels * larger(signal, 0.0) / variance;
            let z = if steady {
                power * strength
            } else {
                power * strength / (shape + strength)
            };
            *out += leading(steady, z)
                - if steady {
                    strength
                } else {
                    shape * ln(1.0 + strength / shape)
                };
            *place = ln(1.0 + z) * (1.0 / STEP as f32);
        }
    }
}
