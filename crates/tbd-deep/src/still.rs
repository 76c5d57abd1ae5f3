//! Taking out what rests in the scene, or on the sensor.
//!
//! A background that is good enough for single frames leaves errors that add up over hundreds.

use rayon::prelude::*;
use tbd_model::Warp;

use crate::exposure::Exposure;

/// A scene with more than this many frames' cells passes by so fast that little in it adds up.
const LARGEST: f64 = 16.0;
/// A cell counts with no more than this many σ, or one cosmic ray would darken its place in all
/// other frames.
const OUTLIER: f32 = 4.0;

/// The cells of the scene that any frame has seen.
struct Canvas {
    corner: [f64; 2],
    width: usize,
    height: usize,
}

impl Canvas {
    fn around(exposures: &[Exposure]) -> Option<Self> {
        let mut low = [f64::INFINITY; 2];
        let mut high = [f64::NEG_INFINITY; 2];
        for exposure in exposures {
            let right = exposure.width as f64;
            let bottom = exposure.height as f64;
            for corner in [[0.0, 0.0], [right, 0.0], [0.0, bottom], [right, bottom]] {
                let place = exposure.view.inverse().apply(corner);
                low = [0, 1].map(|axis| low[axis].min(place[axis].floor()));
                high = [0, 1].map(|axis| high[axis].max(place[axis].ceil()));
            }
        }
        let [width, height] = [0, 1].map(|axis| high[axis] - low[axis] + 1.0);
        let canvas = Self {
            corner: low,
            width: width as usize,
            height: height as usize,
        };
        (width * height <= LARGEST * exposures.first()?.slopes.len() as f64).then_some(canvas)
    }

    /// The nearest cell to each of a frame's, in their order.
    fn cells(&self, exposure: &Exposure) -> impl Iterator<Item = usize> + use<> {
        let half_up = Warp::shift(0.5 - self.corner[0], 0.5 - self.corner[1]);
        let map = exposure.view.inverse().then(&half_up);
        let columns = exposure.width;
        let width = self.width;
        let height = self.height;
        let shift = map.as_shift().map(|shift| shift.map(|step| step as usize));
        (0..exposure.height).flat_map(move |y| {
            (0..columns).map(move |x| {
                let warped = || map.apply([x as f64, y as f64]).map(|at| at as usize);
                let [x, y] = shift.map_or_else(warped, |[across, down]| [x + across, y + down]);
                y.min(height - 1) * width + x.min(width - 1)
            })
        })
    }
}

/// Subtracts from each cell of the sensor, and then of the scene, its weighted mean over all
/// frames.
pub(crate) fn remove(exposures: &mut [Exposure]) {
    let cells = exposures.first().map_or(0, |first| first.slopes.len());
    remove_means(exposures, cells, |_| 0..cells);
    let scene_moves = exposures
        .windows(2)
        .any(|pair| pair[0].view != pair[1].view);
    if let Some(canvas) = Canvas::around(exposures).filter(|_| scene_moves) {
        remove_means(exposures, canvas.width * canvas.height, |exposure| {
            canvas.cells(exposure)
        });
    }
}

/// `places` gives for each cell of a frame the one of `count` means that it belongs to.
fn remove_means<I: Iterator<Item = usize>>(
    exposures: &mut [Exposure],
    count: usize,
    places: impl Fn(&Exposure) -> I + Sync,
) {
    let mut sums = vec![[0.0f32; 2]; count];
    for exposure in &*exposures {
        places(exposure).enumerate().for_each(|(cell, place)| {
            let limit = OUTLIER * exposure.information[cell].sqrt();
            sums[place][0] += exposure.slopes[cell].max(-limit).min(limit);
            sums[place][1] += exposure.information[cell];
        });
    }
    let means: Vec<f32> = sums
        .iter()
        .map(|[slope, information]| slope / information.max(1e-20))
        .collect();
    exposures.par_iter_mut().for_each(|exposure| {
        let cells = places(exposure).enumerate();
        cells.for_each(|(cell, place)| {
            exposure.slopes[cell] -= means[place] * exposure.information[cell]
        });
    });
}

/// The share of a spot's energy that lies in its own mean, if it travels `length` widths: the mean
/// overlap of two of its places.
pub(crate) fn absorbed(length: f64) -> f64 {
    // The error function, to within 0.001 (Vedder, 1987).
    let half = 0.5 * length.max(1e-3);
    let error = (std::f64::consts::FRAC_2_SQRT_PI * half + 0.1028 * half.powi(3)).tanh();
    (std::f64::consts::PI.sqrt() * error / half + (-half * half).exp_m1() / (half * half)).min(1.0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_absorbed_share_is_the_mean_overlap() {
        for length in [0.0, 1.0, 4.0, 17.0, 60.0] {
            let places = || (0..400).map(|step| length * (f64::from(step) + 0.5) / 400.0);
            let overlaps =
                places().flat_map(|a| places().map(move |b| (-(a - b) * (a - b) / 4.0).exp()));
            assert!(
                (overlaps.sum::<f64>() / 160_000.0 - super::absorbed(length)).abs() < 2e-3,
                "{length}"
            );
        }
    }
}
