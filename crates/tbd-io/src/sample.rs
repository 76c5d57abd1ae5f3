//! Stored numbers, and turning them into `f32`.

use std::fmt;

use crate::Fault;
use crate::error::invalid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Unsigned,
    Signed,
    Float,
    Complex,
}

impl Kind {
    /// That of a type as NumPy writes it, such as `<u2`.
    pub(crate) fn of_numpy(name: &str) -> Result<Self, Fault> {
        match name.get(1..2) {
            Some("u" | "b") => Ok(Self::Unsigned),
            Some("i") => Ok(Self::Signed),
            Some("f") => Ok(Self::Float),
            Some("c") => Ok(Self::Complex),
            _ => invalid!("the array is not numeric: its type is `{name}`"),
        }
    }
}

/// The type of one stored number. Complex numbers are read as their magnitude.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sample {
    pub(crate) kind: Kind,
    pub(crate) bytes: usize,
    pub(crate) big_endian: bool,
}

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.kind {
            Kind::Unsigned => "uint",
            Kind::Signed => "int",
            Kind::Float => "float",
            Kind::Complex => "complex",
        };
        write!(f, "{name}{}", self.bytes.saturating_mul(8))
    }
}

impl Sample {
    pub(crate) fn new(kind: Kind, bytes: usize, big_endian: bool) -> Result<Self, Fault> {
        let sample = Self {
            kind,
            bytes,
            big_endian,
        };
        match (kind, bytes) {
            (Kind::Unsigned | Kind::Signed, 1 | 2 | 4 | 8)
            | (Kind::Float, 2 | 4 | 8 | 16)
            | (Kind::Complex, 8 | 16 | 32) => Ok(sample),
            _ => invalid!("samples of type {sample} cannot be read"),
        }
    }

    /// A name such as `uint16`, `u16`, `float32be`, or ffmpeg's `gray16le`. The default order is
    /// little-endian.
    pub(crate) fn parse(name: &str) -> Result<Self, Fault> {
        let lower = name.to_ascii_lowercase();
        let bare = lower
            .strip_suffix("be")
            .or(lower.strip_suffix("le"))
            .unwrap_or(&lower);
        let (word, bits) = bare.split_at(
            bare.find(|c: char| c.is_ascii_digit())
                .unwrap_or(bare.len()),
        );
        let kind = match word {
            "u" | "uint" | "gray" => Some(Kind::Unsigned),
            "i" | "int" => Some(Kind::Signed),
            "f" | "float" | "grayf" => Some(Kind::Float),
            "c" | "complex" => Some(Kind::Complex),
            _ => None,
        };
        match (
            kind,
            if bare == "gray" {
                Ok(8)
            } else {
                bits.parse::<usize>()
            },
        ) {
            (Some(kind), Ok(bits)) if bits % 8 == 0 => {
                Self::new(kind, bits / 8, lower.ends_with("be"))
            }
            _ => invalid!(
                "`{name}` is not a sample type: use a name such as uint8, uint16, int16be, \
                 float32 or complex64"
            ),
        }
    }

    /// Appends the whole samples in `bytes` to `out`.
    pub(crate) fn decode(&self, bytes: &[u8], out: &mut Vec<f32>) {
        self.decode_with(bytes, out, |value| value as f32);
    }

    /// The whole samples in `bytes`, at full precision.
    #[allow(dead_code, reason = "only formats behind features use it")]
    pub(crate) fn exact(&self, bytes: &[u8]) -> Vec<f64> {
        let mut values = Vec::new();
        self.decode_with(bytes, &mut values, |value| value);
        values
    }

    /// Like [`Self::decode`], with `finish` applied to each value at full precision.
    pub(crate) fn decode_with<T>(&self, bytes: &[u8], out: &mut Vec<T>, finish: impl Fn(f64) -> T) {
        macro_rules! each {
            ($size:literal, $convert:expr) => {{
                let samples = bytes.as_chunks::<$size>().0.iter().copied();
                if self.big_endian {
                    out.extend(samples.map(|mut raw| {
                        let part = if self.kind == Kind::Complex {
                            $size / 2
                        } else {
                            $size
                        };
                        raw.chunks_mut(part).for_each(<[u8]>::reverse);
                        finish($convert(raw))
                    }));
                } else {
                    out.extend(samples.map(|raw| finish($convert(raw))));
                }
            }};
        }
        match (self.kind, self.bytes) {
            (Kind::Unsigned, 1) => each!(1, |raw| f64::from(u8::from_le_bytes(raw))),
            (Kind::Unsigned, 2) => each!(2, |raw| f64::from(u16::from_le_bytes(raw))),
            (Kind::Unsigned, 4) => each!(4, |raw| f64::from(u32::from_le_bytes(raw))),
            (Kind::Unsigned, _) => each!(8, |raw| u64::from_le_bytes(raw) as f64),
            (Kind::Signed, 1) => each!(1, |raw| f64::from(i8::from_le_bytes(raw))),
            (Kind::Signed, 2) => each!(2, |raw| f64::from(i16::from_le_bytes(raw))),
            (Kind::Signed, 4) => each!(4, |raw| f64::from(i32::from_le_bytes(raw))),
            (Kind::Signed, _) => each!(8, |raw| i64::from_le_bytes(raw) as f64),
            (Kind::Float, 2) => each!(2, |raw| half::f16::from_le_bytes(raw).to_f64()),
            (Kind::Float, 4) => each!(4, |raw| f64::from(f32::from_le_bytes(raw))),
            (Kind::Float, 8) => each!(8, f64::from_le_bytes),
            (Kind::Float, _) => each!(16, long_double),
            (Kind::Complex, 8) => {
                each!(8, |raw: [u8; 8]| magnitude(&raw, |part| {
                    f32::from_le_bytes(part).into()
                }))
            }
            (Kind::Complex, 16) => each!(16, |raw: [u8; 16]| magnitude(&raw, f64::from_le_bytes)),
            (Kind::Complex, _) => each!(32, |raw: [u8; 32]| magnitude(&raw, long_double)),
        }
    }
}

fn magnitude<const N: usize>(raw: &[u8], part: impl Fn([u8; N]) -> f64) -> f64 {
    raw.as_chunks::<N>()
        .0
        .iter()
        .map(|&raw| part(raw))
        .fold(0.0, f64::hypot)
}

/// NumPy's `longdouble` as x86 stores it: 80 bits, padded. Other layouts fail its integer bit and
/// give NaN.
fn long_double(raw: [u8; 16]) -> f64 {
    let bits = u128::from_le_bytes(raw);
    let mantissa = bits as u64;
    let exponent = (bits >> 64) as i32 & 0x7fff;
    let sign = if bits >> 79 & 1 == 1 { -1.0 } else { 1.0 };
    if exponent == 0x7fff || (exponent != 0 && mantissa >> 63 == 0) {
        return f64::NAN;
    }
    sign * (mantissa as f64 / 2f64.powi(63)) * 2f64.powi(exponent - 16383)
}
