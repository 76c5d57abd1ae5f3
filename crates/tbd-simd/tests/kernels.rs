//! Every kernel against scalar f64 code, at each instruction level.

use statrs::distribution::{ContinuousCDF, Normal};
use tbd_simd::{Stream, at_each_level, kernel};

kernel! {
    fn apply(x: &[f32], exps: &mut [f32], lns: &mut [f32], integers: &mut [i32]) {
        for (((&x, exp), ln), integer) in x.iter().zip(exps).zip(lns).zip(integers) {
            (*exp, *ln, *integer) = (tbd_simd::exp(x), tbd_simd::ln(x), tbd_simd::nearest(x));
        }
    }
}

#[test]
fn elementary_functions_match_the_standard_library() {
    let mut x = vec![f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN, f32::MIN_POSITIVE, 0.0];
    x.extend((-9000..9000).map(|step| step as f32 * 0.0101));
    x.extend((-370..380).map(|step| 10f32.powf(step as f32 / 10.0)));
    at_each_level(|level| {
        let (mut exps, mut lns, mut integers) = (x.clone(), x.clone(), vec![0; x.len()]);
        apply(&x, &mut exps, &mut lns, &mut integers);
        for (index, &x) in x.iter().enumerate() {
            let wide = f64::from(x);
            let exp = if x > -80.0 { wide.min(88.0).exp() } else { 0.0 };
            assert!((f64::from(exps[index]) - exp).abs() <= 1e-6 * exp, "{level}: exp({x})");
            if x.is_normal() && x > 0.0 {
                assert!(
                    (f64::from(lns[index]) - wide.ln()).abs() <= 1e-6 * wide.ln().abs(),
                    "{level}: ln({x})"
                );
            }
            let integer = if x.is_nan() { -4e6 } else { wide.clamp(-4e6, 4e6).round_ties_even() };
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
            assert!((f64::from(tbd_simd::sum(&a)) - wide().sum::<f64>()).abs() < 1e10, "{level}");
            let squares: f64 = wide().map(|value| value * value).sum();
            assert!((f64::from(tbd_simd::dot(&a, &a)) - squares).abs() <= 1e-5 * squares, "{level}");
            let extremes =
                (wide().fold(f64::INFINITY, f64::min) as f32, wide().fold(-f64::INFINITY, f64::max) as f32);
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
    let (law, count) = (Normal::new(0.0, 2.0).unwrap(), draws.len() as f64);
    let gaps = draws.iter().enumerate().map(|(rank, &x)| (law.cdf(x.into()) - rank as f64 / count).abs());
    assert!(gaps.fold(0.0, f64::max) * count.sqrt() < 1.63, "Kolmogorov-Smirnov at 1%");
}

#[test]
fn convolution_matches_its_definition() {
    let (mut source, taps) = (vec![0.0; 300], [0.5, -2.0, 1e20]);
    Stream::new(2, 0).fill_normal(&mut source, 1e10);
    at_each_level(|level| {
        for stride in [1, 7, 200] {
            let mut out = vec![-1.0; 300];
            tbd_simd::convolve(&source, &taps, stride, &mut out);
            for (index, &found) in out.iter().enumerate() {
                let terms = (0..3).map(|k| source.get(index + k * stride).map(|value| taps[k] * value));
                assert_eq!(found, terms.sum::<Option<f32>>().unwrap_or(-1.0), "{level}");
            }
        }
    });
}
