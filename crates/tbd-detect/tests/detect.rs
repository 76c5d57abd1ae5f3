//! Drawn objects, whose places and shapes are known.

use ndarray::Array2;
use tbd_detect::{Bands, Belief, Detection, Profile, Shape, detect};
use tbd_image::Plane;
use tbd_simd::Stream;

const SIDE: usize = 160;
const MIDDLE: [f32; 2] = [80.3, 77.6];

/// Unit noise, and the light of an object at each offset from the middle.
fn frame(seed: u64, light: impl Fn(f32, f32) -> f32) -> Array2<f32> {
    let mut noise = vec![0.0; SIDE * SIDE];
    Stream::new(seed, 0).fill_normal(&mut noise, 1.0);
    Array2::from_shape_fn((SIDE, SIDE), |(y, x)| {
        100.0 + noise[y * SIDE + x] + light(x as f32 - MIDDLE[0], y as f32 - MIDDLE[1])
    })
}

fn bell(distance: f32, width: f32) -> f32 {
    (-0.5 * (distance / width).powi(2)).exp()
}

fn plain(frame: &Array2<f32>) -> Vec<Detection> {
    let mut found = detect(frame.view());
    found.retain(|own| own.score > 6.0);
    found
}

#[track_caller]
fn only_one(frame: &Array2<f32>, within: f32) -> Detection {
    let found = plain(frame);
    assert_eq!(found.len(), 1, "{found:#?}");
    let [x, y] = found[0].position;
    assert!((x - MIDDLE[0]).hypot(y - MIDDLE[1]) < within, "{found:?}");
    found[0]
}

#[test]
fn a_spot_of_any_size_and_sign_has_its_place_width_and_height() {
    for (width, height) in [
        (0.7, 60.0),
        (1.3, -30.0),
        (3.0, 30.0),
        (7.0, -30.0),
        (14.0, 30.0),
    ] {
        let found = only_one(
            &frame(1, |x, y| height * bell(x.hypot(y), width)),
            0.1 * width + 0.1,
        );
        assert!((found.shape.size() / width - 1.0).abs() < 0.2, "{found:?}");
        assert!((found.height / height - 1.0).abs() < 0.25, "{found:?}");
    }
}

#[test]
fn a_rod_has_its_direction() {
    let (sin, cos) = 0.5f32.sin_cos();
    let rod = |x: f32, y: f32| 40.0 * bell(x * cos + y * sin, 5.0) * bell(y * cos - x * sin, 1.8);
    let shape = only_one(&frame(2, rod), 0.6).shape;
    assert!(
        (shape.angle - 0.5).abs() < 0.1 && shape.length > 2.0 * shape.width,
        "{shape:?}"
    );
}

#[test]
fn a_thin_rod_that_noise_breaks_into_beads_is_found_whole() {
    // Its signal-to-noise ratio is 11, and that of the best round filter about half as much.
    let (sin, cos) = 2.0f32.sin_cos();
    let rod = |x: f32, y: f32| 3.1 * bell(x * cos + y * sin, 5.0) * bell(y * cos - x * sin, 0.8);
    let is_whole = |&seed: &u64| match plain(&frame(seed, rod))[..] {
        [own] => own.shape.length > 3.0 && (own.shape.angle - 2.0).sin().abs() < 0.2,
        _ => false,
    };
    assert!((0..20).filter(is_whole).count() >= 16);
}

#[test]
fn a_textured_body_a_ringed_sphere_and_a_head_with_a_tail_are_one_object_each() {
    let body = |x: f32, y: f32| {
        f32::from(x.hypot(y) < 20.0) * (40.0 + 20.0 * (0.9 * x).sin() * (0.7 * y).cos())
    };
    only_one(&frame(3, body), 2.0);
    let ringed = |x: f32, y: f32| {
        let distance = x.hypot(y);
        60.0 * bell(distance, 2.0) - 20.0 * bell(distance - 5.5, 1.4)
            + 5.0 * bell(distance - 9.0, 2.0)
    };
    only_one(&frame(4, ringed), 0.3);
    let tail = |x: f32, y: f32| f32::from((0.0..30.0).contains(&x)) * 18.0 * bell(y, 1.2);
    only_one(
        &frame(5, |x, y| -60.0 * bell(x.hypot(y), 3.0) - tail(x, y)),
        1.0,
    );
}

#[test]
fn a_small_spot_beside_a_large_one_is_found() {
    let light =
        |x: f32, y: f32| 40.0 * bell(x.hypot(y), 6.0) + 25.0 * bell((x - 24.0).hypot(y), 1.2);
    let widths: Vec<f32> = plain(&frame(6, light))
        .iter()
        .map(|own| own.shape.size().round())
        .collect();
    assert_eq!(widths, [6.0, 1.0]);
}

#[test]
fn noise_an_edge_and_a_hole_are_no_objects() {
    assert_eq!(plain(&frame(7, |_, _| 0.0)), []);
    assert_eq!(plain(&frame(8, |x, y| 50.0 * f32::from(x > 0.3 * y))), []);
    let holed = frame(9, |x, y| if x.hypot(y) < 15.0 { f32::NAN } else { 0.0 });
    assert_eq!(plain(&holed), []);
    let noise = Bands::new(&Plane::from_array(holed), 0.0).noise();
    assert!((noise - 1.0).abs() < 0.05, "{noise}");
}

#[test]
fn tiny_and_odd_frames_have_no_objects() {
    for shape in [(0, 0), (1, 1), (1, 300), (7, 7), (9, 40)] {
        for value in [0.0, f32::NAN, f32::INFINITY, f32::MAX] {
            assert_eq!(detect(Array2::from_elem(shape, value).view()), []);
        }
    }
}

#[test]
fn a_picture_that_was_learnt_leaves_only_noise_of_a_ringed_spot() {
    let ringed =
        |x: f32, y: f32| 80.0 * bell(x.hypot(y), 1.6) - 20.0 * bell(x.hypot(y) - 5.0, 1.5) - 100.0;
    let prior = Belief::new(MIDDLE, 80.0, Shape::round(1.6), [f32::INFINITY; 2]);
    let gaussian = Profile::gaussian(80.0);
    let leftovers = [10, 11, 12, 13].map(|seed| {
        let mut image = Plane::from_array(frame(seed, ringed));
        gaussian.add(&mut image, &prior.spot, -1.0);
        image
    });
    let picture = gaussian.learn(&leftovers.each_ref().map(|own| (own, prior.spot)), 1.0);

    let mut image = Plane::from_array(frame(14, ringed));
    let mut start = prior.spot;
    start.position[0] += 0.8;
    let fitted = picture.fit(&image, start, &prior, 1.0).spot;
    assert!((fitted.position[0] - MIDDLE[0]).abs() < 0.05, "{fitted:?}");
    picture.add(&mut image, &fitted, -1.0);
    assert!(image.pixels.iter().all(|pixel| pixel.abs() < 5.0));
}

#[test]
fn a_sharp_and_bright_spot_is_no_pair_wherever_it_lies_on_its_pixels() {
    let at = |step: usize| {
        let [dx, dy] = [step % 5, step / 5].map(|part| 0.2 * part as f32);
        only_one(
            &frame(0, |x, y| 400.0 * bell((x - dx).hypot(y - dy), 0.7)),
            1.5,
        )
    };
    let spots: Vec<Detection> = (0..25).map(at).collect();
    let width = tbd_image::median(spots.iter().map(|own| own.shape.size()));
    let split: Vec<_> = spots
        .iter()
        .filter(|own| own.as_pair(width).is_some())
        .collect();
    assert!(split.is_empty(), "{split:?} at {width}");
}

#[test]
fn a_search_above_a_ratio_finds_the_same_plain_objects_and_none_below() {
    let spots = |x: f32, y: f32| 6.0 * bell(x.hypot(y), 1.3) - 3.0 * bell((x - 40.0).hypot(y), 4.0);
    let plain =
        |found: &[Detection]| Vec::from_iter(found.iter().filter(|own| own.snr > 6.0).copied());
    let mut weak = 0;
    for seed in 0..20 {
        let bands = Bands::new(&Plane::from_array(frame(seed, spots)), 0.0);
        let [all, above] = [bands.objects(), bands.objects_above(5.0)];
        assert!(
            plain(&all).len() == 2 && plain(&all) == plain(&above),
            "{all:?}, {above:?}"
        );
        assert!(above.iter().all(|own| own.snr >= 5.0), "{above:?}");
        weak += all.iter().filter(|own| own.snr < 5.0).count();
    }
    assert!(weak > 20, "{weak}");
}
