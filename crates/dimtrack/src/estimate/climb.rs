//! Finding the top of a function that is dear to evaluate.

use std::collections::HashMap;

/// The steps that a climb takes at a time.
const STRIDE: i32 = 2;

/// The local maximum of `height` on the integer grid from 0 to `limits`, and its height. It is reached from
/// `start` in strides along each axis. Between those, a parabola tells which point is worth a try.
pub(super) fn climb<const N: usize>(
    start: [i32; N],
    limits: [i32; N],
    height: impl Fn([i32; N]) -> f64,
) -> ([i32; N], f64) {
    climb_if_above(f64::NEG_INFINITY, start, limits, height)
}

/// Like [`climb`], but it stays at a start that is below `least`.
pub(super) fn climb_if_above<const N: usize>(
    least: f64,
    start: [i32; N],
    limits: [i32; N],
    height: impl Fn([i32; N]) -> f64,
) -> ([i32; N], f64) {
    let mut known = HashMap::new();
    let mut height = |point: [i32; N]| *known.entry(point).or_insert_with(|| height(point));
    if height(start) < least {
        return (start, height(start));
    }
    let moved = |mut point: [i32; N], axis: usize, steps: i32| {
        point[axis] = (point[axis] + steps).clamp(0, limits[axis]);
        point
    };
    let mut best = start;
    loop {
        let before = best;
        for (axis, steps) in (0..N).flat_map(|axis| [(axis, STRIDE), (axis, -STRIDE)]) {
            while height(moved(best, axis, steps)) > height(best) {
                best = moved(best, axis, steps);
            }
        }
        if best == before {
            break;
        }
    }
    let mut between = best;
    for axis in 0..N {
        let [below, above] =
            [-STRIDE, STRIDE].map(|steps| height(best) - height(moved(best, axis, steps)));
        // The top is nearer to the next point than to this one if one side falls three times as far.
        between = moved(
            between,
            axis,
            i32::from(below > 3.0 * above) - i32::from(above > 3.0 * below),
        );
    }
    if height(between) > height(best) {
        best = between;
    }
    (best, height(best))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_top_of_a_paraboloid_from_any_start() {
        for top in [[3, 8], [0, 5], [7, 10]] {
            let height = |point: [i32; 2]| {
                -f64::from((point[0] - top[0]).pow(2) + 3 * (point[1] - top[1]).pow(2))
            };
            for start in [[0, 0], [4, 4], [5, 9], [9, 2]] {
                assert_eq!(climb(start, [12, 14], height), (top, 0.0), "{start:?}");
            }
        }
    }
}
