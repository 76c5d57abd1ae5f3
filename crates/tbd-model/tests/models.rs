//! The models against their definitions in scalar f64, at each instruction level.

use ndarray::{Array2, array};
use rfs_core::{BirthModel, MotionModel, Particles, Stream};
use statrs::distribution::{Continuous, Normal, Weibull};
use tbd_model::*;
use tbd_simd::at_each_level;

const SIDE: usize = 70;

/// Positive values with uneven variances and one unknown cell.
fn frame() -> Frame {
    let [mut values, mut variances] = [(); 2].map(|()| Array2::zeros((SIDE, SIDE)));
    Stream::new(0, 0).fill_uniform(values.as_slice_mut().unwrap(), 0.1, 4.0);
    Stream::new(0, 1).fill_uniform(variances.as_slice_mut().unwrap(), 1.0, 2.0);
    values[(1, 2)] = f32::NAN;
    Frame::new(values).with_variances(variances).unwrap()
}

fn cloud(count: usize, [low, high]: [f32; 2], brightest: f32) -> Particles {
    let mut particles = Particles::new(0);
    let mut noise = Stream::new(1, 0);
    let states = particles.grow(count, 1.0 / count as f32);
    noise.fill_uniform(states.x, low, high);
    noise.fill_uniform(states.y, low, high);
    noise.fill_uniform(states.intensity, 0.0, brightest);
    particles
}

fn load(sensor: &Sensor, frame: &Frame) -> Patch {
    let mut patch = Patch::default();
    sensor.load(frame, &mut patch);
    patch
}

/// The response to an object, for the widths of a Gaussian or for one cell.
fn response(widths: Option<[f64; 2]>, dx: f64, dy: f64) -> f64 {
    let in_cell = f64::from(dx.abs().max(dy.abs()) < 0.5);
    widths.map_or(in_cell, |[x, y]| {
        (-0.5 * ((dx / x).powi(2) + (dy / y).powi(2))).exp()
    })
}

fn sensor(widths: Option<[f64; 2]>, rayleigh: bool) -> Sensor {
    match (
        widths.map(|[x, y]| GaussianSpot::new(x, y).unwrap()),
        rayleigh,
    ) {
        (Some(spot), true) => Sensor::new(spot, Swerling1),
        (Some(spot), false) => Sensor::new(spot, AdditiveGaussian),
        (None, true) => Sensor::new(OneCell, Swerling1),
        (None, false) => Sensor::new(OneCell, AdditiveGaussian),
    }
}

/// The log-likelihood ratio of the whole frame, from the densities of statrs.
fn exact_ratio(
    frame: &Frame,
    widths: Option<[f64; 2]>,
    rayleigh: bool,
    [x, y, intensity]: [f64; 3],
) -> f64 {
    let values = frame.values();
    let variances = frame.variances().unwrap();
    let cells =
        values
            .indexed_iter()
            .filter(|cell| cell.1.is_finite())
            .map(|((row, column), &value)| {
                let variance = f64::from(variances[(row, column)]);
                let density = |signal: f64| {
                    if rayleigh {
                        Weibull::new(2.0, (2.0 * (variance + signal)).sqrt())
                            .unwrap()
                            .ln_pdf(value.into())
                    } else {
                        Normal::new(signal, variance.sqrt())
                            .unwrap()
                            .ln_pdf(value.into())
                    }
                };
                let signal = intensity * response(widths, column as f64 - x, row as f64 - y);
                if signal > 1e-9 {
                    density(signal) - density(0.0)
                } else {
                    0.0
                }
            });
    cells.sum()
}

#[test]
fn log_ratios_match_the_densities_on_every_path() {
    let frame = frame();
    let spots = [(None, 1e6), (None, 5.0), (Some([1.3, 0.9]), 3.0)];
    for ((widths, brightest), rayleigh) in spots
        .into_iter()
        .flat_map(|spot| [(spot, true), (spot, false)])
    {
        for range in [[0.0, 3.0], [30.0, 31.0], [-0.4, 69.4]] {
            let sensor = sensor(widths, rayleigh);
            let particles = cloud(70, range, brightest);
            let states = particles.states();
            let state = |index: usize| {
                [states.x[index], states.y[index], states.intensity[index]].map(f64::from)
            };
            let exact: Vec<f64> = (0..70)
                .map(|index| exact_ratio(&frame, widths, rayleigh, state(index)))
                .collect();
            at_each_level(|level| {
                let mut ratios = Vec::new();
                sensor.log_ratios(&load(&sensor, &frame), states, &mut ratios);
                for (&found, exact) in ratios.iter().zip(&exact) {
                    // A spot is cut off at its reach, and an unknown cell has a huge variance, not
                    // an infinite one.
                    let allowed = if widths.is_some() {
                        0.08
                    } else {
                        1e-5 * exact.abs().max(1.0) + 1e-15 * f64::from(brightest).powi(2)
                    };
                    assert!(
                        (f64::from(found) - exact).abs() < allowed,
                        "{level}, {widths:?}, {range:?}: {found}, {exact}"
                    );
                }
            });
        }
    }
}

#[test]
fn rough_ratios_of_an_echo_are_those_of_its_nearest_cells() {
    let frame = frame();
    let variances = frame.variances().unwrap();
    let widths = Some([1.3, 0.9]);
    // Some lie so far beyond the edge that they light nothing. So faint a spot counts out to two widths.
    let particles = cloud(200, [-8.0, 77.0], 2.0);
    let halves = [3.0, 2.0];
    let states = particles.states();
    for taper in [None, Some(1.5)] {
        let exact = |at: usize| -> f64 {
            let [x, y, _, _, intensity] = states.columns().map(|own| f64::from(own[at]));
            let term = |((row, column), &value): ((usize, usize), &f32)| {
                let [dx, dy] = [column as f64 - x, row as f64 - y];
                let height = response(widths, dx, dy);
                let variance = f64::from(variances[(row, column)]);
                let density = |signal: f64| {
                    Weibull::new(2.0, (2.0 * (variance + signal)).sqrt())
                        .unwrap()
                        .ln_pdf(value.into())
                };
                let counts = dx.abs() < halves[0] && dy.abs() < halves[1] && value.is_finite();
                counts.then(|| {
                    taper.map_or(1.0, |own| own * height)
                        * (density(intensity * height) - density(0.0))
                })
            };
            frame.values().indexed_iter().filter_map(term).sum()
        };
        let exact: Vec<f64> = (0..particles.len()).map(exact).collect();
        let plain = sensor(widths, true);
        let sensor = taper.map_or(plain.clone(), |own| plain.with_taper(own).unwrap());
        at_each_level(|level| {
            let mut ratios = Vec::new();
            Lattice::default().rough_log_ratios(
                &sensor,
                &load(&sensor, &frame),
                states,
                &mut ratios,
            );
            for (&found, exact) in ratios.iter().zip(&exact) {
                assert!(
                    (f64::from(found) - exact).abs() < 1e-3,
                    "{level}, {taper:?}: {found}, {exact}"
                );
            }
        });
    }
}

#[test]
fn the_matched_filter_is_exact_at_centres_and_close_between() {
    let frame = frame();
    let widths = Some([1.3, 1.6]);
    let sensor = sensor(widths, false);
    let mut particles = cloud(100, [0.0, 69.0], 1.0);
    let states = particles.states_mut();
    states.x[..50]
        .iter_mut()
        .chain(&mut states.y[..50])
        .for_each(|at| *at = at.round());
    let states = particles.states();
    at_each_level(|level| {
        let patch = load(&sensor, &frame);
        let mut matched = MatchedFilter::default();
        let mut ratios = Vec::new();
        matched.update(&sensor, &patch);
        matched.log_ratios(&sensor, &patch, states, &mut ratios);
        for (index, &found) in ratios.iter().enumerate() {
            let state = [states.x[index], states.y[index], states.intensity[index]].map(f64::from);
            let exact = exact_ratio(&frame, widths, false, state);
            let allowed = if index < 50 { 0.005 } else { 0.05 } * exact.abs().max(1.0);
            assert!(
                (f64::from(found) - exact).abs() < allowed,
                "{level}, {state:?}: {found}, {exact}"
            );
        }
    });
}

#[test]
fn scores_of_rayleigh_cells_are_their_standardised_power() {
    let frame = frame();
    let sensor = sensor(None, true);
    at_each_level(|level| {
        let mut matched = MatchedFilter::default();
        let mut scores = Vec::new();
        matched.update(&sensor, &load(&sensor, &frame));
        matched.scores(Region::new(0..SIDE, 5..6), &mut scores);
        for (column, score) in scores.iter().enumerate() {
            let power =
                0.5 * frame.values()[(5, column)].powi(2) / frame.variances().unwrap()[(5, column)];
            assert!((score - (power - 1.0)).abs() < 1e-4, "{level}");
        }
    });
}

#[test]
fn footprints_are_the_mean_signal() {
    let particles = cloud(20, [10.0, 13.0], 4.0);
    let fine = Array2::from_shape_fn((161, 161), |(y, x)| {
        response(
            Some([1.3, 0.9]),
            x as f64 / 16.0 - 5.0,
            y as f64 / 16.0 - 5.0,
        ) as f32
    });
    let sampled = Sensor::new(SampledSpot::new(fine, 16).unwrap(), Swerling1);
    for (widths, sensor) in [
        (None, sensor(None, true)),
        (Some([1.3, 0.9]), sensor(Some([1.3, 0.9]), true)),
        (Some([1.3, 0.9]), sampled),
    ] {
        at_each_level(|level| {
            let footprint = sensor.footprint(
                &particles,
                &(0..20).collect::<Vec<_>>(),
                Region::new(0..SIDE, 0..SIDE),
            );
            let region = footprint.region();
            let states = particles.states();
            let cells = region.rows().flat_map(|row| {
                region
                    .columns()
                    .map(move |column| [column as f64, row as f64])
            });
            assert!(region.cells() >= 9);
            for ([x, y], &found) in cells.zip(footprint.means()) {
                let signal = |index: usize| {
                    f64::from(states.intensity[index])
                        * response(
                            widths,
                            x - f64::from(states.x[index]),
                            y - f64::from(states.y[index]),
                        )
                };
                assert!(
                    (f64::from(found) - (0..20).map(signal).sum::<f64>() / 20.0).abs() < 3e-3,
                    "{level}"
                );
            }
        });
    }
}

#[test]
fn heavy_tails_mute_a_spike_and_spare_a_spot() {
    let sensor = sensor(Some([1.3, 1.3]), false).with_heavy_tails();
    let mut values = Array2::from_shape_fn((20, 40), |(y, x)| {
        200.0 * response(Some([1.3, 1.3]), x as f64 - 8.3, y as f64 - 9.0) as f32
    });
    values[(9, 30)] = 50.0;
    values[(0, 39)] = f32::MAX;
    at_each_level(|level| {
        let patch = load(&sensor, &Frame::new(values.clone()));
        let muted: Vec<usize> = (0..800)
            .filter(|&cell| patch.variances()[cell] > 1.0)
            .collect();
        assert_eq!(muted, [39, 9 * 40 + 30], "{level}");
    });
}

#[test]
fn a_long_step_has_the_moments_of_that_many_short_ones() {
    let walk = IntensityWalk::new(0.05, 0.0, 0.0).unwrap();
    let steps = 4.0f64;
    // The kick of step k moves the position in each of the later steps.
    let coasting = (steps * 0.01 + 0.04 * (1.0 + 4.0 + 9.0)).sqrt();
    let models: [(&dyn MotionModel, [f64; 2], [f64; 2]); 2] = [
        (
            &ConstantVelocity::new(0.1, 0.2, walk).unwrap(),
            [2.0, coasting],
            [0.5, 0.4],
        ),
        (&Brownian::new(0.7, walk).unwrap(), [0.0, 1.4], [0.0, 0.0]),
    ];
    at_each_level(|level| {
        for ((model, position, velocity), step) in models
            .into_iter()
            .flat_map(|case| [(case, 1.0), (case, 4.0)])
        {
            let mut particles = Particles::new(0);
            let mut noise = Stream::new(2, 0);
            let states = particles.grow(200_000, 1.0);
            states.vx.fill(0.5);
            states.intensity.fill(10.0);
            (0..(steps / step) as usize)
                .for_each(|_| model.predict(particles.states_mut(), step as f32, &mut noise));
            let (means, spreads) = particles.mean_and_spread();
            for (axis, [mean, spread]) in [
                (0, position),
                (1, [0.0, position[1]]),
                (2, velocity),
                (4, [10.0, 0.1]),
            ] {
                assert!(
                    (means[axis] - mean).abs() < 0.01
                        && (spreads[axis] - spread).abs() <= 0.015 * spread,
                    "{level}, {axis}"
                );
            }
            let states = particles.states();
            let covariance = states
                .x
                .iter()
                .zip(states.y)
                .map(|(x, y)| f64::from(x * y))
                .sum::<f64>()
                / 2e5;
            assert!(covariance.abs() < 0.03, "{level}: {covariance}");
        }
    });
}

#[test]
fn speeds_are_limited_and_leaving_the_grid_is_death() {
    let motion = ConstantVelocity::new(0.0, 0.0, IntensityWalk::default())
        .unwrap()
        .with_max_speed(1.0)
        .unwrap();
    let birth = UniformBirth::new(1.0, 0.1, 1.0, 2.0).unwrap();
    let model = Model::new(
        Grid::new(4, 4).unwrap(),
        sensor(None, true),
        motion,
        birth,
        0.9,
    )
    .unwrap();
    at_each_level(|level| {
        let mut particles = model.no_particles();
        let states = particles.grow(4, 1.0);
        states.x.copy_from_slice(&[1.0, 3.0, f32::NAN, 0.0]);
        states.vx.copy_from_slice(&[3e9, 0.3, 0.0, -0.8]);
        states.vy[0] = 4e9;
        model.predict(&mut particles, 1.0, [0.25, 0.0], &mut Stream::new(0, 0));
        assert_eq!(particles.weights(), [1.0, 0.0, 0.0, 0.0], "{level}");
        assert!((particles.states().x[0] - 1.85).abs() < 1e-5, "{level}");
        let mut cells = Vec::new();
        Region::new(1..4, 0..4).nearest_cells(particles.states(), &mut cells);
        assert_eq!(cells, [4, 2, 0, 0], "{level}");
    });
}

#[test]
fn logarithmic_births_have_their_mean() {
    at_each_level(|level| {
        let birth = UniformBirth::new(1.0, 0.3, 1.0, 8.0).unwrap();
        let mut particles = Particles::new(0);
        birth
            .logarithmic()
            .unwrap()
            .draw(particles.grow(100_000, 1.0), &mut Stream::new(3, 0));
        let (means, spreads) = particles.mean_and_spread();
        assert!(
            (means[4] - 7.0 / 8f64.ln()).abs() < 0.02 && (spreads[2] - 0.3).abs() < 0.005,
            "{level}"
        );
    });
}

#[test]
fn bad_parameters_are_named_with_their_value() {
    let errors = [
        (GaussianSpot::new(f64::NAN, 1.0).err(), "spot width is NaN"),
        (
            Brownian::new(-1.0, IntensityWalk::default()).err(),
            "step size is -1",
        ),
        (Grid::new(0, 4).err(), "width is 0"),
        (SampledSpot::new(array![[0.0]], 1).err(), "peak"),
        (
            Model::paper(Grid::new(4, 4).unwrap())
                .unwrap()
                .check(&frame())
                .err(),
            "[70, 70]",
        ),
    ];
    for (error, part) in errors {
        assert!(error.unwrap().to_string().contains(part), "{part}");
    }
}
