//! TIFF stacks, by the TIFF specification 6.0 and BigTIFF. What the pages mean is said by OME, Micro-Manager,
//! MetaMorph, ImageJ, ScanImage or tifffile, in that order of trust.

mod directory;
mod ome;
mod page;
mod stk;
mod tagged;
mod writers;

use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tiff::TiffError;
use tiff::tags::Tag;

use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::metadata::Metadata;
use crate::{Fault, limits};
use directory::Directory;
use page::{Page, Reader};
use writers::Claim;

/// A recording with more than this many planes for each that was taken has axes that are no grid.
const SPARSEST: usize = 64;

type Axes = Vec<(char, usize)>;

/// The planes of an image in the order time, z, channel.
struct Planes {
    axes: Axes,
    /// Each as its file and its page there, unless it was not taken.
    places: Vec<Option<(PathBuf, usize)>>,
}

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

fn product(axes: &[(char, usize)]) -> Result<usize, Fault> {
    Ok(limits::count(&axes.iter().map(|axis| axis.1).collect::<Vec<_>>())? as usize)
}

/// The numbers of the pages that are images, and the number of all. With `first`, all must have its
/// layout.
fn survey(reader: &mut Reader, first: Option<&Page>) -> Result<(Vec<usize>, usize), Fault> {
    let mut images = vec![0];
    let mut all = 1;
    while reader.decoder.more_images() {
        reader.decoder.next_image()?;
        if !reader.is_extra()? {
            if let Some((first, other)) = first
                .zip(first.map(|_| reader.page()).transpose()?)
                .filter(|pair| *pair.0 != pair.1)
            {
                invalid!(
                    "the frames differ: page {all} is {:?} of {}, but the first is {:?} of {}",
                    other.axes,
                    other.sample,
                    first.axes,
                    first.sample
                );
            }
            images.push(all);
        }
        all += 1;
    }
    Ok((images, all))
}

pub(super) fn open(path: &Path, variable: Option<&str>) -> Result<Array, Fault> {
    let mut reader = Reader::open(path)?;
    let directory = Directory::first(&reader.file)?;
    let descriptions = directory.descriptions();
    let mut metadata = Metadata::default();
    if let Some(description) = descriptions.iter().find(|own| ome::is_ome(own)) {
        let page = reader.page()?;
        let samples = page.axes.iter().find(|axis| "sc".contains(axis.0));
        let (_, pages) = survey(&mut reader, None)?;
        let file = (path, pages, samples.map_or(1, |axis| axis.1));
        let planes = ome::planes(description, file, variable, &mut metadata)?;
        return open_planes(planes, metadata);
    }
    match tagged::planes(path, variable, &mut metadata)? {
        Some(planes) => open_planes(planes, metadata),
        None => open_pages(reader, path, &directory, &descriptions.join("\n")),
    }
}

/// What a writer other than OME and Micro-Manager says of the pages.
fn claim(
    reader: &mut Reader,
    directory: &Directory,
    description: &str,
    metadata: &mut Metadata,
) -> Result<Option<Claim>, Fault> {
    if !reader.decoder.more_images()
        && let Some(claim) = stk::claim(directory, reader.is_uncompressed()?, metadata)?
    {
        return Ok(Some(claim));
    }
    if description.lines().any(|line| line.starts_with("ImageJ=")) {
        let (resolution, in_centimetres) = reader.resolution();
        return Ok(Some(writers::imagej(
            description,
            resolution,
            in_centimetres,
            metadata,
        )));
    }
    let settings = format!("{}\n{description}", reader.text(Tag::Software));
    let shaped = || writers::shaped(description.lines().next()?);
    Ok(writers::scanimage(&settings, metadata).or_else(shaped))
}

/// A stack whose planes are its pages in their order, or follow its only page.
fn open_pages(
    mut reader: Reader,
    path: &Path,
    directory: &Directory,
    description: &str,
) -> Result<Array, Fault> {
    let mut metadata = Metadata::default();
    let page = reader.page()?;
    let claim = claim(&mut reader, directory, description, &mut metadata)?;
    // The values of scientific writers are data, whatever table they are shown with.
    let palette = if claim.is_none() {
        reader.true_palette()?
    } else {
        None
    };
    let start = (reader.start()).filter(|_| reader.is_uncompressed().unwrap_or(false));
    let (pages, _) = survey(&mut reader, Some(&page))?;
    let claimed = claim
        .map(|claim| whole_axes(claim, &page, pages.len()))
        .transpose()?
        .flatten();
    let plain = [&[('t', pages.len())], &page.axes[..]].concat();
    let mut axes = claimed.unwrap_or(plain.clone());
    let promised = product(&axes)?;

    if pages.len() == 1 && promised > page.count() {
        // A large stack has one directory, and all its frames follow the first. They end before a directory
        // that follows them.
        let length = reader.file.metadata()?.len();
        let one = (page.count() * page.sample.bytes) as u64;
        let is_alone = |start: u64| match directory.offset.checked_sub(start) {
            Some(room) => room < 2 * one,
            None => length.saturating_sub(start).next_multiple_of(2) == one.next_multiple_of(2),
        };
        if let Some(start) = start.filter(|&start| !is_alone(start)) {
            let end = Some(directory.offset)
                .filter(|&own| own > start)
                .unwrap_or(length);
            array::check_length(&[promised], page.sample, end.saturating_sub(start))?;
            reader.file.seek(SeekFrom::Start(start))?;
            let position = Some(reader.file.try_clone()?);
            let samples = array::stream(reader.file, page.sample);
            return Ok(Array {
                position,
                ..stack(&axes, &page, samples, metadata)
            });
        }
        metadata.notes.push(format!(
            "the description speaks of {} images, but the file holds one. Either it is truncated, or its \
             description was copied from another",
            promised / page.count().max(1)
        ));
        axes = plain;
    }
    let axes = fitted(axes, pages.len() * page.count(), &mut metadata)?;
    let places = pages.into_iter().map(|number| Some((path.into(), number)));
    let samples = page_by_page(places.collect(), page.clone(), palette);
    Ok(stack(&axes, &page, samples, metadata))
}

/// An array whose axes without a name stand in the usual order.
fn stack(axes: &[(char, usize)], page: &Page, samples: Samples, metadata: Metadata) -> Array {
    let mut array = Array {
        metadata,
        ..Array::stated("TIFF", axes, page.sample, samples)
    };
    if axes.iter().any(|axis| axis.0 == '?' && axis.1 > 1) {
        array.convention = Convention::TimeFirst;
    }
    array
}

/// The axes of the whole stack by a claim; nothing if it speaks of one page alone.
fn whole_axes(claim: Claim, page: &Page, pages: usize) -> Result<Option<Axes>, Fault> {
    let mut outer = match claim {
        Claim::Pages(axes) => axes,
        Claim::Unnamed(planes) => {
            return Ok((planes > 1).then(|| [&[('?', planes)], &page.axes[..]].concat()));
        }
        Claim::Moment(axes) => [&[('t', pages.div_ceil(product(&axes)?))], &axes[..]].concat(),
        Claim::Whole(mut axes)
            if ['y', 'x']
                .iter()
                .all(|name| axes.iter().any(|axis| axis.0 == *name)) =>
        {
            axes.retain(|axis| axis.1 != 1 || "yx".contains(axis.0));
            let has_time = axes.iter().any(|axis| axis.0 == 't');
            if let [only] = &mut axes
                .iter_mut()
                .filter(|axis| axis.0 == '?' && !has_time)
                .collect::<Vec<_>>()[..]
            {
                only.0 = 't';
            }
            return Ok(Some(axes));
        }
        Claim::Whole(mut axes) => {
            axes.retain(|axis| axis.1 != 1);
            axes.truncate(
                axes.len()
                    .saturating_sub(page.axes.iter().filter(|axis| axis.1 != 1).count()),
            );
            axes
        }
    };
    outer.retain(|axis| axis.1 != 1);
    if let [(name @ '?', _)] = &mut outer[..] {
        *name = 't';
    }
    Ok((!outer.is_empty()).then(|| [outer, page.axes.clone()].concat()))
}

/// `axes` with as much time as the pages hold `samples` for. Writers append to a stack, and crop
/// one, without changing its description.
fn fitted(mut axes: Axes, samples: usize, metadata: &mut Metadata) -> Result<Axes, Fault> {
    let claimed = product(&axes)?;
    if claimed == samples || claimed == 0 {
        return Ok(axes);
    }
    let is_flat = axes.iter().filter(|axis| !"yxs".contains(axis.0)).count() == 1;
    if !(axes[0].0 == 't' || (axes[0].0 == 'z' && is_flat)) {
        axes.insert(
            0,
            (
                if axes.iter().any(|axis| "t?".contains(axis.0)) {
                    '?'
                } else {
                    't'
                },
                1,
            ),
        );
    }
    let described = axes[0].1;
    let each = claimed / axes[0].1;
    // A stack with channels or planes may have been cropped along those.
    if !samples.is_multiple_of(each) || (samples < claimed && !is_flat) {
        invalid!(
            "the TIFF is truncated, or holds several series: its description promises \
             {claimed} values, but its pages have {samples}"
        );
    }
    axes[0].1 = samples / each;
    if described > 1 {
        metadata.notes.push(format!(
            "the description speaks of {described} frames, but the file has {}, which are read \
             as one series",
            axes[0].1
        ));
    }
    Ok(axes)
}

fn open_planes(
    Planes { mut axes, places }: Planes,
    mut metadata: Metadata,
) -> Result<Array, Fault> {
    let Some((path, number)) = places.iter().flatten().next() else {
        invalid!("the TIFF is truncated: none of the planes that it describes is there");
    };
    let mut first = Reader::open(path)?;
    first.decoder.seek_to_image(*number)?;
    let page = first.page()?;
    let lacking = places.iter().filter(|place| place.is_none()).count();
    if lacking > 0 {
        metadata.notes.push(format!(
            "{lacking} of the {} planes were not taken, and give no evidence",
            places.len()
        ));
    }
    axes.extend(&page.axes);
    let samples = page_by_page(places, page.clone(), None);
    Ok(Array {
        metadata,
        ..Array::stated("TIFF", &axes, page.sample, samples)
    })
}

/// The samples of the pages at these `places`, each through the `palette` if there is one.
fn page_by_page(
    places: Vec<Option<(PathBuf, usize)>>,
    page: Page,
    palette: Option<Vec<f32>>,
) -> Samples {
    /// So many files stay open, since a set may have one for each channel or plane.
    const OPEN: usize = 32;
    let mut readers: Vec<(PathBuf, Reader)> = Vec::new();
    array::planes(places.len(), move |index, out| {
        let Some((path, number)) = &places[index] else {
            out.resize(out.len() + page.count(), f32::NAN);
            return Ok(());
        };
        let known = readers
            .iter()
            .position(|entry| entry.0 == *path)
            .map(|found| readers.remove(found).1);
        let mut reader = known.map_or_else(|| Reader::open(path), Ok)?;
        let start = out.len();
        reader.decoder.seek_to_image(*number)?;
        reader.read(&page, out)?;
        if let Some(palette) = &palette {
            out[start..].iter_mut().for_each(|value| {
                *value = palette.get(*value as usize).copied().unwrap_or(f32::NAN)
            });
        }
        readers.insert(0, (path.clone(), reader));
        readers.truncate(OPEN);
        Ok(())
    })
}
