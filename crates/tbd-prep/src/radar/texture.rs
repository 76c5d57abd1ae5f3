//! Spiky clutter, whose local power is itself random: the K distribution.

use tbd_image::scatter;

use crate::Sheet;
use crate::measured::Correction;

/// The variance of the logarithm of an exponential power, π² / 6.
const SPECKLE: f64 = 1.644_934;
/// Texture that adds less to that variance is as mild as the errors of the floor.
const LEAST: f64 = 0.15;
/// The map is tabulated against the amplitude in steps of `STEP`. Beyond the table, it goes on in
/// proportion.
const STEP: f32 = 0.05;
const KNOTS: usize = 256;

/// The map that takes K amplitudes to Rayleigh amplitudes of the same rank, so that the rate of
/// false alarms at any threshold is the usual one.
#[derive(Debug)]
pub(crate) struct Texture {
    shape: f64,
    table: Vec<f32>,
}

/// The chance of a K power above `power` times its mean: the mean of exp(−power / τ) over a gamma
/// texture τ.
fn exceedance(shape: f64, power: f64) -> f64 {
    let mut total = 0.0;
    let mut above = 0.0;
    for log_texture in (-600..=120).map(|step| f64::from(step) / 20.0) {
        let texture = log_texture.exp();
        let weight = (shape * (log_texture - texture + 1.0)).exp();
        total += weight;
        above += weight * (-power / texture).exp();
    }
    above / total
}

impl Texture {
    fn new(shape: f64) -> Self {
        let rayleigh = |knot: usize| {
            let amplitude = f64::from(STEP) * knot as f64;
            (-2.0 * exceedance(shape, 0.5 * amplitude * amplitude).ln())
                .max(0.0)
                .sqrt() as f32
        };
        Self {
            shape,
            table: (0..KNOTS).map(rayleigh).collect(),
        }
    }

    fn map(&self, amplitude: f32) -> f32 {
        let place = amplitude.abs() / STEP;
        let knot = place as usize;
        match self.table.get(knot..knot.saturating_add(2)) {
            Some(&[low, high]) => low + (place - knot as f32) * (high - low),
            _ => self.table[KNOTS - 1] * place / (KNOTS - 1) as f32,
        }
    }
}

impl Correction for Texture {
    /// The variances of the logarithms of speckle and texture add up, and a few echoes barely
    /// change them.
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let amplitudes = frames.iter().flat_map(|frame| frame.sample().pixels);
        let logs: Vec<f64> = amplitudes
            .filter(|&own| own > 0.0 && own < 15.0)
            .map(|own| 2.0 * f64::from(own).ln())
            .collect();
        let count = logs.len() as f64;
        let mean = logs.iter().sum::<f64>() / count;
        let excess = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / count - SPECKLE;
        // The texture's part is the trigamma function of its shape, which this inverts to within
        // 3%.
        let shape = 0.5 / excess * (1.0 + (1.0 + 2.0 * excess).sqrt());
        (excess > LEAST + 20.0 / count.sqrt()).then(|| Self::new(shape))
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.clutter_shape = Some(self.shape as f32);
        let variances = std::mem::take(frame.variance_plane());
        frame.image.combine(&variances, |value, variance| {
            self.map(value / variance.sqrt()) * variance.sqrt()
        });
        frame.variances = Some(variances);
    }
}

/// Notes how much of a frame has a power that noise reaches six times in a million. A few echoes
/// cover far less than clutter does, so only a tenth of the share counts.
pub(crate) fn count_spikes(frame: &mut Sheet) {
    let cells = scatter(frame.image.pixels.len(), 400);
    let variance = |cell: usize| {
        frame
            .variances
            .as_ref()
            .map_or(1.0, |variances| variances.pixels[cell])
    };
    let spikes = cells
        .clone()
        .filter(|&cell| frame.image.pixels[cell].powi(2) > 24.0 * variance(cell))
        .count();
    frame.findings.outliers = 0.1 * spikes as f32 / cells.count() as f32;
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_exceedance_matches_the_closed_form_for_half_integer_shapes() {
        for power in [0.01, 1.0, 8.0, 40.0] {
            let root = 2.0 * f64::sqrt(1.5 * power);
            assert!(
                (super::exceedance(1.5, power) / ((1.0 + root) * (-root).exp()) - 1.0).abs() < 1e-6
            );
        }
    }
}
