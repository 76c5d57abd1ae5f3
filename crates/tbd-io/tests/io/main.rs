//! Reading and writing files as users do. `make_data.py` wrote the fixtures.
#![cfg(all(feature = "fits", feature = "images", feature = "mat", feature = "npz", feature = "tiff"))]

mod damage;
mod output;
mod recordings;
mod text;

use std::path::{Path, PathBuf};

use ndarray::Array2;
use tbd_io::{Error, ReadOptions, Recording};

fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn read(path: &Path, options: &ReadOptions) -> Result<Vec<Array2<f32>>, Error> {
    Recording::open(&[path], options)?.collect()
}

/// The stack that the fixtures hold.
fn stack() -> Vec<Array2<f32>> {
    let frame = |time: usize| {
        Array2::from_shape_fn((6, 7), |(y, x)| ((37 * time + 11 * y + 3 * x + y * x) % 120) as f32)
    };
    (0..5).map(frame).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "`{message}` lacks one of {parts:?}");
}
