//! Marginals against reference values from rational and 80-digit arithmetic, and against
//! enumeration.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use spa_assoc::{Error, Marginals, Method, Solver, Weights};

fn solve(matrix: &[Vec<f64>], method: Method) -> Result<Marginals, Error> {
    let mut weights = Weights::new();
    for row in matrix {
        weights.push_track(row[0], row[1..].iter().copied().enumerate())?;
    }
    Solver::new(method)
        .with_stopping(1e-14, 100_000)?
        .solve(&weights)
}

fn largest_error(found: &Marginals, expected: &[Vec<f64>]) -> f64 {
    let entries = expected.iter().enumerate().flat_map(|(track, row)| {
        row.iter()
            .enumerate()
            .map(move |(column, value)| match column {
                0 => found.missed(track) - value,
                _ => found.probability(track, column - 1) - value,
            })
    });
    entries.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

/// Adds the weight of every joint association to the entries that it uses, and returns the total.
fn enumerate(
    matrix: &[Vec<f64>],
    chosen: &mut Vec<usize>,
    weight: f64,
    sums: &mut [Vec<f64>],
) -> f64 {
    let Some(row) = matrix.get(chosen.len()) else {
        chosen
            .iter()
            .zip(sums)
            .for_each(|(&column, sums)| sums[column] += weight);
        return weight;
    };
    let mut total = 0.0;
    for (column, entry) in row.iter().enumerate() {
        if column == 0 || !chosen.contains(&column) {
            chosen.push(column);
            total += enumerate(matrix, chosen, weight * entry, sums);
            chosen.pop();
        }
    }
    total
}

#[test]
fn both_methods_match_the_reference_values() {
    let file: Value = serde_json::from_str(include_str!("data/association.json")).unwrap();
    let cases = file["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 26);
    for case in cases {
        let matrix =
            |key: &str| serde_json::from_value::<Vec<Vec<f64>>>(case[key].clone()).unwrap();
        let exact = solve(&matrix("weights"), Method::Exact).unwrap();
        assert!(
            largest_error(&exact, &matrix("exact")) < 1e-12,
            "{}",
            case["name"]
        );
        for (cell, expected) in case["exact_cell_unclaimed"]
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
        {
            assert!(
                (exact.unclaimed(cell) - expected.as_f64().unwrap()).abs() < 1e-12,
                "{}",
                case["name"]
            );
        }
        let propagated = solve(&matrix("weights"), Method::BeliefPropagation).unwrap();
        assert!(
            largest_error(&propagated, &matrix("bp")) < 1e-9,
            "{}",
            case["name"]
        );
    }
}

#[test]
fn too_few_sweeps_are_reported() {
    let mut weights = Weights::new();
    weights.push_track(1e-3, [(0, 1.0), (1, 0.9)]).unwrap();
    weights.push_track(1e-3, [(0, 0.9), (1, 1.0)]).unwrap();
    let solver = Solver::new(Method::BeliefPropagation);
    let hurried = solver
        .with_stopping(1e-6, 3)
        .unwrap()
        .solve(&weights)
        .unwrap();
    assert_eq!((hurried.converged(), hurried.sweeps()), (false, 3));
    assert!(solver.solve(&weights).unwrap().converged());
}

#[test]
fn bad_input_is_named() {
    let mut weights = Weights::new();
    assert!(
        weights
            .push_track(1.0, [(0, f64::NAN)])
            .unwrap_err()
            .to_string()
            .contains("NaN")
    );
    assert!(
        weights
            .push_track(-2.0, [])
            .unwrap_err()
            .to_string()
            .contains("-2")
    );
    assert!(matches!(
        weights.push_track(1.0, [(7, 1.0), (7, 2.0)]),
        Err(Error::Repeated { measurement: 7, .. })
    ));
    assert_eq!(weights, Weights::new());
    assert!(Solver::default().with_stopping(f64::NAN, 1).is_err());
    assert!(matches!(
        solve(&vec![vec![1.0; 41]; 40], Method::Exact),
        Err(Error::TooLarge { tracks: 40, .. })
    ));
    assert!(
        solve(&vec![vec![1.0; 41]; 40], Method::Auto)
            .unwrap()
            .converged()
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn exact_marginals_equal_enumeration(matrix in (1..5usize, 1..6usize).prop_flat_map(|(tracks, columns)| {
        let weight = prop_oneof![Just(0.0), (-30.0..30.0).prop_map(|power| 10f64.powf(power))];
        prop::collection::vec(prop::collection::vec(weight, columns), tracks)
    })) {
        let mut sums = vec![vec![0.0; matrix[0].len()]; matrix.len()];
        let total = enumerate(&matrix, &mut Vec::new(), 1.0, &mut sums);
        sums.iter_mut().flatten().for_each(|sum| *sum /= total);
        if total == 0.0 {
            let infeasible = matches!(solve(&matrix, Method::BeliefPropagation), Err(Error::Infeasible { .. }));
            prop_assert!(infeasible);
        } else {
            prop_assert!(largest_error(&solve(&matrix, Method::Exact).unwrap(), &sums) < 1e-9);
            prop_assert!(largest_error(&solve(&matrix, Method::BeliefPropagation).unwrap(), &sums) <= 1.0);
        }
    }
}
