//! Order statistics of a cell's neighbours along a row or a column.

use tbd_image::{Plane, known, sort_eight};

/// Four cells on each side: the distance of the nearest, and from each to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) first: isize,
    pub(super) stride: isize,
}

impl Line {
    /// The nearest cells outside a lobe of this width, which has fallen by 20 dB at about three.
    pub(super) fn beyond(lobe: f32) -> Self {
        Self {
            first: (1.0 + 3.0 * lobe).round() as isize,
            stride: (1.6 * lobe).round().max(1.0) as isize,
        }
    }
}

/// For each cell, the value of this `rank`, from 0 to 7, among its neighbours along x (axis 0) or y. A
/// neighbour that is unknown is replaced by the opposite one, or else by the lowest value.
pub(super) fn ranked_along(cells: &Plane, axis: usize, line: Line, rank: usize) -> Plane {
    let reach = (line.first + 3 * line.stride) as usize;
    let margin = vec![f32::NAN; reach];
    let outside = vec![f32::NAN; cells.width];
    cells.build(|y, out| {
        let padded = match axis {
            0 => [&margin, cells.row(y), &margin].concat(),
            _ => Vec::new(),
        };
        let at = |offset: isize| match axis {
            0 => &padded[reach.wrapping_add_signed(offset)..][..cells.width],
            _ => y
                .checked_add_signed(offset)
                .filter(|&y| y < cells.height)
                .map_or(&outside[..], |y| cells.row(y)),
        };
        let pairs = [0, 1, 2, 3]
            .map(|step| line.first + step * line.stride)
            .map(|own| [at(-own), at(own)]);
        rank_pairs(pairs, rank, out);
    })
}

tbd_simd::kernel! {
    fn rank_pairs(pairs: [[&[f32]; 2]; 4], rank: usize, out: &mut [f32]) {
        use tbd_simd::select;
        let width = out.len();
        let pairs = pairs.map(|pair| pair.map(|row| &row[..width]));
        for x in 0..width {
            let mut values = [0.0; 8];
            for (step, [before, after]) in pairs.iter().enumerate() {
                let either = select(known(before[x]), before[x], select(known(after[x]), after[x], f32::MIN));
                values[2 * step] = either;
                values[2 * step + 1] = select(known(after[x]), after[x], either);
            }
            let mut ranked = 0.0;
            for (place, value) in sort_eight(values).into_iter().enumerate() {
                ranked = select(place == rank, value, ranked);
            }
            out[x] = ranked;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_ranked_and_mirrored_at_an_edge() {
        let ramp =
            Plane::filled(20, 1, 0.0).build(|_, row| (0..20).for_each(|x| row[x] = x as f32));
        let line = Line {
            first: 2,
            stride: 1,
        };
        let sixth = ranked_along(&ramp, 0, line, 5);
        // Of 5 to 8 and 12 to 15, and of 2 to 5 twice over.
        assert_eq!([sixth.pixels[10], sixth.pixels[0]], [13.0, 4.0]);
        assert_eq!(ranked_along(&ramp, 1, line, 5).pixels[10], f32::MIN);
    }
}
