//! How many particles the objects of a recording need.

use crate::Noise;
use crate::plan::Plan;

/// Once spots cover this share of the frame, their neighbours limit the tracks far more than the number of
/// particles does. It then falls with the cover. At 11%, that left the F1 as it was.
const CROWDED: f64 = 0.03;
/// An object of this many times the faintest intensity gives enough evidence in a few frames, and then needs no
/// particle to have guessed its velocity. Beyond it, the particles fall with the evidence of a frame.
const CLEAR: f64 = 2.0;
/// The least share of the usual number.
const FEWEST: f64 = 0.32;
/// Objects that jump get up to this many times the particles. That added 0.01 to the F1 of steps of 1.5 widths.
const MOST: f64 = 2.5;

/// The area over which one step scatters an object, in spots. Only that share of its particles lands on it.
fn scatter(plan: &Plan) -> f64 {
    let variance = plan.position_noise.powi(2) + plan.switch_rate * plan.speed.powi(2);
    match plan.psf_sigma > 0.0 {
        true => (variance / plan.psf_sigma.powi(2)).clamp(1.0, MOST),
        false => 1.0,
    }
}

/// The spots over which the first two steps of a new object may end. However clear it is, those alone tell its
/// velocity, so some particle must land there.
fn headings(plan: &Plan) -> f64 {
    (2.0 * plan.speed / plan.psf_sigma.max(1.0))
        .powi(2)
        .max(1.0)
}

/// The share of the usual particles that `plan` needs, if the intensity of its `faint` objects is known.
pub(super) fn share(plan: &Plan, faint: Option<f64>) -> f64 {
    // A spot covers a disc of two widths.
    let cover = plan.objects * 4.0 * plan.spot_energy() / plan.grid.cells() as f64;
    // However strong an echo is, it fades in some frames.
    let steady = faint.filter(|_| plan.noise == Noise::Gaussian);
    let by_evidence = steady.map_or(1.0, |own| {
        (CLEAR * plan.min_intensity / own).powi(2) * headings(plan)
    });
    (CROWDED / cover).min(by_evidence).clamp(FEWEST, 1.0) * scatter(plan)
}

#[cfg(test)]
mod tests {
    use tbd_model::Grid;

    use super::*;
    use crate::Settings;

    #[test]
    fn only_steady_objects_that_are_all_far_above_the_faintest_get_fewer_particles() {
        let camera = Plan {
            psf_sigma: 1.3,
            objects: 3.0,
            min_intensity: 1.0,
            ..Plan::new(&Settings::default(), Grid::new(256, 256).unwrap())
        };
        let radar = Plan {
            noise: Noise::Rayleigh,
            ..camera.clone()
        };
        assert_eq!(share(&camera, None), 1.0);
        assert_eq!(share(&camera, Some(1.5)), 1.0);
        assert!(share(&camera, Some(3.0)) < 0.5);
        assert_eq!(share(&camera, Some(100.0)), FEWEST);
        assert_eq!(share(&radar, Some(100.0)), 1.0);
        let fast = Plan {
            speed: 1.3,
            ..camera
        };
        assert_eq!(share(&fast, Some(3.0)), 1.0);
    }
}
