//! The spot's rings or wings, from the frames stacked along the tracks of a trial.

use rfs_core::Estimate;
use tbd_model::{Patch, Region, RingedSpot};

/// Rings are bins of the distance from the object, this many to a pixel.
const PER_PIXEL: f64 = 4.0;
/// A shape is used if it explains this much more of a typical track's signal than any Gaussian.
const WORTH: f64 = 0.05;
/// It must also gain this χ², which noise does not give its two more numbers.
const SIGNIFICANT: f64 = 60.0;

/// The weighted sums of a track's pixels in each ring, and the sums of the weights.
struct Profile {
    sums: Vec<f64>,
    weights: Vec<f64>,
}

impl Profile {
    fn of(patches: &[Patch], rows: &[Estimate], reach: usize) -> Self {
        let rings = vec![0.0; (reach as f64 * PER_PIXEL) as usize];
        let mut profile = Self {
            sums: rings.clone(),
            weights: rings,
        };
        let mut cells = Patch::default();
        for row in rows.iter().filter(|row| row.seen > 0.5) {
            cells.copy_from(
                &patches[row.frame],
                Region::around([row.x as f32; 2], [row.y as f32; 2], [reach; 2]),
            );
            let places = cells
                .region()
                .rows()
                .flat_map(|y| cells.region().columns().map(move |x| (x, y)));
            for ((x, y), (value, variance)) in
                places.zip(cells.values().iter().zip(cells.variances()))
            {
                let ring = ((x as f64 - row.x).hypot(y as f64 - row.y) * PER_PIXEL) as usize;
                if ring < profile.sums.len() {
                    profile.sums[ring] += f64::from(value / variance);
                    profile.weights[ring] += f64::from(1.0 / variance);
                }
            }
        }
        profile
    }

    /// The weighted inner product of two curves, each less its mean, so that the level is fitted
    /// too.
    fn inner(&self, first: &[f64], second: &[f64]) -> f64 {
        let sum = |curve: &[f64]| {
            curve
                .iter()
                .zip(&self.weights)
                .map(|(own, weight)| own * weight)
                .sum::<f64>()
        };
        let products: Vec<f64> = first.iter().zip(second).map(|(a, b)| a * b).collect();
        sum(&products) - sum(first) * sum(second) / self.weights.iter().sum::<f64>()
    }

    fn means(&self) -> Vec<f64> {
        self.sums
            .iter()
            .zip(&self.weights)
            .map(|(sum, weight)| sum / weight.max(1e-30))
            .collect()
    }

    /// The χ² that a multiple of `curve` explains.
    fn explained(&self, curve: &[f64]) -> f64 {
        self.inner(&self.means(), curve).max(0.0).powi(2) / self.inner(curve, curve)
    }

    fn bell(&self, width: f64) -> Vec<f64> {
        (0..self.sums.len())
            .map(|ring| (-0.5 * ((ring as f64 + 0.5) / PER_PIXEL / width).powi(2)).exp())
            .collect()
    }

    fn ringed(&self, width: f64, shape: [f64; 2]) -> Vec<f64> {
        let [core, near, far] = RingedSpot::WIDTHS.map(|factor| self.bell(factor * width));
        (0..core.len())
            .map(|ring| core[ring] + shape[0] * near[ring] + shape[1] * far[ring])
            .collect()
    }

    /// The heights of the two wider Gaussians that fit best with a core of this width, by Cramer's
    /// rule.
    fn shape(&self, width: f64) -> [f64; 2] {
        let bells = RingedSpot::WIDTHS.map(|factor| self.bell(factor * width));
        let means = self.means();
        let gram =
            [0, 1, 2].map(|row| [0, 1, 2].map(|column| self.inner(&bells[row], &bells[column])));
        let [core, near, far] = [0, 1, 2].map(|replaced| {
            let mut rows = gram;
            rows[replaced] = [0, 1, 2].map(|column| self.inner(&means, &bells[column]));
            let [a, b, c] = rows;
            a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
                + a[2] * (b[0] * c[1] - b[1] * c[0])
        });
        [near / core, far / core]
    }
}

/// The core's width and the shape, if the `tracks` of spots about `width` wide are plainly not
/// Gaussian.
pub(super) fn fit(
    patches: &[Patch],
    tracks: &[&[Estimate]],
    width: f64,
) -> Option<(f64, [f64; 2])> {
    let reach = (8.0 * width).ceil() as usize + 1;
    let profiles: Vec<_> = tracks
        .iter()
        .map(|rows| Profile::of(patches, rows, reach))
        .collect();
    // The median of the tracks' profiles, each scaled to its spot, has none of their neighbours in
    // it.
    let first = profiles.first()?;
    let core = first.bell(width);
    let scaled = profiles.iter().map(|own| {
        (
            own.means(),
            own.inner(&own.means(), &core) / own.inner(&core, &core),
            own,
        )
    });
    let scaled: Vec<_> = scaled.filter(|entry| entry.1 > 0.0).collect();
    let weights: Vec<f64> = (0..core.len())
        .map(|ring| profiles.iter().map(|own| own.weights[ring]).sum())
        .collect();
    let typical = |ring: usize| {
        let seen = scaled.iter().filter(|entry| entry.2.weights[ring] > 0.0);
        weights[ring] * median(seen.map(|(means, height, _)| means[ring] / height))
    };
    let pooled = Profile {
        sums: (0..core.len()).map(typical).collect(),
        weights: weights.clone(),
    };

    let widths = || (-10..=10).map(|step| width * 1.05f64.powi(step));
    let shapes = widths()
        .filter(|&width| width <= 20.0)
        .map(|width| (width, pooled.shape(width)));
    let shapes =
        shapes.filter(|(_, [near, far])| near + far > -0.8 && near.abs() < 3.0 && far.abs() < 3.0);
    let explained =
        |&(width, shape): &(f64, [f64; 2])| pooled.explained(&pooled.ringed(width, shape));
    let best = shapes.max_by(|a, b| explained(a).total_cmp(&explained(b)))?;

    let curve = pooled.ringed(best.0, best.1);
    let compare = |own: &Profile| {
        (
            own.explained(&curve),
            widths()
                .map(|width| own.explained(&own.bell(width)))
                .fold(0.0, f64::max),
        )
    };
    let outcomes: Vec<_> = profiles.iter().map(compare).collect();
    let share = median(outcomes.iter().map(|(ringed, plain)| 1.0 - plain / ringed));
    let gain: f64 = outcomes
        .iter()
        .map(|(ringed, plain)| (ringed - plain).max(-SIGNIFICANT))
        .sum();
    (share > WORTH && gain > SIGNIFICANT).then_some(best)
}

/// The lower median; 0 of nothing.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values
        .get(values.len().saturating_sub(1) / 2)
        .copied()
        .unwrap_or(0.0)
}
