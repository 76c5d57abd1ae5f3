//! Detections of known paths.

use tbd_detect::{Detection, Shape};
use tbd_link::{Fix, Scan, Track, link};
use tbd_simd::Stream;

const SHAPE: (usize, usize) = (200, 200);
const FRAMES: usize = 60;
const ERROR: f32 = 0.2;

/// The scans of objects that are where `paths` say, if anywhere, with false detections among them.
fn scans(paths: &[&dyn Fn(usize) -> Option<[f32; 2]>], clutter: usize) -> Vec<Scan> {
    let mut noise = Stream::new(1, 0);
    let scan = |frame: usize| {
        let mut places: Vec<[f32; 2]> = paths.iter().filter_map(|path| path(frame)).collect();
        noise.add_normal(places.as_flattened_mut(), ERROR);
        places.extend((0..clutter).map(|_| [(); 2].map(|()| 200.0 * noise.uniform())));
        let detection = |place| Detection::new(place, ERROR * ERROR, 10.0, Shape::round(1.3), 10.0);
        Scan::new(places.into_iter().map(detection).collect())
    };
    (0..FRAMES).map(scan).collect()
}

fn convincing(scans: &[Scan], max_speed: f32) -> Vec<Track> {
    let mut tracks = link(scans, SHAPE, max_speed).tracks;
    tracks.retain(|track| track.evidence > 20.0);
    tracks
}

fn lengths(tracks: &[Track]) -> Vec<usize> {
    tracks.iter().map(|track| track.sightings.len()).collect()
}

#[test]
fn a_darter_a_circler_and_one_lit_in_every_third_frame_get_one_track_each() {
    let darter = |frame: usize| {
        Some([
            20.0 + 9.0 * (frame / 10 * 2 + (frame % 10).saturating_sub(8)) as f32,
            30.0,
        ])
    };
    let circler = |frame: usize| {
        Some((0.3 * frame as f32).sin_cos()).map(|(y, x)| [100.0 + 30.0 * x, 100.0 + 30.0 * y])
    };
    let blinker = |frame: usize| {
        frame
            .is_multiple_of(3)
            .then_some([20.0 + 2.0 * frame as f32, 170.0])
    };
    let scans = scans(&[&darter, &circler, &blinker], 0);
    assert_eq!(lengths(&convincing(&scans, f32::INFINITY)), [60, 60, 20]);
    // The first two are faster than this limit.
    assert!(
        lengths(&convincing(&scans, 3.0))
            .iter()
            .all(|&length| length <= 20)
    );
}

#[test]
fn dense_clutter_gives_no_track_and_hides_none() {
    assert_eq!(lengths(&convincing(&scans(&[], 40), f32::INFINITY)), []);
    let glider = |frame: usize| Some([20.0 + 2.5 * frame as f32, 90.0]);
    let found = convincing(&scans(&[&glider], 40), f32::INFINITY);
    assert_eq!(found.len(), 1);
    let own = found[0].sightings.iter().filter(|seen| seen.detection == 0);
    assert!(own.count() >= 57);
}

#[test]
fn smoothing_a_straight_path_beats_single_frames_and_gives_its_velocity() {
    let glider = |frame: usize| Some([20.0 + 1.5 * frame as f32, 90.0 - 0.5 * frame as f32]);
    let scans = scans(&[&glider], 0);
    let linked = link(&scans, SHAPE, f32::INFINITY);
    let fixes: Vec<_> = (scans.iter())
        .map(|scan| Some(Fix::new(scan.detections[0].position, ERROR * ERROR)))
        .collect();
    let mut squares = 0.0;
    for (frame, state) in linked
        .smooth(&linked.tracks[0], &scans, &fixes)
        .into_iter()
        .enumerate()
    {
        let [x, y] = glider(frame).unwrap();
        squares += (state.position[0] - x).powi(2) + (state.position[1] - y).powi(2);
        assert!(
            (state.velocity[0] - 1.5).hypot(state.velocity[1] + 0.5) < 0.1,
            "{state:?}"
        );
    }
    assert!((squares / (2 * FRAMES) as f32).sqrt() < 0.5 * ERROR);
}

#[test]
fn long_dark_spells_and_rare_darts_are_bridged() {
    let blinker = |offset: usize, x: f32| {
        move |frame: usize| ((frame + offset) % 22 < 12).then_some([x + 0.5 * frame as f32, x])
    };
    let [a, b, c] = [blinker(0, 30.0), blinker(4, 80.0), blinker(7, 130.0)];
    let tracks = convincing(&scans(&[&a, &b, &c], 0), f32::INFINITY);
    assert_eq!(tracks.len(), 3);
    let darter =
        |frame: usize| Some([20.0 + 0.3 * frame as f32, 20.0 + 14.0 * (frame / 15) as f32]);
    assert_eq!(
        lengths(&convincing(&scans(&[&darter], 0), f32::INFINITY)),
        [60]
    );
}

#[test]
fn deaths_and_births_that_have_nothing_to_do_with_each_other_are_not_joined() {
    let mut noise = Stream::new(2, 0);
    let brief = |index: usize| {
        let place = [(); 2].map(|()| 10.0 + 180.0 * noise.uniform());
        let life = index / 2..index / 2 + 8;
        move |frame: usize| life.contains(&frame).then_some(place)
    };
    let objects: Vec<_> = (0..100).map(brief).collect();
    let paths: Vec<_> = objects
        .iter()
        .map(|own| own as &dyn Fn(usize) -> _)
        .collect();
    let found = lengths(&convincing(&scans(&paths, 0), f32::INFINITY));
    assert!(
        found.iter().filter(|&&length| length == 8).count() >= 92,
        "{found:?}"
    );
}

#[test]
fn objects_that_leap_by_many_times_their_size_are_not_taken_for_clutter() {
    let mut noise = Stream::new(4, 0);
    let mut walk = |start: [f32; 2]| {
        let mut places = [[0.0; 2]; FRAMES];
        noise.fill_normal(places.as_flattened_mut(), 13.0);
        let mut place = start;
        for step in &mut places {
            place = [0, 1].map(|axis| (place[axis] + step[axis]).clamp(5.0, 195.0));
            *step = place;
        }
        move |frame: usize| Some(places[frame])
    };
    let walkers = [40.0, 70.0, 100.0, 130.0, 160.0].map(|at| walk([at, at]));
    let paths = walkers.each_ref().map(|own| own as &dyn Fn(usize) -> _);
    let linked: usize = lengths(&convincing(&scans(&paths, 0), f32::INFINITY))
        .iter()
        .sum();
    assert!(linked > 4 * FRAMES, "{linked}");
}

#[test]
fn the_frames_of_a_rare_dart_are_linked_and_keep_their_places() {
    let darter = |frame: usize| {
        let darted = frame.clamp(30, 33) - 30;
        Some([20.0 + 0.3 * frame as f32, 20.0 + 8.0 * darted as f32])
    };
    let scans = scans(&[&darter], 0);
    let linked = link(&scans, SHAPE, f32::INFINITY);
    assert_eq!(lengths(&linked.tracks), [FRAMES]);
    let fix = |scan: &Scan| Some(Fix::new(scan.detections[0].position, ERROR * ERROR));
    let fixes: Vec<_> = scans.iter().map(fix).collect();
    for (frame, state) in linked
        .smooth(&linked.tracks[0], &scans, &fixes)
        .iter()
        .enumerate()
    {
        let error = state.position[1] - darter(frame).unwrap()[1];
        assert!(error.abs() < 4.0 * ERROR, "{frame}: {state:?}");
    }
}

#[test]
fn a_bright_object_keeps_its_detections_while_a_faint_one_passes_behind_it() {
    let bright = |_| Some([100.0, 100.0]);
    let faint =
        |frame: usize| Some([70.0 + frame as f32, 100.5]).filter(|_| frame.abs_diff(30) > 2);
    let mut scans = scans(&[&bright, &faint], 0);
    for own in scans.iter_mut().map(|scan| &mut scan.detections[0]) {
        *own = Detection::new(own.position, own.variance, 100.0, own.shape, 100.0);
    }
    let shared = |track: &Track| track.sightings.iter().filter(|seen| seen.shared).count();
    let tracks = convincing(&scans, f32::INFINITY);
    assert_eq!(tracks.iter().map(shared).collect::<Vec<_>>(), [0, 5]);
}
