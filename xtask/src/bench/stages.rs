//! Where a frame's time goes.

use std::path::Path;

use anyhow::Result;
use dimtrack::{Job, Settings};
use ndarray::Array2;
use tbd_prep::{PrepSettings, Preparer};

use super::time;
use crate::project::{settings, table};

/// Each stage's time, as the difference between runs with and without it.
pub(super) fn measure(path: &Path, repeats: u32) -> Result<String> {
    let open = settings("threads=1")?;
    let known = Job::open(&[path], &open)?.estimate()?;
    let mut online = known.clone();
    online.lag = Some(0);
    let frames: Vec<Array2<f32>> = open.open(&[path])?.collect::<Result<_, _>>()?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;

    let pass = || {
        Ok(frames
            .iter()
            .filter_map(|frame| frame.as_slice())
            .map(tbd_simd::sum)
            .sum::<f32>() as usize)
    };
    let read = || Ok(open.open(&[path])?.count());
    let prepare = || {
        let mut preparer = Preparer::new(PrepSettings::default())?;
        let mut count = 0;
        for frame in open.open(&[path])? {
            preparer.push(frame?)?;
            count += std::iter::from_fn(|| preparer.pop()).count();
        }
        preparer.close();
        Ok(count + std::iter::from_fn(|| preparer.pop()).count())
    };
    let track = |settings: &Settings| {
        Ok(Job::open(&[path], settings)?
            .run::<dimtrack::Error>(|_| Ok(()))?
            .1
            .len())
    };
    let runs: [&dyn Fn() -> Result<usize>; 6] = [
        &pass,
        &read,
        &|| pool.install(prepare),
        &|| track(&online),
        &|| track(&known),
        &|| track(&open),
    ];
    let mut best = [f64::INFINITY; 6];
    for _ in 0..repeats {
        for (best, run) in best.iter_mut().zip(runs) {
            *best = best.min(time(run)? / frames.len() as f64);
        }
    }
    let [pass, read, prepared, filtered, smoothed, all] = best;
    let stages = [
        ("One pass over a frame in memory", pass),
        ("Reading", read),
        ("Preparing", prepared - read),
        ("Filtering", filtered - prepared),
        ("Smoothing", smoothed - filtered),
        ("Estimating, spread over the frames", all - smoothed),
        ("All", all),
    ];
    Ok(table(
        "Stage | ms a frame | Passes",
        stages.map(|(name, own)| format!("{name} | {own:.1} | {:.0}", own / pass)),
    ))
}
