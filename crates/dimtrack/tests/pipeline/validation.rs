//! How many false tracks to expect, and the warnings that a result is wrong.

use dimtrack::{Doubt, Metric, Score, Warning};
use rfs_core::Stream;

use crate::run;
use crate::sky::{FRAMES, gliders, noisy, paint, spot};

#[test]
fn about_one_track_of_an_empty_scene_expects_fewer_than_one() {
    const SCENES: u64 = 12;
    let pairs = "false_tracks=1 polarity=bright psf_sigma=1.3 speed=0.4 position_noise=0.1 \
        velocity_noise=0.03 motion=constant-velocity objects=10 min_intensity=1";
    let expected = |seed: u64| {
        // Glints of either sign, which last for 16 frames and drift.
        let mut noise = Stream::new(seed, 0);
        let mut glint = |track: u64| {
            let [start, x, y, peak] = [(); 4].map(|()| f64::from(noise.uniform()));
            let start = (start * (FRAMES - 16) as f64) as usize;
            let peak =
                1.3 * (1.0 - peak).powf(-0.2) * if track.is_multiple_of(2) { 1.0 } else { -1.0 };
            (0..16).map(move |age| {
                spot(
                    start + age,
                    track,
                    [5.0 + 62.0 * x + 0.5 * age as f64, 5.0 + 70.0 * y],
                    peak,
                    1.3,
                )
            })
        };
        let glints: Vec<_> = (0..40).flat_map(&mut glint).collect();
        let frames = noisy(paint(FRAMES, &glints));
        run(&frames, pairs)
            .summaries
            .into_iter()
            .map(|own| own.expected_false.unwrap())
    };
    let all: Vec<f64> = (0..SCENES).flat_map(expected).collect();
    let below = all.iter().filter(|&&own| own < 1.0).count() as u64;
    assert!(
        (SCENES / 3..=2 * SCENES).contains(&below),
        "{below} of {all:.2?}"
    );
}

#[test]
fn kept_tracks_expect_no_more_false_ones_than_are_allowed() {
    let mut truth = gliders(2.0);
    truth
        .iter_mut()
        .filter(|row| row.track == 0)
        .for_each(|row| row.intensity = 30.0);
    let frames = noisy(paint(FRAMES, &truth));
    let outcome = run(&frames, "");
    let expected: Vec<f64> = outcome
        .summaries
        .iter()
        .map(|own| own.expected_false.unwrap())
        .collect();
    assert_eq!(expected.len(), 3);
    assert!(
        expected
            .iter()
            .all(|&own| own > 0.0 && own < 1e-4 * FRAMES as f64),
        "{expected:?}"
    );
    assert_eq!(outcome.warnings, []);
    let least = expected.iter().copied().fold(1.0, f64::min);
    let strict = run(
        &frames,
        &format!("false_tracks={}", (3.0 * least / FRAMES as f64).max(1e-12)),
    );
    assert!(strict.summaries.len() == 1 && strict.summaries[0].intensity > 20.0);
}

#[test]
fn stars_that_change_in_brightness_are_no_movers() {
    let star = |frame: usize, track: u64| {
        let place = [
            10.0 + 15.0 * (track % 5) as f64,
            8.0 + 21.0 * (track / 5) as f64,
        ];
        let change = (0.1 * frame as f64 + 2.0 * track as f64).sin();
        spot(frame, track, place, 60.0 * (1.0 + 0.4 * change), 1.3)
    };
    let stars: Vec<_> = (0..FRAMES)
        .flat_map(|frame| (0..20).map(move |track| star(frame, track)))
        .collect();
    assert_eq!(run(&noisy(paint(FRAMES, &stars)), "").rows, []);
}

#[test]
fn objects_in_pieces_are_named_with_their_place_and_time() {
    // The filter alone, held to a narrow spot, covers a wide ring with several.
    let bead = |frame: usize, track: u64| {
        let (sin, cos) = (track as f64 * std::f64::consts::TAU / 5.0).sin_cos();
        let place = [12.0 + 0.5 * frame as f64 + 3.0 * cos, 60.0 + 3.0 * sin];
        spot(frame, track, place, 6.0, 1.2)
    };
    let beads: Vec<_> = (20..FRAMES)
        .flat_map(|frame| (0..5).map(move |track| bead(frame, track)))
        .collect();
    let frames = noisy(paint(FRAMES, &beads));
    let outcome = run(&frames, "detect=false psf_sigma=1.2");
    let [
        Warning::Doubtful {
            doubt,
            columns,
            rows,
            frames,
            ..
        },
    ] = &outcome.warnings[..]
    else {
        panic!("{:?}", outcome.warnings);
    };
    assert_eq!(*doubt, Doubt::InPieces);
    assert!(
        columns.contains(&33) && *columns.end() < 55 && *rows.start() > 50,
        "{:?}",
        outcome.warnings
    );
    assert!((15..25).contains(frames.start()));
}

#[test]
fn faint_objects_that_travel_far_pass_among_bright_clutter_that_does_not() {
    let truth = gliders(2.0);
    let mut noise = Stream::new(3, 0);
    // Dark glints of very unequal depth, each of which creeps by a few pixels.
    let mut glint = |track: u64| {
        let [start, x, y] = [(); 3].map(|()| f64::from(noise.uniform()));
        let start = (start * (FRAMES - 16) as f64) as usize;
        let peak = -1.6 * 1.25f64.powi(track as i32);
        (0..16).map(move |age| {
            let place = [5.0 + 62.0 * x + 0.3 * age as f64, 5.0 + 70.0 * y];
            spot(start + age, 10 + track, place, peak, 1.3)
        })
    };
    let spots: Vec<_> = (0..6).flat_map(&mut glint).chain(truth.clone()).collect();
    let rows = run(
        &noisy(paint(FRAMES, &spots)),
        "polarity=bright min_intensity=1",
    )
    .rows;
    crate::assert_tracked(&rows, &truth);
}

#[test]
fn a_crowd_of_faint_objects_is_not_given_up_for_the_holes_between_them() {
    let (frames, truth) = crate::scene("spots", 2.0, 24, 3);
    let rows = run(&frames, "").rows;
    let score = Score::new(&truth, &rows, None, Metric::default(), 3.0).unwrap();
    assert!(score.f1 > 0.9 && score.false_tracks == 0, "{score:?}");
}

#[test]
fn two_faint_objects_that_set_out_side_by_side_get_their_own_tracks_once_they_part() {
    let row = |frame: usize, track: u64| {
        let apart = 1.9 + 0.45 * frame.saturating_sub(70) as f64;
        let way = if track == 0 { -1.0 } else { 1.0 };
        spot(
            frame,
            track,
            [8.0 + 0.5 * frame as f64, 40.0 + way * apart],
            2.0,
            1.3,
        )
    };
    let truth: Vec<_> = (0..128)
        .flat_map(|frame| [row(frame, 0), row(frame, 1)])
        .collect();
    let rows = run(&noisy(paint(128, &truth)), "").rows;
    let late = |rows: &[dimtrack::Estimate]| {
        Vec::from_iter(rows.iter().copied().filter(|row| row.frame >= 90))
    };
    crate::assert_tracked(&late(&rows), &late(&truth));
}

#[test]
fn a_corner_that_never_rests_gives_no_track_and_hides_none_elsewhere() {
    let truth = gliders(4.0);
    let mut noise = Stream::new(6, 0);
    // Leaves of either sign, each of which swells and fades within eight frames.
    let mut leaf = |track: u64| {
        let [start, x, y] = [(); 3].map(|()| f64::from(noise.uniform()));
        let start = (start * (FRAMES + 8) as f64) as usize;
        let peak = if track.is_multiple_of(2) { 12.0 } else { -12.0 };
        let ages = (0..8).filter(move |age| (8..FRAMES + 8).contains(&(start + age)));
        ages.map(move |age| {
            let height = peak * (std::f64::consts::PI * (age as f64 + 0.5) / 8.0).sin();
            spot(
                start + age - 8,
                10 + track,
                [66.0 + 14.0 * x, 14.0 * y],
                height,
                1.3,
            )
        })
    };
    let spots: Vec<_> = (0..600).flat_map(&mut leaf).chain(truth.clone()).collect();
    crate::assert_tracked(&run(&noisy(paint(FRAMES, &spots)), "").rows, &truth);
}
