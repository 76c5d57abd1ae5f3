//! Radar maps with real kinds of clutter and of echo.

use dimtrack::ndarray::{Array3, s};
use dimtrack::{Estimate, Metric, Noise, Score};
use rfs_core::Stream;

use crate::sky::{FRAMES, SIDE, paint, spot};
use crate::{assert_tracked, run};

/// Amplitudes of speckle whose mean power is 1 more than `powers`.
fn speckled(powers: &Array3<f32>) -> Array3<f32> {
    let mut noise = Stream::new(3, 0);
    powers.mapv(|power| (-(1.0 + power) * (1.0 - noise.uniform()).ln()).sqrt())
}

/// An echo that closes in along a column.
fn closing(track: u64, x: f64, power: f64, width: f64) -> Vec<Estimate> {
    (0..FRAMES)
        .map(|frame| spot(frame, track, [x, 60.0 - 0.6 * frame as f64], power, width))
        .collect()
}

#[test]
fn an_extended_echo_is_one_track_and_a_faint_one_is_found_on_any_scale() {
    let truth = [closing(0, 25.0, 800.0, 2.0), closing(1, 60.0, 7.0, 0.8)].concat();
    let amplitudes = speckled(&paint(FRAMES, &truth));
    let decibels = amplitudes.mapv(|own| 20.0 * own.log10());
    let stored = [
        amplitudes.mapv(|own| own * own),
        amplitudes.mapv(|own| (40.0 * own).round()),
        decibels.mapv(|level| (5.0 * (level + 6.0)).round().clamp(0.0, 255.0)),
        decibels,
        amplitudes,
    ];
    for frames in stored {
        let outcome = run(&frames, "");
        assert_eq!(outcome.settings.noise, Some(Noise::Rayleigh));
        assert_tracked(&outcome.rows, &truth);
    }
}

#[test]
fn a_band_of_spiky_clutter_gives_no_track_and_hides_none_beside_it() {
    let truth = closing(0, 15.0, 6.0, 0.8);
    let mut powers = paint(FRAMES, &truth);
    // Log-normal swells of 8 frames, 2 rows and 4 columns.
    let mut swells = Array3::zeros((FRAMES / 8, SIDE / 2, 4));
    Stream::new(4, 0).fill_normal(swells.as_slice_mut().unwrap(), 1.2);
    for ((frame, y, x), power) in powers.slice_mut(s![.., .., 40..56]).indexed_iter_mut() {
        *power += 100.0 * swells[(frame / 8, y / 2, x / 4)].exp();
    }
    assert_tracked(&run(&speckled(&powers), "").rows, &truth);
}

#[test]
fn frames_of_one_row_are_tracked() {
    let place = |frame: usize| 30.0 + 0.5 * frame as f64;
    let truth: Vec<_> = (0..200)
        .map(|frame| Estimate::new(frame, 0, place(frame), 0.0))
        .collect();
    let shape = Array3::from_shape_fn((200, 1, 160), |(frame, _, x)| {
        (-0.5 * (x as f64 - place(frame)).powi(2) / 1.5).exp() as f32
    });
    let mut levels = 4.0 * &shape + 100.0;
    Stream::new(0, 0).add_normal(levels.as_slice_mut().unwrap(), 1.0);
    for frames in [
        speckled(&(10.0 * &shape)),
        speckled(&(3000.0 * &shape)),
        levels,
    ] {
        let score =
            Score::new(&truth, &run(&frames, "").rows, None, Metric::default(), 3.0).unwrap();
        assert!(score.f1 > 0.95 && score.tracks == 1, "{score:?}");
    }
}
