//! Copying a small rectangle out of a flat image.

use crate::vector::*;
use crate::{LANES, vector_kernel};

vector_kernel! {
    /// Fills `out` with the first `width` values of so many `rows` of `source`, which begin `stride` apart. It goes
    /// as far as `source` has whole ones.
    pub fn copy_rows(simd, source: &[f32], stride: usize, width: usize, rows: usize, out: &mut Vec<f32>) {
        let rows = source.len().checked_sub(width).map_or(0, |rest| rows.min(rest / stride.max(1) + 1));
        // A row's last vector reaches into the next, which then overwrites it.
        out.resize(rows * width + LANES, 0.0);
        for row in 0..rows {
            let source = &source[row * stride..];
            let out = &mut out[row * width..];
            for start in (0..width).step_by(LANES) {
                load_first(simd, &source[start..]).store_slice(&mut out[start..][..LANES]);
            }
        }
        out.truncate(rows * width);
    }
}
