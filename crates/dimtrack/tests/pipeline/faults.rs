//! What real sensors do to frames. None of these tests sets more than it names.

use dimtrack::ndarray::{Array2, Array3, s};
use dimtrack::{Estimate, Pipeline, Settings, Warning};
use rfs_core::Stream;

use crate::{assert_tracked, run, scene};

/// Tracks spots of 2.5 σ on an uneven background with hot pixels, after `spoil` has changed each
/// value.
#[track_caller]
fn assert_survives(
    pairs: &str,
    mut spoil: impl FnMut((usize, usize, usize), f32) -> f32,
) -> Vec<Warning> {
    let (mut frames, truth) = scene("spots", 2.5, 5, 1);
    for ((time, y, x), value) in frames.indexed_iter_mut() {
        let hot = if (y * 64 + x) % 701 == 0 { 2000.0 } else { 0.0 };
        *value = spoil(
            (time, y, x),
            900.0 + 150.0 * (x as f32 / 30.0).sin() + y as f32 + hot + 20.0 * *value,
        );
    }
    let outcome = run(&frames, pairs);
    assert_tracked(&outcome.rows, &truth);
    outcome.warnings
}

#[test]
fn hot_pixels_in_any_unit() {
    for unit in [1.0, 1.0 / 3000.0, 1e-9, 1e9] {
        assert_eq!(assert_survives("", |_, value| value * unit), []);
    }
}

#[test]
fn dark_objects() {
    assert_survives("polarity=dark", |_, value| 4000.0 - value);
}

#[test]
fn cosmic_rays() {
    let mut noise = Stream::new(0, 0);
    assert_survives("", |_, value| {
        value
            + if noise.uniform() < 1e-3 {
                5000.0 * noise.uniform()
            } else {
                0.0
            }
    });
}

#[test]
fn fading_and_flicker() {
    assert_survives("", |(time, ..), value| {
        value * (1.0 - 0.4 * time as f32 / 63.0)
    });
    assert_survives("", |(time, ..), value| {
        value * (1.0 + 0.1 * (2.0 * time as f32).sin()) + 80.0 * (time % 3) as f32
    });
}

#[test]
fn an_unknown_column_and_frame() {
    let warnings = assert_survives("", |(time, _, x), value| {
        if time == 30 || x == 30 {
            f32::NAN
        } else {
            value
        }
    });
    assert_eq!(warnings, [Warning::BlankFrames(1)]);
}

#[test]
fn rounding_to_twice_the_noise() {
    assert_survives("", |_, value| (value / 40.0).round());
}

#[test]
fn a_clipped_black_level() {
    let (frames, truth) = scene("spots", 3.0, 5, 1);
    assert_tracked(
        &run(&frames.mapv(|value| (value - 0.3).max(0.0)), "").rows,
        &truth,
    );
}

#[test]
fn a_repeated_frame() {
    let mut last = Array2::zeros((64, 64));
    let warnings = assert_survives("", |(time, y, x), value| {
        last[(y, x)] = if time == 30 { last[(y, x)] } else { value };
        last[(y, x)]
    });
    assert_eq!(warnings, [Warning::RepeatedFrames(1, 30)]);
}

#[test]
fn live_data() {
    assert_survives("causal=true", |_, value| value);
}

/// Noise, and for each object a spot that crosses the frame in its own row with the height
/// `level(object, time)`.
fn lanes(count: usize, level: impl Fn(usize, usize) -> f32) -> (Array3<f32>, Vec<Estimate>) {
    let mut frames = scene("spots", 0.0, 0, 2).0;
    let mut truth = Vec::new();
    for (time, object) in (0..64).flat_map(|time| (0..count).map(move |object| (time, object))) {
        let x = 10.0 + 0.6 * time as f32;
        let y = 8.3 + 16.0 * object as f32;
        for ((row, column), value) in frames.slice_mut(s![time, .., ..]).indexed_iter_mut() {
            // Not quite a Gaussian, as no real spot is.
            *value += level(object, time)
                * (1.0 + ((column as f32 - x).powi(2) + (row as f32 - y).powi(2)) / 18.0).powi(-6);
        }
        truth.push(Estimate::new(time, object as u64, x.into(), y.into()));
    }
    (frames, truth)
}

#[test]
fn objects_from_faint_to_200_sigma_with_wings() {
    let (frames, truth) = lanes(4, |object, _| [1.3, 200.0, 4.0, 30.0][object]);
    assert_tracked(&run(&frames, "").rows, &truth);
}

#[test]
fn objects_that_blink_or_fade() {
    let (frames, truth) = lanes(2, |object, time| {
        [
            if time % 13 > 10 { 0.0 } else { 6.0 },
            20.0 * 0.965f32.powi(time as i32),
        ][object]
    });
    assert_tracked(&run(&frames, "").rows, &truth);
}

#[test]
fn a_drifting_star_field() {
    let (mut frames, truth) = lanes(1, |_, _| 3.0);
    for ((time, y, x), value) in frames.indexed_iter_mut() {
        for star in 0..10 {
            let dx = x as f32 - (5 + star * 37 % 53) as f32 - 0.04 * time as f32;
            let dy = y as f32 - (18 + star * 23 % 41) as f32;
            *value += 150.0 * (-(dx * dx + dy * dy) / 3.4).exp();
        }
    }
    assert_tracked(&run(&frames, "").rows, &truth);
}

#[test]
fn a_masked_object_makes_no_track() {
    let (frames, mut truth) = lanes(2, |_, _| 5.0);
    let mut pipeline = Pipeline::new(&Settings::default()).unwrap();
    pipeline.set_mask(Array2::from_shape_fn((64, 64), |(y, _)| {
        (18..32).contains(&y)
    }));
    let mut rows: Vec<_> = frames
        .outer_iter()
        .flat_map(|frame| pipeline.push(frame.to_owned(), None).unwrap())
        .collect();
    rows.extend(pipeline.finish().unwrap());
    truth.retain(|row| row.track == 0);
    assert_tracked(&rows, &truth);
}

#[test]
fn a_radar_floor_with_clutter_on_any_scale() {
    let (mut frames, truth) = scene("radar", 5.0, 5, 1);
    for ((_, y, x), value) in frames.indexed_iter_mut() {
        *value *=
            30.0 * (-0.036 * y as f32).exp() * if (y * 64 + x) % 501 == 0 { 5.5 } else { 1.0 };
    }
    for stored in [
        frames.mapv(|value| value * value),
        frames.mapv(|value| 20.0 * value.log10()),
        frames,
    ] {
        assert_tracked(&run(&stored, "").rows, &truth);
    }
}

#[test]
fn noise_gives_a_warning_and_no_tracks() {
    for name in ["spots", "radar", "paper"] {
        assert_eq!(
            run(&scene(name, 0.0, 0, 0).0, "").warnings,
            [Warning::NothingFound],
            "{name}"
        );
    }
}

#[test]
fn data_that_does_not_fit_meets_the_limit_with_a_warning() {
    let outcome = run(
        &(scene("paper", 0.0, 0, 0).0 * 5.0),
        "preset=paper max_tracks=20 particles=100",
    );
    assert!(
        outcome
            .rows
            .chunk_by(|a, b| a.frame == b.frame)
            .all(|rows| rows.len() <= 20)
    );
    assert!(matches!(outcome.warnings[0], Warning::TooManyTracks(_)));
}

#[test]
fn tiny_constant_and_extreme_recordings_give_finite_rows() {
    let mut noise = Stream::new(3, 0);
    let laws: [fn(f32) -> f32; 5] = [
        |_| 7.0,
        |_| f32::NAN,
        |uniform| uniform,
        |uniform| f32::from(uniform > 0.97),
        |uniform| f32::from_bits((uniform * 4.29e9) as u32),
    ];
    for shape in [
        (1, 1, 1),
        (2, 1, 9),
        (9, 9, 1),
        (20, 2, 2),
        (70, 3, 5),
        (12, 17, 33),
    ] {
        for law in laws {
            let frames = Array3::from_shape_simple_fn(shape, || law(noise.uniform()));
            for pairs in [
                "",
                "noise=rayleigh",
                "filter=tmb",
                "preset=paper",
                "psf_sigma=20 lag=1 causal=true",
            ] {
                let rows = run(&frames, &format!("max_tracks=10 {pairs}")).rows;
                let sum = |row: &Estimate| {
                    row.x
                        + row.y
                        + row.vx
                        + row.vy
                        + row.intensity
                        + row.existence
                        + row.x_std
                        + row.y_std
                };
                assert!(
                    rows.iter()
                        .all(|row| sum(row).is_finite() && row.frame < shape.0),
                    "{shape:?}, {pairs}"
                );
            }
        }
    }
}
