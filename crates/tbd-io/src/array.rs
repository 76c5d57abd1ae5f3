//! What every format's reader gives: the shape of an array, and its samples in stored order.

use std::io::Read;

use crate::sample::Sample;
use crate::{Fault, limits};

/// Bytes read at once from a stream. Memory thus grows only as data really comes.
const PIECE: usize = 1 << 18;

/// Appends the next samples to the vector, about as many as asked for. None at all means the end.
pub(crate) type Samples = Box<dyn FnMut(usize, &mut Vec<f32>) -> Result<(), Fault> + Send>;

/// An array whose header has been read.
pub(crate) struct Array {
    pub(crate) format: &'static str,
    /// The shape as the program that wrote it shows it.
    pub(crate) shape: Vec<usize>,
    /// Whether the first axis varies fastest in the file.
    pub(crate) column_major: bool,
    pub(crate) convention: Convention,
    pub(crate) sample: Sample,
    pub(crate) variable: Option<String>,
    /// The time in seconds of each frame, if the file states them all.
    pub(crate) times: Option<Vec<f64>>,
    pub(crate) samples: Samples,
}

/// How to name the axes when the user does not.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "which variants are built depends on the features")]
pub(crate) enum Convention {
    /// (time, row, column), with colour last.
    TimeFirst,
    /// (row, column, time), with colour third.
    TimeLast,
    /// The file names them: t, y, x, c for channels, and s for the samples of a colour.
    Stated(String),
}

impl Array {
    pub(crate) fn new(format: &'static str, shape: Vec<usize>, sample: Sample, samples: Samples) -> Self {
        Self {
            format,
            shape,
            column_major: false,
            convention: Convention::TimeFirst,
            sample,
            variable: None,
            times: None,
            samples,
        }
    }
}

/// The samples of a stream of bytes, each passed through `finish`.
pub(crate) fn stream(
    mut reader: impl Read + Send + 'static,
    sample: Sample,
    finish: impl Fn(f64) -> f32 + Send + 'static,
) -> Samples {
    let mut bytes = Vec::new();
    Box::new(move |wanted, out| {
        bytes.clear();
        let size = wanted.min(PIECE / sample.bytes) * sample.bytes;
        bytes.reserve(size);
        reader.by_ref().take(size as u64).read_to_end(&mut bytes)?;
        if bytes.len() % sample.bytes != 0 {
            return Err(Fault::Truncated("it ends in the middle of a value".into()));
        }
        sample.decode_with(&bytes, out, &finish);
        Ok(())
    })
}

/// The size in bytes of an array, which must fit into the `available` bytes.
pub(crate) fn check_length(shape: &[usize], sample: Sample, available: u64) -> Result<u64, Fault> {
    let needed = limits::count(shape)? * sample.bytes as u64;
    if needed > available {
        return Err(Fault::Truncated(format!(
            "the shape {shape:?} of {sample} needs {needed} bytes, but {available} are there"
        )));
    }
    Ok(needed)
}

/// Picks the array named `wanted`, or else the only stack, or else the only image, from `(name, shape)` pairs.
#[cfg(any(feature = "fits", feature = "hdf5", feature = "npz"))]
pub(crate) fn choose(arrays: &[(String, Vec<usize>)], wanted: Option<&str>) -> Result<usize, Fault> {
    let list = |indices: &[usize]| {
        let shown =
            indices.iter().take(20).map(|&index| format!("{} {:?}", arrays[index].0, arrays[index].1));
        if indices.is_empty() { "none".into() } else { shown.collect::<Vec<_>>().join(", ") }
    };
    let all: Vec<usize> = (0..arrays.len()).collect();
    if let Some(wanted) = wanted {
        let found = arrays.iter().position(|array| array.0 == wanted.trim_start_matches('/'));
        return found.ok_or_else(|| {
            Fault::Invalid(format!("there is no numeric array `{wanted}`; the file has: {}", list(&all)))
        });
    }
    let tests: [fn(&[usize]) -> bool; 3] = [
        |shape| shape.len() == 3,
        |shape| shape.len() > 3,
        |shape| shape.len() == 2 && shape.iter().all(|&side| side > 1),
    ];
    for test in tests {
        match all.iter().copied().filter(|&index| test(&arrays[index].1)).collect::<Vec<_>>()[..] {
            [] => {}
            [only] => return Ok(only),
            ref several => {
                return Err(Fault::Ambiguous(format!(
                    "several arrays could be the recording: {}. Choose one with --var",
                    list(several)
                )));
            }
        }
    }
    Err(Fault::Invalid(format!(
        "there is no numeric array of 2 or more dimensions; the file has: {}",
        list(&all)
    )))
}
