//! Reading and writing files as users do. The scripts `make_*.py` wrote the fixtures.
#![cfg(all(
    feature = "fits",
    feature = "images",
    feature = "mat",
    feature = "npz",
    feature = "tiff"
))]
#![cfg(all(
    feature = "czi",
    feature = "gzip",
    feature = "nd2",
    feature = "netcdf",
    feature = "zarr"
))]

mod conventions;
mod damage;
mod folders;
mod lab;
mod output;
mod recordings;
mod text;

use std::path::{Path, PathBuf};

use ndarray::Array2;
use tbd_io::{Error, Order, Projection, ReadOptions, Recording};

fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    paths
}

fn read(path: &Path, options: &ReadOptions) -> Result<Vec<Array2<f32>>, Error> {
    Recording::open(&[path], options)?.collect()
}

/// Options from `name=value` pairs with spaces between them.
fn options(pairs: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    for pair in pairs.split(' ').filter_map(|pair| pair.split_once('=')) {
        match pair {
            ("var", name) => options.variable = Some(name.into()),
            ("axes", order) => options.axes = Some(order.into()),
            ("channel", index) => options.channel = index.parse().ok(),
            ("project", how) => {
                options.project = Some(if how == "max" {
                    Projection::Max
                } else {
                    Projection::Mean
                })
            }
            (_, by) => {
                options.order = Some(if by == "time" {
                    Order::Time
                } else {
                    Order::Name
                })
            }
        }
    }
    options
}

/// The stack that the fixtures hold.
fn stack() -> Vec<Array2<f32>> {
    let frame = |time: usize| {
        Array2::from_shape_fn((6, 7), |(y, x)| {
            ((37 * time + 11 * y + 3 * x + y * x) % 120) as f32
        })
    };
    (0..5).map(frame).collect()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, Error>, parts: &[&str]) {
    let Err(message) = result.map_err(|error| error.to_string()) else {
        panic!("it is not refused for {parts:?}")
    };
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "`{message}` lacks one of {parts:?}"
    );
}
