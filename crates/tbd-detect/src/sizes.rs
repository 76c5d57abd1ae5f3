//! The size of a Gaussian spot, from the curvatures of its peak in a band.

use std::sync::LazyLock;

use crate::pyramid::scale;

/// The nodes of the table along each axis, and how many there are to one unit of a curvature's root. A
/// sharper peak than the last is narrower than any spot.
const NODES: usize = 48;
const PER_UNIT: f32 = 28.0;

/// [`solve`] at each pair of nodes, for the two bands of an octave.
static TABLES: LazyLock<[Vec<[f32; 3]>; 2]> = LazyLock::new(|| {
    let curvature = |node: usize| (node.max(1) as f32 / PER_UNIT).powi(2);
    [0, 1].map(|band| {
        let nodes = (0..NODES * NODES).map(|at| [at / NODES, at % NODES]);
        nodes
            .map(|own| solve(own.map(curvature), scale(band)))
            .collect()
    })
});

/// The two widths of the Gaussian whose band at `scale` has these second differences over its peak, and
/// that peak for a height of 1. All are in samples.
fn solve(curvatures: [f32; 2], scale: f32) -> [f32; 3] {
    let blur = scale * scale;
    let peaks = |[a, b]: [f32; 2]| {
        [blur, 4.0 * blur].map(|blur| (a * b / ((a + blur) * (b + blur))).sqrt())
    };
    let mut variances = [blur; 2];
    for _ in 0..5 {
        let [narrow, wide] = peaks(variances);
        for (variance, curvature) in variances.iter_mut().zip(curvatures) {
            let fall = |blur: f32| 2.0 - 2.0 * tbd_simd::exp(-0.5 / (*variance + blur));
            let expected = (narrow * fall(blur) - wide * fall(4.0 * blur)) / (narrow - wide);
            // A band says little about sizes far from its own.
            *variance =
                ((*variance + blur) * expected / curvature - blur).clamp(0.15 * blur, 8.0 * blur);
        }
    }
    let [narrow, wide] = peaks(variances);
    [variances[0].sqrt(), variances[1].sqrt(), narrow - wide]
}

/// What [`solve`] gives for the band with this number, from the `roots` of the curvatures.
pub(crate) fn of_curvatures(roots: [f32; 2], band: usize) -> [f32; 3] {
    let places = roots.map(|root| (root * PER_UNIT).min((NODES - 1) as f32));
    let [row, column] = places.map(|place| (place as usize).min(NODES - 2));
    let around = &TABLES[band % 2][row * NODES + column..][..NODES + 2];
    let between = |a: [f32; 3], b: [f32; 3], share: f32| {
        std::array::from_fn(|part| a[part] + share * (b[part] - a[part]))
    };
    let along = |at: usize| between(around[at], around[at + 1], places[1] - column as f32);
    between(along(0), along(NODES), places[0] - row as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_gives_back_the_widths_and_the_response_of_a_gaussian() {
        for (band, widths) in [
            (0, [0.8, 0.8]),
            (0, [0.7, 1.2]),
            (1, [1.1, 1.1]),
            (1, [0.9, 1.8]),
        ] {
            // A blur adds its variance to that of the spot, and keeps its light.
            let blurred = |blur: f32, offsets: [f32; 2]| -> f32 {
                let along = |axis: usize| {
                    let width = f32::hypot(widths[axis], blur);
                    widths[axis] / width * (-0.5 * (offsets[axis] / width).powi(2)).exp()
                };
                along(0) * along(1)
            };
            let at = |offsets| blurred(scale(band), offsets) - blurred(2.0 * scale(band), offsets);
            let peak = at([0.0; 2]);
            let roots = [[1.0, 0.0], [0.0, 1.0]].map(|step| (2.0 - 2.0 * at(step) / peak).sqrt());
            let found = of_curvatures(roots, band);
            for (found, expected) in found.into_iter().zip([widths[0], widths[1], peak]) {
                assert!(
                    (found / expected - 1.0).abs() < 0.02,
                    "{found} for {expected}"
                );
            }
        }
    }
}
