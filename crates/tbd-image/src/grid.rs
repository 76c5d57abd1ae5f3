//! Finding the points near a place.

/// The distance between two places.
#[inline]
pub fn distance(a: [f32; 2], b: [f32; 2]) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Squares grow until there are at most this many for each point.
const SQUARES_PER_POINT: usize = 8;

/// Points, sorted into squares.
#[derive(Clone, Debug)]
pub struct PointGrid {
    /// The numbers of the points, square by square and row by row.
    numbers: Vec<u32>,
    /// Where those of each square begin, and where the last end.
    starts: Vec<u32>,
    /// The least x and y of the points.
    corner: [f32; 2],
    /// The columns and rows of squares.
    counts: [usize; 2],
    per_pixel: f32,
}

impl PointGrid {
    /// Numbers the points in their order. Look-ups are fastest for a reach of about `side`.
    pub fn new(points: impl IntoIterator<Item = [f32; 2]>, side: f32) -> Self {
        let points: Vec<[f32; 2]> = points.into_iter().collect();
        let along = |axis: usize| {
            let places = points.iter().map(move |own| own[axis]);
            places.filter(|own| own.is_finite())
        };
        let corner = [0, 1].map(|axis| along(axis).reduce(f32::min).unwrap_or(0.0));
        let extent = [0, 1].map(|axis| along(axis).fold(corner[axis], f32::max) - corner[axis]);
        let most = (SQUARES_PER_POINT * points.len().max(1)) as f32;
        let side = side
            .max((extent[0] / most).sqrt() * extent[1].sqrt())
            .max(extent[0].max(extent[1]) / most);
        let mut grid = Self {
            numbers: vec![0; points.len()],
            starts: Vec::new(),
            corner,
            counts: extent.map(|own| (own / side) as usize + 1),
            per_pixel: side.recip(),
        };
        let square = |&[x, y]: &[f32; 2]| grid.square(y, 1) * grid.counts[0] + grid.square(x, 0);
        let squares: Vec<usize> = points.iter().map(square).collect();
        grid.starts = vec![0; grid.counts[0] * grid.counts[1] + 1];
        squares.iter().for_each(|&square| grid.starts[square] += 1);
        let mut end = 0;
        for start in &mut grid.starts {
            end += *start;
            *start = end;
        }
        for (number, &square) in squares.iter().enumerate().rev() {
            grid.starts[square] -= 1;
            grid.numbers[grid.starts[square] as usize] = number as u32;
        }
        grid
    }

    /// The nearest square along an axis.
    #[inline]
    fn square(&self, at: f32, axis: usize) -> usize {
        (((at - self.corner[axis]) * self.per_pixel) as u32 as usize).min(self.counts[axis] - 1)
    }

    /// The numbers of the points within `reach` of a place along both axes, and of some beyond.
    #[inline]
    pub fn near(&self, [x, y]: [f32; 2], reach: f32) -> impl Iterator<Item = usize> + '_ {
        let left = self.square(x - reach, 0);
        let right = self.square(x + reach, 0).max(left);
        (self.square(y - reach, 1)..self.square(y + reach, 1) + 1).flat_map(move |row| {
            let starts = &self.starts[row * self.counts[0]..];
            let numbers = &self.numbers[starts[left] as usize..starts[right + 1] as usize];
            numbers.iter().map(|&number| number as usize)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_points_within_reach_are_found_and_few_others() {
        let mut noise = tbd_simd::Stream::new(0, 0);
        let mut place = || [(); 2].map(|()| 400.0 * noise.uniform() - 100.0);
        let mut points: Vec<_> = (0..500).map(|_| place()).collect();
        points.push([f32::NAN, f32::INFINITY]);
        let grid = PointGrid::new(points.iter().copied(), 16.0);
        for middle in (0..200).map(|_| place().map(|at| 1.2 * at)) {
            let found: Vec<usize> = grid.near(middle, 20.0).collect();
            let mut within = (0..500).filter(|&at| distance(points[at], middle) <= 20.0);
            assert!(within.all(|at| found.contains(&at)) && found.len() < 30);
        }
        assert_eq!(PointGrid::new([], 1.0).near([0.0; 2], 9.0).count(), 0);
    }
}
