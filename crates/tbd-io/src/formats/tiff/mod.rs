//! TIFF stacks: plain, BigTIFF, ImageJ, OME and tifffile's.

use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};

use tiff::decoder::{Decoder, Limits};
use tiff::tags::{ByteOrder, SampleFormat, Tag};
use tiff::{ColorType, TiffError};

use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

type Reader = Decoder<BufReader<File>>;

impl From<TiffError> for Fault {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::IoError(error) => error.into(),
            TiffError::UnsupportedError(error) => {
                Self::Invalid(format!("this kind of TIFF cannot be read: {error}"))
            }
            error => Self::Invalid(format!("the TIFF is truncated or damaged: {error}")),
        }
    }
}

/// The layout of one page.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Page {
    shape: Vec<usize>,
    axes: &'static str,
    sample: Sample,
    bytes: usize,
}

fn page(reader: &mut Reader, length: u64) -> Result<Page, Fault> {
    let (width, height) = reader.dimensions().map(|(width, height)| (width as usize, height as usize))?;
    limits::check_frame(height, width)?;
    let colour = reader.colortype()?;
    let (bits, count) = (usize::from(colour.bit_depth()), usize::from(colour.num_samples()));
    if bits % 8 != 0
        || !matches!(
            colour,
            ColorType::Gray(_)
                | ColorType::GrayA(_)
                | ColorType::RGB(_)
                | ColorType::RGBA(_)
                | ColorType::Multiband { .. }
        )
    {
        invalid!(
            "pages of the kind {colour:?} cannot be read: save them as grey or RGB with 8, 16, 32 or 64 bits"
        );
    }
    let layout = reader.image_buffer_layout()?;
    let kind = match layout.sample_format {
        SampleFormat::Uint => Kind::Unsigned,
        SampleFormat::Int => Kind::Signed,
        SampleFormat::IEEEFP => Kind::Float,
        other => invalid!("samples of the kind {other:?} cannot be read"),
    };
    limits::check_unpacked(layout.complete_len as u64, length)?;
    let (chunk_width, chunk_height) = reader.chunk_dimensions();
    limits::check_frame((chunk_height as usize).min(height), chunk_width as usize)?;
    let bands = matches!(colour, ColorType::Multiband { .. }) && count > 2;
    let (shape, axes) = match (count, layout.planes) {
        (1, _) => (vec![height, width], "yx"),
        (_, 1) => (vec![height, width, count], if bands { "yxc" } else { "yxs" }),
        _ => (vec![count, height, width], if bands { "cyx" } else { "syx" }),
    };
    let sample = Sample::new(kind, bits / 8, cfg!(target_endian = "big"))?;
    if limits::count(&shape)? * sample.bytes as u64 != layout.complete_len as u64 {
        invalid!("the TIFF is damaged: its pages do not have the size that their shape {shape:?} needs");
    }
    Ok(Page { shape, axes, sample, bytes: layout.complete_len })
}

fn start(file: &File) -> Result<Reader, Fault> {
    let mut source = BufReader::new(file.try_clone()?);
    source.rewind()?;
    let mut allowed = Limits::default();
    (allowed.intermediate_buffer_size, allowed.ifd_value_size) = (limits::UNPACKED_BYTES, 1 << 26);
    Ok(Decoder::new(source)?.with_limits(allowed))
}

fn is_thumbnail(reader: &mut Reader) -> Result<bool, Fault> {
    Ok(reader.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.is_some_and(|flags| flags & 1 == 1))
}

pub(super) fn open(mut file: File, length: u64) -> Result<Array, Fault> {
    let mut reader = start(&file)?;
    let first = page(&mut reader, length)?;
    let description = reader.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let mut pages = 1;
    while reader.more_images() {
        reader.next_image()?;
        if !is_thumbnail(&mut reader)? {
            let other = page(&mut reader, length)?;
            if other != first {
                invalid!(
                    "the frames differ: page {pages} is {:?} of {}, but the first is {:?} of {}",
                    other.shape,
                    other.sample,
                    first.shape,
                    first.sample
                );
            }
            pages += 1;
        }
    }

    let (mut outer, stated) =
        page_axes(&description, first.shape.len())?.unwrap_or((vec![('t', pages)], true));
    let claimed = limits::count(&outer.iter().map(|axis| axis.1).collect::<Vec<_>>())?;
    outer.retain(|axis| axis.1 != 1);
    // Writers that are not told the axes call the pages channels.
    if let [(name @ 'c', 5..)] = &mut outer[..] {
        *name = 't';
    }
    let shape: Vec<usize> = outer.iter().map(|axis| axis.1).chain(first.shape.iter().copied()).collect();
    let axes: String = outer.iter().map(|axis| axis.0).chain(first.axes.chars()).collect();
    let distinct = axes.chars().all(|name| axes.matches(name).count() == 1);

    let mut reader = start(&file)?;
    let samples = if claimed == pages as u64 {
        page_by_page(reader, first.clone())
    } else if pages == 1
        && reader.find_tag_unsigned::<u16>(Tag::Compression)?.is_none_or(|method| method == 1)
    {
        // A large stack has one directory, and all its frames follow the first.
        let offset = reader.get_tag_u64_vec(Tag::StripOffsets)?.first().copied().unwrap_or(length);
        let sample = Sample { big_endian: reader.byte_order() == ByteOrder::BigEndian, ..first.sample };
        array::check_length(&shape, sample, length.saturating_sub(offset))?;
        file.seek(SeekFrom::Start(offset))?;
        array::stream(file, sample, |value| value as f32)
    } else {
        invalid!(
            "the description promises {claimed} pages, but the file has {pages}: it is truncated, or holds several series"
        );
    };
    let convention = if stated && distinct { Convention::Stated(axes) } else { Convention::TimeFirst };
    Ok(Array { convention, ..Array::new("TIFF", shape, first.sample, samples) })
}

fn page_by_page(mut reader: Reader, page: Page) -> Samples {
    let (mut bytes, mut started) = (Vec::new(), false);
    Box::new(move |_, out| {
        if std::mem::replace(&mut started, true) {
            reader.next_image()?;
            while is_thumbnail(&mut reader)? {
                reader.next_image()?;
            }
        }
        bytes.resize(page.bytes, 0);
        reader.read_image_bytes(&mut bytes)?;
        page.sample.decode(&bytes, out);
        Ok(())
    })
}

/// The axes that the pages run over, slowest first, and whether the description names them.
type PageAxes = (Vec<(char, usize)>, bool);

/// Reads the description of an ImageJ, OME or tifffile stack. Time is often labelled Z, so Z counts as time.
fn page_axes(description: &str, page_dimensions: usize) -> Result<Option<PageAxes>, Fault> {
    let after =
        |key: &str| description.split_once(key).map(|parts| parts.1.trim_start_matches(['"', '\'', ' ']));
    let number = |key: &str| after(key)?.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok();
    if description.starts_with("ImageJ=") {
        let [frames, slices, channels] =
            ["\nframes=", "\nslices=", "\nchannels="].map(|key| number(key).unwrap_or(1).max(1));
        let axes = vec![('t', frames), ('t', slices), ('c', channels)];
        let plain = frames.max(slices).max(channels) == 1;
        return Ok(if plain {
            number("\nimages=").map(|images| (vec![('t', images)], true))
        } else {
            Some((axes, true))
        });
    }
    if let Some(order) = after("DimensionOrder=").filter(|_| description.contains("<OME")) {
        let per_page = number("SamplesPerPixel=").unwrap_or(1).max(1);
        let axis = |name: char| {
            let size = number(&format!(" Size{name}=")).unwrap_or(1);
            if name == 'C' { ('c', size.div_ceil(per_page)) } else { ('t', size) }
        };
        let order: Vec<char> = order.chars().skip(2).take(3).collect();
        return Ok(Some((order.into_iter().rev().map(axis).collect(), true)));
    }
    let Some(list) = after("{\"shape\": [").and_then(|rest| rest.split(']').next()) else { return Ok(None) };
    let sides: Vec<usize> = list.split(',').filter_map(|side| side.trim().parse().ok()).collect();
    limits::count(&sides)?;
    let sides: Vec<usize> = sides.into_iter().filter(|&side| side != 1).collect();
    // A stack written page by page describes only its first page.
    let outer: Vec<_> =
        sides[..sides.len().saturating_sub(page_dimensions)].iter().map(|&side| ('t', side)).collect();
    Ok((!outer.is_empty()).then(|| (outer.clone(), outer.len() == 1)))
}
