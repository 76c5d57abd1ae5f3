//! A part of a recording, and its other channels.

use dimtrack::ndarray::{Array3, s};
use dimtrack::{Error, Estimate, Job, Pipeline, Recording};

use crate::sky::{FRAMES, gliders, noisy, paint};
use crate::{run, settings};

const PART: &str = "frame_range=4:60:2 region=10,30,60,45 columns=all frame_time=0.5 pixel_size=2";

/// A recording whose channel 1 has three times the light of the tracked one.
fn recording(frames: &Array3<f32>) -> Recording {
    let frames = frames.clone();
    let fetch = move |number, channel: Option<usize>| match channel {
        Some(2..) => Err(tbd_io::Fault::Invalid(
            "--channel is 2, but there are two".into(),
        )),
        _ => Ok(&frames.slice(s![number, .., ..]) * (1.0 + 2.0 * channel.unwrap_or(0) as f32)),
    };
    Recording::from_channels(FRAMES, fetch).unwrap()
}

fn rows_of(recording: Recording, pairs: &str) -> Result<Vec<Estimate>, Error> {
    let mut rows = Vec::new();
    Job::new(recording, &settings(pairs))?.run::<Error>(|found| {
        rows.extend_from_slice(found);
        Ok(())
    })?;
    Ok(rows)
}

#[test]
fn a_part_gives_the_tracks_of_its_cut_out_in_the_recordings_own_terms() {
    let frames = noisy(paint(FRAMES, &gliders(6.0)));
    let cut = run(
        &frames.slice(s![4..60;2, 30..75, 10..70]).to_owned(),
        "columns=all",
    );
    let part = run(&frames, PART);
    assert_eq!((part.rows.len(), cut.rows.len()), (56, 56));
    for (own, cut) in part.rows.iter().zip(&cut.rows) {
        assert_eq!((own.frame, own.flux), (4 + 2 * cut.frame, cut.flux));
        assert!((own.x - cut.x - 10.0).abs() + (own.y - cut.y - 30.0).abs() < 1e-9);
        assert!((own.vx - 0.7).abs() < 0.1 && (own.x_axis.unwrap() - 2.0 * own.x).abs() < 1e-6);
        assert_eq!(own.time, Some(0.5 * own.frame as f64));
    }
    let summary = part.summaries[0];
    assert!(
        (summary.first_frame, summary.last_frame) == (4, 58) && (summary.speed - 0.7).abs() < 0.05
    );

    let stream = frames
        .outer_iter()
        .map(|own| Ok(own.to_owned()))
        .collect::<Vec<_>>();
    assert_eq!(
        rows_of(Recording::from_frames(stream, None).unwrap(), PART).unwrap(),
        part.rows
    );
    assert_eq!(rows_of(recording(&frames), PART).unwrap(), part.rows);
    assert_eq!(
        dimtrack::track(frames.view(), &settings(PART)).unwrap(),
        part.rows
    );
}

#[test]
fn times_and_a_mask_are_those_of_the_whole_recording() {
    let frames = noisy(paint(FRAMES, &gliders(6.0)));
    let mut pipeline =
        Pipeline::new(&settings("frame_range=10: region=0,30,80,50 columns=all")).unwrap();
    pipeline.set_times(
        (0..FRAMES)
            .map(|frame| 100.0 + 3.0 * frame as f64)
            .collect(),
    );
    pipeline.set_mask(dimtrack::ndarray::Array2::from_shape_fn(
        (80, 80),
        |(y, _)| y > 52,
    ));
    let mut rows = Vec::new();
    for frame in frames.outer_iter() {
        rows.extend(pipeline.push(frame.to_owned(), None).unwrap());
    }
    rows.extend(pipeline.finish().unwrap());
    assert_eq!(rows.len(), FRAMES - 10);
    assert!(
        rows.iter()
            .all(|row| row.y < 50.0 && row.time == Some(3.0 * row.frame as f64))
    );
}

#[test]
fn an_empty_or_outlying_part_is_refused_with_the_recordings_size() {
    let frames = Array3::zeros((FRAMES, 40, 50));
    for (pairs, size) in [
        ("frame_range=64:", "64 frames"),
        ("frame_range=9:9", "64 frames"),
        ("region=45,0,6,10", "50 wide and 40 high"),
        ("region=0,0,0,10", "50 wide and 40 high"),
    ] {
        let error = rows_of(recording(&frames), pairs).unwrap_err().to_string();
        assert!(error.contains(size), "{error}");
    }
    let stream = frames
        .outer_iter()
        .map(|own| Ok(own.to_owned()))
        .collect::<Vec<_>>();
    let error = rows_of(
        Recording::from_frames(stream, None).unwrap(),
        "frame_range=70:",
    )
    .unwrap_err();
    assert!(error.to_string().contains("64 frames"), "{error}");
}

#[test]
fn other_channels_are_measured_along_the_same_tracks() {
    let frames = noisy(paint(FRAMES, &gliders(6.0)));
    let rows = rows_of(recording(&frames), "measure_channels=1,0").unwrap();
    assert_eq!(rows.len(), 3 * FRAMES);
    for row in rows {
        assert_eq!(row.channel_fluxes.get(0), row.flux);
        assert!((row.channel_fluxes.get(1).unwrap() / row.flux.unwrap() - 3.0).abs() < 1e-3);
    }
    let error = rows_of(recording(&frames), "measure_channels=2").unwrap_err();
    assert!(
        error.to_string().contains("--measure-channels has 2"),
        "{error}"
    );
}
