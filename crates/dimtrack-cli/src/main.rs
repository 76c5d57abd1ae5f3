//! The `dimtrack` program.

use std::process::ExitCode;

/// Frames and clouds come and go all the time. This allocator keeps their memory at hand, in large
/// pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    dimtrack_cli::run(std::env::args_os()).into()
}
