//! Fits of spots, switching motion, and motion on radar grids, against closed forms.

use ndarray::Array2;
use rfs_core::{MotionModel, Particles, Stream};
use tbd_model::*;

fn spot(place: [f32; 2], widths: [f32; 2], height: f32) -> Frame {
    let square = |at: usize, axis: usize| ((at as f32 - place[axis]) / widths[axis]).powi(2);
    Frame::new(Array2::from_shape_fn((40, 40), |(y, x)| {
        height * (-0.5 * (square(x, 0) + square(y, 1))).exp()
    }))
}

fn fit(sensor: &Sensor, frame: &Frame) -> SpotFit {
    let mut patch = Patch::default();
    sensor.load(frame, &mut patch);
    sensor.fit(&patch, [20.0, 20.0]).unwrap()
}

fn camera(width: f64) -> Sensor {
    Sensor::new(GaussianSpot::new(width, width).unwrap(), AdditiveGaussian)
}

#[test]
fn a_fit_finds_the_place_with_the_variance_of_the_cramer_rao_bound() {
    for (sensor, width) in [(camera(1.5), 1.5), (camera(1.5).widened(2.0).unwrap(), 3.0)] {
        let found = fit(&sensor, &spot([20.6, 19.3], [width; 2], 10.0));
        assert!(
            (found.position[0] - 20.6).hypot(found.position[1] - 19.3) < 0.01,
            "{found:?}"
        );
        assert!(
            (found.intensity - 10.0).abs() < 0.02 && found.widening.abs() < 0.01,
            "{found:?}"
        );
        assert!(
            (found.variances[0] * 100.0 * std::f32::consts::PI / 2.0 - 1.0).abs() < 0.02,
            "{found:?}"
        );
    }
}

#[test]
fn a_wider_spot_counts_as_wide_and_a_long_one_does_not() {
    let wider = fit(&camera(1.5), &spot([20.0; 2], [1.65; 2], 50.0));
    assert!(
        (wider.widening - 1.1f32.ln()).abs() < 0.01 && wider.elongation == 0.0,
        "{wider:?}"
    );
    let long = fit(&camera(1.5), &spot([20.0; 2], [1.5, 2.0], 50.0));
    assert!(
        long.widening.abs() < 0.02 && long.elongation > 0.1,
        "{long:?}"
    );
}

#[test]
fn switches_come_at_their_rate_and_the_rest_diffuse_as_usual() {
    let motion = Switching::new(0.5, 2.0, 0.3, IntensityWalk::default()).unwrap();
    let mut particles = Particles::new(1);
    let mut noise = Stream::new(0, 0);
    particles.grow(30_000, 1.0).extra[0].fill(-0.5);
    let mut calm = particles.clone();
    motion.predict(particles.states_mut(), 1.0, &mut noise);
    let running = particles
        .states()
        .vx
        .iter()
        .filter(|&&vx| vx != 0.0)
        .count();
    assert!(
        (2800..3200).contains(&running),
        "a third of the switches start a run, but {running} did"
    );

    Switching::new(0.5, 2.0, 0.0, IntensityWalk::default())
        .unwrap()
        .predict(calm.states_mut(), 4.0, &mut noise);
    let variance = calm.states().y.iter().map(|y| y * y).sum::<f32>() / 30_000.0;
    assert!((variance - 1.0).abs() < 0.05, "{variance}");
}

/// The state x, y, vx, vy after `steps`, from `start`.
fn follow(motion: &impl MotionModel, start: [f32; 4], steps: &[f32]) -> [f32; 4] {
    let mut particles = Particles::new(0);
    let mut noise = Stream::new(0, 0);
    let state = particles.grow(1, 1.0);
    [state.x[0], state.y[0], state.vx[0], state.vy[0]] = start;
    steps
        .iter()
        .for_each(|&step| motion.predict(particles.states_mut(), step, &mut noise));
    std::array::from_fn(|axis| particles.states().columns()[axis][0])
}

fn straight() -> ConstantVelocity {
    ConstantVelocity::new(0.0, 0.0, IntensityWalk::default()).unwrap()
}

#[test]
fn the_column_gives_the_range_rate_also_when_it_is_aliased() {
    // 0.5 m/s a column from −10 m/s, 4 m a row and 2 s a frame: column 28 is 4 m/s, or 2 rows a
    // frame.
    let map = RangeDoppler::new(
        Axis::new(-10.0, 0.5).unwrap(),
        40,
        Axis::new(0.0, 4.0).unwrap(),
        2.0,
    )
    .unwrap();
    let motion = map.motion(straight());
    assert_eq!(
        follow(&motion, [28.0, 0.0, 1.0, 1.7], &[1.0; 4]),
        [32.0, 10.0, 1.0, 3.0]
    );
    assert_eq!(follow(&motion, [28.0, 50.0, 0.0, -7.0], &[1.0])[1], 42.0);
}

#[test]
fn a_course_on_a_polar_grid_is_straight_in_the_plane_and_can_be_retraced() {
    let scan = Polar::new(Axis::new(0.0, 2.0).unwrap(), Axis::new(50.0, 10.0).unwrap()).unwrap();
    assert!(scan.is_full_circle(180) && !scan.is_full_circle(179));
    // From a range of 20 rows, one row a frame across the line of sight.
    let start = [10.0, 15.0, 1.0 / scan.arc(15.0), 0.0];
    let [x, y, _, vy] = follow(&scan.motion(straight()), start, &[1.0; 15]);
    let bearing = 15f32.atan2(20.0).to_degrees();
    assert!(
        (x - 10.0 - bearing / 2.0).abs() < 1e-3
            && (y - 20.0).abs() < 1e-3
            && (vy - 0.6).abs() < 1e-3
    );
    let back = follow(&scan.motion(straight()), start, &[7.0, -7.0]);
    assert!(
        back.iter().zip(start).all(|(a, b)| (a - b).abs() < 1e-3),
        "{back:?}"
    );
}

#[test]
fn a_ringed_spot_is_weighed_as_the_sum_over_its_cells() {
    let shape = RingedSpot::new(1.5, [-0.6, 0.2]).unwrap();
    let sensor = Sensor::new(shape, AdditiveGaussian);
    let frame = spot([20.0; 2], [2.0; 2], 3.0);
    let mut patch = Patch::default();
    let mut particles = Particles::new(0);
    let mut ratios = Vec::new();
    sensor.load(&frame, &mut patch);
    let state = particles.grow(1, 1.0);
    [state.x[0], state.y[0], state.intensity[0]] = [20.4, 19.0, 2.0];
    sensor.log_ratios(&patch, particles.states(), &mut ratios);
    let terms = frame
        .values()
        .indexed_iter()
        .map(|((y, x), value)| {
            let bell = |width: f32| {
                (-0.5 * ((x as f32 - 20.4).powi(2) + (y as f32 - 19.0).powi(2)) / (width * width))
                    .exp()
            };
            let signal = 2.0 * (bell(1.5) - 0.6 * bell(2.4) + 0.2 * bell(3.75)) / 0.6;
            signal * (value - 0.5 * signal)
        })
        .sum::<f32>();
    assert!(
        (ratios[0] - terms).abs() < 0.02,
        "{} against {terms}",
        ratios[0]
    );
}

#[test]
fn the_lattice_gives_the_ratios_of_the_sum_over_cells() {
    const ANGLE: f32 = 0.6;
    fn check(
        spot: impl PointSpread + Clone + 'static,
        stretch: f32,
        centre: [f32; 2],
        spread: f32,
    ) {
        let height = |cell: (usize, usize), x: f32, y: f32| {
            let (sin, cos) = if stretch > 1.0 {
                ANGLE.sin_cos()
            } else {
                (0.0, 1.0)
            };
            let [dx, dy] = [cell.1 as f32 - x, cell.0 as f32 - y];
            let along = (cos * dx + sin * dy) / stretch;
            let across = (cos * dy - sin * dx) * stretch;
            let mut out = [0.0];
            spot.respond(&[along], &[across], &mut out);
            out[0]
        };
        let values = Array2::from_shape_fn((50, 60), |cell| {
            5.0 * height(cell, centre[0], centre[1]) + ((cell.0 * 7 + cell.1 * 13) % 5) as f32 / 2.0
                - 1.0
        });
        let variances =
            Array2::from_shape_fn((50, 60), |cell| 1.0 + ((cell.0 + 2 * cell.1) % 3) as f32);
        let mut sensor = Sensor::new(spot.clone(), AdditiveGaussian);
        if stretch > 1.0 {
            sensor = sensor.stretched(stretch, ANGLE).unwrap();
        }
        let mut patch = Patch::default();
        sensor.load(
            &Frame::new(values.clone())
                .with_variances(variances.clone())
                .unwrap(),
            &mut patch,
        );
        let mut particles = Particles::new(0);
        let mut noise = Stream::new(1, 2);
        let states = particles.grow(300, 1.0);
        noise.fill_uniform(states.x, centre[0] - spread, centre[0] + spread);
        noise.fill_uniform(states.y, centre[1] - spread, centre[1] + spread);
        noise.fill_uniform(states.intensity, 3.0, 6.0);
        let exact = |x: f32, y: f32, intensity: f32| {
            let cells = values.indexed_iter().map(|(cell, value)| {
                let signal = intensity * height(cell, x, y);
                signal * (value - 0.5 * signal) / variances[cell]
            });
            cells.sum::<f32>()
        };
        let states = particles.states();
        let wanted: Vec<f32> = (0..300)
            .map(|i| exact(states.x[i], states.y[i], states.intensity[i]))
            .collect();
        let allowed = 0.01 * exact(centre[0], centre[1], 5.0);
        tbd_simd::at_each_level(|level| {
            let mut found = Vec::new();
            Lattice::default().log_ratios(&sensor, &patch, states, &mut found);
            let worst = found
                .iter()
                .zip(&wanted)
                .map(|(a, b)| (a - b).abs())
                .fold(0.0, f32::max);
            assert!(
                found.len() == 300 && worst < allowed,
                "{level}: {worst} at {centre:?}, not {allowed}"
            );
        });
    }
    for (centre, spread) in [([30.3, 20.7], 0.0), ([30.3, 20.7], 4.0), ([0.2, 48.9], 2.0)] {
        check(GaussianSpot::new(0.8, 1.3).unwrap(), 1.0, centre, spread);
        check(GaussianSpot::new(4.0, 4.0).unwrap(), 1.0, centre, spread);
        check(
            RingedSpot::new(1.5, [-0.4, 0.1]).unwrap(),
            1.0,
            centre,
            spread,
        );
        check(GaussianSpot::new(1.8, 1.8).unwrap(), 1.7, centre, spread);
    }
}
