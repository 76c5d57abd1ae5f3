//! What every format's reader gives: the shape of an array, and its samples in stored order.

use std::fs::File;
use std::io::Read;

use crate::metadata::Metadata;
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
    pub(crate) metadata: Metadata,
    pub(crate) samples: Samples,
    /// A second handle on the file that `samples` reads without a buffer, so that seeking it skips
    /// samples.
    pub(crate) position: Option<File>,
}

/// How to name the axes when the user does not.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "which variants are built depends on the features")]
pub(crate) enum Convention {
    /// (time, row, column), with colour last.
    TimeFirst,
    /// (row, column, time), with colour third.
    TimeLast,
    /// (colour, row, column) in one of several files, and otherwise time first.
    ColoursFirst,
    /// The file names them: t, z, y, x, c for channels, s for the samples of a colour, and ? for
    /// any other.
    Stated(String),
}

impl Array {
    pub(crate) fn new(
        format: &'static str,
        shape: Vec<usize>,
        sample: Sample,
        samples: Samples,
    ) -> Self {
        Self {
            format,
            shape,
            column_major: false,
            convention: Convention::TimeFirst,
            sample,
            variable: None,
            metadata: Metadata::default(),
            samples,
            position: None,
        }
    }

    /// An array whose file names its `axes`, slowest first. Those of length 1 are dropped, but for
    /// y and x.
    #[allow(dead_code, reason = "only formats behind features use it")]
    pub(crate) fn stated(
        format: &'static str,
        axes: &[(char, usize)],
        sample: Sample,
        samples: Samples,
    ) -> Self {
        let kept = axes
            .iter()
            .filter(|axis| axis.1 != 1 || "yx".contains(axis.0));
        let (names, shape): (String, Vec<usize>) = kept.copied().unzip();
        Self {
            convention: Convention::Stated(names),
            ..Self::new(format, shape, sample, samples)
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

/// The samples of `count` parts of `each` samples, one part after another.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn chain(
    count: usize,
    each: u64,
    mut open: impl FnMut(usize) -> Result<Samples, Fault> + Send + 'static,
) -> Result<Samples, Fault> {
    let mut current = open(0)?;
    let mut part = 0;
    let mut given = 0;
    Ok(Box::new(move |wanted, out| {
        if given >= each {
            part += 1;
            if part >= count {
                return Ok(());
            }
            current = open(part)?;
            given = 0;
        }
        let before = out.len();
        current(wanted, out)?;
        given += (out.len() - before) as u64;
        Ok(())
    }))
}

/// The samples of `count` planes, each of which `read` appends whole.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn planes(
    count: usize,
    mut read: impl FnMut(usize, &mut Vec<f32>) -> Result<(), Fault> + Send + 'static,
) -> Samples {
    let mut numbers = 0..count;
    Box::new(move |_, out| numbers.next().map_or(Ok(()), |number| read(number, out)))
}
