//! The study's runner, and the vector filter against the scalar one.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use rfs_core::{Estimate, Tracker};
use tbd_eval::{Interval, Metric, MonteCarlo, Scenario};
use tbd_model::{Grid, Model};
use tomb_filter::{TombFilter, TombSettings};
use xtask::ScalarFilter;

fn reproduce(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    command
        .arg("reproduce")
        .args(arguments.split_whitespace())
        .current_dir(folder)
        .output()
        .unwrap()
}

#[test]
fn shards_and_a_resumed_study_equal_a_straight_run_and_other_settings_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let run = |arguments: &str| {
        let output = reproduce(folder, &format!("--frames 12 --size 32 {arguments}"));
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    };
    let results = |name: &str| {
        ["mospa.csv", "summary.csv", "mospa.png"]
            .map(|file| fs::read(folder.join(name).join(file)).unwrap())
    };
    run("--runs 4 -o straight");

    run("--runs 4 --shard 0/2 -o first");
    run("--runs 4 --shard 1/2 -o second");
    assert!(
        reproduce(folder, "--merge second first -o merged")
            .status
            .success()
    );
    assert!(results("merged") == results("straight"));

    run("--runs 2 -o resumed");
    assert!(results("resumed") != results("straight"));
    let finished = folder.join("resumed/runs/t-mb_gamma-4_run-1.json");
    fs::write(finished.with_extension("partial.json"), "{\"cut").unwrap();
    fs::remove_file(finished).unwrap();
    assert!(run("--runs 4 -o resumed").starts_with("9 runs to make"));
    assert!(results("resumed") == results("straight"));

    run("--runs 1 --count 3 --shard 0/1 -o other");
    for arguments in [
        "--frames 12 --size 32 --count 3 -o straight",
        "--merge other -o straight",
    ] {
        let output = reproduce(folder, arguments);
        assert!(
            !output.status.success()
                && String::from_utf8_lossy(&output.stderr).contains("other settings")
        );
    }
    assert_eq!(folder.join("straight/runs").read_dir().unwrap().count(), 16);
}

/// A released result must open in every later release, so this record is never edited.
#[test]
fn a_run_of_the_first_format_opens() {
    let record = r#"{"format":1,"scenario":{"size":8,"frames":2,"count":1,"speed":0.1,"process_noise":0.001},
        "gamma":4.0,"tracker":"own","parameters":{},"run":0,"score":{"ospa":1.5},"ospa":[1.0,2.0]}"#;
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir_all(folder.path().join("study/runs")).unwrap();
    fs::write(folder.path().join("study/runs/own.json"), record).unwrap();
    assert!(
        String::from_utf8(reproduce(folder.path(), "--merge").stdout)
            .unwrap()
            .contains("| 4 | own | 1 | 1.50")
    );
}

#[test]
fn the_vector_filter_agrees_with_the_scalar_one() {
    let mut scenario = Scenario::paper(10.0);
    scenario.frames = 60;
    // On the paper's 64 × 64 cells, the scalar filter's uniform births are too sparse, and it finds objects later.
    scenario.width = 24;
    scenario.height = 24;
    let vector = |_| TombFilter::new(Model::paper(Grid::new(24, 24)?)?, TombSettings::default());
    let study = MonteCarlo::new(scenario.clone(), Metric::default());
    // The difference in one run has a σ of 0.7.
    let runs = study
        .with_tracker("scalar", |seed| Ok(ScalarFilter::new(seed)))
        .with_tracker("vector", vector)
        .run_all(0..96)
        .unwrap();
    assert!(
        Interval::of(runs.iter().map(|run| run[0].score.ospa - run[1].score.ospa))
            .mean
            .abs()
            < 0.25
    );

    // Row by row, the vector filter is about as close to the scalar one as that is to itself with
    // another seed.
    let frames = scenario.simulate(0).unwrap().frames;
    let scalar = ScalarFilter::new(0).run(&frames).unwrap();
    let twins = |others: Vec<Estimate>| {
        let same = |row: &Estimate, other: &Estimate| {
            other.frame == row.frame
                && (other.x - row.x).hypot(other.y - row.y) < 0.3
                && (other.existence - row.existence).abs() < 0.1
        };
        scalar
            .iter()
            .filter(|row| others.iter().any(|other| same(row, other)))
            .count()
    };
    let own = twins(ScalarFilter::new(1).run(&frames).unwrap());
    let found = twins(vector(0).unwrap().run(&frames).unwrap());
    assert!(own > 300 && 10 * found > 9 * own, "{found} against {own}");
}

#[test]
fn the_manual_lists_every_setting() {
    let table = include_str!("../../docs/settings.md")
        .split_once("## All settings")
        .unwrap()
        .1;
    for key in dimtrack::Settings::KEYS {
        assert!(table.contains(&format!("`{}`", key.name)), "{}", key.name);
    }
}

/// Each package with its features, in the build that these arguments of `cargo tree` select.
fn features(selection: &str) -> std::collections::BTreeSet<String> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args([
            "tree",
            "--locked",
            "--prefix",
            "none",
            "--format",
            "{p} [{f}]",
        ])
        .args(selection.split(' '));
    let output = cargo
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| line.replace(" (*)", ""))
        .collect()
}

#[test]
fn the_tasks_the_tests_and_the_python_module_reuse_the_first_build() {
    let first = features("--edges no-dev");
    let package = |line: &str| line.split(" [").next().unwrap_or_default().to_owned();
    let packages: Vec<String> = first.iter().map(|line| package(line)).collect();
    for selection in [
        "--edges no-dev --package xtask",
        "--edges normal,build,dev",
        "--edges no-dev --package dimtrack-py",
    ] {
        let own = features(selection);
        let anew: Vec<_> = own
            .difference(&first)
            .filter(|line| packages.contains(&package(line)))
            .collect();
        assert!(
            anew.is_empty(),
            "{selection} has other features. Mend xtask/features/Cargo.toml: {anew:#?}"
        );
    }
}
