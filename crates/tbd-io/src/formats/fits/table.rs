//! Binary tables with an image in each row (section 7.3 of the standard), as are the target pixel files of
//! Kepler, K2 and TESS.

use std::fs::File;

use super::header::Header;
use super::{prefix, time, wcs};
use crate::array::{self, Array};
use crate::error::invalid;
use crate::formats::bytes::read_at;
use crate::metadata::Metadata;
use crate::sample::{Kind, Sample};
use crate::{Fault, choice, limits};

/// The column with the calibrated pixels. Others have raw counts, errors and the background.
const USUAL: &str = "FLUX";
const MOST_COLUMNS: usize = 999;

struct Column<'a> {
    table: &'a Header,
    number: usize,
    name: String,
    /// The byte of a row at which it starts, and its values there.
    offset: u64,
    count: u64,
    /// Nothing unless it is numeric.
    sample: Option<Sample>,
}

/// The count, the bytes and the type that a `TFORM` such as `6336E` stands for.
fn form(text: &str) -> Option<(u64, u64, Option<Sample>)> {
    let (digits, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_digit())?);
    let count: u64 = if digits.is_empty() {
        1
    } else {
        digits.parse::<u32>().ok()?.into()
    };
    let (kind, bytes) = match rest.chars().next()? {
        'X' => return Some((count, count.div_ceil(8), None)),
        'L' | 'A' => (None, 1),
        'P' => (None, 8),
        'Q' => (None, 16),
        'B' => (Some(Kind::Unsigned), 1),
        'I' => (Some(Kind::Signed), 2),
        'J' => (Some(Kind::Signed), 4),
        'K' => (Some(Kind::Signed), 8),
        'E' => (Some(Kind::Float), 4),
        'D' => (Some(Kind::Float), 8),
        'C' => (Some(Kind::Complex), 8),
        'M' => (Some(Kind::Complex), 16),
        _ => return None,
    };
    let sample = kind.and_then(|kind| Sample::new(kind, bytes, true).ok());
    Some((count, count * bytes as u64, sample))
}

impl<'a> Column<'a> {
    /// The columns of a header, if it is that of a whole table.
    fn all(table: &'a Header) -> Option<Vec<Self>> {
        if table.text("XTENSION") != Some("BINTABLE") || prefix(table) == "Z" {
            return None;
        }
        let mut columns = Vec::new();
        let mut offset = 0;
        for number in 1..=table.count("TFIELDS").ok()?.min(MOST_COLUMNS) {
            let (count, bytes, sample) = form(table.text(&format!("TFORM{number}"))?)?;
            let name = table.text(&format!("TTYPE{number}")).unwrap_or_default();
            columns.push(Self {
                table,
                number,
                name: name.to_uppercase(),
                offset,
                count,
                sample,
            });
            offset += bytes;
        }
        let [rows, width] = table.shape("").ok()?[..] else {
            return None;
        };
        (offset == width as u64 && rows > 0 && offset > 0).then_some(columns)
    }

    /// The rows of the table, and the height and the width of the image in each, if it has one.
    fn shape(&self) -> Option<Vec<usize>> {
        let sides = self.table.text(&format!("TDIM{}", self.number))?;
        let (width, height) = sides.trim_matches(['(', ')']).split_once(',')?;
        let image = [height.trim().parse().ok()?, width.trim().parse().ok()?];
        let rows = self.table.count("NAXIS2").ok()?;
        let fits = self.sample.is_some() && limits::count(&image).ok()? == self.count;
        fits.then(|| vec![rows, image[0], image[1]])
    }

    /// The table's header, with the column's keywords under the names that an image has for them (table 22
    /// of the standard).
    fn as_image(&self) -> Header {
        let own = self.number;
        let scalars = [("TSCAL", "BSCALE"), ("TZERO", "BZERO"), ("TNULL", "BLANK")];
        let scalars = (scalars.into_iter()).chain([
            ("RADE", "RADESYS"),
            ("EQUI", "EQUINOX"),
            ("LONP", "LONPOLE"),
        ]);
        let mut names: Vec<_> = scalars
            .map(|(key, image)| (format!("{key}{own}"), image.into()))
            .collect();
        for axis in 1..=2 {
            for (key, image) in [
                ("CTYP", "CTYPE"),
                ("CUNI", "CUNIT"),
                ("CRVL", "CRVAL"),
                ("CDLT", "CDELT"),
                ("CRPX", "CRPIX"),
                ("CROT", "CROTA"),
            ] {
                names.push((format!("{axis}{key}{own}"), format!("{image}{axis}")));
            }
            for (other, key) in [(1, "PC"), (2, "PC"), (1, "CD"), (2, "CD")] {
                names.push((
                    format!("{axis}{other}{key}{own}"),
                    format!("{key}{axis}_{other}"),
                ));
            }
        }
        self.table.renamed(&names)
    }

    /// What appends the physical values of a row.
    fn reader(
        &self,
        file: &File,
    ) -> Result<impl Fn(usize) -> Result<Vec<f64>, Fault> + Send + use<>, Fault> {
        let Some(sample) = self.sample else {
            invalid!("the table's column {} is not numeric", self.name);
        };
        let scaling = self.as_image().exact_scaling(sample)?;
        let start = self.table.start + self.offset;
        let width = self.table.count("NAXIS1")? as u64;
        let bytes = self.count * sample.bytes as u64;
        let file = file.try_clone()?;
        Ok(move |row: usize| {
            let mut values = Vec::new();
            sample.decode_with(
                &read_at(&file, start + width * row as u64, bytes)?,
                &mut values,
                scaling,
            );
            Ok(values)
        })
    }

    fn is_clock(&self) -> bool {
        self.name == "TIME" && self.count == 1 && self.sample.is_some()
    }
}

/// The recording in a table of these `headers`, if that is where it lies. A table of images without times,
/// such as a model of the spot, yields to a file that `has_images` of the ordinary kind.
pub(super) fn open(
    file: &File,
    headers: &[Header],
    variable: Option<&str>,
    has_images: bool,
) -> Result<Option<Array>, Fault> {
    let columns: Vec<Column<'_>> = headers.iter().filter_map(Column::all).flatten().collect();
    let clocks: Vec<&Column<'_>> = columns.iter().filter(|own| own.is_clock()).collect();
    let clock_of = |column: &Column<'_>| {
        clocks
            .iter()
            .find(|own| own.table.start == column.table.start)
    };
    let is_meant = |own: &Column<'_>| match variable {
        Some(wanted) => [Some(own.name.as_str()), own.table.text("EXTNAME")]
            .iter()
            .any(|name| name.is_some_and(|name| name.eq_ignore_ascii_case(wanted))),
        None => !has_images || clock_of(own).is_some(),
    };
    let meant = columns.iter().filter(|own| is_meant(own));
    let mut images: Vec<_> = meant.filter_map(|own| Some((own, own.shape()?))).collect();
    if images.iter().any(|own| own.0.name == USUAL) {
        images.retain(|own| own.0.name == USUAL);
    }
    if images.is_empty() {
        return Ok(None);
    }
    let listed: Vec<_> = images
        .iter()
        .map(|own| (own.0.name.clone(), own.1.clone()))
        .collect();
    let (column, shape) = images.swap_remove(choice::one(&listed, None)?);

    let header = column.as_image().inheriting(&headers[0]);
    let mut metadata = Metadata {
        pixel_size: wcs::pixel_size(&header),
        skies: vec![wcs::sky(&header)],
        ..Metadata::default()
    };
    if let Some(clock) = clock_of(column).filter(|_| shape[0] <= limits::PLANES) {
        let times: Vec<Vec<f64>> = (0..shape[0])
            .map(clock.reader(file)?)
            .collect::<Result<_, _>>()?;
        let unit = header.text(&format!("TUNIT{}", clock.number));
        time::describe_rows(&header, &times.concat(), unit, &mut metadata);
    }
    let read = column.reader(file)?;
    let samples = array::planes(shape[0], move |row, out| {
        out.extend(read(row)?.into_iter().map(|value| value as f32));
        Ok(())
    });
    let axes = [('t', shape[0]), ('y', shape[1]), ('x', shape[2])];
    Ok(column.sample.map(|sample| Array {
        metadata,
        variable: Some(column.name.clone()),
        ..Array::stated("FITS", &axes, sample, samples)
    }))
}
