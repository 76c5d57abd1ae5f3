//! Rice decoding, as in section 10.4.1 of the FITS standard.

use crate::Fault;
use crate::error::invalid;

struct Bits<'a> {
    bytes: std::slice::Iter<'a, u8>,
    held: u64,
    count: u32,
}

impl Bits<'_> {
    /// The next `count` bits, at most 32.
    fn take(&mut self, count: u32) -> Result<u32, Fault> {
        while self.count < count {
            let byte = self
                .bytes
                .next()
                .ok_or_else(|| Fault::Truncated("a compressed tile ends early".into()))?;
            self.held = self.held << 8 | u64::from(*byte);
            self.count += 8;
        }
        self.count -= count;
        Ok((self.held >> self.count & ((1 << count) - 1)) as u32)
    }
}

/// Decodes `count` integers of `width` bytes, coded in blocks of `block`. One-byte integers are
/// unsigned.
pub(super) fn decode(
    bytes: &[u8],
    count: usize,
    width: usize,
    block: usize,
) -> Result<Vec<f64>, Fault> {
    let (code_bits, raw_code) = match (width, block) {
        (1, 1..) => (3, 7),
        (2, 1..) => (4, 15),
        (4, 1..) => (5, 26),
        _ => invalid!("Rice tiles of {width} bytes a pixel in blocks of {block} cannot be read"),
    };
    let mut bits = Bits {
        bytes: bytes.iter(),
        held: 0,
        count: 0,
    };
    let size = 8 * width as u32;
    let mut last = bits.take(size)?;
    let mut out = Vec::new();
    while out.len() < count {
        let code = bits.take(code_bits)?;
        for _ in 0..block.min(count - out.len()) {
            let folded = match code {
                0 => 0,
                _ if code == raw_code => bits.take(size)?,
                _ => {
                    let mut zeros = 0u32;
                    while bits.take(1)? == 0 {
                        zeros = zeros.wrapping_add(1);
                    }
                    zeros << (code - 1) | bits.take(code - 1)?
                }
            };
            last = last.wrapping_add(if folded & 1 == 0 {
                folded >> 1
            } else {
                !(folded >> 1)
            });
            out.push(match width {
                1 => f64::from(last as u8),
                2 => f64::from(last as i16),
                _ => f64::from(last as i32),
            });
        }
    }
    Ok(out)
}
