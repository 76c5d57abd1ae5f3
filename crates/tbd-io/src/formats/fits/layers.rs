//! Which images of a file are the recording, and which are its errors, its masks or other chips.

use std::collections::BTreeSet;

use super::header::Header;
use super::{prefix, time};
use crate::error::invalid;
use crate::{Fault, choice};

const SCIENCE: &str = "SCI";
const MASKS: [&str; 6] = ["MASK", "DQ", "BPM", "BADPIX", "FLAG", "QUAL"];
/// How the names of the other layers that go with an image start.
const COMPANIONS: [&str; 14] = [
    "ERR", "VAR", "IVAR", "INVVAR", "SIG", "UNC", "STD", "RMS", "NOISE", "WHT", "WEIGHT", "PSF",
    "BKG", "CTX",
];
/// The keywords that differ from chip to chip.
const CHIPS: [&str; 8] = [
    "CCDCHIP", "CCDNUM", "CCDNAME", "CHIPID", "CHIP", "DETECTOR", "DETSEC", "AMPNAME",
];

#[derive(Clone)]
pub(super) struct Layer {
    number: usize,
    name: String,
    pub(super) shape: Vec<usize>,
    pub(super) header: Header,
}

impl Layer {
    /// All images of a file.
    pub(super) fn all(headers: &[Header]) -> Result<Vec<Self>, Fault> {
        let is_image = |header: &Header| {
            prefix(header) == "Z" || header.text("XTENSION").is_none_or(|kind| kind == "IMAGE")
        };
        let layer = |(number, header): (usize, &Header)| {
            let name = header
                .text("EXTNAME")
                .filter(|name| *name != "COMPRESSED_IMAGE")
                .unwrap_or_default();
            Ok(Self {
                number,
                name: name.to_uppercase(),
                shape: header.shape(prefix(header))?,
                header: header.clone(),
            })
        };
        headers
            .iter()
            .enumerate()
            .filter(|(_, header)| header.size > 0 && is_image(header))
            .map(layer)
            .collect()
    }

    pub(super) fn label(&self) -> String {
        if self.name.is_empty() {
            self.number.to_string()
        } else {
            self.name.clone()
        }
    }

    fn is(&self, kinds: &[&str]) -> bool {
        kinds.iter().any(|kind| self.name.starts_with(kind))
    }

    fn answers_to(&self, variable: &str) -> bool {
        let versioned = format!(
            "{},{}",
            self.name,
            self.header.text("EXTVER").unwrap_or("1")
        );
        [self.number.to_string(), self.name.clone(), versioned]
            .iter()
            .any(|own| own.eq_ignore_ascii_case(variable))
    }

    /// The mask that follows it, before the next image of its name.
    pub(super) fn mask<'a>(&self, all: &'a [Self]) -> Option<&'a Self> {
        let same_version = |other: &&Self| {
            other.header.text("EXTVER").unwrap_or("1") == self.header.text("EXTVER").unwrap_or("1")
        };
        let is_mask =
            |other: &&Self| other.is(&MASKS) && other.shape == self.shape && !self.is(&MASKS);
        let later = || all.iter().filter(|other| other.number > self.number);
        let mut next = later().take_while(|other| other.is(&MASKS) || other.is(&COMPANIONS));
        next.find(is_mask).or_else(|| {
            later()
                .filter(same_version)
                .find(|other| is_mask(other) && self.header.text("EXTVER").is_some())
        })
    }
}

fn differ(layers: &[&Layer], value: impl Fn(&Layer) -> Option<String>) -> bool {
    layers
        .iter()
        .map(|layer| value(layer))
        .collect::<BTreeSet<_>>()
        .len()
        > 1
}

pub(super) fn have_own_times(layers: &[&Layer]) -> bool {
    differ(layers, |layer| {
        time::middle(&layer.header).map(|stamp| stamp.seconds.to_string())
    })
}

/// The images that are the recording: one, or one for each frame.
pub(super) fn choose<'a>(
    all: &'a [Layer],
    variable: Option<&str>,
) -> Result<Vec<&'a Layer>, Fault> {
    if all.is_empty() {
        invalid!("the file has no image: it holds only headers or tables, or is truncated");
    }
    let arrays = |layers: &[&Layer]| {
        layers
            .iter()
            .map(|layer| (layer.label(), layer.shape.clone()))
            .collect::<Vec<_>>()
    };
    let those =
        |test: &dyn Fn(&Layer) -> bool| all.iter().filter(|layer| test(layer)).collect::<Vec<_>>();
    let mut chosen = match variable {
        Some(variable) => those(&|layer| layer.answers_to(variable)),
        None if all.iter().any(|layer| layer.name == SCIENCE) => {
            those(&|layer| layer.name == SCIENCE)
        }
        None => {
            those(&|layer| !layer.is(&MASKS) && !layer.is(&COMPANIONS) && layer.shape.len() > 1)
        }
    };
    if chosen.is_empty() {
        return Ok(vec![
            &all[choice::one(&arrays(&those(&|_| true)), variable)?],
        ]);
    }
    // A cube outranks single images, and an image outranks a small preview.
    if variable.is_none() && chosen.iter().any(|layer| layer.shape.len() > 2) {
        return Ok(vec![chosen[choice::one(&arrays(&chosen), None)?]]);
    }
    let size = |layer: &Layer| layer.shape.iter().product::<usize>();
    let largest = chosen.iter().map(|layer| size(layer)).max().unwrap_or(0);
    chosen.retain(|layer| 4 * size(layer) > largest);
    let are_chips = CHIPS
        .iter()
        .any(|key| differ(&chosen, |layer| layer.header.text(key).map(str::to_owned)))
        || chosen.iter().any(|layer| layer.shape != chosen[0].shape)
        || (differ(&chosen, |layer| Some(layer.name.clone())) && !have_own_times(&chosen));
    if are_chips {
        let listed: Vec<_> = chosen
            .iter()
            .take(20)
            .map(|layer| format!("{} {}", layer.number, layer.name))
            .collect();
        return Err(Fault::Ambiguous(format!(
            "the file holds {} chips or layers: {}. Choose one with --var and its number or name",
            chosen.len(),
            listed.join(", ")
        )));
    }
    Ok(chosen)
}
