//! Whole recordings, which can be read again.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use dimtrack::ndarray::{Array3, Axis, concatenate};
use dimtrack::{EachFrame, Error, Estimate, Job, Pipeline, Polarity, Recording, Settings};

use crate::sky::{FRAMES, gliders, noisy, paint, spot};
use crate::{assert_tracked, run, settings};

fn tracks(job: Job) -> (Vec<Estimate>, Pipeline) {
    let mut rows = Vec::new();
    let collect = |found: &[Estimate]| {
        rows.extend_from_slice(found);
        Ok::<_, Error>(())
    };
    let pipeline = job.complete(collect).unwrap();
    (rows, pipeline)
}

#[test]
fn faint_dark_objects_that_come_late_give_the_settings() {
    let mut truth = gliders(-1.8);
    truth.iter_mut().for_each(|row| row.frame += 2 * FRAMES);
    let frames = noisy(paint(3 * FRAMES, &truth));
    let own = frames.clone();
    let fetch = move |number: usize| Ok(own.index_axis(Axis(0), number).to_owned());
    let job = || {
        Job::new(
            Recording::from_numbers(3 * FRAMES, fetch.clone()).unwrap(),
            &Settings::default(),
        )
        .unwrap()
    };
    let (rows, pipeline) = tracks(job());
    assert_tracked(&rows, &truth);
    let estimated = job().estimate().unwrap();
    assert_eq!(estimated.polarity, Some(Polarity::Dark));
    // They may have been there all along, and too slow for the usual window.
    assert_eq!(estimated.window, Some(3 * FRAMES));
    assert_eq!(pipeline.settings(), Some(&estimated));
    assert_eq!(
        dimtrack::track(frames.view(), &Settings::default()).unwrap(),
        rows
    );
    // A stream cannot look ahead.
    assert_eq!(run(&frames, "").settings.polarity, Some(Polarity::Bright));
}

#[test]
fn objects_too_slow_for_the_usual_window_get_a_longer_one() {
    let count = 5 * FRAMES;
    let creep = |frame: usize, track: u64| {
        let place = [30.0 + 0.035 * frame as f64, 25.0 + 30.0 * track as f64];
        spot(frame, track, place, 2.5, 1.5)
    };
    let truth: Vec<_> = (0..count)
        .flat_map(|frame| [0, 1].map(|track| creep(frame, track)))
        .collect();
    let frames = noisy(paint(count, &truth));
    let track = |pairs| dimtrack::track(frames.view(), &settings(pairs)).unwrap();
    assert_tracked(&track(""), &truth);
    assert!(2 * track("window=64").len() < truth.len());
}

fn save(frames: &Array3<f32>) -> tempfile::NamedTempFile {
    let mut file = tempfile::Builder::new().suffix(".npy").tempfile().unwrap();
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': {:?}}}",
        frames.dim()
    );
    let values: Vec<u8> = frames
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    let bytes = [
        &b"\x93NUMPY\x01\x00\x76\x00"[..],
        format!("{header:117}\n").as_bytes(),
        &values,
    ]
    .concat();
    file.write_all(&bytes).unwrap();
    file
}

#[test]
fn a_users_stages_serve_every_tile() {
    let truth = gliders(3.0);
    let light = concatenate![Axis(2), paint(FRAMES, &truth), paint(FRAMES, &[])];
    // The objects are dark unless the stage turns the frames over.
    let file = save(&-noisy(light.as_standard_layout().into_owned()));
    let seen = Arc::new(AtomicUsize::new(0));
    let counter = seen.clone();
    let count = move || {
        let counter = counter.clone();
        EachFrame::new(move |_| {
            counter.fetch_add(1, Ordering::Relaxed);
        })
    };
    let job = Pipeline::builder(&settings("tile=128"))
        .raw_stage(|| EachFrame::new(|sheet| sheet.values_mut().mapv_inplace(|own| -own)))
        .stage(count)
        .open(&[file.path()])
        .unwrap();
    assert_eq!(job.tiles(), 2);
    let (rows, pipeline) = tracks(job);
    assert_tracked(&rows, &truth);
    assert_eq!(
        pipeline.settings().unwrap().polarity,
        Some(Polarity::Bright)
    );
    assert!(seen.load(Ordering::Relaxed) >= 2 * FRAMES);
    assert!(
        pipeline
            .summaries()
            .iter()
            .all(|own| own.expected_false.is_some())
    );
}
