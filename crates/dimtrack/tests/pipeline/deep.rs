//! The search for straight paths, and the measurement of sensitivity.

use dimtrack::ndarray::Array3;
use dimtrack::{Estimate, Metric, Pipeline, Score, Sensitivity};

use crate::sky::{self, SIDE, spot};
use crate::{run, scene, settings};

/// Spots that cross the frame at the given times, each in its own lane.
fn lanes(times: &[f64], peaks: &[f64]) -> Vec<Estimate> {
    let row = |(frame, time): (usize, &f64), track: usize| {
        let part = time / times[times.len() - 1];
        let place = [15.0 + 45.0 * part, 12.0 + 17.0 * track as f64 + 6.0 * part];
        spot(frame, track as u64, place, peaks[track], 1.3)
    };
    times
        .iter()
        .enumerate()
        .flat_map(|moment| (0..peaks.len()).map(move |track| row(moment, track)))
        .collect()
}

fn even(count: usize) -> Vec<f64> {
    (0..count).map(|frame| frame as f64).collect()
}

#[track_caller]
fn assert_one_track_each(rows: &[Estimate], truth: &[Estimate]) {
    let score = Score::new(truth, rows, None, Metric::default(), 3.0).unwrap();
    assert!(
        score.f1 > 0.93 && score.tracks == score.objects,
        "{score:?}"
    );
}

#[test]
fn faint_marginal_and_bright_objects_get_one_track_each_and_the_filters_rows_stay() {
    let truth = lanes(&even(192), &[0.35, 0.65, 20.0, 0.35]);
    let frames = sky::noisy(sky::paint(192, &truth));
    let plain = run(&frames, "").rows;
    let deep = run(&frames, "deep=true");
    assert_one_track_each(&deep.rows, &truth);
    assert!(deep.report.depth.unwrap().added >= 2 && deep.warnings.is_empty());
    let kept = |row: &Estimate| {
        deep.rows
            .iter()
            .any(|own| (own.frame, own.x, own.y) == (row.frame, row.x, row.y))
    };
    assert!(plain.iter().all(kept));
    assert!(run(&frames, "deep=true threads=1").rows == deep.rows);
}

#[test]
fn an_object_that_comes_and_goes_has_rows_for_its_life_alone() {
    let mut truth = lanes(&even(256), &[0.5]);
    truth.retain(|row| (70..200).contains(&row.frame));
    assert_one_track_each(
        &run(&sky::noisy(sky::paint(256, &truth)), "deep=true").rows,
        &truth,
    );
}

#[test]
fn uneven_times_drifting_stars_and_masked_columns_are_honoured() {
    let times: Vec<f64> = even(160)
        .iter()
        .map(|&frame| if frame < 80.0 { frame } else { frame + 120.0 })
        .collect();
    let drifted = |mut row: Estimate| {
        row.x += 0.04 * row.frame as f64;
        row.y += 2.0 * (row.frame as f64 / 20.0).sin();
        row
    };
    let truth: Vec<_> = lanes(&times, &[0.55, 0.55])
        .into_iter()
        .map(drifted)
        .collect();
    let star = |frame, index: usize| {
        spot(
            frame,
            0,
            [
                [10.0, 36.0, 50.0, 64.0][index % 4],
                [10.0, 26.0, 48.0, 66.0][index / 4],
            ],
            30.0,
            1.3,
        )
    };
    let stars = (0..160).flat_map(|frame| (0..16).map(move |index| drifted(star(frame, index))));
    let mut frames = sky::noisy(sky::paint(
        160,
        &stars.chain(truth.clone()).collect::<Vec<_>>(),
    ));
    frames
        .slice_mut(dimtrack::ndarray::s![.., .., 25..27])
        .fill(f32::NAN);
    let mut pipeline = Pipeline::new(&settings("deep=true")).unwrap();
    for (frame, &time) in frames.outer_iter().zip(&times) {
        assert_eq!(pipeline.push(frame.to_owned(), Some(time)).unwrap(), []);
    }
    assert_one_track_each(&pipeline.finish().unwrap(), &truth);
}

#[test]
fn white_skewed_and_lasting_noise_give_no_deep_tracks() {
    let white = sky::noisy(Array3::zeros((128, SIDE, SIDE)));
    for frames in [
        white,
        scene("paper", 4.0, 0, 2).0,
        scene("sea", 4.0, 0, 2).0,
    ] {
        assert_eq!(run(&frames, "deep=true").report.kept, 0);
    }
}

#[test]
fn half_of_the_movers_are_found_where_independent_ones_begin_to_be() {
    let empty = 7.0 * sky::noisy(Array3::zeros((sky::FRAMES, SIDE, SIDE))) + 100.0;
    let frames = empty.outer_iter().map(|frame| Ok(frame.to_owned()));
    let measured = Sensitivity::measure(frames, &settings(""), |_| (), |_, _| Ok(())).unwrap();
    assert!(
        measured.peaks.is_sorted() && (measured.noise / 7.0 - 1.0).abs() < 0.05,
        "{measured:?}"
    );
    let followed = |factor: f64| {
        let scenes = (0..4).map(|seed| {
            let shifted = |row: &Estimate| {
                spot(
                    row.frame,
                    row.track,
                    [0.6 * row.x + 7.0 * f64::from(seed), row.y],
                    row.intensity,
                    1.3,
                )
            };
            let truth: Vec<_> = lanes(&even(64), &[factor * measured.half.unwrap(); 4])
                .iter()
                .map(shifted)
                .collect();
            let rows = run(&(&empty + 7.0 * sky::paint(64, &truth)), "").rows;
            rows.len() as f64 / truth.len() as f64
        });
        scenes.sum::<f64>() / 4.0
    };
    assert!(followed(0.75) < 0.5 && followed(1.25) > 0.5, "{measured:?}");
}
