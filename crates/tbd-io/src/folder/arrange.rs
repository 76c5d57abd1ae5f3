//! The order of files, and the channels and planes that their names tell of.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use rfs_core::order::Sort;

use super::Listing;
use super::names::{Name, Number};
use crate::error::invalid;
use crate::stack::needs_projection;
use crate::{Fault, Order, ReadOptions};

/// What stands before a number in the names that microscopes write.
const TIME: [&str; 6] = ["t", "tp", "time", "timepoint", "frame", "f"];
const CHANNEL: [&str; 7] = ["c", "ch", "chan", "channel", "w", "wave", "wavelength"];
const PLANE: [&str; 5] = ["z", "zs", "slice", "plane", "zstack"];
const POSITION: [&str; 10] = [
    "p", "pos", "position", "xy", "well", "tile", "series", "scene", "fov", "site",
];

pub(super) struct File {
    pub(super) path: PathBuf,
    pub(super) name: Name,
}

impl File {
    fn shown(&self) -> String {
        self.path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    }
}

fn values(files: &[File], field: usize) -> BTreeSet<Number> {
    files.iter().map(|file| file.name.numbers[field]).collect()
}

/// The places of the numbers that differ among files of one pattern.
fn varying(files: &[File]) -> Vec<usize> {
    (0..files[0].name.numbers.len())
        .filter(|&field| values(files, field).len() > 1)
        .collect()
}

/// Puts `files`, which are not none, into `listing` in their order.
pub(super) fn arrange(
    mut files: Vec<File>,
    options: &ReadOptions,
    listing: &mut Listing,
) -> Result<(), Fault> {
    files.order_by_key(|file| (file.name.key(), file.path.clone()));
    let mut patterns: BTreeMap<&[String], Vec<&File>> = BTreeMap::new();
    files
        .iter()
        .for_each(|file| patterns.entry(&file.name.texts).or_default().push(file));
    if patterns.len() > 1 {
        listing.doubt = rival_series(patterns.values());
    } else if options.order != Some(Order::Name) {
        pick_channel(&mut files, options, listing)?;
        order_by_fields(&mut files, options, listing)?;
    }
    listing
        .files
        .extend(files.into_iter().map(|file| file.path));
    Ok(())
}

/// Why the files may be several recordings: two patterns count through the same numbers, as
/// channels do.
fn rival_series<'a>(patterns: impl Iterator<Item = &'a Vec<&'a File>>) -> Option<String> {
    let mut firsts: BTreeMap<&[Number], &File> = BTreeMap::new();
    for files in patterns.filter(|files| files.len() > 1) {
        let numbers = &files[0].name.numbers[files[0].name.numbers.len().saturating_sub(1)..];
        if let Some(other) = firsts.insert(numbers, files[0]) {
            return Some(format!(
                "{} and {} each start a series, as two channels would. Name one by a pattern, \
                 such as `folder/{}*`",
                other.shown(),
                files[0].shown(),
                other
                    .shown()
                    .split(|c: char| c.is_ascii_digit())
                    .next()
                    .unwrap_or_default()
            ));
        }
    }
    None
}

fn labelled(files: &[File], labels: &[&str]) -> Option<usize> {
    let fields = varying(files);
    let found = fields
        .iter()
        .copied()
        .find(|&field| labels.contains(&files[0].name.label(field)));
    // The only number that varies is time, whatever it is called.
    found.filter(|_| fields.len() > 1)
}

fn pick_channel(
    files: &mut Vec<File>,
    options: &ReadOptions,
    listing: &mut Listing,
) -> Result<(), Fault> {
    let Some(field) = labelled(files, &CHANNEL) else {
        return Ok(());
    };
    let channels = values(files, field);
    let Some(index) = options.channel else {
        return Err(Fault::Ambiguous(format!(
            "names such as {} hold {} channels: choose one with --channel, counted from 0",
            files[0].shown(),
            channels.len()
        )));
    };
    let Some(&wanted) = channels.iter().nth(index) else {
        invalid!(
            "--channel is {index}, but the names hold {} channels, counted from 0",
            channels.len()
        );
    };
    listing.skipped.extend(
        files
            .extract_if(.., |file| file.name.numbers[field] != wanted)
            .map(|file| file.path),
    );
    listing.channel_by_name = true;
    Ok(())
}

fn order_by_fields(
    files: &mut [File],
    options: &ReadOptions,
    listing: &mut Listing,
) -> Result<(), Fault> {
    let mut fields = varying(files);
    listing.time_by_name = fields
        .iter()
        .any(|&field| TIME[..4].contains(&files[0].name.label(field)));
    if let Some(field) = labelled(files, &POSITION) {
        listing.doubt = Some(format!(
            "names such as {} hold {} positions. Name one position's files by a pattern",
            files[0].shown(),
            values(files, field).len()
        ));
        return Ok(());
    }
    if let Some(field) = labelled(files, &PLANE) {
        listing.depth = values(files, field).len();
        if options.project.is_none() {
            return Err(needs_projection(listing.depth));
        }
        fields.retain(|&other| other != field);
        let moment = |file: &File| {
            fields
                .iter()
                .map(|&field| file.name.numbers[field])
                .collect::<Vec<_>>()
        };
        files.order_by_key(moment);
        let mut moments = files.chunk_by(|a, b| moment(a) == moment(b));
        if let Some(short) = moments.find(|planes| planes.len() != listing.depth) {
            invalid!(
                "the time point of {} has {} of {} z planes",
                short[0].shown(),
                short.len(),
                listing.depth
            );
        }
        return Ok(());
    }
    // A counter decides the order, whatever stands before it: a temperature, say.
    let is_counter = |&field: &usize| {
        let all = values(files, field);
        let span = all
            .first()
            .zip(all.last())
            .map(|(first, last)| last.whole.abs_diff(first.whole));
        let counts_up =
            span == Some(files.len() as u128 - 1) && files[0].name.label(field).is_empty();
        // Seconds and months come round, and so do not count.
        all.len() == files.len()
            && (TIME.contains(&files[0].name.label(field))
                || (counts_up && !is_clock(files, field)))
    };
    if let Some(field) = fields.iter().copied().find(is_counter) {
        files.order_by_key(|file| file.name.numbers[field]);
    } else if fields.len() > 1 && grid_size(files, &fields) == files.len() {
        listing.doubt = Some(format!(
            "two numbers in names such as {} and {} run through all pairs, as time with a \
             channel or z does. Name one series by a pattern",
            files[0].shown(),
            files[1].shown()
        ));
    }
    Ok(())
}

/// Whether a field starts anew just where the one before it goes up by one.
fn is_clock(files: &[File], field: usize) -> bool {
    let carries = |pair: &[File]| {
        let [a, b] = [0, 1].map(|index| &pair[index].name.numbers);
        b[field] > a[field]
            || (field > 0 && b[field - 1].whole.checked_sub(a[field - 1].whole) == Some(1))
    };
    files.windows(2).all(carries)
}

fn grid_size(files: &[File], fields: &[usize]) -> usize {
    fields.iter().fold(1, |size: usize, &field| {
        size.saturating_mul(values(files, field).len())
    })
}
