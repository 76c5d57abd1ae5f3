//! Missing and packed values (sections 2.5.1 and 8.1).

use std::ops::RangeInclusive;

use super::{Attribute, Variable};
use crate::sample::{Kind, Sample};

const LIMITS: [&str; 3] = ["valid_range", "valid_min", "valid_max"];

/// What turns a stored value into a physical one.
pub(in crate::formats) struct Packing {
    /// The type to read the stored values as.
    pub(in crate::formats) sample: Sample,
    scale: f64,
    offset: f64,
    missing: Vec<f64>,
    valid: RangeInclusive<f64>,
    /// Whether the limits may be meant for the physical values. The conventions forbid that, but writers
    /// who give whole numbers real limits do it.
    may_limit_physical: bool,
}

/// What the NetCDF library writes where it was given no value. Bytes have no value to spare.
fn default_fill(sample: Sample) -> Option<f64> {
    let half = 2f64.powi(8 * sample.bytes as i32 - 1);
    match (sample.kind, sample.bytes) {
        (Kind::Float, 4 | 8) => Some(1.875 * 2f64.powi(122)),
        (Kind::Signed, 2..) => Some(1.0 - half),
        (Kind::Unsigned, 2..) => Some(2.0 * half - 1.0),
        _ => None,
    }
}

impl Packing {
    /// Of a variable whose file gives it the type `stored`. Only a file that `is_netcdf` has default fill
    /// values.
    pub(in crate::formats) fn new(variable: &Variable, stored: Sample, is_netcdf: bool) -> Self {
        let kind = match variable.text("_Unsigned").to_lowercase().as_str() {
            "true" if stored.kind == Kind::Signed => Kind::Unsigned,
            "false" if stored.kind == Kind::Unsigned => Kind::Signed,
            _ => stored.kind,
        };
        let sample = Sample { kind, ..stored };
        // An attribute may have more digits than the values, or the sign of the stored type.
        let all = 256f64.powi(sample.bytes as i32);
        let as_read = |value: f64| match kind {
            Kind::Float if sample.bytes == 4 => f64::from(value as f32),
            Kind::Unsigned if kind != stored.kind && value < 0.0 => value + all,
            Kind::Signed if kind != stored.kind && value >= all / 2.0 => value - all,
            _ => value,
        };
        let numbers =
            |name: &str| -> Vec<f64> { variable.numbers(name).into_iter().map(as_read).collect() };
        let mut missing = numbers("_FillValue");
        if missing.is_empty() && is_netcdf && kind == stored.kind {
            missing.extend(default_fill(stored));
        }
        missing.extend(numbers("missing_value"));
        let [range, least, most] = LIMITS.map(numbers);
        let least = *range.first().or(least.first()).unwrap_or(&f64::MIN);
        let most = *range.get(1).or(most.first()).unwrap_or(&f64::MAX);
        let is_real =
            |name: &&str| matches!(variable.attributes.get(*name), Some(Attribute::Reals(_)));
        let first = |name: &str| variable.numbers(name).first().copied();
        Self {
            sample,
            scale: first("scale_factor").unwrap_or(1.0),
            offset: first("add_offset").unwrap_or(0.0),
            missing,
            valid: if least <= most {
                least..=most
            } else {
                f64::MIN..=f64::MAX
            },
            may_limit_physical: kind != Kind::Float && LIMITS.iter().any(is_real),
        }
    }

    /// NaN for a value that is missing.
    pub(in crate::formats) fn exact(&self, stored: f64) -> f64 {
        let physical = self.offset + self.scale * stored;
        let is_valid = stored.is_infinite()
            || self.valid.contains(&stored)
            || (self.may_limit_physical && self.valid.contains(&physical));
        if is_valid && !self.missing.contains(&stored) {
            physical
        } else {
            f64::NAN
        }
    }

    /// Appends the physical values of the whole samples in `bytes`.
    pub(in crate::formats) fn decode(&self, bytes: &[u8], out: &mut Vec<f32>) {
        let is_scaled = self.scale != 1.0 || self.offset != 0.0;
        let has_gaps = !self.missing.is_empty() || self.valid != (f64::MIN..=f64::MAX);
        match is_scaled || has_gaps {
            true => (self.sample).decode_with(bytes, out, |stored| self.exact(stored) as f32),
            false => self.sample.decode(bytes, out),
        }
    }
}
