//! Reading and adding at indices.
//!
//! Gather instructions are hardly faster than scalar loads on many processors. But indices often
//! lie close together, as after resampling, and one permutation of a short window then serves a
//! whole vector.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f32x16, u32x16};

use crate::LANES;
#[cfg(target_arch = "x86_64")]
use crate::dispatch::level;

/// Writes `out[i] = source[indices[i]]`. An index past the end stands for the last value.
pub fn gather(source: &[f32], indices: &[u32], out: &mut [f32]) {
    gather_columns([source], indices, [out]);
}

/// Like [`gather`] for several sources with the same indices, which is faster than one by one.
///
/// It goes as far as the shortest of `indices` and `outs`, and all sources count as long as the
/// shortest.
pub fn gather_columns<const N: usize>(
    sources: [&[f32]; N],
    indices: &[u32],
    outs: [&mut [f32]; N],
) {
    let count = outs
        .iter()
        .fold(indices.len(), |count, out| count.min(out.len()));
    let Some(length @ 1..) = sources.iter().map(|source| source.len()).min() else {
        return;
    };
    let sources = sources.map(|source| &source[..length]);
    let indices = &indices[..count];
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = level().as_avx2() {
        let padded: [[f32; x86::WINDOW]; N];
        let sources = if length >= x86::WINDOW {
            sources
        } else {
            padded = sources.map(|source| {
                let mut padded = [source[length - 1]; x86::WINDOW];
                padded[..length].copy_from_slice(source);
                padded
            });
            padded.each_ref().map(|padded| &padded[..])
        };
        return match level().as_avx512() {
            Some(avx512) => x86::gather_avx512(avx512, sources, indices, outs),
            None => x86::gather_avx2(avx2, sources, indices, outs),
        };
    }
    sources
        .into_iter()
        .zip(outs)
        .for_each(|(source, out)| gather_each(source, indices, out));
}

#[inline(always)]
fn gather_each(source: &[f32], indices: &[u32], out: &mut [f32]) {
    let Some(last) = source.last() else { return };
    for (out, &index) in out.iter_mut().zip(indices) {
        // A branch that is never taken costs less than a conditional move.
        *out = *source.get(index as usize).unwrap_or_else(|| {
            past_the_end();
            last
        });
    }
}

#[cold]
#[inline(never)]
fn past_the_end() {
    std::hint::black_box(());
}

#[cfg(target_arch = "x86_64")]
#[allow(
    unsafe_code,
    reason = "bounds checks would take most of the time of these loops"
)]
mod x86 {
    use std::arch::x86_64::*;

    use super::{gather_each, past_the_end};

    /// The values that one step can reach. The source must have at least as many.
    pub(super) const WINDOW: usize = 64;

    /// Checks what the unchecked loads and stores rely on, and returns the sources' length.
    #[inline(always)]
    fn checked_length<const N: usize>(
        sources: &[&[f32]; N],
        count: usize,
        outs: &[&mut [f32]; N],
    ) -> usize {
        let length = sources[0].len().min(i32::MAX as usize);
        assert!(
            length >= WINDOW
                && (0..N)
                    .all(|column| sources[column].len() >= length && outs[column].len() >= count)
        );
        length
    }

    fearless_simd::kernel!(
        pub(super) fn gather_avx512<const N: usize>(
            _token: Avx512,
            sources: [&[f32]; N],
            indices: &[u32],
            outs: [&mut [f32]; N],
        ) {
            let (chunks, rest) = indices.as_chunks::<16>();
            let length = checked_length(&sources, indices.len(), &outs);
            for (place, chunk) in chunks.iter().enumerate() {
                let start = (chunk[0] as usize).min(length - WINDOW);
                // SAFETY: a chunk holds 16 indices. Each window ends at `start + WINDOW <= length`,
                // gathered indices are held below `length`, and each output is as long as the
                // indices.
                unsafe {
                    let own = _mm512_loadu_epi32(chunk.as_ptr().cast());
                    let offsets = _mm512_sub_epi32(own, _mm512_set1_epi32(start as i32));
                    let far = _mm512_cmpge_epu32_mask(offsets, _mm512_set1_epi32(32));
                    let beyond = _mm512_cmpge_epu32_mask(offsets, _mm512_set1_epi32(64)) != 0;
                    for column in 0..N {
                        let window = sources[column].as_ptr().add(start);
                        let found = if beyond {
                            let held = _mm512_min_epu32(own, _mm512_set1_epi32(length as i32 - 1));
                            _mm512_i32gather_ps::<4>(held, sources[column].as_ptr())
                        } else {
                            let near = _mm512_permutex2var_ps(
                                _mm512_loadu_ps(window),
                                offsets,
                                _mm512_loadu_ps(window.add(16)),
                            );
                            if far == 0 {
                                near
                            } else {
                                let third = _mm512_loadu_ps(window.add(32));
                                let fourth = _mm512_loadu_ps(window.add(48));
                                _mm512_mask_mov_ps(
                                    near,
                                    far,
                                    _mm512_permutex2var_ps(third, offsets, fourth),
                                )
                            }
                        };
                        _mm512_storeu_ps(outs[column].as_mut_ptr().add(16 * place), found);
                    }
                }
            }
            for column in 0..N {
                gather_each(
                    sources[column],
                    rest,
                    &mut outs[column][16 * chunks.len()..],
                );
            }
        }
    );

    fearless_simd::kernel!(
        pub(super) fn gather_avx2<const N: usize>(
            _token: Avx2,
            sources: [&[f32]; N],
            indices: &[u32],
            outs: [&mut [f32]; N],
        ) {
            let ((chunks, rest), length) = (
                indices.as_chunks::<8>(),
                checked_length(&sources, indices.len(), &outs),
            );
            for (place, chunk) in chunks.iter().enumerate() {
                let start = (chunk[0] as usize).min(length - WINDOW);
                // SAFETY: a chunk holds 8 indices, each window ends before `start + WINDOW <=
                // length`, single indices are held below `length`, and each output is as long as the indices.
                unsafe {
                    let own = _mm256_loadu_si256(chunk.as_ptr().cast());
                    let offsets = _mm256_sub_epi32(own, _mm256_set1_epi32(start as i32));
                    // For one column, a branch that is hard to foresee costs more than a window saves.
                    if N == 1 || _mm256_testz_si256(offsets, _mm256_set1_epi32(!15)) == 0 {
                        let held = _mm256_min_epu32(own, _mm256_set1_epi32(length as i32 - 1));
                        let spare: [u32; 8];
                        let held = if _mm256_movemask_epi8(_mm256_cmpeq_epi32(held, own)) == -1 {
                            chunk
                        } else {
                            past_the_end();
                            spare = std::mem::transmute::<__m256i, [u32; 8]>(held);
                            &spare
                        };
                        let held = held.map(|index| index as usize);
                        for column in 0..N {
                            let out = outs[column].as_mut_ptr().add(8 * place);
                            for (lane, &index) in held.iter().enumerate() {
                                *out.add(lane) = *sources[column].get_unchecked(index);
                            }
                        }
                        continue;
                    }
                    let far = _mm256_castsi256_ps(_mm256_slli_epi32::<28>(offsets));
                    for column in 0..N {
                        let window = sources[column].as_ptr().add(start);
                        let first = _mm256_permutevar8x32_ps(_mm256_loadu_ps(window), offsets);
                        let second =
                            _mm256_permutevar8x32_ps(_mm256_loadu_ps(window.add(8)), offsets);
                        _mm256_storeu_ps(
                            outs[column].as_mut_ptr().add(8 * place),
                            _mm256_blendv_ps(first, second, far),
                        );
                    }
                }
            }
            for column in 0..N {
                gather_each(sources[column], rest, &mut outs[column][8 * chunks.len()..]);
            }
        }
    );
}

/// Adds each value to the sum at its index. An index past the end is ignored.
pub fn scatter_add(values: &[f32], indices: &[u32], sums: &mut [f32]) {
    crate::dispatch!(simd => scatter(simd, values, indices, sums));
}

#[inline(always)]
fn scatter<S: Simd>(simd: S, values: &[f32], indices: &[u32], sums: &mut [f32]) {
    let count = values.len().min(indices.len());
    let (values, value_rest) = values[..count].as_chunks::<LANES>();
    let (indices, index_rest) = indices[..count].as_chunks::<LANES>();
    let zero = f32x16::splat(simd, 0.0);

    if sums.len() <= FEW {
        for (first, sums) in (0..).step_by(4).zip(sums.chunks_mut(4)) {
            let mut totals = [zero; 4];
            for (values, indices) in values.iter().zip(indices) {
                let values = f32x16::from_slice(simd, values);
                let indices = u32x16::from_slice(simd, indices);
                for (index, total) in (first..).zip(&mut totals) {
                    *total = indices.simd_eq(index).select(*total + values, *total);
                }
            }
            sums.iter_mut()
                .zip(totals)
                .for_each(|(sum, total)| *sum += crate::vector::lane_sum(total));
        }
    } else {
        // Neighbours often share an index, so distant parts take turns and no addition waits for the last.
        let (values, indices) = (values.as_flattened(), indices.as_flattened());
        let part = values.len() / TURNS;
        let values: [_; TURNS] = std::array::from_fn(|turn| &values[turn * part..][..part]);
        let indices: [_; TURNS] = std::array::from_fn(|turn| &indices[turn * part..][..part]);
        for at in 0..part {
            for turn in 0..TURNS {
                if let Some(sum) = sums.get_mut(indices[turn][at] as usize) {
                    *sum += values[turn][at];
                }
            }
        }
    }
    add_each(value_rest, index_rest, sums);
}

/// Up to this many sums, a vector pass for each is faster than additions that wait for each other.
const FEW: usize = 36;
/// It divides the lanes of a vector.
const TURNS: usize = 4;

#[inline(always)]
fn add_each(values: &[f32], indices: &[u32], sums: &mut [f32]) {
    for (value, &index) in values.iter().zip(indices) {
        if let Some(sum) = sums.get_mut(index as usize) {
            *sum += value;
        }
    }
}
