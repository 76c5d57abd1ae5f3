//! Cut and corrupted files of every format.

use std::path::PathBuf;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tbd_io::{ReadOptions, Recording};

use crate::{data, entries, read};

/// One file of each form, and a runner for it. `PROPTEST_CASES` makes a longer run.
fn samples() -> impl Iterator<Item = (PathBuf, TestRunner)> {
    let paths = entries(&data("same")).into_iter().chain([data("other/lossy.jpg")]);
    paths.zip(0..).map(|(path, seed)| {
        let config = Config {
            rng_seed: RngSeed::Fixed(seed),
            failure_persistence: None,
            max_shrink_iters: 50,
            ..Config::default()
        };
        (if path.is_dir() { entries(&path).swap_remove(0) } else { path }, TestRunner::new(config))
    })
}

#[test]
fn a_cut_file_is_refused_or_has_lost_nothing() {
    let copy = tempfile::NamedTempFile::new().unwrap();
    for (path, mut runner) in samples() {
        let (bytes, whole) = (std::fs::read(&path).unwrap(), read(&path, &ReadOptions::default()).unwrap());
        let result = runner.run(&(0..bytes.len()), |length| {
            std::fs::write(&copy, &bytes[..length]).unwrap();
            match read(copy.path(), &ReadOptions::default()) {
                Ok(frames) => prop_assert_eq!(&frames, &whole),
                Err(error) => prop_assert_eq!(error.path, copy.path()),
            }
            Ok(())
        });
        result.unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    }
}

#[test]
fn a_corrupted_file_is_refused_or_has_the_shape_that_it_states() {
    let copy = tempfile::NamedTempFile::new().unwrap();
    let byte = prop_oneof![any::<u8>(), Just(0), Just(0xff), Just(0x7f), b'0'..=b'9'];
    let changes = prop::collection::vec((any::<Index>(), byte), 1..5);
    for (path, mut runner) in samples() {
        let bytes = std::fs::read(&path).unwrap();
        // Runs of padding would take most of the changes.
        let places: Vec<usize> = (0..bytes.len())
            .filter(|&at| {
                bytes[at.saturating_sub(8)..(at + 8).min(bytes.len())].iter().any(|&byte| byte != bytes[at])
            })
            .collect();
        let result = runner.run(&changes, |changes| {
            let mut bytes = bytes.clone();
            changes.iter().for_each(|(place, byte)| bytes[*place.get(&places)] = *byte);
            std::fs::write(&copy, bytes).unwrap();
            if let Ok(recording) = Recording::open(&[copy.path()], &ReadOptions::default()) {
                let shape = (recording.description().height, recording.description().width);
                prop_assert!(recording.flatten().all(|frame| frame.dim() == shape));
            }
            Ok(())
        });
        result.unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    }
}
