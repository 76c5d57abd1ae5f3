//! The association step of a JPDA tracker, for ordinary point detections.

use spa_assoc::{Error, Solver, Weights};

fn main() -> Result<(), Error> {
    let predictions = [(0.0, 0.0), (2.0, 0.0), (20.0, 5.0)];
    let detections = [(0.4, 0.1), (1.7, -0.3), (9.0, 9.0)];
    let detection_probability = 0.9;
    let clutter_density = 0.01;
    let variance = 1.0;

    let mut weights = Weights::new();
    for (x, y) in predictions {
        let gated = detections
            .iter()
            .enumerate()
            .filter_map(|(index, (zx, zy))| {
                let distance: f64 = ((zx - x) * (zx - x) + (zy - y) * (zy - y)) / variance;
                let density = (-0.5 * distance).exp() / (std::f64::consts::TAU * variance);
                (distance < 16.0)
                    .then_some((index, detection_probability * density / clutter_density))
            });
        weights.push_track(1.0 - detection_probability, gated)?;
    }

    let marginals = Solver::default().solve(&weights)?;
    for track in 0..predictions.len() {
        println!(
            "track {track}: missed {:.3}, detections {:.3?}",
            marginals.missed(track),
            marginals.candidates(track)
        );
    }
    for detection in 0..detections.len() {
        println!(
            "detection {detection} is clutter with probability {:.3}",
            marginals.unclaimed(detection)
        );
    }
    assert!(marginals.probability(0, 0) > 0.9 && marginals.missed(2) == 1.0);
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
