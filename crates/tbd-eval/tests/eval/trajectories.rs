//! Trajectory GOSPA against enumeration.

use rfs_core::{Estimate, Stream};
use tbd_eval::{Metric, Scenario};

const CUTOFF: f64 = 4.0;
const FRAMES: usize = 5;

/// Two tracks, each absent from some frames.
fn two_tracks(noise: &mut Stream) -> Vec<Estimate> {
    let mut rows = Vec::new();
    for (frame, track) in (0..FRAMES).flat_map(|frame| [(frame, 0), (frame, 1)]) {
        if noise.uniform() < 0.8 {
            rows.push(Estimate::new(
                frame,
                track,
                6.0 * f64::from(noise.uniform()),
                0.0,
            ));
        }
    }
    rows
}

/// The definition: the best sequence of assignments of the true tracks to the estimated ones, or to
/// none.
fn enumerated(truth: &[Estimate], tracks: &[Estimate], penalty: f64) -> f64 {
    let partners = [None, Some(0), Some(1)];
    let pairs = partners
        .into_iter()
        .flat_map(|first| partners.map(|second| [first, second]));
    let assignments: Vec<[Option<u64>; 2]> = pairs.filter(|[a, b]| a.is_none() || a != b).collect();
    let cost = |frame: usize, assignment: [Option<u64>; 2]| {
        let place = |rows: &[Estimate], track| {
            rows.iter()
                .find(|row| (row.frame, row.track) == (frame, track))
                .map(|row| row.x)
        };
        let mut total = 0.5
            * CUTOFF
            * CUTOFF
            * truth
                .iter()
                .chain(tracks)
                .filter(|row| row.frame == frame)
                .count() as f64;
        for (object, partner) in (0..).zip(assignment) {
            if let Some((a, b)) =
                place(truth, object).zip(partner.and_then(|partner| place(tracks, partner)))
            {
                total += (a - b).abs().min(CUTOFF).powi(2) - CUTOFF * CUTOFF;
            }
        }
        total
    };
    let switch = |a: Option<u64>, b: Option<u64>| {
        if a == b {
            0.0
        } else {
            0.5 * f64::from(u8::from(a.is_some()) + u8::from(b.is_some()))
        }
    };
    let sequences = (0..assignments.len().pow(FRAMES as u32)).map(|number| {
        let chosen = |frame: usize| {
            assignments[number / assignments.len().pow(frame as u32) % assignments.len()]
        };
        let switches: f64 = (1..FRAMES)
            .flat_map(|frame| {
                [0, 1].map(|object| switch(chosen(frame - 1)[object], chosen(frame)[object]))
            })
            .sum();
        (0..FRAMES)
            .map(|frame| cost(frame, chosen(frame)))
            .sum::<f64>()
            + penalty * penalty * switches
    });
    sequences.fold(f64::INFINITY, f64::min).sqrt()
}

#[test]
fn it_equals_the_best_sequence_of_assignments() {
    let mut noise = Stream::new(0, 0);
    let metric = Metric::new(CUTOFF, 2.0).unwrap();
    for penalty in [0.0, 1.0, 3.0, 20.0].repeat(8) {
        let truth = two_tracks(&mut noise);
        let tracks = two_tracks(&mut noise);
        let found = metric
            .trajectory_gospa(&truth, &tracks, penalty)
            .unwrap()
            .unwrap();
        let exact = enumerated(&truth, &tracks, penalty);
        assert!(
            (found / exact - 1.0).abs() < 1e-3,
            "{found} against {exact} at {penalty}"
        );
    }
}

#[test]
fn a_whole_scene_costs_its_offsets_and_one_switch() {
    let truth = Scenario::spots(1.0).stream(0).unwrap().0;
    let mut tracks = truth.clone();
    let first = truth.iter().position(|row| row.track == 0).unwrap();
    let cut = truth[first].frame + 3;
    for row in &mut tracks {
        row.x += 0.1;
        row.track += if row.track == 0 && row.frame > cut {
            100
        } else {
            0
        };
    }
    let found = Metric::default()
        .trajectory_gospa(&truth, &tracks, 5.0)
        .unwrap()
        .unwrap();
    assert!(
        (found * found / (0.01 * truth.len() as f64 + 25.0) - 1.0).abs() < 2e-3,
        "{found}"
    );
    assert_eq!(
        Metric::default().trajectory_gospa(&[], &[], 5.0).unwrap(),
        Some(0.0)
    );
}

#[test]
fn a_large_problem_is_left_out() {
    let rows: Vec<_> = (0..4000)
        .map(|index| Estimate::new(index / 40, index as u64 % 40, 0.0, 0.0))
        .collect();
    assert_eq!(
        Metric::default()
            .trajectory_gospa(&rows, &rows, 1.0)
            .unwrap(),
        None
    );
}
