//! The error that models and trackers share.

use std::ops::RangeInclusive;

/// A value that a model or tracker cannot work with.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is NaN or outside its range.
    #[error("{name} is {value}, but must be from {min} to {max}")]
    #[non_exhaustive]
    OutOfRange {
        /// The parameter.
        name: &'static str,
        /// The value given.
        value: f64,
        /// The smallest value allowed.
        min: f64,
        /// The largest value allowed.
        max: f64,
    },
    /// An array has the wrong shape.
    #[error("{name} has the shape {found:?}, but must have {expected:?}")]
    #[non_exhaustive]
    Shape {
        /// The array.
        name: &'static str,
        /// Its shape.
        found: Vec<usize>,
        /// The shape needed.
        expected: Vec<usize>,
    },
    /// Any other cause, such as a failure in a user's own tracker.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// Passes `value` through if it lies in `range`. NaN never does.
    pub fn check(name: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<f64, Self> {
        if range.contains(&value) {
            Ok(value)
        } else {
            Err(Self::OutOfRange {
                name,
                value,
                min: *range.start(),
                max: *range.end(),
            })
        }
    }

    /// Passes a count through if it lies in `range`.
    pub fn check_count(
        name: &'static str,
        value: usize,
        range: RangeInclusive<usize>,
    ) -> Result<usize, Self> {
        Self::check(
            name,
            value as f64,
            *range.start() as f64..=*range.end() as f64,
        )
        .map(|_| value)
    }

    /// Succeeds if the two shapes are equal.
    pub fn check_shape(
        name: &'static str,
        found: &[usize],
        expected: &[usize],
    ) -> Result<(), Self> {
        if found == expected {
            Ok(())
        } else {
            Err(Self::Shape {
                name,
                found: found.to_vec(),
                expected: expected.to_vec(),
            })
        }
    }
}
