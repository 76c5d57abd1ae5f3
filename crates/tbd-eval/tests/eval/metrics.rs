use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rfs_core::Estimate;
use serde_json::{Value, from_value};
use tbd_eval::{Interval, Metric, Score};

#[test]
fn ospa_and_gospa_match_the_reference_values() {
    let oracle: Value = serde_json::from_str(include_str!("../data/metrics.json")).unwrap();
    assert_eq!(oracle["cases"].as_array().unwrap().len(), 42);
    for case in oracle["cases"].as_array().unwrap() {
        let [truth, estimate]: [Vec<[f64; 2]>; 2] =
            ["truth", "estimate"].map(|side| from_value(case[side].clone()).unwrap());
        let metric = Metric::new(case["c"].as_f64().unwrap(), case["p"].as_f64().unwrap()).unwrap();
        let (gospa, parts) = (metric.gospa(&truth, &estimate), &case["gospa"]);
        let pairs = [
            (metric.ospa(&truth, &estimate), &case["ospa"]),
            (gospa.distance, &parts["distance"]),
            (gospa.localisation, &parts["localisation"]),
            (gospa.missed, &parts["missed"]),
            (gospa.false_targets, &parts["false"]),
        ];
        for (found, wanted) in pairs {
            assert!(
                (found - wanted.as_f64().unwrap()).abs() < 1e-9,
                "{}: {found}, {wanted}",
                case["name"]
            );
        }
    }
}

fn track(label: u64, frames: impl IntoIterator<Item = usize>, x: f64) -> Vec<Estimate> {
    frames
        .into_iter()
        .map(|frame| Estimate::new(frame, label, x, 0.0))
        .collect()
}

#[test]
fn counts_and_ospa2_match_a_case_worked_by_hand() {
    let truth = [track(0, 0..10, 0.0), track(1, 0..10, 500.0)].concat();
    let tracks = [
        track(5, [2, 3, 5], 1.0),
        track(6, 6..10, 2.0),
        track(7, [0], 200.0),
    ]
    .concat();
    let score = Score::new(
        &truth,
        &tracks,
        Some(12),
        Metric::new(10.0, 1.0).unwrap(),
        3.0,
    )
    .unwrap();
    assert_eq!((score.switches, score.fragments, score.delay), (1, 1, 2.0));
    assert_eq!(
        (score.missed_objects, score.false_tracks, score.f1),
        (1, 1, 0.5)
    );
    // Track 6 is 2 away in 4 frames and absent from 6. The two other tracks cost the cut-off.
    assert!((score.ospa2 - (6.8 + 20.0) / 3.0).abs() < 1e-12);
    assert!((score.ospa - (3.0 * 10.0 + 3.0 * 5.5 + 4.0 * 6.0) / 12.0).abs() < 1e-12);
    assert!(Score::new(&truth, &tracks, Some(9), Metric::default(), 3.0).is_err());
    assert_eq!(
        Score::new(&[], &[], None, Metric::default(), 3.0)
            .unwrap()
            .ospa,
        0.0
    );
}

#[test]
fn an_interval_has_the_tabulated_width() {
    // Student's t for 4 degrees of freedom is 2.776.
    let interval = Interval::of([1.0, 2.0, 3.0, 4.0, 5.0]);
    assert!(interval.mean == 3.0 && (interval.margin - 2.776 * 0.5f64.sqrt()).abs() < 1e-3);
}

fn rows() -> impl Strategy<Value = Vec<Estimate>> {
    let places = prop::collection::btree_map((0usize..3, 0u64..5), [0.0..12.0, 0.0..12.0], 0..12);
    places.prop_map(|places| {
        places
            .into_iter()
            .map(|((frame, track), [x, y])| Estimate::new(frame, track, x, y))
            .collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_metric_axioms_hold(a in rows(), b in rows(), c in rows(), cutoff in 0.5..15.0, order in 1.0..4.0) {
        let metric = Metric::new(cutoff, order).unwrap();
        let distances = |first: &[Estimate], second: &[Estimate]| {
            let [from, to] = [first, second].map(|rows| rows.iter().map(|row| [row.x, row.y]).collect::<Vec<_>>());
            [metric.ospa(&from, &to), metric.gospa(&from, &to).distance, metric.ospa2(first, second)]
        };
        for kind in 0..3 {
            let distance = |first, second| distances(first, second)[kind];
            prop_assert!(distance(&a, &a) < 1e-9);
            prop_assert_eq!(distance(&a, &b) > 0.0, a != b);
            prop_assert!((distance(&a, &b) - distance(&b, &a)).abs() < 1e-9);
            prop_assert!(distance(&a, &c) <= distance(&a, &b) + distance(&b, &c) + 1e-9);
        }
    }
}
