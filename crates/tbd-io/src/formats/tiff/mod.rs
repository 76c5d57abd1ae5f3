//! TIFF stacks: plain, BigTIFF, ImageJ, OME, ScanImage and tifffile's.

mod ome;
mod page;
mod writers;

use std::collections::BTreeSet;
use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tiff::TiffError;
use tiff::decoder::ifd::Value;
use tiff::tags::Tag;

use crate::array::{self, Array, Convention, Samples};
use crate::error::invalid;
use crate::metadata::Metadata;
use crate::{Fault, limits};
use page::{Page, Reader};
use writers::Claim;

type Axes = Vec<(char, usize)>;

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
    let mut metadata = Metadata::default();
    let description = reader.text(Tag::ImageDescription);
    if description.contains("<OME") || description.contains(":OME ") {
        return open_ome(reader, path, &description, variable);
    }
    let page = reader.page()?;
    let claim = if description.starts_with("ImageJ=") {
        let resolution =
            [Tag::XResolution, Tag::YResolution].map(|tag| match reader.decoder.find_tag(tag) {
                Ok(Some(Value::Rational(pixels, units))) => {
                    Some(f64::from(pixels) / f64::from(units))
                }
                _ => None,
            });
        Some(writers::imagej(&description, resolution, &mut metadata))
    } else {
        let settings = format!("{}\n{description}", reader.text(Tag::Software));
        writers::scanimage(&settings, &mut metadata).or_else(|| writers::shaped(&description))
    };
    // The values of scientific writers are data, whatever table they are shown with.
    let palette = if claim.is_none() {
        reader.true_palette()?
    } else {
        None
    };
    let start = reader
        .decoder
        .get_tag_u64_vec(Tag::StripOffsets)
        .ok()
        .and_then(|offsets| offsets.first().copied());
    let start = start.filter(|_| reader.is_uncompressed().unwrap_or(false));
    let (pages, _) = survey(&mut reader, Some(&page))?;

    let claimed = claim
        .map(|claim| whole_axes(claim, &page, pages.len()))
        .transpose()?
        .flatten();
    let axes = claimed.unwrap_or_else(|| [&[('t', pages.len())], &page.axes[..]].concat());
    let (axes, samples) = match start
        .filter(|_| pages.len() == 1 && product(&axes).is_ok_and(|all| all > page.count()))
    {
        // A large stack has one directory, and all its frames follow the first.
        Some(start) => {
            let mut file = reader.file;
            array::check_length(
                &[product(&axes)?],
                page.sample,
                file.metadata()?.len().saturating_sub(start),
            )?;
            file.seek(SeekFrom::Start(start))?;
            (axes, array::stream(file, page.sample, |value| value as f32))
        }
        None => {
            let axes = fitted(axes, pages.len() * page.count(), &mut metadata)?;
            (
                axes,
                page_by_page(
                    pages
                        .into_iter()
                        .map(|number| (path.into(), number))
                        .collect(),
                    page.clone(),
                    palette,
                ),
            )
        }
    };
    let mut array = Array {
        metadata,
        ..Array::stated("TIFF", &axes, page.sample, samples)
    };
    if axes.iter().any(|axis| axis.0 == '?' && axis.1 > 1) {
        array.convention = Convention::TimeFirst;
    }
    Ok(array)
}

/// The axes of the whole stack by a claim; nothing if it speaks of one page alone.
fn whole_axes(claim: Claim, page: &Page, pages: usize) -> Result<Option<Axes>, Fault> {
    let mut outer = match claim {
        Claim::Pages(axes) => axes,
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

fn open_ome(
    mut reader: Reader,
    path: &Path,
    description: &str,
    variable: Option<&str>,
) -> Result<Array, Fault> {
    let mut metadata = Metadata::default();
    let samples = reader
        .page()?
        .axes
        .iter()
        .find(|axis| "sc".contains(axis.0))
        .map_or(1, |axis| axis.1);
    let (_, pages) = survey(&mut reader, None)?;
    let ome::Planes { mut axes, places } =
        ome::planes(description, (path, pages, samples), variable, &mut metadata)?;
    for file in places
        .iter()
        .map(|place| &place.0)
        .filter(|file| *file != path)
        .collect::<BTreeSet<_>>()
    {
        if !file.is_file() {
            invalid!(
                "it is one of a set of files, of which {} is missing",
                file.display()
            );
        }
        metadata.companions.push(file.clone());
    }
    let mut first = Reader::open(&places[0].0)?;
    first.decoder.seek_to_image(places[0].1)?;
    let page = first.page()?;
    axes.extend(&page.axes);
    Ok(Array {
        metadata,
        ..Array::stated(
            "TIFF",
            &axes,
            page.sample,
            page_by_page(places, page.clone(), None),
        )
    })
}

/// The samples of the pages at these `places`, each through the `palette` if there is one.
fn page_by_page(places: Vec<(PathBuf, usize)>, page: Page, palette: Option<Vec<f32>>) -> Samples {
    /// So many files stay open, since a set may have one for each channel or plane.
    const OPEN: usize = 32;
    let mut readers: Vec<(PathBuf, Reader)> = Vec::new();
    array::planes(places.len(), move |index, out| {
        let (path, number) = &places[index];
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
