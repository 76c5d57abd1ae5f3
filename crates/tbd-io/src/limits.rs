//! The largest sizes that are read. A header that claims more is refused before anything is allocated.

use crate::Fault;

/// The most rows or columns of a frame.
pub const FRAME_SIDE: usize = 1 << 16;
/// The most pixels of a frame: 16,384 × 16,384.
pub const FRAME_PIXELS: usize = 1 << 28;
/// The most samples held at once: the channels of one frame, or a whole stack that cannot be streamed.
pub const SAMPLES_IN_MEMORY: usize = 1 << 31;
/// The most samples in one array.
pub const SAMPLES: u64 = 1 << 48;
/// The most bytes that one compressed piece of a file may unpack to.
pub const UNPACKED_BYTES: usize = 1 << 32;
/// The most bytes of a CSV or TOML file.
pub const TEXT_BYTES: u64 = 1 << 32;

pub(crate) fn check_frame(height: usize, width: usize) -> Result<(), Fault> {
    if height.max(width) > FRAME_SIDE || height.saturating_mul(width) > FRAME_PIXELS {
        let limit = format!("the limit is {FRAME_SIDE} a side and {FRAME_PIXELS} in all");
        return Err(Fault::TooLarge(format!("frames of {height} × {width} pixels are too large: {limit}")));
    }
    Ok(())
}

/// The number of samples in an array of this shape.
pub(crate) fn count(shape: &[usize]) -> Result<u64, Fault> {
    let total = shape.iter().fold(1u64, |total, &side| total.saturating_mul(side.max(1) as u64));
    if total > SAMPLES {
        return Err(Fault::TooLarge(format!(
            "the header claims the shape {shape:?}, beyond the limit of {SAMPLES} samples"
        )));
    }
    Ok(if shape.contains(&0) { 0 } else { total })
}

/// Checks that `packed` bytes can plausibly unpack to `claimed`. No codec read here packs 40,000 to 1.
#[cfg(any(feature = "fits", feature = "images", feature = "tiff"))]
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
    Ok(())
}

/// The bytes of memory that this process may have, where the system tells: the least of the machine's memory, the
/// control group's limit and the limits on address space and data.
pub fn memory() -> Option<u64> {
    let number = |file: &str, label: &str| {
        let text = std::fs::read_to_string(file).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<u64>().ok()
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
