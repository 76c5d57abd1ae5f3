//! One reader per format, chosen by a file's first bytes.

#[cfg(any(feature = "npz", feature = "zarr"))]
mod archive;
#[allow(dead_code, reason = "only formats behind features use it")]
mod bytes;
#[allow(
    dead_code,
    unused_imports,
    reason = "only formats behind features use it"
)]
mod cf;
#[cfg(feature = "czi")]
mod czi;
#[cfg(feature = "fits")]
mod fits;
#[cfg(feature = "hdf5")]
mod hdf5;
#[cfg(feature = "images")]
mod image;
#[cfg(feature = "mat")]
mod mat;
#[cfg(feature = "nd2")]
mod nd2;
#[cfg(feature = "netcdf")]
mod netcdf;
#[cfg(feature = "netpbm")]
mod netpbm;
pub(crate) mod npy;
#[cfg(feature = "npz")]
mod npz;
#[cfg(feature = "ser")]
mod ser;
#[cfg(feature = "tiff")]
mod tiff;
#[cfg(feature = "video")]
mod video;
#[cfg(feature = "zarr")]
mod zarr;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use crate::Fault;
use crate::array::Array;
use crate::error::invalid;

/// Formats that are known and not read: their first bytes, and what to do.
const REFUSED: [(&[u8], &str); 4] = [
    (
        b"\0\0\0\x0cjP  ",
        "this is JPEG 2000, or an ND2 file of the old kind: export it as OME-TIFF, as with \
         bfconvert",
    ),
    (
        b"\x70\0\0\0",
        "this looks like a Leica LIF file: export it as OME-TIFF, as with bfconvert",
    ),
    (b"\x0e\x03\x13\x01", "this is HDF4: convert it with h4toh5"),
    (b"XISF", "this is XISF: save it as FITS"),
];

/// Calls a reader if its feature is on.
macro_rules! with_feature {
    ($feature:literal, $read:expr) => {{
        #[cfg(feature = $feature)]
        return $read;
        #[cfg(not(feature = $feature))]
        invalid!(
            "this format needs the cargo feature `{}`, which was off in this build",
            $feature
        )
    }};
}

/// The files that make a folder a Zarr array or group.
const ZARR_METADATA: [&str; 3] = ["zarr.json", ".zarray", ".zgroup"];

/// Whether a folder is a Zarr array or group, and so one file.
pub(crate) fn is_zarr(folder: &Path) -> bool {
    ZARR_METADATA.iter().any(|name| folder.join(name).is_file())
}

/// The byte at which HDF5 starts. It may follow a user block of 512 bytes or any larger power of two, which
/// is where MATLAB v7.3 has its own header.
fn hdf5_start(file: &File) -> Option<u64> {
    let starts = [0].into_iter().chain((9..63).map(|power| 1 << power));
    let mut heads = starts.map_while(|at| Some((at, bytes::read_at(file, at, 8).ok()?)));
    let found = heads.find(|own| own.1 == b"\x89HDF\r\n\x1a\n");
    found.map(|own| own.0)
}

#[cfg(any(feature = "npz", feature = "zarr"))]
fn open_archive(file: &File, variable: Option<&str>) -> Result<Array, Fault> {
    let members = archive::Member::all(file)?;
    #[cfg(feature = "zarr")]
    if let Some(array) = zarr::open_zipped(file, &members, variable)? {
        return Ok(array);
    }
    with_feature!("npz", npz::open(file, &members, variable))
}

#[cfg(not(any(feature = "npz", feature = "zarr")))]
fn open_archive(_: &File, _: Option<&str>) -> Result<Array, Fault> {
    with_feature!("npz", ())
}

/// Whether these are the first bytes of MP4 or MOV, Matroska, AVI, MPEG, FLV, ASF, Ogg, Y4M, GIF or
/// a bare H.26x.
fn is_video(head: &[u8]) -> bool {
    let starts: [&[u8]; 8] = [
        b"\x1aE\xdf\xa3",
        b"\0\0\x01\xba",
        b"FLV",
        b"0&\xb2u",
        b"OggS",
        b"YUV4MPEG",
        b"GIF8",
        b"\0\0\0\x01",
    ];
    let transport = |first: usize, step: usize| {
        (0..4).all(|packet| head.get(first + packet * step) == Some(&0x47))
    };
    matches!(head.get(4..8), Some(b"ftyp" | b"moov" | b"mdat" | b"wide"))
        || head.get(8..12) == Some(b"AVI ")
        || starts.iter().any(|start| head.starts_with(start))
        || transport(0, 188)
        || transport(4, 192)
}

/// Whether a PNG has more than one frame, which its chunk `acTL` says before the first pixels.
fn is_animated(file: &File) -> bool {
    let mut at = 8;
    while let Ok(head) = bytes::read_at(file, at, 12) {
        let number = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |all, &byte| all << 8 | u64::from(byte))
        };
        match &head[4..8] {
            b"acTL" => return number(&head[8..]) > 1,
            b"IDAT" => break,
            _ => at += 12 + number(&head[..4]),
        }
    }
    false
}

pub(crate) fn open(path: &Path, variable: Option<&str>) -> Result<Array, Fault> {
    if is_zarr(path) {
        with_feature!("zarr", zarr::open(path, variable));
    }
    if !path.metadata()?.is_file() {
        invalid!("this is not a regular file; raw frames can be piped to standard input, as `-`");
    }
    open_file(File::open(path)?, path, false, variable)
}

/// `unpacked` says that `file` holds what was packed at `path`.
#[allow(
    unused_variables,
    reason = "only formats behind features have variables"
)]
fn open_file(
    mut file: File,
    path: &Path,
    unpacked: bool,
    variable: Option<&str>,
) -> Result<Array, Fault> {
    let length = file.metadata()?.len();
    let mut head = Vec::new();
    file.rewind()?;
    file.by_ref().take(2056).read_to_end(&mut head)?;
    file.rewind()?;
    match head[..] {
        [] => invalid!("the file is empty"),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::open_file(file, length),
        [b'P', b'K', 3 | 5, ..] => open_archive(&file, variable),
        [0x89, b'P', b'N', b'G', ..] if is_animated(&file) => {
            if unpacked {
                invalid!(
                    "an animated PNG cannot be read while it is compressed with gzip: unpack it first"
                );
            }
            with_feature!("video", video::open_animated(path))
        }
        [0x89, b'P', b'N', b'G', ..] | [b'B', b'M', ..] | [0xff, 0xd8, 0xff, ..] => {
            with_feature!("images", image::open(file, length))
        }
        [b'P', b'1'..=b'7' | b'f' | b'F', b'\t'..=b' ' | b'#', ..] => {
            with_feature!("netpbm", netpbm::open(file, length))
        }
        [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
            with_feature!("netcdf", netcdf::open(file, length, variable))
        }
        [0xda, 0xce, 0xbe, 0x0a, ..] => with_feature!("nd2", nd2::open(file, length, variable)),
        _ if head.starts_with(b"SIMPLE ") => {
            with_feature!("fits", fits::open(file, length, variable))
        }
        _ if head.starts_with(b"LUCAM-RECORDER") || head.starts_with(b"INDI-RECORDER") => {
            with_feature!("ser", ser::open(file, length))
        }
        _ if head.starts_with(b"ZISRAWFILE") => with_feature!("czi", czi::open(file, variable)),
        _ if unpacked => {
            invalid!("this format cannot be read while it is compressed with gzip: unpack it first")
        }
        [0x1f, 0x8b, ..] => with_feature!("gzip", open_file(gunzip(file)?, path, true, variable)),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
            with_feature!("tiff", tiff::open(path, variable))
        }
        _ if hdf5_start(&file).is_some() => with_feature!(
            "hdf5",
            hdf5::open(path, head.starts_with(b"MATLAB"), variable)
        ),
        _ if matches!(head.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI")) => {
            with_feature!("mat", mat::open(path, length, variable))
        }
        _ if head.starts_with(b"MATLAB") || length < 16 => {
            Err(Fault::Truncated(format!("it has only {length} bytes")))
        }
        _ if is_video(&head) => with_feature!("video", video::open(path)),
        // Players take any name in the header, and so some cameras write their own.
        _ if path
            .extension()
            .is_some_and(|own| own.eq_ignore_ascii_case("ser")) =>
        {
            with_feature!("ser", ser::open(file, length))
        }
        _ => match REFUSED.iter().find(|entry| head.starts_with(entry.0)) {
            Some((_, advice)) => invalid!("{advice}"),
            None => invalid!(
                "the content is not NumPy, TIFF, FITS, MATLAB (v5 or later), HDF5, NetCDF, \
                 CZI, ND2, SER, an image or a video. Frames of any other kind can be piped in \
                 raw, as `-`"
            ),
        },
    }
}

/// A temporary file with the content of a gzip file. Readers seek, which a compressed stream
/// cannot.
#[cfg(feature = "gzip")]
fn gunzip(file: File) -> Result<File, Fault> {
    let mut unpacked = tempfile::tempfile()?;
    std::io::copy(&mut flate2::read::MultiGzDecoder::new(file), &mut unpacked)?;
    Ok(unpacked)
}

/// Parses XML. The parser recurses, so the nesting is bounded first.
#[cfg(any(feature = "czi", feature = "tiff"))]
fn xml(text: &str) -> Result<roxmltree::Document<'_>, Fault> {
    let mut depth = 0usize;
    for tag in text
        .split('<')
        .skip(1)
        .filter(|tag| !tag.starts_with(['!', '?']))
    {
        let is_empty = tag
            .rsplit_once('>')
            .is_some_and(|parts| parts.0.ends_with('/'));
        depth = if tag.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!is_empty)
        };
        if depth > 8 * crate::limits::DEPTH {
            invalid!("the file is damaged: its XML is nested without end");
        }
    }
    let text = text.trim_end_matches('\0');
    roxmltree::Document::parse(text)
        .map_err(|error| Fault::Invalid(format!("the file's XML is damaged: {error}")))
}
