//! Finding the points near a place.

/// The distance between two places.
#[inline]
pub fn distance(a: [f32; 2], b: [f32; 2]) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Points, sorted into squares.
#[derive(Clone, Debug)]
pub struct PointGrid {
    /// The row and column of each point's square, and the point's number, in order.
    entries: Vec<([i32; 2], usize)>,
    side: f32,
}

impl PointGrid {
    /// Numbers the points in their order. Look-ups are fastest for a reach of about `side`.
    pub fn new(points: impl IntoIterator<Item = [f32; 2]>, side: f32) -> Self {
        let square = |[x, y]: [f32; 2]| [y, x].map(|at| (at / side).floor() as i32);
        let mut entries: Vec<_> = points.into_iter().map(square).zip(0..).collect();
        entries.sort_unstable();
        Self { entries, side }
    }

    /// The numbers of the points within `reach` of a place along both axes, and of some beyond.
    pub fn near(&self, [x, y]: [f32; 2], reach: f32) -> impl Iterator<Item = usize> + '_ {
        let square = |at: f32| (at / self.side).floor() as i32;
        let [left, right] = [square(x - reach), square(x + reach)];
        let row_of = |entry: Option<&([i32; 2], usize)>| entry.map_or(0, |entry| entry.0[0]);
        let top = square(y - reach).max(row_of(self.entries.first()));
        let bottom = square(y + reach).min(row_of(self.entries.last()));
        (top..=bottom).flat_map(move |row| {
            let first = self.entries.partition_point(|entry| entry.0 < [row, left]);
            let from_left = self.entries[first..].iter();
            from_left
                .take_while(move |entry| entry.0 <= [row, right])
                .map(|entry| entry.1)
        })
    }
}
