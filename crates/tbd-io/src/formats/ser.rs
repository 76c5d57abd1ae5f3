//! SER, the video format of planetary cameras (its format description, version 3). Where writers
//! depart from that, it does as SER Player does.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::bytes::{Fields, read_at};
use crate::array::{self, Array};
use crate::clock::{Origin, Stamp};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

const HEADER: u64 = 178;
const BAYER: std::ops::RangeInclusive<usize> = 8..=19;
const RGB: usize = 100;
const BGR: usize = 101;
/// Stamps count 100 ns from the year 1, and the modified Julian date starts this many days later.
const TICKS: i128 = 10_000_000;
const DAYS_BEFORE: i128 = 678_575;
/// The zones of the world are whole quarters of an hour from UTC.
const ZONE_STEP: f64 = 900.0;

/// Writers disagree on the sense of the header's flag, so the pixels decide: in the right order,
/// the high bytes of neighbours differ less than the low ones. Neighbours of one colour are `apart`.
fn is_big_endian(pixels: &[u8], apart: usize) -> bool {
    let roughness = |place: usize| {
        let bytes = || pixels.iter().skip(place).step_by(2);
        bytes()
            .zip(bytes().skip(apart))
            .map(|(&a, &b)| u64::from(a.abs_diff(b)))
            .sum::<u64>()
    };
    // Eight bits that are shifted up leave the low byte at zero, and a dark frame the high one.
    roughness(0) < roughness(1) && (roughness(0) > 0 || pixels.first() != Some(&0))
}

/// The stamps of a `trailer`, by the `starts` of the recording in local time and in UTC. They should be in UTC,
/// but some writers use local time. The start that is nearer tells.
fn stamps(trailer: &[u8], starts: &[u8]) -> Option<Vec<Stamp>> {
    let seconds = |ticks: &[u8; 8]| {
        let since = i128::from(i64::from_le_bytes(*ticks)) - DAYS_BEFORE * 86_400 * TICKS;
        (since > 0).then(|| since as f64 / TICKS as f64)
    };
    let all =
        |bytes: &[u8]| (bytes.as_chunks().0.iter().map(seconds)).collect::<Option<Vec<f64>>>();
    let times = all(trailer)?;
    let first = *times.first()?;
    let ahead = match all(starts).as_deref() {
        Some(&[local, utc]) if (first - local).abs() < (first - utc).abs() => {
            // The two starts may be read a moment apart.
            ZONE_STEP * ((local - utc) / ZONE_STEP).round()
        }
        _ => 0.0,
    };
    let stamp = |seconds: f64| Stamp {
        seconds: seconds - ahead,
        origin: Origin::Calendar,
        rounded: false,
    };
    Some(times.into_iter().map(stamp).collect())
}

pub(super) fn open(mut file: File, length: u64) -> Result<Array, Fault> {
    let header = read_at(&file, 0, HEADER)?;
    let mut fields = Fields(&header[18..]);
    let colour = fields.size(4)?;
    let _order_flag = fields.size(4)?;
    let [width, height, bits, frames] = [
        fields.size(4)?,
        fields.size(4)?,
        fields.size(4)?,
        fields.size(4)?,
    ];
    if !(1..=16).contains(&bits) {
        invalid!("the file is damaged: its pixels claim {bits} bits");
    }
    limits::check_frame(height, width)?;
    let colours = if matches!(colour, RGB | BGR) { 3 } else { 1 };
    let mut sample = Sample::new(Kind::Unsigned, bits.div_ceil(8), false)?;
    let size = array::check_length(&[frames, height, width, colours], sample, length - HEADER)?;
    let apart = if BAYER.contains(&colour) { 2 } else { colours };
    sample.big_endian =
        bits > 8 && is_big_endian(&read_at(&file, HEADER, size.min(1 << 18))?, apart);

    let trailer = (length > HEADER + size)
        .then(|| read_at(&file, HEADER + size, 8 * frames as u64).ok())
        .flatten();
    let stamps = trailer.and_then(|trailer| stamps(&trailer, &header[HEADER as usize - 16..]));

    file.seek(SeekFrom::Start(HEADER))?;
    let mut stored = array::stream(file.take(size), sample);
    let samples = Box::new(move |wanted: usize, out: &mut Vec<f32>| {
        let start = out.len();
        // Whole pixels, so that their colours can be turned round.
        stored.read(wanted.min(colours << 14), out)?;
        if colour == BGR {
            out[start..].chunks_exact_mut(3).for_each(<[f32]>::reverse);
        }
        Ok(())
    });
    let mut array = Array::stated(
        "SER",
        &[('t', frames), ('y', height), ('x', width), ('s', colours)],
        sample,
        samples,
    );
    array.metadata.stamps = stamps;
    Ok(array)
}
