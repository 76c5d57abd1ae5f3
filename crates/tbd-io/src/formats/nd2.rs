//! Nikon's ND2, version 3.
//!
//! The `nd2-rs` crate gives neither times nor the pixel size, and reads all pixels as 16 bits, so
//! this reader is our own. The maker publishes no specification. It follows the layout that the
//! Python package `nd2` documents, and what real files have not shown is refused.

use std::collections::HashMap;
use std::fs::File;

use super::bytes::{self, Fields, read_at};
use crate::array::{self, Array};
use crate::clock::Stamp;
use crate::error::invalid;
use crate::metadata::PixelSize;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

const MAGIC: u64 = 0x0abe_ceda;
const END_OF_MAP: &[u8] = b"ND2 CHUNK MAP SIGNATURE 0000001!";
const UNCOMPRESSED: f64 = 2.0;
const CONVERT: &str = "export it as OME-TIFF, from NIS-Elements or with bfconvert";

/// The numbers of a block of metadata, by paths such as `SLxExperiment/uLoopPars/uiCount`.
type Numbers = HashMap<String, f64>;

struct Chunks {
    file: File,
    offsets: HashMap<Vec<u8>, u64>,
}

/// The start and the length of the data of the chunk at `offset`.
fn locate(file: &File, offset: u64) -> Result<(u64, u64), Fault> {
    let head = read_at(file, offset, 16)?;
    let mut fields = Fields(&head);
    if fields.unsigned(4)? != MAGIC {
        invalid!("the file is truncated or damaged: there is no chunk at byte {offset}");
    }
    Ok((offset + 16 + fields.unsigned(4)?, fields.unsigned(8)?))
}

impl Chunks {
    fn new(file: File, length: u64) -> Result<Self, Fault> {
        let (start, size) = locate(&file, Fields(&read_at(&file, length - 8, 8)?).unsigned(8)?)?;
        let map = read_at(&file, start, size)?;
        let mut offsets = HashMap::new();
        let mut fields = Fields(&map);
        while !fields.0.starts_with(END_OF_MAP) {
            let name = fields.take(
                fields
                    .0
                    .iter()
                    .position(|&byte| byte == b'!')
                    .map_or(usize::MAX, |end| end + 1),
            )?;
            offsets.insert(name.to_vec(), fields.unsigned(8)?);
            fields.take(8)?;
        }
        Ok(Self { file, offsets })
    }

    fn find(&self, name: &str) -> Result<Option<(u64, u64)>, Fault> {
        self.offsets
            .get(name.as_bytes())
            .map(|&offset| locate(&self.file, offset))
            .transpose()
    }

    /// The numbers of a chunk; none if it is not there.
    fn numbers(&self, name: &str) -> Result<Numbers, Fault> {
        let mut numbers = Numbers::new();
        if let Some((start, size)) = self.find(name)? {
            items(
                &mut Fields(&read_at(&self.file, start, size)?),
                1,
                "",
                &mut numbers,
            )?;
        }
        Ok(numbers)
    }

    /// The start of an image's time in milliseconds, which its pixels follow.
    fn image(&self, number: usize, bytes: u64) -> Result<u64, Fault> {
        match self.find(&format!("ImageDataSeq|{number}!"))? {
            Some((start, size)) if size >= 8 + bytes => Ok(start),
            _ => {
                invalid!("the file is truncated or damaged: image {number} is missing or too short")
            }
        }
    }
}

/// Reads `count` typed and named items. One that holds others is a level.
fn items(
    fields: &mut Fields<'_>,
    count: usize,
    path: &str,
    numbers: &mut Numbers,
) -> Result<(), Fault> {
    if path.matches('/').count() > 2 * limits::DEPTH {
        invalid!("the file is damaged: its metadata are nested without end");
    }
    for index in 0..count {
        let left = fields.0.len();
        let kind = fields.size(1)?;
        let letters = fields.size(1)?;
        let name: String = fields
            .take(2 * letters)?
            .iter()
            .filter(|&&byte| byte != 0)
            .map(|&byte| char::from(byte))
            .collect();
        // The items of a list have no names of their own.
        let own = if name.is_empty() || name.starts_with("i000") {
            format!("{path}{index}")
        } else {
            format!("{path}{name}")
        };
        match kind {
            1 => drop(numbers.insert(own, fields.unsigned(1)? as f64)),
            2 | 3 => drop(numbers.insert(own, fields.int()?.into())),
            4 | 5 | 7 => drop(numbers.insert(own, fields.unsigned(8)? as f64)),
            6 => drop(numbers.insert(own, fields.double()?)),
            8 => while fields.unsigned(2)? != 0 {},
            9 => {
                let size = fields.size(8)?;
                numbers.insert(
                    own,
                    fields.take(size)?.iter().filter(|&&flag| flag != 0).count() as f64,
                );
            }
            11 => {
                let count = fields.size(4)?;
                let size = fields.size(8)?;
                let inner = fields.take(size.saturating_sub(left - fields.0.len()))?;
                items(&mut Fields(inner), count, &format!("{own}/"), numbers)?;
                fields.take(8 * count)?;
            }
            _ => invalid!("metadata of the kind {kind} cannot be read: {CONVERT}"),
        }
    }
    Ok(())
}

/// The loops of the experiment, outermost first. `p` is a loop over positions.
fn loops(experiment: &Numbers) -> Result<Vec<(char, usize)>, Fault> {
    let mut path = String::from("SLxExperiment/");
    let mut loops = Vec::new();
    while let Some(&kind) = experiment.get(&format!("{path}eType")) {
        let number = |name: &str| {
            experiment
                .get(&format!("{path}{name}"))
                .map(|&count| count as usize)
        };
        let count = number("uLoopPars/uiCount").unwrap_or(0);
        match kind as u32 {
            1 | 8 => loops.push(('t', count)),
            2 => loops.push((
                'p',
                number("pItemValid")
                    .filter(|&valid| valid > 0)
                    .unwrap_or(count),
            )),
            4 => loops.push(('z', count)),
            // Channels lie within each image.
            6 => {}
            _ => invalid!("an experiment with a loop of the kind {kind} cannot be read: {CONVERT}"),
        }
        path += "ppNextLevelEx/0/";
    }
    loops.retain(|own| own.1 > 0);
    Ok(loops)
}

/// The axes that the images run over. Time counts what was taken, since an experiment may be
/// stopped early.
fn outer_axes(mut loops: Vec<(char, usize)>, images: usize) -> Result<Vec<(char, usize)>, Fault> {
    let planned = limits::count(&loops.iter().map(|own| own.1).collect::<Vec<_>>())? as usize;
    match loops.first_mut() {
        _ if planned == images => {}
        None => loops.push(('t', images)),
        Some(('t', count)) if images >= planned / *count => *count = images / (planned / *count),
        _ => {
            invalid!("the experiment plans {planned} images, but the file has {images}: {CONVERT}")
        }
    }
    Ok(loops)
}

pub(super) fn open(file: File, length: u64, variable: Option<&str>) -> Result<Array, Fault> {
    if length < 16 {
        return Err(Fault::Truncated(format!("it has only {length} bytes")));
    }
    let chunks = Chunks::new(file, length)?;
    let attributes = chunks.numbers("ImageAttributesLV!")?;
    let attribute = |name: &str| {
        attributes
            .get(&format!("SLxImageAttributes/{name}"))
            .copied()
    };
    let sizes = [
        "uiWidth",
        "uiHeight",
        "uiComp",
        "uiBpcInMemory",
        "uiWidthBytes",
        "uiSequenceCount",
    ];
    let [
        Some(width),
        Some(height),
        Some(channels),
        Some(bits),
        Some(stride),
        Some(images),
    ] = sizes.map(|name| attribute(name).map(|size| size as u32 as usize))
    else {
        invalid!("this ND2 file is older than version 3, or damaged: {CONVERT}");
    };
    if attribute("eCompression").is_some_and(|method| method != UNCOMPRESSED)
        || !matches!(bits, 8 | 16)
    {
        invalid!(
            "compressed ND2 files, and those with more than 16 bits, cannot be read: {CONVERT}"
        );
    }
    limits::check_frame(height, width)?;
    let sample = Sample::new(Kind::Unsigned, bits / 8, false)?;
    let row = width * channels * sample.bytes;
    if row > stride || stride == 0 || images > chunks.offsets.len() {
        invalid!(
            "the file is truncated or damaged: its {images} images of {row} bytes a row do not fit"
        );
    }

    let mut axes = outer_axes(loops(&chunks.numbers("ImageMetadataLV!")?)?, images)?;
    let inside = |axis: usize| axes[axis + 1..].iter().map(|own| own.1).product::<usize>();
    let mut numbers: Vec<usize> = (0..axes.iter().map(|own| own.1).product()).collect();
    if let Some(axis) = axes.iter().position(|own| own.0 == 'p') {
        let position = bytes::pick("positions", axes[axis].1, variable)?;
        numbers.retain(|number| number / inside(axis) % axes[axis].1 == position);
        axes.remove(axis);
    }
    let size = (stride * height) as u64;
    let starts: Vec<u64> = numbers
        .iter()
        .map(|&number| chunks.image(number, size))
        .collect::<Result<_, _>>()?;
    // The file's own list of times counts. Some versions leave the time before each image at 0.
    let listed =
        (chunks.find("CustomData|AcqTimesCache!")?).filter(|own| own.1 >= 8 * images as u64);
    let time = |image: usize| {
        let at = listed.map_or(starts[image], |own| own.0 + 8 * numbers[image] as u64);
        let milliseconds = Fields(&read_at(&chunks.file, at, 8).ok()?).double().ok()?;
        Some(Stamp::own(1e-3 * milliseconds))
    };
    let timed = axes.first().filter(|own| own.0 == 't' && own.1 > 0);
    let stamps = timed.and_then(|own| {
        (0..starts.len())
            .step_by(starts.len() / own.1)
            .map(time)
            .collect()
    });
    let calibration = chunks.numbers("ImageCalibrationLV|0!").unwrap_or_default();

    axes.extend([('y', height), ('x', width), ('c', channels)]);
    let samples = array::planes(starts.len(), move |image, out| {
        read_at(&chunks.file, starts[image] + 8, size)?
            .chunks(stride)
            .for_each(|bytes| sample.decode(&bytes[..row], out));
        Ok(())
    });
    let mut array = Array::stated("ND2", &axes, sample, samples);
    array.metadata.stamps = stamps;
    array.metadata.pixel_size = PixelSize::new(
        calibration.get("SLxCalibration/dCalibration").copied(),
        None,
        "µm",
    );
    Ok(array)
}
