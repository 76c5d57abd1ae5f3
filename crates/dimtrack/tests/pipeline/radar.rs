//! Radar maps, their grids and their units.

use dimtrack::ndarray::Array3;
use dimtrack::{Estimate, Fluctuation, Metric, Pipeline, Score};
use rfs_core::Stream;

use crate::sky::{FRAMES, SIDE};
use crate::{assert_tracked, run, scene, settings};

/// Amplitudes with the summed power of `channels`, and a steady echo at each row. Columns wrap.
fn returns(truth: &[Estimate], level: f32, channels: usize) -> Array3<f32> {
    let mut echoes = Array3::<f32>::zeros((FRAMES, SIDE, SIDE));
    for row in truth {
        for (y, x) in (0..SIDE).flat_map(|y| (0..SIDE).map(move |x| (y, x))) {
            let across = (x as f64 - row.x + 1.5 * SIDE as f64) % SIDE as f64 - 0.5 * SIDE as f64;
            let square = across.powi(2) + (y as f64 - row.y).powi(2);
            echoes[(row.frame, y, x)] += (2.0 * level).sqrt() * (-square / 2.5).exp() as f32;
        }
    }
    let mut noise = Stream::new(0, 0);
    let mut parts = vec![0.0; 2 * channels];
    echoes.mapv(|echo| {
        noise.fill_normal(&mut parts, 1.0);
        parts
            .chunks(2)
            .map(|part| (part[0] + echo).powi(2) + part[1].powi(2))
            .sum::<f32>()
            .sqrt()
    })
}

fn rows(count: u64, place: impl Fn(f64, f64) -> [f64; 2]) -> Vec<Estimate> {
    let row = |frame: usize, track: u64| {
        let [x, y] = place(frame as f64, track as f64);
        Estimate::new(frame, track, (x + 0.5).rem_euclid(SIDE as f64) - 0.5, y)
    };
    (0..FRAMES)
        .flat_map(|frame| (0..count).map(move |track| (frame, track)))
        .map(|(frame, track)| row(frame, track))
        .collect()
}

#[test]
fn the_channels_and_the_fluctuation_are_estimated() {
    let truth = rows(4, |time, track| [15.0 + 0.5 * time, 12.0 + 17.0 * track]);
    for (level, channels) in [(6.0, 1), (3.0, 4)] {
        let outcome = run(&returns(&truth, level, channels), "");
        assert_tracked(&outcome.rows, &truth);
        assert_eq!(
            (outcome.settings.channels, outcome.settings.fluctuation),
            (Some(channels), Some(Fluctuation::Swerling0))
        );
    }
}

#[test]
fn windowed_maps_and_sea_clutter_are_tracked_without_settings() {
    for (name, level) in [("range-doppler", 8.0), ("sea", 20.0)] {
        let (frames, truth) = scene(name, level, 4, 1);
        let score =
            Score::new(&truth, &run(&frames, "").rows, None, Metric::default(), 3.0).unwrap();
        assert!(
            score.f1 > 0.9 && score.false_tracks == 0,
            "{name}: {score:?}"
        );
    }
}

#[test]
fn a_track_goes_on_across_the_end_of_the_doppler_axis_in_the_units_given() {
    // Column 40 is at rest, and each further one is 0.01 rows a frame: 0.3 m/s with 15 m a row and
    // 0.5 s a frame.
    let truth = rows(2, |time, track| {
        [
            70.0 + 0.3 * time,
            10.0 + 30.0 * track + 0.3 * time + 0.0015 * time * time,
        ]
    });
    let grid = "grid=range-doppler x_axis=-12,0.3 y_axis=1000,15 frame_time=0.5 columns=all";
    let found = run(&returns(&truth, 8.0, 1), grid).rows;
    assert_tracked(&found, &truth);
    for row in found {
        assert!(
            (row.x_axis.unwrap() - (0.3 * row.x - 12.0)).abs() < 1e-6
                && (row.y_axis.unwrap() - (1000.0 + 15.0 * row.y)).abs() < 1e-5
        );
        assert_eq!(row.time, Some(0.5 * row.frame as f64));
    }
}

#[test]
fn straight_courses_cross_north_on_a_polar_scan() {
    let truth = rows(3, |time, track| {
        let north = 12.0 + 20.0 * track;
        let east = time - 32.0;
        [east.atan2(north).to_degrees() / 4.5, north.hypot(east)]
    });
    assert_tracked(
        &run(
            &returns(&truth, 8.0, 1),
            "grid=polar x_axis=0,4.5 y_axis=0,1",
        )
        .rows,
        &truth,
    );
}

#[test]
fn a_grid_names_the_flags_that_it_lacks() {
    let refusal = |pairs| Pipeline::new(&settings(pairs)).unwrap_err().to_string();
    assert!(refusal("grid=range-doppler x_axis=0,1").ends_with("--y-axis and --frame-time"));
    assert!(refusal("grid=polar y_axis=0,1").ends_with("--x-axis"));
    assert!(refusal("x_axis=3,0").contains("step that is not 0"));
}

#[test]
fn slow_echoes_are_reported_online_before_they_have_left_their_cells() {
    let (frames, truth) = scene("radar", 4.0, 6, 2);
    let rows = run(&frames, "lag=0").rows;
    let score = Score::new(&truth, &rows, None, Metric::default(), 3.0).unwrap();
    assert!(score.f1 > 0.93, "{score:?}");
}
