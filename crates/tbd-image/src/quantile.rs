//! Quantiles, by selection on vectors.

use tbd_simd::vector::*;
use tbd_simd::{LANES, vector_kernel};

use crate::resample::are_known;

/// Among up to this many values, it is quicker to count those below each than to partition them.
const FEW: usize = 4 * LANES;

/// The value below which the share `share` of the finite values lies; NaN if there are none. The others are
/// removed from `values`, which keep their order.
pub fn quantile(values: &mut Vec<f32>, share: f32) -> f32 {
    if !are_known(values) {
        values.retain(|value| value.is_finite());
    }
    let Some(last) = values.len().checked_sub(1) else {
        return f32::NAN;
    };
    let rank = ((last as f32 * share + 0.5) as usize).min(last);
    match values.len() {
        ..=FEW => ranked(values, rank),
        _ => selected(values, rank),
    }
}

/// The middle one of the finite values; NaN if there are none.
pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(&mut values.into_iter().collect(), 0.5)
}

/// The value with this `rank`, by Hoare's selection. Each pivot has about that rank in a sample.
fn selected(values: &[f32], mut rank: usize) -> f32 {
    let mut left = Vec::with_capacity(values.len() + LANES);
    left.extend_from_slice(values);
    while left.len() > FEW {
        let count = left.len();
        let sample: [f32; LANES] = std::array::from_fn(|lane| left[lane * count / LANES]);
        let pivot = ranked(&sample, rank * LANES / count);
        left.resize(count.next_multiple_of(LANES), f32::NAN);
        let [below, up_to] = counts(&left, pivot);
        if (below..up_to).contains(&rank) {
            return pivot;
        }
        if rank < below {
            keep_between(&mut left, f32::NEG_INFINITY, pivot);
        } else {
            keep_between(&mut left, pivot, f32::INFINITY);
            rank -= up_to;
        }
    }
    ranked(&left, rank)
}

/// The largest of up to `N` vectors of values with no more than `rank` below it.
#[inline(always)]
fn ranked_in<S: Simd, const N: usize>(simd: S, values: &[f32], rank: usize) -> f32 {
    let none = f32x16::splat(simd, f32::NEG_INFINITY);
    let mut padded = [[f32::NEG_INFINITY; LANES]; N];
    padded.as_flattened_mut()[..values.len()].copy_from_slice(values);
    let mut own = [none; N];
    for part in 0..N {
        own[part] = f32x16::from_slice(simd, &padded[part]);
    }
    let mut below = [i32x16::splat(simd, 0); N];
    for &value in values {
        for part in 0..N {
            below[part] = own[part]
                .simd_gt(value)
                .select(below[part] + 1, below[part]);
        }
    }
    let mut found = none;
    for part in 0..N {
        found = found.max(below[part].simd_le(rank as i32).select(own[part], none));
    }
    found.reduce_max()
}

vector_kernel! {
    /// The value with this `rank` among at most [`FEW`] finite ones.
    fn ranked(simd, values: &[f32], rank: usize) -> f32 {
        match values.len().div_ceil(LANES) {
            ..=1 => ranked_in::<S, 1>(simd, values, rank),
            2 => ranked_in::<S, 2>(simd, values, rank),
            _ => ranked_in::<S, 4>(simd, values, rank),
        }
    }

    /// How many of whole vectors of values are below `pivot`, and how many are at most that.
    fn counts(simd, values: &[f32], pivot: f32) -> [usize; 2] {
        let mut counts = [0; 2];
        for chunk in values.as_chunks::<LANES>().0 {
            let own = f32x16::from_slice(simd, chunk);
            counts[0] += own.simd_lt(pivot).to_bitmask().count_ones() as usize;
            counts[1] += own.simd_le(pivot).to_bitmask().count_ones() as usize;
        }
        counts
    }

    /// Keeps those of whole vectors of values that lie strictly between two bounds.
    fn keep_between(simd, values: &mut Vec<f32>, low: f32, high: f32) {
        let mut kept = 0;
        for start in (0..values.len()).step_by(LANES) {
            let own = f32x16::from_slice(simd, &values[start..][..LANES]);
            let is_kept = own.simd_gt(low) & own.simd_lt(high);
            simd.compress_f32x16(own, is_kept).store_slice(&mut values[kept..][..LANES]);
            kept += is_kept.to_bitmask().count_ones() as usize;
        }
        values.truncate(kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_of_few_or_many_values_is_that_of_the_sorted_ones() {
        let mut noise = tbd_simd::Stream::new(0, 0);
        tbd_simd::at_each_level(|level| {
            for count in (1..100).chain([333, 1500]) {
                let mut values = vec![0.0; count];
                noise.fill_normal(&mut values, 9.0);
                // Whole numbers have ties.
                values.iter_mut().for_each(|own| *own = own.round());
                let mut sorted = values.clone();
                sorted.sort_by(f32::total_cmp);
                values.push(f32::NAN);
                for (rank, &expected) in sorted.iter().enumerate() {
                    let share = rank as f32 / (count - 1).max(1) as f32;
                    assert_eq!(quantile(&mut values, share), expected, "{level}");
                }
            }
        });
    }
}
