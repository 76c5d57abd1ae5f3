//! Objects that differ in size, motion, life and blinking.

use dimtrack::{Estimate, Metric, Score};

use crate::sky::{FRAMES, gliders, noisy, paint, spot, steps};
use crate::{assert_tracked, run, scene};

fn score(truth: &[Estimate], rows: &[Estimate]) -> Score {
    Score::new(truth, rows, None, Metric::default(), 3.0).unwrap()
}

/// The true row that is nearest to `row`.
fn object_of<'a>(truth: &'a [Estimate], row: &Estimate) -> &'a Estimate {
    let distance = |other: &Estimate| (other.x - row.x).hypot(other.y - row.y);
    truth
        .iter()
        .filter(|other| other.frame == row.frame)
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap()
}

#[test]
fn a_large_spot_is_one_track_with_its_own_width_unless_the_width_is_given() {
    let mut truth = gliders(8.0);
    truth
        .iter_mut()
        .filter(|row| row.track == 1)
        .for_each(|row| row.width = 3.5);
    let frames = noisy(paint(FRAMES, &truth));
    let rows = run(&frames, "columns=all").rows;
    assert_tracked(&rows, &truth);
    assert!(
        rows.iter()
            .all(|row| (row.width / object_of(&truth, row).width - 1.0).abs() < 0.2)
    );
    assert!(
        run(&frames, "columns=all psf_sigma=2")
            .rows
            .iter()
            .all(|row| (row.width - 2.0).abs() < 0.01)
    );
}

#[test]
fn slow_and_fast_diffusion_are_measured_as_well_as_single_frames_allow() {
    let sizes = [0.2, 0.5, 1.2];
    let mut truth = Vec::new();
    for (track, size) in (0..).zip(sizes) {
        let mut step = steps(track, size);
        let mut place = [[15.0, 15.0], [60.0, 18.0], [40.0, 52.0]][track as usize];
        for frame in 0..FRAMES {
            truth.push(spot(frame, track, place, 30.0, 1.3));
            place = place.map(|at| at + step());
        }
    }
    let outcome = run(&noisy(paint(FRAMES, &truth)), "background=none");
    assert_tracked(&outcome.rows, &truth);
    // One frame gives each coordinate to √(2 / π) / 30.
    assert!(
        score(&truth, &outcome.rows).rmse < 1.2 * 0.0376,
        "{:?}",
        score(&truth, &outcome.rows)
    );
    for (summary, row) in outcome.summaries.iter().zip(&outcome.rows) {
        let expected = 0.5 * f64::powi(sizes[object_of(&truth, row).track as usize], 2);
        assert!(
            (summary.diffusion.unwrap() / expected - 1.0).abs() < 0.45,
            "{summary:?} against {expected}"
        );
    }
}

#[test]
fn blinking_spots_keep_their_tracks_and_the_dark_frames_are_marked() {
    let mut truth = gliders(8.0);
    for row in &mut truth {
        let dark = [
            row.frame % 2 == 1 && row.frame < 62,
            (20..30).contains(&row.frame),
            false,
        ];
        row.intensity *= f64::from(!dark[row.track as usize]);
    }
    let rows = run(&noisy(paint(FRAMES, &truth)), "columns=all").rows;
    assert_tracked(&rows, &truth);
    assert!(
        rows.iter()
            .all(|row| (row.seen > 0.5) == (object_of(&truth, row).intensity > 0.0))
    );
}

#[test]
fn brief_objects_are_not_chained() {
    let mut step = steps(1, 1.5);
    let mut truth = Vec::new();
    for track in 0..45 {
        let mut place =
            [0.618, 0.382 * 0.618].map(|turn| 12.0 + 56.0 * (turn * track as f64).fract());
        for frame in (track * 5 / 4..).take(4 + track * 7 % 5) {
            truth.push(spot(frame, track as u64, place, 7.0, 1.3));
            place = place.map(|at| at + step());
        }
    }
    let outcome = run(&noisy(paint(FRAMES, &truth)), "");
    let found = score(&truth, &outcome.rows);
    assert!(found.f1 > 0.93 && found.tracks >= 39, "{found:?}");
    assert!(outcome.settings.lifetime.unwrap() < 12.0);
}

#[test]
fn wide_and_lively_objects_that_come_after_the_estimates_are_found() {
    let mut step = steps(2, 1.5);
    let mut truth = Vec::new();
    for (track, mut place) in (0..).zip([[22.0, 25.0], [55.0, 52.0]]) {
        for frame in 70..110 {
            truth.push(spot(frame, track, place, 4.0, 2.2));
            place = place.map(|at| at + step());
        }
    }
    assert_tracked(&run(&noisy(paint(110, &truth)), "").rows, &truth);
}

#[test]
fn a_bright_spot_that_is_sharper_than_a_pixel_gets_one_track() {
    let (mut frames, _) = scene("spots", 1.0, 0, 4);
    let place = |frame: usize| [12.0 + 0.6 * frame as f64, 20.0 + 0.3 * frame as f64];
    for ((frame, y, x), pixel) in frames.indexed_iter_mut() {
        let squared = (x as f64 - place(frame)[0]).powi(2) + (y as f64 - place(frame)[1]).powi(2);
        *pixel += (80.0 * (-0.5 * squared / 0.42f64.powi(2)).exp()) as f32;
    }
    let truth: Vec<_> = (0..64)
        .map(|frame| Estimate::new(frame, 0, place(frame)[0], place(frame)[1]))
        .collect();
    let outcome = run(&frames, "");
    assert!(outcome.settings.psf_sigma > Some(0.0));
    assert_tracked(&outcome.rows, &truth);
}
