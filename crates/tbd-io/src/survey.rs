//! The headers of all files of a recording, and what they say together.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use rfs_core::order::Sort;

use crate::axes::Place;
use crate::clock::{self, DAY, Stamp};
use crate::error::At;
use crate::folder::Listing;
use crate::metadata::Metadata;
use crate::stack::{Stack, needs_projection};
use crate::{Description, Error, Fault, Order, ReadOptions, formats};

/// So many stacks of one length, whose names count time points, are no parts of a split recording.
const TIME_POINTS: usize = 8;

/// What one file's header says.
pub(crate) struct Part {
    pub(crate) path: PathBuf,
    pub(crate) frames: usize,
    size: (usize, usize),
    axes: String,
    z_as_time: bool,
    metadata: Metadata,
}

pub(crate) fn open_stack(path: &Path, options: &ReadOptions, place: Place) -> Result<Stack, Error> {
    formats::open(path, options.variable.as_deref())
        .and_then(|array| Stack::new(array, options, place))
        .at(path)
}

/// Whether an error is what a file that was cut short gives.
pub(crate) fn is_damage(error: &Error) -> bool {
    match &error.fault {
        Fault::Invalid(reason) => ["truncated", "damaged", "file is empty"]
            .iter()
            .any(|word| reason.contains(word)),
        fault => matches!(fault, Fault::Truncated(_)),
    }
}

pub(crate) fn cut_note(error: &Error) -> String {
    format!("the recording ends early, since its last file cannot be read to the end. {error}")
}

impl Part {
    fn open(path: &Path, options: &ReadOptions, place: Place) -> Result<Self, Error> {
        let Stack {
            array,
            axes,
            z_as_time,
            frames,
            height,
            width,
            ..
        } = open_stack(path, options, place)?;
        Ok(Self {
            path: path.into(),
            frames,
            size: (height, width),
            axes,
            z_as_time,
            metadata: array.metadata,
        })
    }
}

pub(crate) fn check_size(
    own: (usize, usize),
    expected: (usize, usize),
    first: &Path,
) -> Result<(), Fault> {
    if own == expected {
        return Ok(());
    }
    let sizes = format!(
        "{} × {} pixels, but {} has {} × {}",
        own.0,
        own.1,
        first.display(),
        expected.0,
        expected.1
    );
    Err(Fault::Invalid(format!(
        "the frames differ in size: this file has {sizes}"
    )))
}

/// The files to read in their order, of which there is at least one.
pub(crate) struct Survey {
    pub(crate) parts: Vec<Part>,
    pub(crate) place: Place,
    skipped: Vec<PathBuf>,
    notes: Vec<String>,
    times: Option<Vec<f64>>,
    dated: bool,
}

impl Survey {
    pub(crate) fn new(listing: Listing, options: &ReadOptions) -> Result<Self, Error> {
        let place = if listing.files.len() > 1 {
            Place::InList
        } else {
            Place::Alone
        };
        let mut survey = Self {
            parts: Vec::new(),
            place,
            skipped: listing.skipped.clone(),
            notes: Vec::new(),
            times: None,
            dated: false,
        };
        survey.read_headers(&listing.files, options)?;
        survey.drop_calibration();
        let first = survey.parts[0].path.clone();
        for part in &survey.parts {
            check_size(part.size, survey.parts[0].size, &first).at(&part.path)?;
        }
        if options.axes.is_none() && survey.parts.len() > 1 {
            survey.settle_axes(&listing, options).at(&first)?;
        }
        survey.settle_times(&listing, options).at(&first)?;
        Ok(survey)
    }

    fn read_headers(&mut self, files: &[PathBuf], options: &ReadOptions) -> Result<(), Error> {
        let mut covered = HashSet::new();
        for (index, path) in files.iter().enumerate() {
            if covered.contains(path) {
                continue;
            }
            match Part::open(path, options, self.place) {
                Ok(part) => {
                    covered.extend(part.metadata.companions.iter().cloned());
                    self.parts.push(part);
                }
                Err(error) if index > 0 && index + 1 == files.len() && is_damage(&error) => {
                    self.notes.push(cut_note(&error));
                }
                Err(error) => return Err(error),
            }
        }
        if self.parts.len() == 1 && self.place == Place::InList {
            self.place = Place::Alone;
            self.parts[0] = Part::open(&self.parts[0].path, options, self.place)?;
        }
        Ok(())
    }

    fn drop_calibration(&mut self) {
        if self
            .parts
            .iter()
            .any(|part| part.metadata.calibration.is_none())
        {
            let calibration = self
                .parts
                .extract_if(.., |part| part.metadata.calibration.is_some());
            self.skipped.extend(calibration.map(|part| part.path));
        }
    }

    /// Settles what the planes within several files are.
    fn settle_axes(&mut self, listing: &Listing, options: &ReadOptions) -> Result<(), Fault> {
        let first = &self.parts[0];
        if let Some(doubt) = &first.metadata.doubt_in_list {
            return Err(Fault::Ambiguous(doubt.clone()));
        }
        let alike = first.frames > 1 && self.parts.iter().all(|part| part.frames == first.frames);
        if alike && (first.z_as_time || (listing.time_by_name && self.parts.len() >= TIME_POINTS)) {
            let advice = "If they are frames of a recording that was split, give --axes tyx";
            return Err(Fault::Ambiguous(format!(
                "{}. {advice}",
                needs_projection(first.frames)
            )));
        }
        // A writer takes the last three or four frames of a recording for colours.
        if self
            .parts
            .iter()
            .any(|part| part.frames > 1 && !part.axes.contains('s'))
        {
            self.place = Place::AmongStacks;
            for part in self.parts.iter_mut().filter(|part| part.axes.contains('s')) {
                *part = Part::open(&part.path, options, Place::AmongStacks)
                    .map_err(|error| error.fault)?;
            }
        }
        Ok(())
    }

    fn stamps(&self) -> Option<Vec<Stamp>> {
        let own = |part: &Part| {
            part.metadata
                .stamps
                .clone()
                .filter(|stamps| stamps.len() == part.frames)
        };
        Some(
            self.parts
                .iter()
                .map(own)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        )
    }

    /// Takes the times, and checks the order of the files against them.
    fn settle_times(&mut self, listing: &Listing, options: &ReadOptions) -> Result<(), Fault> {
        if options.order == Some(Order::Time) && self.parts.len() > 1 {
            if self.stamps().is_none() {
                return Err(Fault::Invalid(
                    "--order is time, but not all frames have a time stamp".into(),
                ));
            }
            let start = |part: &Part| {
                part.metadata
                    .stamps
                    .iter()
                    .flatten()
                    .next()
                    .map_or(0.0, |stamp| stamp.seconds)
            };
            self.parts.order_by(|a, b| start(a).total_cmp(&start(b)));
        }
        let stamps: Vec<Stamp> = self
            .stamps()
            .unwrap_or_default()
            .into_iter()
            .step_by(listing.depth)
            .collect();
        let times = clock::seconds(&stamps);
        self.dated = stamps.iter().all(Stamp::is_dated);
        let refuse =
            |doubt: &str, advice: &str| Err(Fault::Ambiguous(format!("{doubt}, or give {advice}")));
        if times.len() > 1 && times.is_sorted_by(|a, b| a < b) {
            self.times = Some(times);
            return Ok(());
        }
        if let Some(doubt) = listing.doubt.as_ref().filter(|_| options.order.is_none()) {
            return refuse(doubt, "--order name to take all files as they sort");
        }
        let backwards = times.windows(2).position(|pair| pair[1] < pair[0]);
        match backwards {
            Some(frame) if self.dated && options.order.is_none() && self.parts.len() > 1 => {
                let doubt = format!(
                    "in the order of the names, the time stamps go back after frame {frame}. \
                     Give --order time to sort by the stamps"
                );
                return refuse(&doubt, "--order name to ignore them");
            }
            // Stamps that are all one are the date of the session.
            None if times.first() == times.last() => {}
            _ => self.notes.push(
                "the time stamps do not increase, so the frames count as evenly spaced. \
                 --times gives others"
                    .into(),
            ),
        }
        Ok(())
    }

    /// Fills in what the headers say.
    pub(crate) fn describe(&self, depth: usize, description: &mut Description) {
        let first = &self.parts[0].metadata;
        description.frames = Some(
            self.parts
                .iter()
                .fold(0, |sum: usize, part| sum.saturating_add(part.frames))
                / depth,
        );
        description.files = self.parts.iter().map(|part| part.path.clone()).collect();
        description.files.extend(
            self.parts
                .iter()
                .flat_map(|part| part.metadata.companions.clone()),
        );
        description.skipped.clone_from(&self.skipped);
        description.times.clone_from(&self.times);
        let dates = self.times.as_ref().filter(|_| self.dated);
        description.dates = dates.map(|times| times.iter().map(|seconds| seconds / DAY).collect());
        description.frame_time = first.frame_time;
        description.pixel_size.clone_from(&first.pixel_size);
        description.notes = first.notes.iter().chain(&self.notes).cloned().collect();
        if depth > 1
            || self
                .parts
                .iter()
                .all(|part| part.metadata.skies.iter().all(|sky| *sky == Ok(None)))
        {
            return;
        }
        for Part {
            metadata, frames, ..
        } in &self.parts
        {
            for sky in metadata
                .skies
                .iter()
                .chain(metadata.skies.is_empty().then_some(&Ok(None)))
                .cycle()
                .take(*frames)
            {
                description.skies.push(sky.clone().ok().flatten());
                description.sky_fault = description.sky_fault.take().or(sky.clone().err());
            }
        }
    }
}
