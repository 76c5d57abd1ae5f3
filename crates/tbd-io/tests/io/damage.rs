//! Cut and corrupted files of every format.

use std::path::PathBuf;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tbd_io::{ReadOptions, Recording, read_times, read_tracks};

use crate::{assert_refused, data, entries, options, read};

/// Options under which a sample can be read.
fn fitting(path: &std::path::Path) -> ReadOptions {
    options(if path.starts_with(data("lab")) {
        "project=max channel=1"
    } else {
        ""
    })
}

/// One file of each form, and a runner for it. `PROPTEST_CASES` makes a longer run.
fn samples() -> impl Iterator<Item = (PathBuf, TestRunner)> {
    let lab = ["imagej.tif", "hyper.ome.tif", "hyper.czi", "hyper.nd2"]
        .map(|name| data("lab").join(name));
    let paths = entries(&data("same"))
        .into_iter()
        .chain(lab)
        .chain([data("other/lossy.jpg")]);
    paths.zip(0..).map(|(path, seed)| {
        let config = Config {
            rng_seed: RngSeed::Fixed(seed),
            failure_persistence: None,
            max_shrink_iters: 50,
            ..Config::default()
        };
        (
            if path.is_dir() {
                entries(&path).swap_remove(0)
            } else {
                path
            },
            TestRunner::new(config),
        )
    })
}

#[test]
fn a_cut_file_loses_nothing_in_silence() {
    let copy = tempfile::NamedTempFile::new().unwrap();
    for (path, mut runner) in samples() {
        let bytes = std::fs::read(&path).unwrap();
        let whole = read(&path, &fitting(&path)).unwrap();
        let result = runner.run(&(0..bytes.len()), |length| {
            std::fs::write(&copy, &bytes[..length]).unwrap();
            match read(copy.path(), &fitting(&path)) {
                // Cut after its first image, a stack equals an image with a copied description.
                Ok(frames) if frames != whole => {
                    let cut = Recording::open(&[copy.path()], &fitting(&path)).unwrap();
                    prop_assert_eq!(&frames[..], &whole[..1]);
                    prop_assert!(cut.description().notes.concat().contains("truncated"));
                }
                Ok(_) => {}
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
                bytes[at.saturating_sub(8)..(at + 8).min(bytes.len())]
                    .iter()
                    .any(|&byte| byte != bytes[at])
            })
            .collect();
        let result = runner.run(&changes, |changes| {
            let mut bytes = bytes.clone();
            changes
                .iter()
                .for_each(|(place, byte)| bytes[*place.get(&places)] = *byte);
            std::fs::write(&copy, bytes).unwrap();
            if let Ok(recording) = Recording::open(&[copy.path()], &fitting(&path)) {
                let shape = (
                    recording.description().height,
                    recording.description().width,
                );
                prop_assert!(recording.flatten().all(|frame| frame.dim() == shape));
            }
            Ok(())
        });
        result.unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    }
}

/// The file is a fixture that a fuzzer has changed.
#[test]
fn a_chunk_larger_than_its_file_is_refused_before_any_memory_is_taken() {
    let path = data("findings/huge-chunk.h5");
    assert_refused(read(&path, &options("")), &["a chunk", "4294967295"]);
}

/// Changes to the bytes at some places.
fn changed(mut bytes: Vec<u8>, changes: &[(Index, u8)]) -> Vec<u8> {
    changes
        .iter()
        .for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
    bytes
}

fn copy_folder(from: &std::path::Path, to: &std::path::Path, files: &mut Vec<PathBuf>) {
    std::fs::create_dir_all(to).unwrap();
    for path in entries(from) {
        let own = to.join(path.file_name().unwrap());
        if path.is_dir() {
            copy_folder(&path, &own, files);
        } else {
            std::fs::copy(&path, &own).unwrap();
            files.push(own);
        }
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_corrupted_store_is_refused_or_has_the_shape_that_it_states(
        (store, file) in any::<(Index, Index)>(),
        changes in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), b'0'..=b'9']), 1..4),
    ) {
        let copy = tempfile::tempdir().unwrap();
        let mut files = Vec::new();
        copy_folder(store.get::<PathBuf>(&entries(&data("stores"))), copy.path(), &mut files);
        let file = file.get(&files);
        std::fs::write(file, changed(std::fs::read(file).unwrap(), &changes)).unwrap();
        if let Ok(recording) = Recording::open(&[copy.path()], &options("")) {
            let shape = (recording.description().height, recording.description().width);
            prop_assert!(recording.take(8).flatten().all(|frame| frame.dim() == shape));
        }
    }

    #[test]
    fn a_corrupted_table_is_refused_or_in_order(
        changes in prop::collection::vec((any::<Index>(), prop::sample::select(&b"09,;.-:\"#\n\r\0\xff e"[..])), 1..4),
    ) {
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = b"frame,track,x,y,time\n0,1,2.5,3,10:00:01\n1,1,2.75,4,10:00:02.5\n2,1,3,5,10:00:04\n";
        std::fs::write(&file, changed(text.to_vec(), &changes)).unwrap();
        prop_assert!(read_times(file.path()).unwrap_or_default().is_sorted_by(|a, b| a < b));
        prop_assert!(read_tracks(file.path()).unwrap_or_default().is_sorted_by_key(|row| (row.frame, row.track)));
    }
}
