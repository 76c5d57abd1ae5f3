//! PNG, BMP and JPEG, which the `image` crate reads by their specifications.

use std::fs::File;
use std::io::{BufReader, Read, Seek};

use image::{ImageDecoder, ImageError, ImageFormat, ImageReader};

use crate::array::{Array, Convention};
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

fn fault(error: ImageError) -> Fault {
    match error {
        ImageError::IoError(error) => error.into(),
        error => Fault::Invalid(format!("the image is truncated or damaged: {error}")),
    }
}

fn decoder(file: &File) -> Result<(Option<ImageFormat>, impl ImageDecoder), Fault> {
    let mut source = BufReader::new(file);
    source.rewind()?;
    let mut reader = ImageReader::new(source).with_guessed_format()?;
    let mut allowed = image::Limits::default();
    allowed.max_alloc = Some(limits::UNPACKED_BYTES as u64);
    reader.limits(allowed);
    Ok((reader.format(), reader.into_decoder().map_err(fault)?))
}

pub(super) fn open(mut file: File, length: u64) -> Result<Array, Fault> {
    let (format, header) = decoder(&file)?;
    let (width, height) = header.dimensions();
    let colour = header.color_type();
    let size = header.total_bytes();
    drop(header);
    limits::check_frame(height as usize, width as usize)?;
    limits::check_unpacked(size, length)?;
    let sample = Sample::new(
        Kind::Unsigned,
        (colour.bytes_per_pixel() / colour.channel_count()).into(),
        cfg!(target_endian = "big"),
    )?;
    let mut shape = vec![height as usize, width as usize];
    let mut axes = "yx";
    if colour.channel_count() > 1 {
        shape.push(colour.channel_count().into());
        axes = "yxs";
    }
    let samples = Box::new(move |_, out: &mut Vec<f32>| {
        if format == Some(ImageFormat::Jpeg) {
            check_jpeg_end(&mut file)?;
        }
        let decoder = decoder(&file)?.1;
        let mut bytes = vec![0; size as usize];
        if decoder.total_bytes() != size {
            return Err(Fault::Invalid("the file changed while it was read".into()));
        }
        decoder.read_image(&mut bytes).map_err(fault)?;
        sample.decode(&bytes, out);
        Ok(())
    });
    let name = match format {
        Some(ImageFormat::Png) => "PNG",
        Some(ImageFormat::Bmp) => "BMP",
        _ => "JPEG",
    };
    Ok(Array {
        convention: Convention::Stated(axes.into()),
        ..Array::new(name, shape, sample, samples)
    })
}

/// The decoder fills a cut JPEG with grey, so look for an end marker after the last start of a
/// scan.
fn check_jpeg_end(file: &mut File) -> Result<(), Fault> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    let last = |marker: u8| bytes.windows(2).rposition(|pair| pair == [0xff, marker]);
    if last(0xd9) > last(0xda) {
        Ok(())
    } else {
        Err(Fault::Truncated("the image has no end marker".into()))
    }
}
