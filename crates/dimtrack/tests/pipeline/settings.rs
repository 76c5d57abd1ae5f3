//! Settings: estimated, given, stored and refused.

use dimtrack::ndarray::Axis;
use dimtrack::{Motion, Noise, Pipeline, Settings};

use crate::{assert_tracked, run, scene, settings};

#[test]
fn the_estimates_are_near_the_simulated_values() {
    let cases = [
        ("spots", 3.0, Noise::Gaussian, 1.3, Motion::ConstantVelocity),
        ("brownian", 3.0, Noise::Gaussian, 1.3, Motion::Brownian),
        ("radar", 6.0, Noise::Rayleigh, 0.9, Motion::ConstantVelocity),
    ];
    for (name, intensity, noise, width, motion) in cases {
        let found = run(&scene(name, intensity, 6, 0).0, "").settings;
        assert_eq!(
            (found.noise, found.motion),
            (Some(noise), Some(motion)),
            "{name}"
        );
        assert!(
            (found.psf_sigma.unwrap() / width - 1.0).abs() < 0.2,
            "{found:?}"
        );
        assert!(
            motion != Motion::Brownian || (0.5..1.0).contains(&found.position_noise.unwrap()),
            "{found:?}"
        );
    }
    assert_eq!(
        run(&scene("paper", 10.0, 6, 0).0, "").settings.psf_sigma,
        Some(0.0)
    );
}

#[test]
fn the_printed_config_and_any_number_of_threads_give_the_same_rows() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (name, pairs) in [
        ("spots", ""),
        ("radar", "lag=0"),
        ("brownian", "filter=tmb"),
        ("paper", "preset=paper"),
    ] {
        let frames = scene(name, 6.0, 6, 0).0;
        let first = run(&frames, &format!("{pairs} threads=1"));
        assert!(
            first.rows.len() > 100
                && run(&frames, &format!("{pairs} threads=3")).rows == first.rows,
            "{name}"
        );
        std::fs::write(&file, first.settings.to_toml()).unwrap();
        assert!(
            dimtrack::track(frames.view(), &Settings::read(file.path()).unwrap()).unwrap()
                == first.rows,
            "{name}"
        );
    }
}

#[test]
fn times_carry_tracks_over_dropped_frames() {
    let (frames, mut truth) = scene("spots", 4.0, 5, 1);
    let mut pipeline = Pipeline::new(&Settings::default()).unwrap();
    let kept: Vec<usize> = (0..64).filter(|frame| frame % 22 < 14).collect();
    let mut rows = Vec::new();
    for &frame in &kept {
        let pixels = || frames.index_axis(Axis(0), frame).to_owned();
        rows.extend(pipeline.push(pixels(), Some(0.04 * frame as f64)).unwrap());
        assert!(
            pipeline
                .push(pixels(), Some(0.0))
                .unwrap_err()
                .to_string()
                .contains("must increase")
        );
    }
    rows.extend(pipeline.finish().unwrap());
    truth.retain_mut(|row| {
        kept.binary_search(&row.frame)
            .map(|index| row.frame = index)
            .is_ok()
    });
    assert_tracked(&rows, &truth);
}

#[test]
fn bad_settings_name_the_key_and_the_value() {
    let refusal = |name, value| {
        Settings::default()
            .set(name, value)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal("psf_sigma", "nan").starts_with("psf_sigma is `nan`"));
    assert!(refusal("lag", "-1").starts_with("lag is `-1`"));
    assert!(refusal("max_sped", "1").contains("did you mean `max_speed`"));
    assert!(refusal("motion", "wobbly").contains("brownian"));
    let mut direct = settings("");
    direct.speed = Some(-1.0);
    assert!(
        Pipeline::new(&direct)
            .unwrap_err()
            .to_string()
            .starts_with("speed is `-1.0`")
    );
}

/// A released config must open in every later release, so this file is never edited.
#[test]
fn a_config_of_the_first_release_opens_whole() {
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/config-0.1.toml");
    let found = Settings::read(&path).unwrap();
    let text = std::fs::read_to_string(&path).unwrap();
    for (name, value) in text.lines().filter_map(|line| line.split_once(" = ")) {
        assert!(
            found.get(name).unwrap().ends_with(value.trim_matches('"')),
            "{name}"
        );
    }
}
