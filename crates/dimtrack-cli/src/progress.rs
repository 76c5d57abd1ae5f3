//! The progress bar, which shows only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar over so many frames, or a count if that is not known. It clears itself when it is dropped.
pub(crate) fn over_frames(frames: Option<usize>, message: &'static str) -> ProgressBar {
    let (bar, template) = match frames {
        Some(frames) => (
            ProgressBar::new(frames as u64),
            "{msg} {wide_bar} {pos}/{len} frames, {eta} left",
        ),
        None => (ProgressBar::no_length(), "{spinner} {msg} {pos} frames"),
    };
    shown(bar, template, message)
}

/// A bar over so many recordings.
pub(crate) fn over_recordings(count: usize) -> ProgressBar {
    let template = "{msg} {wide_bar} {pos}/{len} recordings, {eta} left";
    shown(ProgressBar::new(count as u64), template, "tracking")
}

fn shown(bar: ProgressBar, template: &str, message: &'static str) -> ProgressBar {
    bar.set_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
    );
    bar.set_message(message);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar.with_finish(ProgressFinish::AndClear)
}
