//! File names as text and numbers.

use std::collections::BTreeSet;

/// A name without its ending, in lower case. There is one more text than there are numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Name {
    pub(crate) texts: Vec<String>,
    pub(crate) numbers: Vec<Number>,
}

/// A number of any length. The order of the fields is that of the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Number {
    pub(crate) whole: i128,
    /// In billionths, with the number's sign.
    fraction: i64,
}

/// How the marks around digits are taken.
#[derive(Clone, Copy, Debug)]
struct Reading {
    decimals: bool,
    /// Whether a dash after a letter is a sign too.
    every_sign: bool,
}

fn digits(text: &str) -> &str {
    &text[..text
        .find(|c: char| !c.is_ascii_digit())
        .unwrap_or(text.len())]
}

impl Name {
    fn new(stem: &str, reading: Reading) -> Self {
        let mut name = Self {
            texts: Vec::new(),
            numbers: Vec::new(),
        };
        let mut rest = stem;
        while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
            let text = &rest[..start];
            let whole = digits(&rest[start..]);
            rest = &rest[start + whole.len()..];
            let after_number = !name.numbers.is_empty();
            let unsigned =
                text.strip_suffix(['-', '+'])
                    .filter(|before| match before.chars().next_back() {
                        None => !after_number,
                        Some(mark) => reading.every_sign || !mark.is_alphanumeric(),
                    });
            // A date such as 2024.03.01 has no decimals.
            let chained = |fraction: &&str| {
                (after_number && text == ".")
                    || rest[1 + fraction.len()..]
                        .strip_prefix('.')
                        .is_some_and(|more| !digits(more).is_empty())
            };
            let fraction = rest
                .strip_prefix('.')
                .map(digits)
                .filter(|own| reading.decimals && !own.is_empty() && !chained(own));
            rest = &rest[fraction.map_or(0, |fraction| 1 + fraction.len())..];
            let sign = if unsigned.is_some() && text.ends_with('-') {
                -1
            } else {
                1
            };
            let billionths = format!("{:0<9.9}", fraction.unwrap_or_default())
                .parse::<i64>()
                .unwrap_or(0);
            let whole = i128::from(sign) * whole.parse().unwrap_or(i128::MAX);
            name.numbers.push(Number {
                whole,
                fraction: sign * billionths,
            });
            name.texts.push(unsigned.unwrap_or(text).to_owned());
        }
        name.texts.push(rest.to_owned());
        name
    }

    /// All `stems`, under the reading that makes them most alike.
    pub(crate) fn all(stems: &[String]) -> Vec<Self> {
        // In `1.9` and `1.10`, the point joins two counts. Decimals have one length, or no zeros at
        // their end.
        let fractions = || {
            stems
                .iter()
                .flat_map(|stem| stem.split('.').skip(1).map(digits))
                .filter(|own| !own.is_empty())
        };
        let padded = fractions().any(|fraction| fraction.len() > 1 && fraction.ends_with('0'));
        let decimals = !padded || fractions().map(str::len).collect::<BTreeSet<_>>().len() == 1;
        let readings = [false, true].map(|every_sign| Reading {
            decimals,
            every_sign,
        });
        let tries = readings.map(|reading| {
            stems
                .iter()
                .map(|stem| Self::new(stem, reading))
                .collect::<Vec<_>>()
        });
        let patterns = |names: &Vec<Self>| {
            names
                .iter()
                .map(|name| &name.texts)
                .collect::<BTreeSet<_>>()
                .len()
        };
        tries.into_iter().min_by_key(patterns).unwrap_or_default()
    }

    /// The letters just before a number.
    pub(crate) fn label(&self, field: usize) -> &str {
        let text = self.texts[field].trim_end_matches(['_', '-', '=', ' ']);
        let label = text
            .rsplit(|c: char| !c.is_alphabetic())
            .next()
            .unwrap_or_default();
        // Letters that cling to the number before, and stand apart from this one, are that one's
        // unit.
        let is_unit = field > 0 && label == text && text != self.texts[field];
        if is_unit { "" } else { label }
    }

    /// What sorts names by text and then by each number in turn.
    pub(crate) fn key(&self) -> Vec<(String, Option<Number>)> {
        let numbers = self.numbers.iter().copied().map(Some).chain([None]);
        self.texts.iter().cloned().zip(numbers).collect()
    }
}
