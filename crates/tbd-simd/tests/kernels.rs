//! Every kernel against scalar f64 code, at each instruction level.

use statrs::distribution::{ContinuousCDF, Normal};
use tbd_simd::vector::*;
use tbd_simd::{LANES, Stream, at_each_level, dots, kernel};

kernel! {
    fn apply(x: &[f32], exps: &mut [f32], lns: &mut [f32], integers: &mut [i32]) {
        for (((&x, exp), ln), integer) in x.iter().zip(exps).zip(lns).zip(integers) {
            *exp = tbd_simd::exp(x);
            *ln = tbd_simd::ln(x);
            *integer = tbd_simd::nearest(x);
        }
    }
}

#[test]
fn elementary_functions_match_the_standard_library() {
    let mut x = vec![
        f32::NAN,
        f32::INFINITY,
        f32::NEG_INFINITY,
        f32::MAX,
        f32::MIN,
        f32::MIN_POSITIVE,
        0.0,
    ];
    x.extend((-9000..9000).map(|step| step as f32 * 0.0101));
    x.extend((-370..380).map(|step| 10f32.powf(step as f32 / 10.0)));
    at_each_level(|level| {
        let mut exps = x.clone();
        let mut lns = x.clone();
        let mut integers = vec![0; x.len()];
        apply(&x, &mut exps, &mut lns, &mut integers);
        for (index, &x) in x.iter().enumerate() {
            let wide = f64::from(x);
            let exp = if x > -80.0 { wide.min(88.0).exp() } else { 0.0 };
            assert!(
                (f64::from(exps[index]) - exp).abs() <= 1e-6 * exp,
                "{level}: exp({x})"
            );
            if x.is_normal() && x > 0.0 {
                assert!(
                    (f64::from(lns[index]) - wide.ln()).abs() <= 1e-6 * wide.ln().abs(),
                    "{level}: ln({x})"
                );
            }
            let integer = if x.is_nan() {
                -4e6
            } else {
                wide.clamp(-4e6, 4e6).round_ties_even()
            };
            assert_eq!(f64::from(integers[index]), integer, "{level}: nearest({x})");
        }
    });
}

#[test]
fn reductions_match_scalar_loops_at_every_length() {
    at_each_level(|level| {
        for count in 0..70 {
            let mut a = vec![0.0; count];
            Stream::new(1, count as u64).fill_uniform(&mut a, -1e15, 1e15);
            let wide = || a.iter().map(|&value| f64::from(value));
            assert!(
                (f64::from(tbd_simd::sum(&a)) - wide().sum::<f64>()).abs() < 1e10,
                "{level}"
            );
            let squares: f64 = wide().map(|value| value * value).sum();
            assert!(
                (f64::from(tbd_simd::dot(&a, &a)) - squares).abs() <= 1e-5 * squares,
                "{level}"
            );
            let extremes = (
                wide().fold(f64::INFINITY, f64::min) as f32,
                wide().fold(-f64::INFINITY, f64::max) as f32,
            );
            a.insert(count / 2, f32::NAN);
            assert_eq!(tbd_simd::range(&a), extremes, "{level}");
            tbd_simd::scale(&mut a, 2.0);
            assert_eq!(tbd_simd::max(&a), 2.0 * extremes.1, "{level}");
        }
    });
}

#[test]
fn normal_draws_follow_their_law_with_the_same_bits_at_every_level() {
    let mut all = Vec::new();
    at_each_level(|_| {
        let mut draws = vec![0.0; 200_003];
        Stream::new(7, 0).fill_normal(&mut draws, 2.0);
        all.push(draws);
    });
    assert!(all.iter().all(|draws| *draws == all[0]));
    let mut draws = all.swap_remove(0);
    draws.sort_by(f32::total_cmp);
    let law = Normal::new(0.0, 2.0).unwrap();
    let count = draws.len() as f64;
    let gaps = draws
        .iter()
        .enumerate()
        .map(|(rank, &x)| (law.cdf(x.into()) - rank as f64 / count).abs());
    assert!(
        gaps.fold(0.0, f64::max) * count.sqrt() < 1.63,
        "Kolmogorov-Smirnov at 1%"
    );
}

#[test]
fn convolution_matches_its_definition() {
    let mut source = vec![0.0; 300];
    let taps = [0.5, -2.0, 1e20];
    Stream::new(2, 0).fill_normal(&mut source, 1e10);
    at_each_level(|level| {
        for stride in [1, 7, 200] {
            let mut out = vec![-1.0; 300];
            tbd_simd::convolve(&source, &taps, stride, &mut out);
            for (index, &found) in out.iter().enumerate() {
                let terms =
                    (0..3).map(|k| source.get(index + k * stride).map(|value| taps[k] * value));
                assert_eq!(found, terms.sum::<Option<f32>>().unwrap_or(-1.0), "{level}");
            }
        }
    });
}

/// Indices that stay close, jump a little, run in a row, or lie anywhere, also past the end.
fn index_patterns(length: usize) -> Vec<Vec<u32>> {
    let mut noise = Stream::new(3, length as u64);
    let mut patterns: Vec<Vec<u32>> = [0.3, 1.0, 3.0, 9.0]
        .map(|pace| (0..203).map(|index| (index as f32 * pace) as u32).collect())
        .into();
    patterns.push(
        (0..203)
            .map(|_| (noise.uniform() * 1.1 * length as f32) as u32)
            .collect(),
    );
    patterns.push((0..203).map(|index| u32::MAX - index % 3).collect());
    patterns
}

#[test]
fn gathering_and_scattering_match_indexing() {
    at_each_level(|level| {
        for length in [1, 9, 36, 37, 63, 64, 65, 700] {
            let source: Vec<f32> = (0..length).map(|index| index as f32 * 1e30).collect();
            let negative: Vec<f32> = source.iter().map(|value| -value).collect();
            for indices in index_patterns(length) {
                let mut first = [0.0; 203];
                let mut second = [0.0; 203];
                tbd_simd::gather_columns([&source, &negative], &indices, [&mut first, &mut second]);
                let wanted: Vec<f32> = indices
                    .iter()
                    .map(|&index| source[(index as usize).min(length - 1)])
                    .collect();
                assert_eq!(
                    (&first[..], &second.map(|value| -value)[..]),
                    (&wanted[..], &wanted[..]),
                    "{level}"
                );

                let values: Vec<f32> = (0..203).map(|value| value as f32).collect();
                let mut sums = vec![1.0; length];
                let mut wanted = vec![1.0; length];
                tbd_simd::scatter_add(&values, &indices, &mut sums);
                for (value, &index) in values
                    .iter()
                    .zip(&indices)
                    .filter(|pair| (*pair.1 as usize) < length)
                {
                    wanted[index as usize] += value;
                }
                assert_eq!(sums, wanted, "{level}");
            }
        }
    });
}

#[test]
fn systematic_draws_keep_within_one_of_the_running_share() {
    at_each_level(|level| {
        for (length, count) in [
            (1, 5),
            (2, 1020),
            (17, 3),
            (300, 300),
            (5000, 40),
            (5000, 5000),
            (600, 300_000),
        ] {
            for scale in [1e-30, 1.0, 1e30] {
                let mut weights = vec![0.0; length];
                let mut indices = Vec::new();
                Stream::new(4, length as u64).fill_uniform(&mut weights, -0.5, 1.0);
                weights
                    .iter_mut()
                    .for_each(|weight| *weight = scale * weight.max(0.0).powi(4));
                weights[length / 2] = scale;
                weights[0] += 1000.0 * scale * f32::from(length == 2);
                tbd_simd::draw_systematic(&weights, count, 0.37, &mut indices);
                assert!(indices.len() == count && indices.is_sorted(), "{level}");
                assert!(
                    indices.iter().all(|&index| weights[index as usize] > 0.0),
                    "{level}"
                );
                let total = weights.iter().map(|&weight| f64::from(weight)).sum::<f64>();
                let mut reached = 0.37;
                for (index, &weight) in weights.iter().enumerate() {
                    reached += count as f64 * f64::from(weight) / total;
                    let drawn = indices.partition_point(|&drawn| drawn as usize <= index) as f64;
                    assert!(
                        (drawn - (reached - 0.5)).abs() < 0.51 + 1e-6 * count as f64,
                        "{level}: {length}, {count}"
                    );
                }
            }
        }
        for weights in [&[][..], &[0.0], &[1.0, f32::NAN], &[f32::INFINITY]] {
            let mut indices = vec![1];
            tbd_simd::draw_systematic(weights, 4, 0.5, &mut indices);
            assert!(indices.is_empty(), "{level}");
        }
    });
}

#[test]
fn antithetic_draws_mirror_plain_ones() {
    at_each_level(|level| {
        let mut plain = [0.0; 51];
        let mut mirrored = [0.0; 101];
        let mut added = [1.0; 101];
        let mut scaled = [1.0; 101];
        Stream::new(8, 0).fill_normal(&mut plain, 2.0);
        Stream::new(8, 0).fill_antithetic(&mut mirrored, 2.0);
        Stream::new(8, 0).add_normal(&mut added, 2.0);
        tbd_simd::add_scaled(&mut scaled, &mirrored, 1e30);
        assert_eq!(
            mirrored[..],
            [&plain[..], &plain.map(|draw| -draw)[..50]].concat(),
            "{level}"
        );
        assert_eq!(
            (added, scaled),
            (
                mirrored.map(|draw| 1.0 + draw),
                mirrored.map(|draw| 1.0 + 1e30 * draw)
            ),
            "{level}"
        );
    });
}

#[test]
fn several_inner_products_are_those_of_each_pair() {
    let columns: Vec<Vec<f32>> = (1..=7)
        .map(|k| (0..100).map(|i| ((i * k) % 11) as f32 - 4.5).collect())
        .collect();
    at_each_level(|level| {
        for (count, length) in
            (1..=7).flat_map(|count| [0, 5, 16, 100].map(|length| (count, length)))
        {
            let others: Vec<&[f32]> = columns[..count]
                .iter()
                .map(|column| &column[..length])
                .collect();
            let mut found = vec![f32::NAN; count];
            dots(&columns[6], &others, &mut found);
            // Small halves add up exactly in any order.
            let product = |other: &&[f32]| {
                columns[6]
                    .iter()
                    .zip(*other)
                    .map(|(a, b)| a * b)
                    .sum::<f32>()
            };
            assert_eq!(
                found,
                others.iter().map(product).collect::<Vec<_>>(),
                "{level}"
            );
        }
    });
}

tbd_simd::vector_kernel! {
    fn apply_to_lanes(simd, x: [f32; LANES], table: &[f32], indices: [i32; LANES]) -> [[f32; LANES]; 4] {
        let x = f32x16::from_slice(simd, &x);
        let [own, next] = pairs_at(table, i32x16::from_slice(simd, &indices));
        [exps(x).into(), lns(x).into(), own.into(), next.into()]
    }
}

#[test]
fn functions_of_vectors_match_the_standard_library_and_indexing() {
    let table: Vec<f32> = (0..40).map(|index| index as f32 * 0.5).collect();
    at_each_level(|level| {
        for start in (0..8000).step_by(LANES) {
            let x: [f32; LANES] = std::array::from_fn(|lane| (start + lane + 1) as f32 * 0.0101);
            let indices = std::array::from_fn(|lane| ((start + 7 * lane) % 45) as i32);
            let [_, logs, own, next] = apply_to_lanes(x, &table, indices);
            let [powers, ..] = apply_to_lanes(x.map(|own| 40.0 - own), &table, indices);
            for lane in 0..LANES {
                let power = f64::from(40.0 - x[lane]).exp();
                let log = f64::from(x[lane]).ln();
                assert!(
                    (f64::from(powers[lane]) - power).abs() <= 1e-6 * power,
                    "{level}"
                );
                assert!(
                    (f64::from(logs[lane]) - log).abs() <= 1e-6 * log.abs(),
                    "{level}"
                );
                let index = (indices[lane] as usize).min(38);
                assert_eq!([own[lane], next[lane]], table[index..index + 2], "{level}");
            }
        }
    });
}

#[test]
fn copied_rows_are_those_that_the_source_has_whole() {
    let source: Vec<f32> = (0..190).map(|index| index as f32).collect();
    at_each_level(|level| {
        for (width, rows) in (0..=40).flat_map(|width| [0, 1, 4, 9].map(|rows| (width, rows))) {
            let mut found = vec![-1.0; 7];
            tbd_simd::copy_rows(&source, 40, width, rows, &mut found);
            let whole = source.chunks(40).filter_map(|row| row.get(..width));
            let expected: Vec<f32> = whole.take(rows).flatten().copied().collect();
            assert_eq!(found, expected, "{level}: {width}, {rows}");
        }
    });
}
