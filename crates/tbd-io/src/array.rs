//! What every format's reader gives: the shape of an array, and its samples in stored order.

use std::fs::File;
use std::io::Read;
use std::ops::Range;

use crate::metadata::Metadata;
use crate::sample::Sample;
use crate::{Fault, limits};

/// Bytes read at once from a stream. Memory thus grows only as data really comes.
const PIECE: usize = 1 << 18;

/// The samples of an array, in stored order.
pub(crate) type Samples = Box<dyn Source>;

pub(crate) trait Source: Send {
    /// Appends the next samples to `out`, about as many as are `wanted`. None at all means the end.
    fn read(&mut self, wanted: usize, out: &mut Vec<f32>) -> Result<(), Fault>;

    /// Passes over at most so many without reading them, and returns how many.
    fn skip(&mut self, _most: usize) -> usize {
        0
    }
}

impl<F: FnMut(usize, &mut Vec<f32>) -> Result<(), Fault> + Send> Source for F {
    fn read(&mut self, wanted: usize, out: &mut Vec<f32>) -> Result<(), Fault> {
        self(wanted, out)
    }
}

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

/// The samples of a stream of bytes.
pub(crate) fn stream(reader: impl Read + Send + 'static, sample: Sample) -> Samples {
    stream_with(reader, sample, move |bytes, out| sample.decode(bytes, out))
}

/// Like [`stream`], where `decode` appends the values of whole samples.
pub(crate) fn stream_with(
    mut reader: impl Read + Send + 'static,
    sample: Sample,
    decode: impl Fn(&[u8], &mut Vec<f32>) + Send + 'static,
) -> Samples {
    let mut bytes = Vec::new();
    Box::new(move |wanted: usize, out: &mut Vec<f32>| {
        bytes.clear();
        let size = wanted.min(PIECE / sample.bytes) * sample.bytes;
        bytes.reserve(size);
        reader.by_ref().take(size as u64).read_to_end(&mut bytes)?;
        if bytes.len() % sample.bytes != 0 {
            return Err(Fault::Truncated("it ends in the middle of a value".into()));
        }
        decode(&bytes, out);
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
    Ok(Box::new(move |wanted: usize, out: &mut Vec<f32>| {
        if given >= each {
            part += 1;
            if part >= count {
                return Ok(());
            }
            current = open(part)?;
            given = 0;
        }
        let before = out.len();
        current.read(wanted, out)?;
        given += (out.len() - before) as u64;
        Ok(())
    }))
}

/// The samples of `count` planes, each of which `read` appends whole. All but the last have one size.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn planes(
    count: usize,
    read: impl FnMut(usize, &mut Vec<f32>) -> Result<(), Fault> + Send + 'static,
) -> Samples {
    Box::new(Planes {
        numbers: 0..count,
        size: 0,
        read,
    })
}

struct Planes<F> {
    numbers: Range<usize>,
    /// The samples of a plane, once one has been read.
    size: usize,
    read: F,
}

impl<F: FnMut(usize, &mut Vec<f32>) -> Result<(), Fault> + Send> Source for Planes<F> {
    fn read(&mut self, _wanted: usize, out: &mut Vec<f32>) -> Result<(), Fault> {
        if let Some(number) = self.numbers.next() {
            let before = out.len();
            (self.read)(number, out)?;
            self.size = out.len() - before;
        }
        Ok(())
    }

    fn skip(&mut self, most: usize) -> usize {
        let whole = most.checked_div(self.size).unwrap_or(0);
        let planes = whole.min(self.numbers.len().saturating_sub(1));
        self.numbers.start += planes;
        planes * self.size
    }
}
