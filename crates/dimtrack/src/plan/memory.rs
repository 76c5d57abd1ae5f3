//! Refusing a job that would not fit into memory.

use tbd_deep::Search;

use crate::Error;
use crate::plan::Plan;

const GIBIBYTE: f64 = (1u64 << 30) as f64;

/// The bytes that the deep search needs for so many frames.
pub(crate) fn for_deep(cells: usize, frames: usize) -> f64 {
    Search::BYTES_PER_CELL as f64 * cells as f64 * frames as f64
}

/// Checks that a run on so many `frames`, if that is known, has room for its window and its lag.
pub(crate) fn check_run(plan: &Plan, frames: Option<usize>) -> Result<(), Error> {
    /// The bytes of a pixel in each frame of the window and of the lag, and in the filter's own
    /// images.
    const WINDOW: f64 = 4.0;
    const LAG: f64 = 8.0;
    const WORKING: f64 = 100.0;
    if plan.paper {
        return Ok(());
    }
    let held = |count: usize| count.min(frames.unwrap_or(usize::MAX)) as f64;
    // The detector holds one and a half windows. The filters share the lag.
    let windows = held(plan.window) + f64::from(plan.detects()) * held(plan.window * 3 / 2);
    let filters = 1.0 + f64::from(plan.has_mirror());
    let needed =
        plan.grid.cells() as f64 * (WINDOW * windows + LAG * held(plan.lag) + filters * WORKING);
    let advice = format!(
        "Lower --window (now {}) and --lag (now {}), or crop or bin the frames",
        plan.window, plan.lag
    );
    check(needed, tbd_io::limits::memory(), &advice)
}

/// Checks that `needed` bytes are no more than the `allowed`. `advice` says how to need less.
pub(crate) fn check(needed: f64, allowed: Option<u64>, advice: &str) -> Result<(), Error> {
    match allowed.map(|bytes| bytes as f64) {
        Some(allowed) if needed > allowed => Err(Error::Memory {
            needed: needed / GIBIBYTE,
            allowed: allowed / GIBIBYTE,
            advice: advice.into(),
        }),
        _ => Ok(()),
    }
}
