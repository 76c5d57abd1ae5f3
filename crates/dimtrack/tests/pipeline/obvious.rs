//! Objects that anyone can see: any size, shape, sign and speed.

use dimtrack::ndarray::Array3;
use dimtrack::{Estimate, Polarity};

use crate::sky::{FRAMES, gliders, noisy, paint, spot, steps};
use crate::{assert_tracked, run};

/// Frames in which `light` gives each row's object at an offset from its middle.
fn drawn(
    frames: usize,
    truth: &[Estimate],
    light: impl Fn(&Estimate, f64, f64) -> f64,
) -> Array3<f32> {
    let mut images = paint(frames, &[]);
    for ((frame, y, x), pixel) in images.indexed_iter_mut() {
        let rows = truth.iter().filter(|row| row.frame == frame);
        *pixel += rows
            .map(|row| light(row, x as f64 - row.x, y as f64 - row.y))
            .sum::<f64>() as f32;
    }
    noisy(images)
}

fn bell(distance: f64, width: f64) -> f64 {
    (-0.5 * (distance / width).powi(2)).exp()
}

/// Two objects that diffuse by this step along each axis.
fn walkers(frames: usize, step: f32) -> Vec<Estimate> {
    let mut next = steps(3, step.into());
    let mut truth = Vec::new();
    for (track, mut place) in (0..).zip([[22.0, 24.0], [57.0, 54.0]]) {
        for frame in 0..frames {
            truth.push(spot(frame, track, place, 20.0, 1.3));
            place = place.map(|at| at + next());
        }
    }
    truth
}

#[test]
fn textured_bodies_that_creep_get_one_track_each() {
    let truth = walkers(40, 0.5);
    let body = |_: &Estimate, x: f64, y: f64| {
        (30.0 + 15.0 * (1.1 * x).sin() * (0.9 * y).cos()) / (1.0 + (2.0 * (x.hypot(y) - 8.0)).exp())
    };
    assert_tracked(&run(&drawn(40, &truth, body), "").rows, &truth);
}

#[test]
fn turning_rods_have_their_length_width_and_angle() {
    let truth = walkers(40, 0.6);
    let angle = |frame: usize| 0.03 * frame as f64 - 0.4;
    let rod = |row: &Estimate, x: f64, y: f64| {
        let (sin, cos) = angle(row.frame).sin_cos();
        15.0 * bell(x * cos + y * sin, 4.5) * bell(y * cos - x * sin, 1.5)
    };
    let rows = run(&drawn(40, &truth, rod), "columns=all").rows;
    assert_tracked(&rows, &truth);
    for row in rows {
        assert!(
            (row.length - 4.5).abs() < 0.6 && (row.width - 1.5).abs() < 0.2,
            "{row:?}"
        );
        assert!(
            (row.angle - angle(row.frame).to_degrees()).abs() < 6.0,
            "{row:?}"
        );
    }
}

#[test]
fn a_faint_rod_is_one_long_track() {
    let truth = gliders(1.0);
    let rod = |_: &Estimate, x: f64, y: f64| 1.8 * bell(x, 3.3) * bell(y, 1.2);
    let rows = run(&drawn(FRAMES, &truth, rod), "columns=all").rows;
    assert_tracked(&rows, &truth);
    let is_long = |row: &&Estimate| row.length > 1.5 * row.width && row.angle.abs() < 20.0;
    assert!(3 * rows.iter().filter(is_long).count() > 2 * rows.len());
}

#[test]
fn slow_ringed_spheres_keep_their_mean_squared_step() {
    let truth = walkers(50, 0.7);
    let sphere = |_: &Estimate, x: f64, y: f64| {
        90.0 * bell(x.hypot(y), 2.2) - 40.0 * bell(x.hypot(y) - 6.0, 1.5)
    };
    let mut rows = run(&drawn(50, &truth, sphere), "").rows;
    assert_tracked(&rows, &truth);
    rows.sort_by_key(|row| row.track);
    let [found, expected] = [&rows, &truth].map(|rows| {
        let steps = rows
            .windows(2)
            .filter(|pair| pair[0].track == pair[1].track);
        steps
            .map(|pair| (pair[1].x - pair[0].x).powi(2) + (pair[1].y - pair[0].y).powi(2))
            .sum::<f64>()
    });
    assert!(
        (found / expected - 1.0).abs() < 0.1,
        "{found} for {expected}"
    );
}

#[test]
fn bright_and_dark_objects_are_found_together() {
    for (peak, frames, pairs) in [
        (12.0, FRAMES, ""),
        (5.0, 24, ""),
        (2.0, FRAMES, "polarity=both"),
    ] {
        let mut truth = gliders(peak);
        truth.retain(|row| row.frame < frames);
        truth
            .iter_mut()
            .filter(|row| row.track == 1)
            .for_each(|row| row.intensity *= -1.0);
        let outcome = run(&noisy(paint(frames, &truth)), pairs);
        assert_eq!(outcome.settings.polarity, Some(Polarity::Both));
        assert_tracked(&outcome.rows, &truth);
        let dark = outcome.summaries.iter().filter(|own| own.intensity < 0.0);
        assert_eq!(dark.count(), 1);
    }
}

#[test]
fn two_frames_of_a_flow_and_four_of_a_star_field_are_enough() {
    let place =
        |index: u64| [0.618, 0.382 * 0.618].map(|turn| 8.0 + 60.0 * (turn * index as f64).fract());
    let tracer = |(frame, track): (usize, u64)| {
        let [x, y] = place(track);
        spot(
            frame,
            track,
            [x + frame as f64 * (2.0 + y / 50.0), y],
            15.0,
            1.1,
        )
    };
    let flow: Vec<_> = (0..2)
        .flat_map(|frame| (0..10).map(move |track| (frame, track)))
        .map(tracer)
        .collect();
    assert_tracked(&run(&noisy(paint(2, &flow)), "").rows, &flow);

    let mover: Vec<_> = (0..4)
        .map(|frame| spot(frame, 0, [30.0 + 4.0 * frame as f64, 75.0], 12.0, 1.3))
        .collect();
    // The stars change in brightness, which is no motion.
    let stars = (0..4).flat_map(|frame| {
        (1..13).map(move |star| {
            spot(
                frame,
                star,
                place(star),
                30.0 + 10.0 * ((frame + star as usize) % 3) as f64,
                1.3,
            )
        })
    });
    let all: Vec<_> = stars.chain(mover.clone()).collect();
    assert_tracked(&run(&noisy(paint(4, &all)), "").rows, &mover);
}

#[test]
fn an_object_keeps_its_track_between_the_detector_and_the_filter_and_from_round_to_round() {
    const LONG: usize = 330;
    let truth: Vec<_> = (0..LONG)
        .map(|frame| {
            let (sin, cos) = (0.017 * frame as f64).sin_cos();
            // From 1.5 σ up to 30, and down again.
            let peak = 1.5 + 28.5 * bell(frame as f64 - 165.0, 35.0);
            spot(frame, 0, [40.0 + 28.0 * cos, 40.0 + 28.0 * sin], peak, 1.3)
        })
        .collect();
    assert_tracked(&run(&noisy(paint(LONG, &truth)), "").rows, &truth);
}

#[test]
fn an_object_that_is_lit_in_every_third_frame_is_followed_by_either_path() {
    let mut truth = gliders(9.0);
    truth
        .iter_mut()
        .filter(|row| row.frame % 3 > 0)
        .for_each(|row| row.intensity = 0.0);
    let frames = noisy(paint(FRAMES, &truth));
    for pairs in ["", "detect=false"] {
        assert_tracked(&run(&frames, pairs).rows, &truth);
    }
}

#[test]
fn a_restless_corner_gives_next_to_no_rows_and_hides_none_elsewhere() {
    let mut truth = gliders(5.0);
    truth.retain(|row| row.track == 0);
    let mut next = steps(5, 1.0);
    let corner = if truth[FRAMES / 2].y < 40.0 {
        66.0
    } else {
        12.0
    };
    // Blobs of either sign come and go, each for six frames.
    let mut all = truth.clone();
    for first in 0..3 * FRAMES {
        let place = [(); 2].map(|()| corner + 4.0 * next());
        let peak = 3.0 * next();
        all.extend(
            (first / 3..FRAMES)
                .take(6)
                .map(|frame| spot(frame, 1, place, peak, 1.5)),
        );
    }
    let frames = noisy(paint(FRAMES, &all));
    let rows = run(&frames, "").rows.into_iter();
    let (restless, rest): (Vec<_>, Vec<_>) = rows.partition(|row| (row.y - corner).abs() < 20.0);
    assert_tracked(&rest, &truth);
    let unchecked = run(&frames, "vet=false").rows.len() - rest.len();
    assert!(
        4 * restless.len() < unchecked,
        "{} of {unchecked}",
        restless.len()
    );
}

#[test]
fn single_photons_alone_are_no_objects() {
    let mut noise = rfs_core::Stream::new(0, 0);
    let frames = Array3::from_shape_simple_fn((40, 80, 80), || f32::from(noise.uniform() < 0.02));
    assert_eq!(run(&frames, "").rows, []);
}

#[test]
fn an_object_that_runs_once_and_rests_for_long_is_followed_throughout() {
    let row = |frame: usize| {
        spot(
            frame,
            0,
            [20.0 + (frame.clamp(30, 45) - 30) as f64, 40.0],
            6.0,
            1.3,
        )
    };
    let truth: Vec<_> = (0..128).map(row).collect();
    assert_tracked(&run(&noisy(paint(128, &truth)), "").rows, &truth);
}

#[test]
fn a_spot_at_rest_is_an_object_only_among_many_like_movers() {
    let place = |frame: usize, track: u64| [15.0 + 0.7 * frame as f64, 10.0 + 12.0 * track as f64];
    let rows = |frame| (0..5).map(move |track| spot(frame, track, place(frame, track), 10.0, 1.3));
    let movers: Vec<_> = (0..FRAMES).flat_map(rows).collect();
    for (peak, is_object) in [(10.0, true), (40.0, false)] {
        let mut all = movers.clone();
        all.extend((0..FRAMES).map(|frame| spot(frame, 5, [40.0, 72.0], peak, 1.3)));
        let found = run(&noisy(paint(FRAMES, &all)), "").rows;
        assert_tracked(&found, if is_object { &all } else { &movers });
    }
}

#[test]
fn a_dim_body_beside_a_bright_one_has_its_own_track() {
    let place = |frame: usize, track: u64| [22.0 + 0.8 * frame as f64, 26.0 + 26.0 * track as f64];
    let rows = |frame| {
        (0..2).map(move |own| {
            spot(
                frame,
                own,
                place(frame, own),
                [60.0, 20.0][own as usize],
                5.0,
            )
        })
    };
    let truth: Vec<_> = (0..40).flat_map(rows).collect();
    assert_tracked(&run(&noisy(paint(40, &truth)), "").rows, &truth);
}

#[test]
fn a_faint_spot_that_travels_along_the_path_of_a_bright_body_is_no_wake() {
    let rows = |frame: usize| {
        let travel = 0.85 * frame as f64;
        [
            spot(frame, 0, [12.0 + travel, 36.0], 20.0, 4.0),
            spot(frame, 1, [66.0 - travel, 46.0], 2.2, 1.3),
        ]
    };
    let truth: Vec<_> = (0..FRAMES).flat_map(rows).collect();
    assert_tracked(&run(&noisy(paint(FRAMES, &truth)), "").rows, &truth);
}

#[test]
fn most_of_a_dim_crowd_is_found_in_two_frames() {
    let tracer = |frame: usize, track: u64| {
        let x = 8 + track % 7 * 10 + track * 3 % 4;
        let y = 8 + track / 7 * 10 + track * 5 % 3;
        let place = [x as f64 + 2.5 * frame as f64, y as f64];
        spot(frame, track, place, (9 + track % 5) as f64, 1.1)
    };
    let rows = |frame| (0..49).map(move |track| tracer(frame, track));
    let truth: Vec<_> = (0..2).flat_map(rows).collect();
    let found = run(&noisy(paint(2, &truth)), "").rows;
    let is_true = |row: &Estimate| {
        let is_near = |own: &Estimate| (own.x - row.x).hypot(own.y - row.y) < 1.0;
        (truth.iter()).any(|own| own.frame == row.frame && is_near(own))
    };
    assert!(found.iter().all(is_true));
    assert!(4 * found.len() > 3 * truth.len(), "{}", found.len());
}

#[test]
fn the_afterimage_of_a_fast_object_is_no_second_one() {
    let row = |frame: usize| spot(frame, 0, [4.0 + 7.0 * frame as f64, 30.0], 100.0, 1.3);
    let truth: Vec<_> = (0..10).map(row).collect();
    let lagging = |_: &Estimate, x: f64, y: f64| {
        100.0 * bell(x.hypot(y), 1.3) + 15.0 * bell((x + 7.0).hypot(y), 1.3)
    };
    assert_tracked(&run(&drawn(40, &truth, lagging), "").rows, &truth);
}

#[test]
fn an_object_that_steps_over_the_edge_has_no_rows_until_it_is_back() {
    let is_away = |frame: usize| (20..26).contains(&frame);
    let row = |frame: usize| spot(frame, 0, [0.5, 8.0 + 1.2 * frame as f64], 20.0, 1.3);
    let truth: Vec<_> = (0..46).filter(|&frame| !is_away(frame)).map(row).collect();
    let rows = run(&noisy(paint(46, &truth)), "").rows;
    assert!(rows.len() > 35 && !rows.iter().any(|row| is_away(row.frame)));
}
