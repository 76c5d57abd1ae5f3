//! Noise that is not white and normal, and what is said about it. No test sets anything.

use dimtrack::ndarray::{Array3, Axis, s};
use dimtrack::{Pipeline, Warning};
use rfs_core::Stream;

use crate::sky::{FRAMES, SIDE, gliders, noisy, paint, spot};
use crate::{assert_tracked, run, scene, settings};

/// Spots are followed and empty frames give no track, after `spoil` has turned light into a
/// recording.
#[track_caller]
fn assert_handled(peak: f64, named: &str, spoil: impl Fn(Array3<f32>) -> Array3<f32>) {
    let outcome = run(&spoil(paint(FRAMES, &gliders(peak))), "");
    assert_tracked(&outcome.rows, &gliders(peak));
    assert!(
        outcome.report.noise.to_string().contains(named),
        "{}",
        outcome.report.noise
    );
    assert_eq!(run(&spoil(paint(FRAMES, &[])), "").rows, []);
}

#[test]
fn noise_that_a_camera_carries_over() {
    assert_handled(3.0, "carried over", |light| {
        let mut frames = noisy(light);
        frames.accumulate_axis_inplace(Axis(0), |&before, now| *now += 0.7 * (before - *now));
        frames
    });
}

#[test]
fn noise_that_neighbours_share() {
    assert_handled(5.0, "neighbours", |light| {
        let sharp = noisy(light);
        let near = |at: usize| at.saturating_sub(1)..(at + 2).min(SIDE);
        Array3::from_shape_fn(sharp.dim(), |(time, y, x)| {
            sharp.slice(s![time, near(y), near(x)]).mean().unwrap()
        })
    });
}

#[test]
fn few_photons_through_a_multiplying_register() {
    assert_handled(2.5, "skewed", |light| {
        let mut noise = Stream::new(1, 0);
        let mut wait = move || -noise.uniform().max(1e-9).ln();
        let electrons = light.mapv(|own| {
            let mut left = 0.2 + own - wait();
            let mut charge = 0.0;
            while left > 0.0 {
                charge += 8.0 * wait();
                left -= wait();
            }
            60.0 + charge
        });
        noisy(electrons)
    });
}

#[test]
fn zeros_in_a_bright_frame_are_missing_pixels() {
    assert_handled(3.0, "zeros", |light| {
        let mut noise = Stream::new(1, 0);
        noisy(light).mapv(|value| {
            if noise.uniform() < 0.02 {
                0.0
            } else {
                1000.0 + 20.0 * value
            }
        })
    });
}

#[test]
fn windowed_maps_and_the_sea_give_no_tracks_of_their_own() {
    for name in ["range-doppler", "sea"] {
        assert_eq!(run(&scene(name, 0.0, 0, 3).0, "").rows, [], "{name}");
    }
}

#[test]
fn a_sphere_with_rings_is_one_track() {
    let rings = [(40.0, 2.0), (-35.0, 3.5), (12.0, 5.0)].map(|(peak, width)| {
        let rows: Vec<_> = gliders(1.0)
            .iter()
            .map(|row| spot(row.frame, row.track, [row.x, row.y], peak, width))
            .collect();
        paint(FRAMES, &rows)
    });
    assert_tracked(
        &run(&noisy(&rings[0] + &rings[1] + &rings[2]), "").rows,
        &gliders(1.0),
    );
}

#[test]
fn a_travelling_edge_is_rejected_with_a_warning_unless_vetting_is_off() {
    let line = |(time, _, x): (usize, usize, usize)| {
        4.0 * (-(x as f32 - 15.0 - 0.7 * time as f32).powi(2) / 3.4).exp()
    };
    let frames = noisy(Array3::from_shape_fn((FRAMES, SIDE, SIDE), line));
    let vetted = run(&frames, "background=none psf_sigma=1.3");
    assert!(
        vetted.report.kept == 0 && vetted.report.rejected > 5,
        "{:?}",
        vetted.report
    );
    assert!(
        vetted
            .warnings
            .iter()
            .any(|warning| matches!(warning, Warning::MostlyRejected { .. }))
    );
    assert!(
        run(&frames, "background=none psf_sigma=1.3 vet=false")
            .report
            .kept
            > 5
    );
}

#[test]
fn the_summary_has_a_row_for_each_track() {
    let folder = tempfile::tempdir().unwrap();
    let mut own = settings("");
    let path = own
        .summary
        .insert(folder.path().join("summary.csv"))
        .clone();
    let frames = noisy(paint(FRAMES, &gliders(3.0)));
    Pipeline::new(&own)
        .unwrap()
        .run(
            frames
                .outer_iter()
                .map(|frame| Ok::<_, dimtrack::Error>(frame.to_owned())),
            |_| Ok(()),
        )
        .unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    assert_eq!(
        header,
        "track,first_frame,last_frame,seen_frames,snr,intensity,width,speed,diffusion,expected_false,flux,parent,merged_into"
    );
    assert_eq!(rows.lines().count(), 3);
    for line in rows.lines() {
        // Links were not asked for.
        let numbers = line.strip_suffix(",,").unwrap().split(',');
        let cells: Vec<f64> = numbers.map(|cell| cell.parse().unwrap()).collect();
        let snr = 3.0 * 1.3 * (64.0 * std::f64::consts::PI).sqrt();
        assert_eq!(cells[1..4], [0.0, 63.0, 64.0]);
        assert!(
            cells[4..8]
                .iter()
                .zip([snr, 3.0, 1.3, 0.7])
                .all(|(found, truth)| (found / truth - 1.0).abs() < 0.3),
            "{line}"
        );
    }
}
