//! Simulated sensors whose background, drift and noise are known.

use ndarray::{Array2, s};
use tbd_prep::{PrepSettings, Prepared, Preparer, Scale, SensorKind, detect_sensor};
use tbd_simd::Stream;

const SHAPE: (usize, usize) = (70, 90);

fn noise(index: usize) -> Array2<f32> {
    let mut values = Array2::zeros(SHAPE);
    Stream::new(0, index as u64).fill_normal(values.as_slice_mut().unwrap(), 1.0);
    values
}

fn spot(x: f32, y: f32) -> Array2<f32> {
    Array2::from_shape_fn(SHAPE, |(row, column)| {
        (-((column as f32 - x).powi(2) + (row as f32 - y).powi(2)) / 4.5).exp()
    })
}

fn prepare(frames: &[Array2<f32>], sensor: SensorKind) -> Vec<Prepared> {
    let mut settings = PrepSettings::default();
    settings.sensor = sensor;
    let mut preparer = Preparer::new(settings).unwrap();
    frames
        .iter()
        .for_each(|frame| preparer.push(frame.clone()).unwrap());
    preparer.close();
    std::iter::from_fn(|| preparer.pop()).collect()
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) = values.fold((0.0, 0.0), |total, value| (total.0 + value, total.1 + 1.0));
    sum / count
}

fn drift(time: usize) -> [f32; 2] {
    [0.08 * time as f32, -0.03 * time as f32]
}

fn star_field() -> Vec<Array2<f32>> {
    let frame = |time| {
        let [dx, dy] = drift(time);
        let stars = (0..14).map(|star| {
            400.0
                * spot(
                    (10 + star * 37 % 67) as f32 + dx,
                    (10 + star * 23 % 51) as f32 + dy,
                )
        });
        stars.fold(
            5.0 * noise(time) + 100.0 + 2.0 * time as f32,
            |sum, star| sum + star,
        )
    };
    (0..80).map(frame).collect()
}

fn radar() -> Vec<Array2<f32>> {
    let power = Array2::from_shape_fn(SHAPE, |(y, x)| {
        1e4 * (-0.07 * y as f32).exp() * if (y, x) == (30, 40) { 30.0 } else { 1.0 }
    });
    (0..64)
        .map(|time| (&power * (noise(time).pow2() + noise(100 + time).pow2())).sqrt())
        .collect()
}

#[test]
fn drift_is_measured_and_the_stars_leave_only_noise() {
    for (time, frame) in prepare(&star_field(), SensorKind::Camera)
        .iter()
        .enumerate()
    {
        assert!(
            (0..2).all(|axis| (frame.shift[axis] - drift(time)[axis]).abs() < 0.1),
            "{time}: {:?}",
            frame.shift
        );
        let scores: Vec<f32> = (&frame.values / frame.variances.sqrt())
            .into_iter()
            .filter(|score| score.is_finite())
            .collect();
        assert!(
            scores.iter().all(|score| score.abs() < 5.5) && scores.len() > 5500,
            "{time}"
        );
        assert!((frame.noise - 5.0).abs() < 0.5, "{time}: {}", frame.noise);
    }
}

#[test]
fn a_slow_object_keeps_its_light_and_leaves_no_ghost() {
    let place = |time: usize| 40.0 + 0.12 * time as f32;
    let frames: Vec<_> = (0..64)
        .map(|time| 500.0 + noise(time) + 20.0 * spot(place(time), 30.0))
        .collect();
    let prepared = prepare(&frames, SensorKind::Camera);
    let peak = mean(
        prepared
            .iter()
            .enumerate()
            .map(|(time, frame)| frame.values[(30, place(time).round() as usize)]),
    );
    let ghost = mean(prepared[56..].iter().map(|frame| frame.values[(30, 41)]));
    assert!(peak > 16.0 && ghost.abs() < 1.5, "{peak}, {ghost}");
}

#[test]
fn the_noise_level_is_never_zero_on_coarse_or_saturated_frames() {
    let mut frames: Vec<_> = (0..32)
        .map(|time| (7.0 + 0.3 * noise(time)).round())
        .collect();
    frames
        .iter_mut()
        .for_each(|frame| frame.slice_mut(s![.., ..40]).fill(255.0));
    for frame in prepare(&frames, SensorKind::Camera) {
        assert!(frame.noise > 0.1, "{}", frame.noise);
        // The two columns of 16-pixel tiles that lie wholly in the saturated part give no evidence.
        for ((_, x), value) in frame.values.indexed_iter() {
            assert!(
                if x < 32 {
                    value.is_nan()
                } else {
                    value.abs() < 15.0
                },
                "{x}: {value}"
            );
        }
    }
}

#[test]
fn a_radar_floor_is_flattened_and_clutter_mapped() {
    let prepared = prepare(&radar(), SensorKind::Radar);
    for row in [0, 35, 69] {
        let power = mean(
            prepared
                .iter()
                .flat_map(|frame| frame.values.row(row).pow2()),
        );
        assert!((power - 2.0).abs() < 0.12, "{row}: {power}");
    }
    assert!((20.0..55.0).contains(&prepared[0].variances[(30, 40)]));
}

#[test]
fn the_sensor_and_its_scale_are_recognised() {
    let detect = |frames: Vec<Array2<f32>>, store: fn(f32) -> f32| {
        let stored: Vec<_> = frames.iter().map(|frame| frame.mapv(store)).collect();
        detect_sensor(&stored.iter().map(|frame| frame.view()).collect::<Vec<_>>())
    };
    assert_eq!(
        detect(star_field(), |value| value),
        (SensorKind::Camera, Scale::Linear)
    );
    assert_eq!(
        detect(radar(), |value| value),
        (SensorKind::Radar, Scale::Linear)
    );
    assert_eq!(
        detect(radar(), |value| value * value),
        (SensorKind::Radar, Scale::Power)
    );
    assert_eq!(
        detect(radar(), |value| 20.0 * value.log10()),
        (SensorKind::Radar, Scale::Decibels)
    );
}

#[test]
fn a_camera_whose_flicker_leans_to_the_dark_is_no_radar() {
    // The quantiles of the logarithm of speckle, out of order, as the level of whole frames.
    let level = |time: usize| 10.0 * (-(((time * 7 % 32) as f32 + 0.5) / 32.0).ln()).log10();
    let frames: Vec<_> = (0..32)
        .map(|time| noise(time) + 100.0 + level(time))
        .collect();
    let views: Vec<_> = frames.iter().map(|frame| frame.view()).collect();
    assert_eq!(detect_sensor(&views), (SensorKind::Camera, Scale::Linear));
}

#[test]
fn the_causal_form_holds_no_frame_back_after_the_first_16() {
    let mut settings = PrepSettings::default();
    settings.causal = true;
    let mut preparer = Preparer::new(settings).unwrap();
    let mut released = 0;
    for count in 1..=30 {
        preparer.push(noise(count)).unwrap();
        released += std::iter::from_fn(|| preparer.pop()).count();
        assert_eq!(released, if count < 16 { 0 } else { count });
    }
    assert!(
        preparer
            .push(Array2::zeros((2, 2)))
            .unwrap_err()
            .to_string()
            .contains("frame 30 has 2 rows")
    );
}

#[test]
fn every_instruction_level_gives_the_same_bits_with_extreme_values() {
    for (mut frames, sensor) in [
        (star_field(), SensorKind::Camera),
        (radar(), SensorKind::Radar),
    ] {
        for (index, value) in [f32::NAN, f32::INFINITY, f32::MAX, f32::MIN, 1e-42]
            .into_iter()
            .enumerate()
        {
            frames[3 * index][(7 * index, 11 * index)] = value;
        }
        let mut all = Vec::new();
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap()
            .install(|| {
                tbd_simd::at_each_level(|_| {
                    let planes = prepare(&frames[..24], sensor)
                        .into_iter()
                        .flat_map(|frame| [frame.values, frame.variances]);
                    all.push(
                        planes
                            .flatten()
                            .map(|value| (!value.is_nan()).then_some(value))
                            .collect::<Vec<_>>(),
                    );
                });
            });
        assert!(all.iter().all(|values| *values == all[0]));
        assert!(all[0].iter().flatten().count() > all[0].len() * 9 / 10);
    }
}

/// The frames with the variance of each pixel taken out.
fn scores(frame: &Prepared) -> Array2<f32> {
    &frame.values / &frame.variances.mapv(f32::sqrt)
}

#[test]
fn a_fault_that_begins_later_is_found_after_a_sudden_change_or_in_time() {
    for (gain, from, found_by) in [(4.0, 40, 40), (1.0, 100, 128)] {
        let frame = |time: usize| {
            let mut frame = noise(time) * if time < from { 1.0 } else { gain };
            if time >= from {
                frame[(20, 30)] += 100.0;
            }
            frame + 500.0
        };
        let prepared = prepare(&(0..160).map(frame).collect::<Vec<_>>(), SensorKind::Camera);
        let first = prepared.iter().position(|own| own.findings.defects == 1);
        assert_eq!(first, Some(found_by));
        let changes = prepared.iter().filter(|own| own.findings.changed).count();
        assert_eq!(changes, usize::from(gain > 1.0));
    }
}

#[test]
fn white_noise_is_left_as_it_is() {
    let frames: Vec<_> = (0..200).map(|time| noise(time) + 500.0).collect();
    for own in prepare(&frames, SensorKind::Camera) {
        let found = own.findings;
        assert!(
            !(found.skewed || found.correlated || found.stripes || found.changed)
                && found.carried_over == 0.0
        );
        assert!((own.noise - 1.0).abs() < 0.15);
    }
}

#[test]
fn stripes_noise_that_carries_over_and_a_long_tail_become_white_and_normal() {
    let striped = |time: usize| noise(time) + noise(time + 1000).slice(s![.., ..1]);
    let carried = |time: usize| {
        (0..12).fold(noise(0) * 0.0, |sum, age| {
            sum + 0.6f32.powi(age as i32) * noise(time + 20 - age)
        })
    };
    let skewed = |time: usize| noise(time).mapv(|own| (0.5 * own).exp());
    let faults: [&dyn Fn(usize) -> Array2<f32>; 3] = [&striped, &carried, &skewed];
    for fault in faults {
        let frames: Vec<_> = (0..64).map(|time| fault(time) + 500.0).collect();
        let prepared: Vec<_> = prepare(&frames, SensorKind::Camera)
            .iter()
            .map(scores)
            .collect();
        let [before, now] = [&prepared[30], &prepared[31]];
        let product = |a: &Array2<f32>, b: &Array2<f32>| (a * b).mean().unwrap();
        let beside = product(
            &now.slice(s![.., 1..]).to_owned(),
            &now.slice(s![.., ..-1]).to_owned(),
        );
        let moments = [
            product(now, now) - 1.0,
            product(now, before),
            beside,
            0.3 * product(&(now * now), now),
        ];
        assert!(moments.iter().all(|own| own.abs() < 0.15), "{moments:?}");
    }
}

#[test]
fn spiky_and_clipped_radar_cells_get_the_tail_of_speckle() {
    let speckle = |time: usize| (noise(2 * time).powi(2) + noise(2 * time + 1).powi(2)).sqrt();
    let spiky = |time: usize| speckle(time) * noise(time + 1000).mapv(|own| (0.5 * own).exp());
    let clipped = |time: usize| speckle(time).mapv(|own| own.max(0.9));
    let kinds: [&dyn Fn(usize) -> Array2<f32>; 3] = [&speckle, &spiky, &clipped];
    for kind in kinds {
        let prepared = prepare(&(0..64).map(kind).collect::<Vec<_>>(), SensorKind::Radar);
        // An exponential power is above 4.6 once in a hundred cells.
        let share = mean(
            prepared
                .iter()
                .flat_map(scores)
                .map(|own| f32::from(0.5 * own * own > 4.6)),
        );
        assert!((0.005..0.02).contains(&share), "{share}");
    }
}

#[test]
fn zeros_that_keep_their_places_are_a_border_although_the_scene_reaches_down_to_them() {
    let frame = |time| {
        let mut frame =
            Array2::from_shape_fn(SHAPE, |(row, _)| 5.0 + 3.0 * row as f32) + noise(time);
        frame.slice_mut(s![.., ..20]).fill(0.0);
        frame
    };
    for frame in prepare(&(0..24).map(frame).collect::<Vec<_>>(), SensorKind::Camera) {
        assert!(
            frame
                .values
                .slice(s![.., ..20])
                .iter()
                .all(|own| own.is_nan())
        );
        assert!(
            frame
                .values
                .slice(s![.., 22..])
                .iter()
                .all(|own| own.is_finite())
        );
    }
}

#[test]
fn smooth_noise_below_a_step_is_no_stronger_than_white_noise_on_its_bright_side() {
    let smooth = |values: Array2<f32>, width| {
        tbd_image::Plane::from_array(values)
            .smoothed(width)
            .into_array()
    };
    let frames: Vec<_> = (0..24)
        .map(|time| (20.25 + 0.7 * smooth(noise(time), 1.0)).round())
        .collect();
    let high = |frame: Prepared| {
        let sums = smooth(frame.values, 1.0) / tbd_image::Taps::gaussian(1.0).noise_gain();
        tbd_image::quantile(&mut sums.into_iter().collect(), 0.99)
    };
    let high = mean(prepare(&frames, SensorKind::Camera).into_iter().map(high));
    assert!(high < 2.8, "{high} for 2.33");
}

#[test]
fn a_black_border_beside_clipped_noise_gives_no_lasting_light() {
    let frame = |time| {
        let mut frame = (3.0 * noise(time) + 4.0).mapv(|own| own.round().max(0.0));
        frame.slice_mut(s![..32, ..]).fill(0.0);
        frame
    };
    for frame in prepare(&(0..24).map(frame).collect::<Vec<_>>(), SensorKind::Camera) {
        assert!(
            frame
                .values
                .slice(s![..32, ..])
                .iter()
                .all(|own| own.is_nan())
        );
        assert!(
            frame
                .values
                .slice(s![32.., ..])
                .iter()
                .all(|own| own.is_finite())
        );
    }
}

#[test]
fn a_lean_frame_lacks_only_variances_that_are_all_one() {
    let frames: Vec<_> = (0..32).map(noise).collect();
    let mut preparer = Preparer::new(PrepSettings::default()).unwrap();
    for frame in &frames {
        preparer.push(frame.clone()).unwrap();
    }
    preparer.close();
    for whole in prepare(&frames, SensorKind::Camera) {
        let lean = preparer.pop_lean().unwrap();
        assert_eq!(lean.values, whole.values);
        assert!(lean.variances.is_empty());
        assert_eq!(whole.variances, Array2::ones(SHAPE));
    }
}
