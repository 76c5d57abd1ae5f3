//! Bytes and numbers as the text that `web/unpack.js` reads.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

/// Noise has no repeats for a harder search to find, and its entropy is coded at any level.
const EFFORT: u8 = 2;
/// The most decimals to try. A date has nine.
const MOST_DECIMALS: i32 = 10;
/// Twice the difference of two such whole numbers is still exact in JavaScript.
const LARGEST: f64 = (1u64 << 51) as f64;

/// The zlib stream of the bytes, in base 64.
pub(super) fn bytes(bytes: &[u8]) -> String {
    STANDARD.encode(miniz_oxide::deflate::compress_to_vec_zlib(bytes, EFFORT))
}

/// A column of numbers without any loss: as steps between whole numbers if few decimals do, or else
/// as floats.
pub(super) fn column(name: &str, values: &[f64]) -> Value {
    let fits = |&decimals: &i32| {
        let scale = 10f64.powi(decimals);
        values.iter().all(|value| {
            (value * scale).abs() < LARGEST && (value * scale).round() / scale == *value
        })
    };
    let decimals = (0..=MOST_DECIMALS).find(fits);
    let data = match decimals {
        Some(decimals) => steps(
            values
                .iter()
                .map(|value| (value * 10f64.powi(decimals)).round() as i64),
        ),
        None => values
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect(),
    };
    json!({ "name": name, "decimals": decimals, "data": bytes(&data) })
}

/// Each difference with its sign in the lowest bit, seven bits to a byte. The top bit says that
/// more follow.
fn steps(numbers: impl Iterator<Item = i64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut previous = 0;
    for number in numbers {
        let step = number - previous;
        previous = number;
        let mut rest = 2 * step.unsigned_abs() + u64::from(step < 0);
        while rest >= 128 {
            bytes.push(128 | rest as u8);
            rest >>= 7;
        }
        bytes.push(rest as u8);
    }
    bytes
}
