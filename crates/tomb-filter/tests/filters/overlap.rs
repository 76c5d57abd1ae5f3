use ndarray::Array2;
use rfs_core::{Estimate, Tracker};
use tbd_eval::{Interval, Noise, Scenario, Scene};
use tbd_model::*;
use tomb_filter::{OverlapFilter, OverlapSettings, Smoother, SmootherSettings};

use crate::{assert_repeatable, score};

/// A filter that is told the scenario's spot and motion, and that objects may be dark in a frame.
fn filter(scenario: &Scenario) -> OverlapFilter {
    let sensor = match (
        scenario
            .psf
            .gaussian_widths()
            .map(|[x, y]| GaussianSpot::new(x.into(), y.into()).unwrap()),
        scenario.noise,
    ) {
        (None, _) => Sensor::new(OneCell, Swerling1),
        (Some(spot), Noise::Rayleigh) => Sensor::new(spot, Swerling1),
        (Some(spot), _) => Sensor::new(spot, AdditiveGaussian),
    };
    let walk = IntensityWalk::new(0.0, 0.02, 0.4 * scenario.intensity).unwrap();
    let motion = ConstantVelocity::new(
        scenario.position_noise.max(0.01),
        scenario.velocity_noise.max(0.01),
        walk,
    )
    .unwrap();
    let birth = UniformBirth::new(
        0.05,
        scenario.speed,
        0.5 * scenario.intensity,
        2.0 * scenario.intensity,
    )
    .unwrap();
    let model = Model::new(
        Grid::new(scenario.width, scenario.height).unwrap(),
        sensor,
        motion,
        birth,
        0.995,
    )
    .unwrap();
    let mut settings = OverlapSettings::default();
    settings.dark_probability = 0.01;
    OverlapFilter::new(model, settings).unwrap()
}

fn smoother(scenario: &Scenario) -> Smoother {
    Smoother::new(filter(scenario), SmootherSettings::default()).unwrap()
}

fn scenes(scenario: &Scenario, count: u64) -> impl Iterator<Item = Scene> {
    (0..count).map(|seed| scenario.simulate(seed).unwrap())
}

#[test]
fn births_after_weighting_have_the_exact_mass() {
    // With one intensity a, the mass after one frame is the birth density times Σ exp(a z − a² /
    // 2).
    let still = Brownian::new(0.0, IntensityWalk::default()).unwrap();
    let birth = UniformBirth::new(0.01, 0.0, 2.0, 2.0).unwrap();
    let model = Model::new(
        Grid::new(90, 70).unwrap(),
        Sensor::new(OneCell, AdditiveGaussian),
        still,
        birth,
        1.0,
    )
    .unwrap();
    let mut scenario = Scenario::spots(0.0);
    scenario.width = 90;
    scenario.height = 70;
    scenario.frames = 1;
    let frames = scenario.simulate(0).unwrap().frames;
    let exact = 0.01
        * frames[0]
            .values()
            .mapv(|z| f64::from(2.0 * z - 2.0).exp())
            .mean()
            .unwrap();
    tbd_simd::at_each_level(|level| {
        let mut filter = OverlapFilter::new(model.clone(), OverlapSettings::default()).unwrap();
        filter.run(&frames).unwrap();
        assert!(
            (filter.posterior().expected_count() / exact - 1.0).abs() < 0.01,
            "{level}"
        );
    });
}

#[test]
fn smoothing_cuts_the_error_and_the_delay() {
    let scenario = Scenario::paper(4.0);
    let both = scenes(&scenario, 8).map(|scene| {
        [
            filter(&scenario).run(&scene.frames),
            smoother(&scenario).run(&scene.frames),
        ]
        .map(|rows| score(&scene, &rows.unwrap()))
    });
    let both: Vec<_> = both.collect();
    let [online, smoothed] = [0, 1].map(|side| {
        [
            Interval::of(both.iter().map(|pair| pair[side].ospa)).mean,
            Interval::of(both.iter().map(|pair| pair[side].delay)).mean,
        ]
    });
    assert!(
        online[0] < 5.5 && smoothed[0] < 0.6 * online[0] && smoothed[1] < 0.5 * online[1],
        "{online:?}, {smoothed:?}"
    );
}

#[test]
fn crossing_objects_keep_their_labels() {
    let scenario = Scenario::crossing(10.0);
    let kept = scenes(&scenario, 20).filter(|scene| {
        let rows = smoother(&scenario).run(&scene.frames).unwrap();
        // One object goes along a row and the other along a column, so a track that turns has
        // changed object.
        let ends = |track| [25, 55].map(|frame| rows.iter().find(|row| (row.frame, row.track) == (frame, track)));
        (0..2).all(|track| matches!(ends(track), [Some(from), Some(to)] if (to.x - from.x).abs().max((to.y - from.y).abs()) > 10.0))
    });
    assert!(kept.count() >= 18);
}

#[test]
fn dark_frames_are_filled_and_rows_come_after_the_lag() {
    let mut scenario = Scenario::crossing(3.0).with_spot_width(1.3).unwrap();
    scenario.count = 1;
    scenario.noise = Noise::Gaussian;
    let mut scene = scenario.simulate(0).unwrap();
    scenario.count = 0;
    scene.frames[40..44].clone_from_slice(&scenario.simulate(1).unwrap().frames[..4]);
    let mut smoother = smoother(&scenario);
    let mut rows = Vec::<Estimate>::new();
    for (index, frame) in scene.frames.iter().enumerate() {
        assert!(smoother.step(&Frame::new(Array2::zeros((3, 3)))).is_err());
        let found = smoother.step(frame).unwrap();
        assert!(found.iter().all(|row| row.frame + 32 == index));
        rows.extend(found);
    }
    rows.extend(smoother.finish());
    let score = score(&scene, &rows);
    assert_eq!((score.tracks, score.f1), (1, 1.0));
}

#[test]
fn uneven_steps_are_followed() {
    let mut scenario = Scenario::spots(2.0);
    scenario.speed = 0.8;
    let kept: Vec<usize> = (0..100).filter(|frame| frame % 10 < 5).collect();
    let [told, untold] = [6.0, 1.0].map(|gap| {
        let scores = scenes(&scenario, 3).map(|mut scene| {
            let step = |frame: usize| if frame.is_multiple_of(10) { gap } else { 1.0 };
            scene.frames = kept
                .iter()
                .map(|&frame| scene.frames[frame].clone().with_step(step(frame)).unwrap())
                .collect();
            scene.truth.retain_mut(|row| {
                kept.binary_search(&row.frame)
                    .map(|index| row.frame = index)
                    .is_ok()
            });
            score(&scene, &smoother(&scenario).run(&scene.frames).unwrap())
        });
        scores.fold((1.0f64, 0), |total, score| {
            (total.0.min(score.f1), total.1 + score.switches)
        })
    });
    assert!(
        told.0 > 0.97 && 10 * told.1 < untold.1,
        "{told:?}, {untold:?}"
    );
}

#[test]
fn the_rows_do_not_depend_on_threads_or_instructions() {
    for mut scenario in [
        Scenario::spots(2.0),
        Scenario::radar(5.0),
        Scenario::paper(10.0),
    ] {
        scenario.frames = 24;
        scenario.count = 24;
        assert_repeatable(
            || smoother(&scenario),
            &scenario.simulate(0).unwrap().frames,
        );
    }
}
