//! Where a frame's time goes.

use std::path::Path;

use anyhow::Result;
use dimtrack::Job;
use ndarray::Array2;
use tbd_prep::{PrepSettings, Preparer};

use super::time;
use crate::project::{settings, table};

/// Each stage's time. That of tracking is what the others leave of the whole.
pub(super) fn measure(path: &Path, repeats: u32) -> Result<String> {
    let open = settings("threads=1")?;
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
    let estimate = || {
        Ok(Job::open(&[path], &open)?
            .estimate()?
            .particles
            .unwrap_or(0))
    };
    let track = || {
        Ok(Job::open(&[path], &open)?
            .run::<dimtrack::Error>(|_| Ok(()))?
            .1
            .len())
    };
    let runs: [&dyn Fn() -> Result<usize>; 5] =
        [&pass, &read, &|| pool.install(prepare), &estimate, &track];
    let mut best = [f64::INFINITY; 5];
    for _ in 0..repeats {
        for (best, run) in best.iter_mut().zip(runs) {
            *best = best.min(time(run)? / frames.len() as f64);
        }
    }
    let [pass, read, prepared, estimated, all] = best;
    let warm_up = PrepSettings::default().warm_up().min(frames.len());
    let estimating = estimated - read * warm_up as f64 / frames.len() as f64;
    let stages = [
        ("One pass over a frame in memory", pass),
        ("Reading", read),
        ("Preparing", prepared - read),
        ("Estimating, spread over the frames", estimating),
        (
            "Filtering, smoothing and vetting",
            all - prepared - estimating,
        ),
        ("All", all),
    ];
    Ok(table(
        "Stage | ms a frame | Passes",
        stages.map(|(name, own)| format!("{name} | {own:.1} | {:.0}", own / pass)),
    ))
}
