//! Backgrounds that move and change.

use dimtrack::ndarray::Array3;
use dimtrack::{Estimate, Polarity, Warning};

use crate::sky::{FRAMES, SIDE, gliders, landscape, noisy, paint, spot, steps};
use crate::{assert_tracked, run};

/// The gliders over a background that is given by frame, x and y.
fn over(peak: f64, background: impl Fn(usize, f64, f64) -> f32) -> Array3<f32> {
    let behind = Array3::from_shape_fn((FRAMES, SIDE, SIDE), |(time, y, x)| {
        background(time, x as f64, y as f64)
    });
    noisy(behind + paint(FRAMES, &gliders(peak)))
}

#[test]
fn a_camera_that_pans_and_rolls_over_terrain_with_a_pattern_of_its_own() {
    let terrain = landscape(7.0);
    let frames = over(8.0, |time, x, y| {
        let (sine, cosine) = (0.002 * time as f64).sin_cos();
        let pattern = 1.5 * (x * x * 12.9 + y * y * 7.3).sin() as f32;
        25.0 * terrain(
            cosine * x - sine * y + 0.3 * time as f64,
            sine * x + cosine * y + 0.8 * time as f64,
        ) + pattern
    });
    let outcome = run(&frames, "");
    assert_tracked(&outcome.rows, &gliders(8.0));
    assert!(
        outcome
            .report
            .background
            .layers()
            .iter()
            .any(|layer| layer.contains("pattern"))
    );
}

#[test]
fn cloud_that_blows_past() {
    let cloud = landscape(14.0);
    assert_tracked(
        &run(&over(4.0, |time, x, y| 3.0 * cloud(x + time as f64, y)), "").rows,
        &gliders(4.0),
    );
}

#[test]
fn a_cut_to_another_scene_is_named_and_brings_no_flood() {
    let terrain = landscape(7.0);
    let outcome = run(
        &over(8.0, |time, x, y| {
            25.0 * terrain(x + if time < 34 { 0.0 } else { 777.0 }, y)
        }),
        "",
    );
    assert!(
        outcome.warnings.contains(&Warning::SceneLost(1, 34)),
        "{:?}",
        outcome.warnings
    );
    assert!(outcome.report.kept <= 6, "{:?}", outcome.report);
}

/// Bright spots all over the frame and beyond, which move by `velocity` and wander by `step`.
fn field(count: u64, velocity: [f64; 2], step: f64) -> Vec<Estimate> {
    let mut wander = steps(3, step);
    let mut rows = Vec::new();
    for track in 0..count {
        let span = SIDE as f64 + velocity[0] * FRAMES as f64;
        let mut place = [
            SIDE as f64 - span * (0.618 * track as f64).fract(),
            5.0 + 70.0 * (track as f64 + 0.5) / count as f64,
        ];
        for frame in 0..FRAMES {
            rows.push(spot(frame, track, place, 20.0, 1.3));
            place = [0, 1].map(|axis| place[axis] + velocity[axis] + wander());
        }
    }
    rows
}

#[test]
fn hot_pixels_and_a_colour_mosaic_do_not_pin_a_drifting_sky() {
    let light = paint(FRAMES, &field(14, [0.12, 0.0], 0.0)) + paint(FRAMES, &gliders(4.0));
    let mut frames = noisy(light) + 50.0;
    for ((_, y, x), value) in frames.indexed_iter_mut() {
        *value *= [[0.6, 1.0], [1.0, 0.4]][y % 2][x % 2];
        *value += if (y * SIDE + x).is_multiple_of(331) {
            40.0
        } else {
            0.0
        };
    }
    let outcome = run(&frames, "");
    assert_tracked(&outcome.rows, &gliders(4.0));
    assert!(
        outcome
            .report
            .background
            .layers()
            .iter()
            .any(|layer| layer.contains("mosaic"))
    );
}

#[test]
fn objects_that_all_flow_one_way_are_objects() {
    let mut truth = field(50, [2.5, 0.0], 0.12);
    let frames = noisy(paint(FRAMES, &truth));
    truth.retain(|row| (-0.5..SIDE as f64 - 0.5).contains(&row.x));
    let score = dimtrack::Score::new(
        &truth,
        &run(&frames, "").rows,
        None,
        Default::default(),
        3.0,
    )
    .unwrap();
    assert!(score.f1 > 0.93, "{score:?}");
}

#[test]
fn a_spatial_background_keeps_objects_at_rest() {
    let mut truth = gliders(5.0);
    truth.extend((0..FRAMES).map(|frame| spot(frame, 9, [60.0, 8.0], 5.0, 1.3)));
    let frames = noisy(paint(FRAMES, &truth)) + 100.0;
    assert_tracked(&run(&frames, "background=spatial").rows, &truth);
    assert_tracked(&run(&frames, "").rows, &gliders(5.0));
}

#[test]
fn the_polarity_is_that_of_the_objects_and_not_of_their_ghosts() {
    for (peak, polarity) in [
        (-2.0, Polarity::Dark),
        (-60.0, Polarity::Dark),
        (60.0, Polarity::Bright),
    ] {
        let outcome = run(&over(peak, |_, _, _| 500.0), "");
        assert_eq!(outcome.settings.polarity, Some(polarity));
        assert_tracked(&outcome.rows, &gliders(peak));
    }
}

#[test]
fn a_clock_in_a_corner_is_no_object() {
    let frames = over(4.0, |time, x, y| {
        // The seven bars of each digit as bits, from the top clockwise and then the middle.
        const DIGITS: [u8; 10] = [63, 6, 91, 79, 102, 109, 125, 7, 127, 111];
        let [place, column, row] = [
            x as usize / 7,
            x as usize % 7,
            (y as usize).wrapping_sub(70),
        ];
        let bars = [
            row == 0,
            column == 4 && row <= 4,
            column == 4 && row >= 4,
            row == 8,
            column == 0 && row >= 4,
            column == 0 && row <= 4,
            row == 4,
        ];
        let is_lit = |bar: usize| {
            bars[bar] && DIGITS[(230 + time) / [100, 10, 1][place] % 10] >> bar & 1 == 1
        };
        60.0 * f32::from(place < 3 && column < 5 && row < 9 && (0..7).any(is_lit))
    });
    assert_tracked(&run(&frames, "").rows, &gliders(4.0));
}

#[test]
fn faint_spots_that_stay_near_one_place_are_followed() {
    let place = |frame: usize, track: u64| {
        let (down, across) = (0.1 * frame as f64 + track as f64).sin_cos();
        [20.0 + 20.0 * track as f64 + 1.8 * across, 40.0 + 1.8 * down]
    };
    let rows = |frame| (0..3).map(move |track| spot(frame, track, place(frame, track), 3.0, 1.3));
    let truth: Vec<_> = (0..FRAMES).flat_map(rows).collect();
    assert_tracked(&run(&noisy(paint(FRAMES, &truth)), "").rows, &truth);
}

#[test]
fn stars_that_a_shutter_has_hidden_are_no_objects() {
    const SHUT: usize = 17;
    let mut truth = gliders(3.0);
    truth.retain(|row| row.frame >= SHUT);
    let places = [[12.0, 8.0], [60.0, 30.0], [30.0, 51.0], [70.0, 72.0]];
    let stars = (SHUT..FRAMES).flat_map(|frame| places.map(|at| spot(frame, 9, at, 80.0, 1.3)));
    let mut light = paint(FRAMES, &[truth.clone(), stars.collect()].concat());
    (light.outer_iter_mut().skip(SHUT)).for_each(|mut open| open += 100.0);
    assert_tracked(&run(&noisy(light), "").rows, &truth);
}
