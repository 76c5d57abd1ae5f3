//! One reader per format, chosen by a file's first bytes.

#[cfg(feature = "fits")]
mod fits;
#[cfg(feature = "hdf5")]
mod hdf5;
#[cfg(feature = "images")]
mod image;
#[cfg(feature = "mat")]
mod mat;
pub(crate) mod npy;
#[cfg(feature = "npz")]
mod npz;
#[cfg(feature = "tiff")]
mod tiff;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use crate::Fault;
use crate::array::Array;
use crate::error::invalid;

/// Calls a reader if its feature is on.
macro_rules! with_feature {
    ($feature:literal, $read:expr) => {{
        #[cfg(feature = $feature)]
        return $read;
        #[cfg(not(feature = $feature))]
        invalid!("this format needs the cargo feature `{}`, which was off in this build", $feature)
    }};
}

#[allow(unused_variables, reason = "only formats behind features have variables")]
pub(crate) fn open(path: &Path, variable: Option<&str>) -> Result<Array, Fault> {
    if !path.metadata()?.is_file() {
        invalid!("this is not a regular file; raw frames can be piped to standard input, as `-`");
    }
    let (mut file, mut head) = (File::open(path)?, Vec::new());
    let length = file.metadata()?.len();
    file.by_ref().take(2056).read_to_end(&mut head)?;
    file.rewind()?;
    // HDF5 may follow a user block, which is where MATLAB v7.3 has its own header.
    let is_hdf5 = [0, 512, 1024, 2048].iter().any(|&at| head.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"));
    match head[..] {
        [] => invalid!("the file is empty"),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::open(file, length),
        [b'P', b'K', 3 | 5, ..] => with_feature!("npz", npz::open(file, variable)),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
            with_feature!("tiff", tiff::open(file, length))
        }
        [0x89, b'P', b'N', b'G', ..] | [b'B', b'M', ..] | [0xff, 0xd8, 0xff, ..] => {
            with_feature!("images", image::open(file, length))
        }
        _ if head.starts_with(b"SIMPLE ") => with_feature!("fits", fits::open(file, length, variable)),
        _ if is_hdf5 => with_feature!("hdf5", hdf5::open(path, head.starts_with(b"MATLAB"), variable)),
        _ if matches!(head.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI")) => {
            with_feature!("mat", mat::open(path, length, variable))
        }
        _ if head.starts_with(b"MATLAB") || length < 8 => {
            Err(Fault::Truncated(format!("it has only {length} bytes")))
        }
        [0x1f, 0x8b, ..] => invalid!("the file is compressed with gzip: unpack it first"),
        _ => invalid!(
            "the content is not NumPy, TIFF, FITS, MATLAB (v5 or later), HDF5, PNG, BMP or JPEG. Video can be piped in from ffmpeg as raw frames"
        ),
    }
}
