//! Refusing a job that would not fit into memory.

use tbd_deep::Search;

use crate::Error;

const GIBIBYTE: f64 = (1u64 << 30) as f64;

/// The bytes that the deep search needs for so many frames.
pub(crate) fn for_deep(cells: usize, frames: usize) -> f64 {
    Search::BYTES_PER_CELL as f64 * cells as f64 * frames as f64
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
