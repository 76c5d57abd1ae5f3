//! The compressors of Zarr's chunks.

use crate::Fault;
use crate::error::invalid;
use crate::formats::bytes::{self, Fields};

/// The flags of a Blosc frame.
const BYTE_SHUFFLE: usize = 0x01;
const COPIED: usize = 0x02;
const BIT_SHUFFLE: usize = 0x04;
const UNSPLIT: usize = 0x10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Codec {
    Gzip,
    Zlib,
    Zstd,
    Lz4,
    Blosc,
    /// A checksum after the bytes.
    Crc32c,
    /// With the size of a value.
    Shuffle(usize),
}

impl Codec {
    /// The bytes that were encoded. If they were compressed, there are `size` of them.
    pub(super) fn decode(self, mut packed: Vec<u8>, size: usize) -> Result<Vec<u8>, Fault> {
        if self == Self::Crc32c {
            let stored = packed.split_off(packed.len().saturating_sub(4));
            if stored != crc32c(&packed).to_le_bytes() {
                invalid!("a chunk is damaged: its checksum is wrong");
            }
            return Ok(packed);
        }
        let mut out = vec![0; size];
        match self {
            Self::Gzip => bytes::unpack(flate2::bufread::GzDecoder::new(&packed[..]), &mut out)?,
            Self::Zlib => bytes::unpack(flate2::bufread::ZlibDecoder::new(&packed[..]), &mut out)?,
            Self::Zstd => bytes::unpack(zstd::Decoder::new(&packed[..])?, &mut out)?,
            Self::Lz4 => lz4(packed.get(4..).unwrap_or_default(), &mut out)?,
            Self::Shuffle(each) => out = bytes::unshuffled(&packed, each),
            Self::Blosc | Self::Crc32c => blosc(&packed, &mut out)?,
        }
        Ok(out)
    }
}

fn crc32c(bytes: &[u8]) -> u32 {
    const TABLE: [u32; 256] = {
        let mut table = [0; 256];
        let mut step = 0;
        while step < 256 * 8 {
            let sum = if step % 8 == 0 {
                step as u32 / 8
            } else {
                table[step / 8]
            };
            table[step / 8] = sum >> 1 ^ if sum & 1 == 1 { 0x82f6_3b78 } else { 0 };
            step += 1;
        }
        table
    };
    !bytes.iter().fold(!0, |sum: u32, &byte| {
        sum >> 8 ^ TABLE[usize::from(sum as u8 ^ byte)]
    })
}

fn lz4(packed: &[u8], out: &mut [u8]) -> Result<(), Fault> {
    match lz4_flex::block::decompress_into(packed, out) {
        Ok(count) if count == out.len() => Ok(()),
        _ => invalid!(
            "a chunk is truncated or damaged: it is no LZ4 block of {} bytes",
            out.len()
        ),
    }
}

/// A frame of Blosc 1: blocks that were shuffled, perhaps split by byte, and compressed.
fn blosc(packed: &[u8], out: &mut [u8]) -> Result<(), Fault> {
    let mut head = Fields(packed);
    let _versions = head.take(2)?;
    let flags = head.size(1)?;
    let each = head.size(1)?.max(1);
    let size = head.size(4)?;
    let block_size = head.size(4)?;
    let _packed_size = head.take(4)?;
    if size != out.len() || block_size == 0 {
        invalid!(
            "a chunk is damaged: it has {size} bytes in place of {}",
            out.len()
        );
    }
    if flags & COPIED != 0 {
        out.copy_from_slice(head.take(size)?);
        return Ok(());
    }
    for block in out.chunks_mut(block_size) {
        let mut data = Fields(packed.get(head.size(4)?..).unwrap_or_default());
        let is_split = flags & UNSPLIT == 0
            && block.len() == block_size
            && each <= 16
            && block_size / each >= 128;
        for part in block.chunks_mut(if is_split {
            block_size / each
        } else {
            block_size
        }) {
            let count = data.size(4)?;
            match (data.take(count)?, flags >> 5) {
                (stored, _) if count == part.len() => part.copy_from_slice(stored),
                (stored, 1) => lz4(stored, part)?,
                (stored, 3) => bytes::unpack(flate2::bufread::ZlibDecoder::new(stored), part)?,
                (stored, 4) => bytes::unpack(zstd::Decoder::new(stored)?, part)?,
                _ => invalid!(
                    "Blosc with blosclz or snappy cannot be read: save the array with zstd or lz4"
                ),
            }
        }
        if flags & BYTE_SHUFFLE != 0 {
            block.copy_from_slice(&bytes::unshuffled(block, each));
        } else if flags & BIT_SHUFFLE != 0 && (block.len() / each).is_multiple_of(8) {
            unshuffle_bits(block, each);
        }
    }
    Ok(())
}

/// From one plane for each bit of values of `each` bytes, to whole values.
fn unshuffle_bits(block: &mut [u8], each: usize) {
    let planes = block.to_vec();
    let count = block.len() / each;
    for (index, byte) in block[..count * each].iter_mut().enumerate() {
        let value = index / each;
        let place = index % each;
        let bit = |bit: usize| {
            (planes[((8 * place + bit) * count + value) / 8] >> (value % 8) & 1) << bit
        };
        *byte = (0..8).map(bit).sum();
    }
}
