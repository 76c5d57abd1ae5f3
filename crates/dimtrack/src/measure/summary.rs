//! One row for each track.

use std::io::{self, Write};
use std::path::Path;

use rfs_core::Estimate;
use tbd_io::{Link, OutputFile, Selection};
use tbd_model::Warp;
use tbd_vet::Verdict;

use super::diffusion::{Displacements, Sighting};
use crate::Error;
use crate::plan::three_digits;

/// What is known of one track as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TrackSummary {
    /// The track's number.
    pub track: u64,
    /// The frame of its first row.
    pub first_frame: usize,
    /// The frame of its last row.
    pub last_frame: usize,
    /// The frames in which it is more likely lit than not.
    pub seen_frames: usize,
    /// The height of the spot in the stack along the track, over that stack's noise. It is known
    /// once the track has ended, if it was vetted or the settings name a summary file.
    pub snr: Option<f64>,
    /// The mean intensity in the frames in which it is lit.
    pub intensity: f64,
    /// The spot's standard deviation in pixels, known with `snr`.
    pub width: Option<f64>,
    /// The mean speed in pixels per frame.
    pub speed: f64,
    /// D in square pixels per frame, for a mean squared displacement of 4 D t about the steady
    /// motion against the scene. It is free of bias, and so may be below 0 for an object at rest. A
    /// track of fewer than five rows has none.
    pub diffusion: Option<f64>,
    /// How many tracks this strong the recording would give without any object, if all of it had the
    /// clutter of this track's place. It is known some frames after the track has ended, for smoothed
    /// tracks.
    pub expected_false: Option<f64>,
    /// The mean flux in the frames in which it is lit, where that is measured.
    pub flux: Option<f64>,
    /// With the setting `lineage`: the track that it split from.
    pub parent: Option<u64>,
    /// With the setting `lineage`: the track that it joined.
    pub merged_into: Option<u64>,
}

impl TrackSummary {
    /// The columns of a summary file after `track`, in order.
    pub const COLUMNS: [&str; 8] = [
        "first_frame",
        "last_frame",
        "seen_frames",
        "snr",
        "intensity",
        "width",
        "speed",
        "diffusion",
    ];
    /// The columns after those. Later versions may have more.
    pub const MORE_COLUMNS: &[&str] = &["expected_false", "flux", "parent", "merged_into"];
    /// The decimals of each of the first in the file.
    const DECIMALS: [usize; 8] = [0, 0, 0, 4, 4, 4, 4, 6];

    /// Writes a summary file, which must be none of the `inputs`.
    pub fn save<P: AsRef<Path>>(
        summaries: &[Self],
        path: &Path,
        inputs: &[P],
    ) -> Result<(), Error> {
        let mut text = Vec::new();
        write(summaries, &mut text).map_err(|error| tbd_io::Error::new(path, error))?;
        Ok(OutputFile::save(path, inputs, &text)?)
    }

    /// The values of [`COLUMNS`](Self::COLUMNS) where they are known, rounded as in the file.
    pub fn values(&self) -> [Option<f64>; 8] {
        let values = [
            Some(self.first_frame as f64),
            Some(self.last_frame as f64),
            Some(self.seen_frames as f64),
            self.snr,
            Some(self.intensity),
            self.width,
            Some(self.speed),
            self.diffusion,
        ];
        let scales = Self::DECIMALS.map(|decimals| 10f64.powi(decimals as i32));
        std::array::from_fn(|place| Some((values[place]? * scales[place]).round() / scales[place]))
    }

    /// The values of [`MORE_COLUMNS`](Self::MORE_COLUMNS) where they are known, rounded as in the file.
    pub fn more_values(&self) -> Vec<Option<f64>> {
        let [parent, merged_into] = [self.parent, self.merged_into].map(|own| Some(own? as f64));
        let flux = self.flux.and_then(|own| format!("{own:.5e}").parse().ok());
        vec![
            self.expected_false.map(three_digits),
            flux,
            parent,
            merged_into,
        ]
    }

    /// Where the track came from, and where it went.
    pub fn link(&self) -> Link {
        let mut link = Link::new(self.track);
        link.parent = self.parent;
        link.merged_into = self.merged_into;
        link
    }

    /// From the frames of a part to those of its recording.
    pub(crate) fn restore(&mut self, selection: &Selection) {
        let step = selection.step as f64;
        self.first_frame = selection.frame(self.first_frame);
        self.last_frame = selection.frame(self.last_frame);
        self.speed /= step;
        self.diffusion = self.diffusion.map(|own| own / step);
    }
}

/// The sums that a summary is made of.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    first_frame: usize,
    last: Option<Estimate>,
    rows: usize,
    seen_frames: usize,
    intensity_sum: f64,
    width_sum: f64,
    speed_sum: f64,
    flux_sum: f64,
    measured_rows: usize,
    verdict: Option<Verdict>,
    pub(crate) displacements: Displacements,
}

impl Tally {
    /// `time` is in frame intervals, and `warp` leads from the frame before. `around` is the width
    /// of a grid that wraps.
    pub(crate) fn add(&mut self, row: &Estimate, time: f64, warp: &Warp, around: Option<f64>) {
        let [x, y] = self
            .last
            .map_or([row.x, row.y], |last| warp.apply([last.x, last.y]));
        let turns = around.map_or(0.0, |width| width * ((row.x - x) / width).round());
        let before = self
            .displacements
            .latest()
            .copied()
            .unwrap_or_default()
            .place;
        self.displacements.add(Sighting {
            place: [before[0] + row.x - x - turns, before[1] + row.y - y],
            time,
            variance: 0.5 * (row.x_std.powi(2) + row.y_std.powi(2)),
            lit: row.seen > 0.5,
        });
        if self.last.is_none() {
            self.first_frame = row.frame;
        }
        self.rows += 1;
        self.speed_sum += row.vx.hypot(row.vy);
        if row.seen > 0.5 {
            self.seen_frames += 1;
            self.intensity_sum += row.intensity;
            self.width_sum += row.width;
            self.flux_sum += row.flux.unwrap_or(0.0);
            self.measured_rows += usize::from(row.flux.is_some());
        }
        self.last = Some(*row);
    }

    /// A track that comes back after a long silence has several verdicts. The plainest stands.
    pub(crate) fn note(&mut self, verdict: Verdict) {
        if self.verdict.is_none_or(|own| own.snr < verdict.snr) {
            self.verdict = Some(verdict);
        }
    }

    /// `detected` is the signal-to-noise ratio of the track's detections, if it has any.
    pub(crate) fn summary(&self, track: u64, detected: Option<f64>) -> TrackSummary {
        let stacked = self.verdict.map(|verdict| verdict.snr);
        let lit = self.seen_frames.max(1) as f64;
        TrackSummary {
            track,
            first_frame: self.first_frame,
            last_frame: self.last.map_or(0, |row| row.frame),
            seen_frames: self.seen_frames,
            snr: detected
                .map(|snr| snr.hypot(stacked.unwrap_or(0.0)))
                .or(stacked),
            intensity: self.intensity_sum / lit,
            width: detected
                .map(|_| self.width_sum / lit)
                .or(self.verdict.map(|verdict| verdict.width)),
            speed: self.speed_sum / self.rows.max(1) as f64,
            diffusion: self.displacements.coefficient(),
            flux: (self.measured_rows > 0).then(|| self.flux_sum / self.measured_rows as f64),
            ..TrackSummary::default()
        }
    }
}

/// A number without trailing zeros, and with an exponent if it is tiny.
fn short(value: f64) -> String {
    match value != 0.0 && value.abs() < 1e-4 {
        true => format!("{value:e}"),
        false => value.to_string(),
    }
}

/// Writes a summary file. What is not known is an empty cell.
pub(crate) fn write(summaries: &[TrackSummary], output: impl Write) -> io::Result<()> {
    let mut output = io::BufWriter::new(output);
    let columns = [&TrackSummary::COLUMNS, TrackSummary::MORE_COLUMNS].concat();
    writeln!(output, "track,{}", columns.join(","))?;
    for own in summaries {
        write!(output, "{}", own.track)?;
        for (value, decimals) in own.values().into_iter().zip(TrackSummary::DECIMALS) {
            write!(
                output,
                ",{}",
                value
                    .map(|value| format!("{value:.decimals$}"))
                    .unwrap_or_default()
            )?;
        }
        for value in own.more_values() {
            write!(output, ",{}", value.map(short).unwrap_or_default())?;
        }
        writeln!(output)?;
    }
    output.flush()
}
