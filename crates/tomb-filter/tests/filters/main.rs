//! The filters and the smoother, against enumeration and simulated truth.

mod overlap;
mod paper;

use rfs_core::{Estimate, Tracker};
use tbd_eval::{Metric, Scene, Score};
use tbd_model::Frame;

fn score(scene: &Scene, rows: &[Estimate]) -> Score {
    Score::new(
        &scene.truth,
        rows,
        Some(scene.frames.len()),
        Metric::default(),
        3.0,
    )
    .unwrap()
}

/// Checks that the rows are the same bits on any number of threads, and at each instruction level.
fn assert_repeatable<T: Tracker<Frame>>(make: impl Fn() -> T + Sync, frames: &[Frame]) {
    let pool = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
    };
    let rows = pool(3).install(|| make().run(frames).unwrap());
    assert!(!rows.is_empty());
    pool(1).install(|| {
        tbd_simd::at_each_level(|level| assert!(make().run(frames).unwrap() == rows, "{level}"))
    });
}
