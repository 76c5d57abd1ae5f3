//! Photometry, splits and merges.

use std::f64::consts::TAU;

use dimtrack::Estimate;
use dimtrack::ndarray::{Array3, s};

use crate::run;
use crate::sky::{FRAMES, gliders, noisy, paint, spot, steps};

/// The frames of a camera with a noise of 10, on a slope.
fn recorded(truth: &[Estimate]) -> Array3<f32> {
    let mut frames = noisy(paint(FRAMES, truth));
    for ((_, y, x), pixel) in frames.indexed_iter_mut() {
        *pixel = 10.0 * *pixel + 500.0 + 2.0 * x as f32 - y as f32;
    }
    frames
}

/// The true flux of the object at a row.
fn true_flux(truth: &[Estimate], row: &Estimate) -> f64 {
    let distance = |own: &&Estimate| (own.x - row.x).hypot(own.y - row.y);
    let now = truth.iter().filter(|own| own.frame == row.frame);
    let own = now
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap();
    10.0 * own.intensity * TAU * own.width * own.width
}

#[test]
fn flux_is_free_of_bias_and_its_error_is_right_from_faint_to_bright() {
    for peak in [2.0, 6.0, -6.0, 30.0] {
        let truth = gliders(peak);
        let outcome = run(&recorded(&truth), "columns=all");
        let expected = true_flux(&truth, &truth[0]);
        let count = outcome.rows.len() as f64;
        let mean = |of: &dyn Fn(&Estimate) -> f64| outcome.rows.iter().map(of).sum::<f64>() / count;
        let bias = mean(&|row| row.flux.unwrap()) / expected - 1.0;
        let within = mean(&|row| {
            f64::from((row.flux.unwrap() - expected).abs() < 2.0 * row.flux_std.unwrap())
        });
        let level = mean(&|row| row.background.unwrap() - (500.0 + 2.0 * row.x - row.y));
        assert!(count > 180.0 && bias.abs() < 0.05, "{peak}: {bias}");
        assert!((0.9..0.995).contains(&within), "{peak}: {within}");
        assert!(level.abs() < 0.3, "{peak}: {level}");
        for summary in outcome.summaries {
            assert!(
                (summary.flux.unwrap() / expected - 1.0).abs() < 0.1,
                "{summary:?}"
            );
        }
    }
}

#[test]
fn flux_is_that_of_its_own_frame_and_near_zero_in_a_dark_spell() {
    let mut truth = gliders(8.0);
    for row in &mut truth {
        row.intensity *= match row.frame {
            30..33 => 0.0,
            frame => 1.0 + 0.3 * (frame % 2) as f64,
        };
    }
    let rows = run(&recorded(&truth), "columns=all").rows;
    assert_eq!(rows.len(), truth.len());
    for row in &rows {
        let error = row.flux.unwrap() - true_flux(&truth, row);
        assert!(
            error.abs() < 4.0 * row.flux_std.unwrap() && error.abs() < 220.0,
            "{row:?}"
        );
    }
}

/// Four spots that diffuse, and divide at frames from 24 on.
fn dividing() -> Vec<Estimate> {
    let mut step = steps(4, 0.5);
    let mut rows = Vec::new();
    for parent in 0..4 {
        let mut place = [
            22.0 + 36.0 * (parent % 2) as f64,
            22.0 + 36.0 * (parent / 2) as f64,
        ];
        for frame in 0..FRAMES {
            place = place.map(|at| at + step());
            let apart = 0.25 * frame.saturating_sub(24 + 3 * parent as usize) as f64;
            let (sin, cos) = (parent as f64).sin_cos();
            for (half, way) in [(0, apart), (4, -apart)] {
                rows.push(spot(
                    frame,
                    parent + half,
                    [place[0] + way * cos, place[1] + way * sin],
                    4.0,
                    1.3,
                ));
            }
        }
    }
    rows
}

#[test]
fn divisions_are_splits_and_backwards_they_are_merges() {
    let frames = recorded(&dividing());
    let outcome = run(&frames, "lineage=true");
    let children: Vec<_> = outcome
        .summaries
        .iter()
        .filter(|own| own.parent.is_some())
        .collect();
    assert_eq!(
        (children.len(), outcome.summaries.len()),
        (4, 8),
        "{:?}",
        outcome.summaries
    );
    for child in children {
        let at = |track, frame| {
            outcome
                .rows
                .iter()
                .find(|row| (row.track, row.frame) == (track, frame))
                .unwrap()
        };
        let [own, parent] =
            [child.track, child.parent.unwrap()].map(|track| at(track, child.first_frame));
        assert!(
            (24..48).contains(&child.first_frame)
                && (own.x - parent.x).hypot(own.y - parent.y) < 7.0
        );
    }
    assert_eq!(outcome.rows.iter().filter(|row| row.frame == 10).count(), 4);
    assert!(
        outcome
            .summaries
            .iter()
            .all(|own| own.merged_into.is_none())
    );

    let summaries = run(&frames.slice(s![..;-1, .., ..]).to_owned(), "lineage=true").summaries;
    assert_eq!(
        summaries
            .iter()
            .filter(|own| own.merged_into.is_some())
            .count(),
        4
    );
    assert!(summaries.iter().all(|own| own.parent.is_none()));
}

#[test]
fn objects_that_cross_or_appear_beside_another_have_no_links() {
    let mut truth = Vec::new();
    for frame in 0..FRAMES {
        let along = 0.6 * (frame as f64 - 32.0);
        truth.push(spot(frame, 0, [40.0 + along, 20.0], 6.0, 1.3));
        truth.push(spot(
            frame,
            1,
            [40.0 - 0.5 * along, 20.0 + 0.5 * along],
            6.0,
            1.3,
        ));
        truth.push(spot(frame, 2, [40.0 + along, 60.0], 6.0, 1.3));
        truth.extend((frame >= 30).then(|| spot(frame, 3, [39.0, 66.0 + 0.5 * along], 6.0, 1.3)));
    }
    let summaries = run(&recorded(&truth), "lineage=true").summaries;
    assert_eq!(summaries.len(), 4);
    assert!(
        summaries
            .iter()
            .all(|own| own.parent.or(own.merged_into).is_none()),
        "{summaries:?}"
    );
}

#[test]
fn a_track_that_is_lost_in_a_crossing_and_found_again_is_no_merge_and_no_split() {
    let mut rows = Vec::new();
    for frame in 0..60 {
        let is_hidden = (25..35).contains(&frame);
        let peak = if is_hidden { 8.0 } else { 4.0 };
        rows.push(spot(frame, 0, [20.0, 20.0], peak, 1.3));
        let other = spot(
            frame,
            1 + u64::from(frame > 30),
            [5.0 + 0.5 * frame as f64, 20.0],
            4.0,
            1.3,
        );
        rows.extend((!is_hidden).then_some(other));
    }
    assert_eq!(dimtrack::lineage(&rows, None), []);
    rows.retain(|row| row.track != 2);
    rows.iter_mut()
        .filter(|row| row.frame >= 35)
        .for_each(|row| row.intensity = 8.0);
    assert_eq!(dimtrack::lineage(&rows, None)[0].merged_into, Some(0));
}
