//! Choices that override how files are read.

/// Choices that override how files are read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The array, layer or scene to take from a file that holds several.
    pub variable: Option<String>,
    /// A letter for each axis of the array: t, z, y, x and c, such as `yxt`.
    pub axes: Option<String>,
    /// The channel to take, counted from 0. Without it, colours are averaged.
    pub channel: Option<usize>,
    /// How to collapse z, where there is time too. Without it, such a recording is refused.
    pub project: Option<Projection>,
    /// What orders several files. Without it, names do, and a recording whose order is in doubt is
    /// refused.
    pub order: Option<Order>,
}

/// How the planes of one time point become one frame. Unknown pixels are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// The brightest plane at each pixel.
    Max,
    /// The mean of the planes.
    Mean,
}

/// What orders the files of a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Their names, by text and then by each number in turn.
    Name,
    /// The time stamps in their headers.
    Time,
}

impl Projection {
    /// One value for the `values` of a pixel.
    pub(crate) fn of(self, values: impl Iterator<Item = f32>) -> f32 {
        let known = values.filter(|value| !value.is_nan());
        match self {
            Self::Max => known.fold(f32::NAN, f32::max),
            Self::Mean => {
                let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| {
                    (sum + f64::from(value), count + 1.0)
                });
                (sum / count) as f32
            }
        }
    }
}
