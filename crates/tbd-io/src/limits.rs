//! The largest sizes that are read. A header that claims more is refused before anything is
//! allocated.

use crate::Fault;

/// The most rows or columns of a frame.
pub const FRAME_SIDE: usize = 1 << 16;
/// The most pixels of a frame: 16,384 × 16,384.
pub const FRAME_PIXELS: usize = 1 << 28;
/// The most samples held at once: the channels of one frame, or a whole stack that cannot be
/// streamed.
pub const SAMPLES_IN_MEMORY: usize = 1 << 31;
/// The most samples in one array.
pub const SAMPLES: u64 = 1 << 48;
/// The most bytes that one compressed piece of a file may unpack to.
pub const UNPACKED_BYTES: usize = 1 << 32;
/// The most bytes of a file of times or settings. Tracks are streamed, and have no such limit.
pub const TEXT_BYTES: u64 = 1 << 28;
/// The most bytes of one line or row of a table.
pub const LINE_BYTES: usize = 1 << 20;
/// The most bytes of one block of metadata, such as OME's XML.
pub const METADATA_BYTES: u64 = 1 << 28;
/// The most planes or frames that a file may list one by one.
pub const PLANES: usize = 1 << 24;
/// Chunks that were never written read as a fill value, so a damaged shape could be endless. A
/// chunked array may be this many times as large as its files. Deflate packs at most 1,032 to 1.
pub const CHUNKED_PACKING: u64 = 4000;
/// The deepest nesting of groups, structs and links that is followed, and the most entries that are
/// searched.
pub const DEPTH: usize = 12;
/// See [`DEPTH`].
pub const ENTRIES: usize = 1 << 20;

pub(crate) fn check_frame(height: usize, width: usize) -> Result<(), Fault> {
    if height.max(width) > FRAME_SIDE || height.saturating_mul(width) > FRAME_PIXELS {
        let limit = format!("the limit is {FRAME_SIDE} a side and {FRAME_PIXELS} in all");
        return Err(Fault::TooLarge(format!(
            "frames of {height} × {width} pixels are too large: {limit}"
        )));
    }
    Ok(())
}

/// The number of samples in an array of this shape.
pub(crate) fn count(shape: &[usize]) -> Result<u64, Fault> {
    let total = shape.iter().fold(1u64, |total, &side| {
        total.saturating_mul(side.max(1) as u64)
    });
    if total > SAMPLES {
        return Err(Fault::TooLarge(format!(
            "the header claims the shape {shape:?}, beyond the limit of {SAMPLES} samples"
        )));
    }
    Ok(if shape.contains(&0) { 0 } else { total })
}

/// Checks that `packed` bytes can plausibly unpack to `claimed`. No codec read here packs 40,000 to
/// 1.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn check_unpacked(claimed: u64, packed: u64) -> Result<(), Fault> {
    if claimed > UNPACKED_BYTES as u64 {
        return Err(Fault::TooLarge(format!(
            "an image would unpack to {claimed} bytes, beyond the limit of {UNPACKED_BYTES}"
        )));
    }
    if claimed > packed.saturating_mul(40_000) {
        return Err(Fault::Truncated(format!(
            "its {packed} bytes cannot hold the {claimed} that its header claims"
        )));
    }
    check_memory(claimed, "Save the recording in smaller pieces")
}

/// The bytes of memory that this process may have, where the system tells: the least of the
/// machine's memory, the control group's limit and the limits on address space and data.
pub fn memory() -> Option<u64> {
    let number = |file: &str, label: &str| {
        let text = std::fs::read_to_string(file).ok()?;
        text.split_once(label)?
            .1
            .split_whitespace()
            .next()?
            .parse::<u64>()
            .ok()
    };
    let limits = [
        number("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes.saturating_mul(1024)),
        number("/sys/fs/cgroup/memory.max", ""),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        number("/proc/self/limits", "Max address space"),
        number("/proc/self/limits", "Max data size"),
    ];
    limits.into_iter().flatten().min()
}

/// Checks that the process may hold `bytes` at once. `advice` says how to need less.
pub(crate) fn check_memory(bytes: u64, advice: &str) -> Result<(), Fault> {
    /// Asking the system takes longer than reading a small file.
    const SMALL: u64 = 1 << 26;
    match Some(bytes)
        .filter(|&bytes| bytes > SMALL)
        .and_then(|_| memory())
    {
        Some(allowed) if bytes > allowed / 2 => Err(Fault::TooLarge(format!(
            "reading would hold {} MiB at once, but the process may have {} MiB of memory in \
             all. {advice}",
            bytes >> 20,
            allowed >> 20
        ))),
        _ => Ok(()),
    }
}
