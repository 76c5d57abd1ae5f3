//! MetaMorph's STK, by Universal Imaging's "MetaMorph Stack (STK) Image File Format": one directory, whose
//! private tags count and describe the planes that follow its image.

use super::directory::Directory;
use super::writers::Claim;
use crate::clock::{DAY, Stamp};
use crate::error::invalid;
use crate::metadata::{Metadata, PixelSize};
use crate::{Fault, limits};

/// Pairs of a code and a value, and six numbers for each plane.
const UIC1: u64 = 33_628;
const UIC2: u64 = 33_629;
/// The codes of UIC1.
const IS_CALIBRATED: u64 = 3;
const PIXEL_SIZES: [u64; 2] = [4, 5];
const UNIT: u64 = 6;

fn pixel_size(directory: &Directory) -> Option<PixelSize> {
    let entry = directory.find(UIC1)?;
    let pairs = directory
        .longs(entry.offset, entry.count.checked_mul(2)?)
        .ok()?;
    let value = |code: u64| Some(pairs.chunks(2).find(|pair| pair[0] == code)?[1]);
    value(IS_CALIBRATED).filter(|&flag| flag != 0)?;
    let [x, y] = PIXEL_SIZES.map(|code| {
        let fraction = directory.longs(value(code)?, 2).ok()?;
        Some(fraction[0] as f64 / fraction[1] as f64)
    });
    let at = value(UNIT)?;
    let unit = directory.text(at + 4, directory.longs(at, 1).ok()?[0])?;
    PixelSize::with_spelling(x, y, unit.trim())
}

/// The planes of a file of one page, if MetaMorph has written it.
pub(super) fn claim(
    directory: &Directory,
    is_uncompressed: bool,
    metadata: &mut Metadata,
) -> Result<Option<Claim>, Fault> {
    let Some(entry) = directory.find(UIC2) else {
        return Ok(None);
    };
    if entry.count > limits::PLANES as u64 {
        invalid!(
            "the MetaMorph stack is damaged: it claims {} planes",
            entry.count
        );
    }
    if entry.count > 1 && !is_uncompressed {
        invalid!(
            "a compressed MetaMorph stack cannot be read: save it uncompressed, or convert it with bfconvert"
        );
    }
    let numbers = directory.longs(entry.offset, 6 * entry.count)?;
    let planes = numbers.as_chunks::<6>().0;
    // The clock is the computer's own, in a zone that is not stated.
    let stamp = |&[_, _, day, milliseconds, ..]: &[u64; 6]| {
        Stamp::own(DAY * (day as f64 - planes[0][2] as f64) + 1e-3 * milliseconds as f64)
    };
    metadata.stamps = (planes.len() > 1).then(|| planes.iter().map(stamp).collect());
    metadata.pixel_size = pixel_size(directory);
    let steps_in_z = planes.iter().all(|&[distance, ..]| distance != 0);
    Ok(Some(if steps_in_z {
        Claim::Pages(vec![('z', planes.len())])
    } else {
        Claim::Unnamed(planes.len())
    }))
}
