//! MATLAB v5 to v7, by MathWorks' "MAT-File Format" (level 5).
//!
//! The `matfile` crate unpacks a whole file without a limit, so this reader is our own. It streams,
//! since a (row, column, time) stack is stored frame by frame.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::ZlibDecoder;

use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, choice, limits};

const HEADER: u64 = 128;
/// The types of element, and the classes of array.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX: u32 = 0x800;

/// A cursor in the content of one variable.
struct Elements {
    reader: Box<dyn Read + Send>,
    big_endian: bool,
    /// The bytes that have been read, and the most that there can be.
    position: u64,
    room: u64,
}

/// A numeric array, which may lie within structs and cells.
#[derive(Clone)]
struct Leaf {
    /// Such as `run.frames` or `movie{3}`.
    name: String,
    shape: Vec<usize>,
    complex: bool,
    /// Where its variable starts in the file, and where its data start in that.
    variable: u64,
    position: u64,
}

impl Read for Elements {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader
            .read(buffer)
            .inspect(|&count| self.position += count as u64)
    }
}

impl Elements {
    /// The variable at `offset`, and the offset of the next.
    fn open(path: &Path, offset: u64) -> Result<(Self, u64), Fault> {
        let mut file = BufReader::new(File::open(path)?);
        let mut head = [0; HEADER as usize];
        let length = file.get_ref().metadata()?.len();
        file.read_exact(&mut head)?;
        file.seek(SeekFrom::Start(offset))?;
        let mut elements = Self {
            reader: Box::new(file),
            big_endian: head[126] == b'M',
            position: 0,
            room: 0,
        };
        let (kind, size, padded) = elements.tag()?;
        if offset + 8 + size > length {
            return Err(Fault::Truncated(format!(
                "a variable of {size} bytes starts at byte {offset} of {length}"
            )));
        }
        let mut room = size;
        let mut next = offset + 8 + padded;
        if kind == COMPRESSED {
            elements.reader =
                Box::new(ZlibDecoder::new(BufReader::new(elements.reader.take(size))));
            room = elements.tag()?.1.min(size * 1100);
            next = offset + 8 + size;
        } else if kind != MATRIX {
            invalid!("the file is damaged: there is no variable at byte {offset}");
        }
        Ok((
            Self {
                position: 0,
                room,
                ..elements
            },
            next,
        ))
    }

    fn word(&mut self) -> io::Result<u32> {
        let mut raw = [0; 4];
        self.read_exact(&mut raw)?;
        Ok(if self.big_endian {
            u32::from_be_bytes(raw)
        } else {
            u32::from_le_bytes(raw)
        })
    }

    /// The type of the next element, its size, and its size with padding.
    fn tag(&mut self) -> io::Result<(u32, u64, u64)> {
        let first = self.word()?;
        if first >> 16 != 0 {
            return Ok((first & 0xffff, (first >> 16).into(), 4));
        }
        let size = u64::from(self.word()?);
        Ok((first, size, size.next_multiple_of(8)))
    }

    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let count = position.saturating_sub(self.position);
        io::copy(&mut self.by_ref().take(count), &mut io::sink()).map(drop)
    }

    fn small_element(&mut self) -> Result<Vec<u8>, Fault> {
        let (_, size, padded) = self.tag()?;
        if padded > limits::LINE_BYTES as u64 || size > padded {
            invalid!("the file is damaged: a variable's header claims {size} bytes");
        }
        let mut bytes = vec![0; padded as usize];
        self.read_exact(&mut bytes)?;
        bytes.truncate(size as usize);
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u32>, Fault> {
        let convert = if self.big_endian {
            u32::from_be_bytes
        } else {
            u32::from_le_bytes
        };
        Ok(self
            .small_element()?
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(convert)
            .collect())
    }

    /// Adds the numeric arrays of the array that starts here. `path` is its name, unless it has its
    /// own.
    fn search(&mut self, path: &str, variable: u64, leaves: &mut Vec<Leaf>) -> Result<(), Fault> {
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if !(NUMERIC.contains(&class) || class == CELL || class == STRUCT)
            || path.matches(['.', '{']).count() > limits::DEPTH
        {
            return Ok(());
        }
        let shape: Vec<usize> = self
            .words()?
            .into_iter()
            .map(|side| side as usize)
            .collect();
        let name = format!("{path}{}", String::from_utf8_lossy(&self.small_element()?));
        if NUMERIC.contains(&class) {
            leaves.push(Leaf {
                name,
                shape,
                complex: flags & COMPLEX != 0,
                variable,
                position: self.position,
            });
            return Ok(());
        }
        let count = limits::count(&shape)?;
        let fields = if class == STRUCT {
            self.fields()?
        } else {
            vec![String::new()]
        };
        for (number, field) in (1..=count.min(limits::ENTRIES as u64))
            .flat_map(|number| fields.iter().map(move |field| (number, field)))
        {
            let inner = match (class, count) {
                (CELL, _) => format!("{name}{{{number}}}"),
                (_, 1) => format!("{name}.{field}"),
                _ => format!("{name}({number}).{field}"),
            };
            let (_, size, padded) = self.tag()?;
            let end = self.position + padded;
            if size > 0 && leaves.len() < limits::ENTRIES {
                self.search(&inner, variable, leaves)?;
            }
            self.skip_to(end)?;
        }
        Ok(())
    }

    /// The names of a struct's fields.
    fn fields(&mut self) -> Result<Vec<String>, Fault> {
        let length = self
            .words()?
            .first()
            .map_or(1, |&length| length.max(1) as usize);
        let name = |bytes: &[u8]| {
            String::from_utf8_lossy(bytes)
                .trim_end_matches('\0')
                .to_owned()
        };
        Ok(self.small_element()?.chunks(length).map(name).collect())
    }

    /// Goes to the real part of `leaf`, or to the imaginary part after it. Returns its type and its
    /// bytes.
    fn enter(&mut self, leaf: &Leaf, imaginary: bool) -> Result<(Sample, u64), Fault> {
        self.skip_to(leaf.position)?;
        if imaginary {
            let skipped = self.tag()?.2;
            self.skip_to(self.position + skipped)?;
        }
        let (code, size, _) = self.tag()?;
        let (kind, bytes) = match code {
            1 | 3 | 5 => (Kind::Signed, 1 << (code / 2)),
            2 | 4 | 6 => (Kind::Unsigned, 1 << (code / 2 - 1)),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => invalid!(
                "the file is damaged: `{}` has data of the unknown type {code}",
                leaf.name
            ),
        };
        let sample = Sample::new(kind, bytes, self.big_endian)?;
        if array::check_length(&leaf.shape, sample, self.room.min(size))? != size {
            invalid!(
                "the file is damaged: `{}` has {size} bytes, which do not fit its shape {:?}",
                leaf.name,
                leaf.shape
            );
        }
        Ok((sample, size))
    }
}

/// The real or the imaginary parts of some leaves, one after another.
struct Parts {
    path: std::path::PathBuf,
    leaves: std::vec::IntoIter<Leaf>,
    imaginary: bool,
    /// The open variable and its start, the type of the present part, and its bytes that are left.
    elements: Elements,
    variable: u64,
    sample: Sample,
    left: u64,
}

impl Parts {
    /// There must be a leaf.
    fn new(path: &Path, leaves: &[Leaf], imaginary: bool) -> Result<Self, Fault> {
        let variable = leaves[0].variable;
        let later = Vec::from(&leaves[1..]);
        let mut elements = Elements::open(path, variable)?.0;
        let (sample, left) = elements.enter(&leaves[0], imaginary)?;
        Ok(Self {
            path: path.into(),
            leaves: later.into_iter(),
            imaginary,
            elements,
            variable,
            sample,
            left,
        })
    }

    /// Appends `wanted` samples, or as many as the present part has left.
    fn read(&mut self, wanted: usize, out: &mut Vec<f32>) -> Result<(), Fault> {
        if self.left == 0 {
            let Some(leaf) = self.leaves.next() else {
                return Ok(());
            };
            if leaf.variable != self.variable || leaf.position < self.elements.position {
                self.elements = Elements::open(&self.path, leaf.variable)?.0;
                self.variable = leaf.variable;
            }
            (self.sample, self.left) = self.elements.enter(&leaf, self.imaginary)?;
        }
        let mut bytes = vec![0; (wanted.min(1 << 16) * self.sample.bytes).min(self.left as usize)];
        self.elements.read_exact(&mut bytes)?;
        self.left -= bytes.len() as u64;
        self.sample.decode(&bytes, out);
        // Reading past the end has the checksum of a compressed variable verified.
        if self.left == 0 && self.elements.position + 8 > self.elements.room {
            self.elements.skip_to(self.elements.room + 8)?;
        }
        Ok(())
    }
}

pub(super) fn open(path: &Path, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    let mut leaves = Vec::new();
    let mut offset = HEADER;
    while offset < length {
        let (mut elements, next) = Elements::open(path, offset)?;
        if elements.room > 0 {
            elements.search("", offset, &mut leaves)?;
        }
        offset = next;
    }
    let is_variable = |leaf: &Leaf| !leaf.name.contains(['.', '{']);
    if variable.is_none()
        && leaves
            .iter()
            .any(|leaf| is_variable(leaf) && leaf.shape.len() > 2)
    {
        leaves.retain(is_variable);
    }
    let arrays: Vec<_> = leaves
        .iter()
        .map(|leaf| (leaf.name.clone(), leaf.shape.clone()))
        .collect();
    let (name, chosen) = choice::one_or_series(
        &arrays,
        variable.map(|name| name.replace('/', ".")).as_deref(),
    )?;
    let chosen: Vec<Leaf> = chosen
        .into_iter()
        .map(|index| leaves[index].clone())
        .collect();
    if chosen.iter().any(|leaf| leaf.complex != chosen[0].complex) {
        invalid!("some frames of `{name}` are complex, and others are not");
    }
    let mut real = Parts::new(path, &chosen, false)?;
    let (sample, samples): (_, Samples) = if chosen[0].complex {
        let sample = Sample {
            kind: Kind::Complex,
            bytes: 2 * real.sample.bytes.max(4),
            ..real.sample
        };
        (sample, magnitudes(real, Parts::new(path, &chosen, true)?))
    } else {
        (
            real.sample,
            Box::new(move |wanted, out: &mut Vec<f32>| real.read(wanted, out)),
        )
    };
    let shape = chosen[0]
        .shape
        .iter()
        .copied()
        .chain((chosen.len() > 1).then_some(chosen.len()))
        .collect();
    Ok(Array {
        column_major: true,
        convention: Convention::TimeLast,
        variable: Some(name),
        ..Array::new("MATLAB v5", shape, sample, samples)
    })
}

fn magnitudes(mut real: Parts, mut imaginary: Parts) -> Samples {
    Box::new(move |wanted, out: &mut Vec<f32>| {
        let mut parts = [Vec::new(), Vec::new()];
        real.read(wanted, &mut parts[0])?;
        imaginary.read(wanted, &mut parts[1])?;
        out.extend(
            parts[0]
                .iter()
                .zip(&parts[1])
                .map(|(&a, &b)| f64::from(a).hypot(b.into()) as f32),
        );
        Ok(())
    })
}
