//! The commonest stored samples, as `f32`.

use crate::kernel;

kernel! {
    /// Appends each byte to `out`.
    pub fn decode_u8(bytes: &[u8], out: &mut Vec<f32>) {
        out.extend(bytes.iter().map(|&raw| f32::from(raw)));
    }

    /// Appends each whole little-endian `u16` to `out`.
    pub fn decode_u16(bytes: &[u8], out: &mut Vec<f32>) {
        let samples = bytes.as_chunks().0.iter();
        out.extend(samples.map(|&raw| f32::from(u16::from_le_bytes(raw))));
    }

    /// Appends each whole little-endian `f32` to `out`.
    pub fn decode_f32(bytes: &[u8], out: &mut Vec<f32>) {
        out.extend(bytes.as_chunks().0.iter().map(|&raw| f32::from_le_bytes(raw)));
    }
}
