//! Tracks on objects pass, and tracks on clutter fail for the right reason.

use ndarray::Array2;
use rfs_core::{Estimate, Stream};
use tbd_model::{AdditiveGaussian, Frame, GaussianSpot, Sensor};
use tbd_vet::{Fault, Verdict, VetSettings, Vetter};

const SIDE: usize = 80;

fn bell(dx: f64, dy: f64, width: f64) -> f64 {
    (-0.5 * (dx * dx + dy * dy) / (width * width)).exp()
}

/// Streams one track along `path` through the check, `lag` frames late. `light` takes the offset
/// from the track and the frame. Returns the rows that passed, and the verdict.
fn vet(
    frames: usize,
    lag: usize,
    path: fn(f64) -> [f64; 2],
    light: impl Fn(f64, f64, usize) -> f64,
) -> (usize, Verdict) {
    let mut settings = VetSettings::default();
    settings.lag = lag;
    let mut vetter = Vetter::new(
        Sensor::new(GaussianSpot::new(1.3, 1.3).unwrap(), AdditiveGaussian),
        settings,
    )
    .unwrap();
    let row = |frame: usize| Estimate::new(frame, 7, path(frame as f64)[0], path(frame as f64)[1]);
    let mut noise = Stream::new(0, 0);
    let mut passed = 0;
    for frame in 0..frames {
        let Estimate { x, y, .. } = row(frame);
        let mut values = Array2::from_shape_fn((SIDE, SIDE), |(j, i)| {
            light(i as f64 - x, j as f64 - y, frame) as f32
        });
        noise.add_normal(values.as_slice_mut().unwrap(), 1.0);
        vetter.observe(&Frame::new(values));
        if let Some(due) = frame.checked_sub(lag) {
            passed += vetter
                .sift(vec![row(due)], |_| (due + 1..=frame).map(row).collect())
                .len();
        }
    }
    passed += vetter
        .sift(
            (frames.saturating_sub(lag)..frames).map(row).collect(),
            |_| Vec::new(),
        )
        .len();
    vetter.finish();
    (passed, vetter.verdicts()[0])
}

fn line(time: f64) -> [f64; 2] {
    [20.0 + 0.6 * time, 40.0]
}

#[test]
fn a_faint_spot_passes_with_the_ratio_and_the_width_that_it_has() {
    let (passed, verdict) = vet(60, 20, line, |dx, dy, _| bell(dx, dy, 1.3));
    let ideal = (60.0 * std::f64::consts::PI).sqrt() * 1.3;
    assert_eq!((passed, verdict.fault, verdict.track), (60, None, 7));
    assert!(
        (verdict.snr / ideal - 1.0).abs() < 0.25 && (verdict.width - 1.3).abs() < 0.25,
        "{verdict:?}"
    );
}

#[test]
fn short_curved_blinking_and_crowded_tracks_pass() {
    let circle = |time: f64| {
        [
            40.0 + 12.0 * (0.1 * time).cos(),
            40.0 + 12.0 * (0.1 * time).sin(),
        ]
    };
    assert_eq!(vet(4, 20, line, |dx, dy, _| 5.0 * bell(dx, dy, 1.3)).0, 4);
    assert_eq!(
        vet(60, 20, circle, |dx, dy, _| 1.5 * bell(dx, dy, 1.3)).0,
        60
    );
    assert_eq!(
        vet(60, 20, line, |dx, dy, frame| 4.0
            * (frame % 2) as f64
            * bell(dx, dy, 1.3))
        .0,
        60
    );
    let crowd = |dx: f64, dy: f64, frame: usize| {
        let neighbour = |k: usize| {
            bell(
                dx - 9.0 * ((k + frame / 5) as f64).cos(),
                dy - 9.0 * ((k + frame / 5) as f64).sin(),
                1.3,
            )
        };
        3.0 * (bell(dx, dy, 1.3) + (0..5).map(neighbour).sum::<f64>())
    };
    assert_eq!(vet(60, 20, line, crowd).0, 60);
}

#[test]
fn each_kind_of_clutter_fails_by_its_name() {
    let failure = |light: &dyn Fn(f64, f64) -> f64| {
        let (passed, verdict) = vet(40, 20, line, |dx, dy, _| light(dx, dy));
        (passed, verdict.fault)
    };
    assert_eq!(
        failure(&|_, dy| 3.0 * bell(0.0, dy, 1.3)),
        (0, Some(Fault::Ridge))
    );
    assert_eq!(
        failure(&|dx, dy| 3.0 * (bell(dx, dy, 1.3) - bell(dx, dy - 4.0, 1.3))),
        (0, Some(Fault::Dipole))
    );
    assert_eq!(
        failure(&|dx, dy| 9.0 * f64::from(dx.abs() < 0.5 && dy == 0.0)),
        (0, Some(Fault::Spike))
    );
    assert_eq!(
        failure(&|dx, dy| 2.0 * (0.8 * dx).cos() * (0.7 * dy).cos()),
        (0, Some(Fault::Clutter))
    );
    assert_eq!(failure(&|_, _| 0.0), (0, Some(Fault::Clutter)));
}

#[test]
fn without_a_lag_it_judges_from_the_past() {
    assert_eq!(vet(40, 0, line, |dx, dy, _| 2.0 * bell(dx, dy, 1.3)).0, 40);
    assert!(vet(40, 0, line, |_, dy, _| 5.0 * bell(0.0, dy, 1.3)).0 < 4);
}

#[test]
fn a_row_has_the_score_of_a_matched_filter_in_the_noise_of_its_place() {
    let sensor = Sensor::new(GaussianSpot::new(1.3, 1.3).unwrap(), AdditiveGaussian);
    let mut vetter = Vetter::new(sensor, VetSettings::default()).unwrap();
    let light = |(y, x): (usize, usize)| 6.0 * bell(x as f64 - 30.3, y as f64 - 40.6, 1.3) as f32;
    let frame = Frame::new(Array2::from_shape_fn((SIDE, SIDE), light));
    vetter.observe(
        &frame
            .with_variances(Array2::from_elem((SIDE, SIDE), 4.0))
            .unwrap(),
    );
    let reading = vetter.read(&Estimate::new(0, 0, 30.3, 40.6)).unwrap();
    let score = reading.score;
    assert_eq!(reading.variance, 4.0);
    assert!(
        (score - 3.0 * 1.3 * std::f32::consts::PI.sqrt()).abs() < 0.02,
        "{score}"
    );
    // A frame that is asked so often is scored whole.
    for _ in 0..SIDE * SIDE {
        assert_eq!(vetter.read(&Estimate::new(0, 0, 30.3, 40.6)), Some(reading));
    }
    assert_eq!(vetter.read(&Estimate::new(1, 0, 30.3, 40.6)), None);
}

#[test]
fn a_track_that_stays_has_the_noise_of_a_past_scene_against_it() {
    const FRAMES: usize = 32;
    let clutter = |scene_frames: f64, speed: f64| {
        let mut settings = VetSettings::default();
        settings.scene_frames = scene_frames;
        let sensor = Sensor::new(GaussianSpot::new(1.3, 1.3).unwrap(), AdditiveGaussian);
        let frames = (0..FRAMES).map(|_| Ok(Frame::new(Array2::zeros((SIDE, SIDE)))));
        let row = |frame| Estimate::new(frame, 0, 20.0 + speed * frame as f64, 40.0);
        let track = Vec::from_iter((0..FRAMES).map(row));
        tbd_vet::judge_whole(&sensor, &settings, frames, &[track]).unwrap()[0].clutter
    };
    // The mean of n frames less that of m others has the variance 1 / n + 1 / m.
    let expected = (1.0 + FRAMES as f64 / 16.0).sqrt();
    assert!((clutter(16.0, 0.0) - expected).abs() < 1e-3);
    assert_eq!(clutter(16.0, 1.0), 1.0);
    assert_eq!(clutter(f64::INFINITY, 0.0), 1.0);
}
