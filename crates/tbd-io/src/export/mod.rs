//! Tracks in the formats of other programs.

mod ades;
mod geff;
mod graph;
mod isbi;
mod mot;
mod trackmate;
mod xml;

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::str::FromStr;

use rfs_core::Estimate;
use rfs_core::order::Sort;

use crate::error::{At, invalid};
use crate::{Description, Error, Fault, OutputFile};
pub use ades::Observatory;
use graph::Graph;
pub use graph::Link;

/// The width of a spot that nothing is known of, in pixels. Well-sampled optics come near it.
const USUAL_WIDTH: f64 = 1.5;
/// Readers of these formats hold frames and track numbers in 32 bits, with a sign.
const LARGEST_NUMBER: u64 = i32::MAX as u64 - 1;

/// A format that other programs read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// The XML that Fiji's TrackMate loads. Frames and pixel centres count from 0.
    TrackMate,
    /// The XML of the 2012 particle tracking challenge. Frames and pixel centres count from 0.
    Isbi,
    /// MOTChallenge's text, with a box for each row. Frames, tracks and pixels count from 1.
    Mot,
    /// The Graph Exchange File Format, which is a Zarr folder. Frames and pixel centres count from 0.
    Geff,
    /// The XML of the IAU's Astrometry Data Exchange Standard, for the Minor Planet Center.
    Ades,
}

impl FromStr for ExportFormat {
    type Err = Fault;

    fn from_str(name: &str) -> Result<Self, Fault> {
        match name.to_ascii_lowercase().as_str() {
            "trackmate" => Ok(Self::TrackMate),
            "isbi" => Ok(Self::Isbi),
            "mot" => Ok(Self::Mot),
            "geff" => Ok(Self::Geff),
            "ades" => Ok(Self::Ades),
            _ => invalid!(
                "the format is `{name}`, but must be one of trackmate, isbi, mot, geff, ades"
            ),
        }
    }
}

/// How to export tracks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The format to write.
    pub format: ExportFormat,
    /// The standard deviation of the spots in pixels, for rows that have no width of their own.
    pub spot_width: Option<f64>,
    /// The recording. TrackMate opens it under the tracks, and needs them in its units.
    pub recording: Option<Description>,
    /// The splits and merges, for TrackMate and GEFF. Those of tracks without rows are left out.
    pub links: Vec<Link>,
    /// Who observed, where and with what, for ADES.
    pub observatory: Observatory,
}

/// The places of each track's rows in a list that is in order of frame.
type Tracks = BTreeMap<u64, Vec<usize>>;

impl Export {
    /// An export in pixels and frames, without a recording.
    pub fn new(format: ExportFormat) -> Self {
        Self {
            format,
            spot_width: None,
            recording: None,
            links: Vec::new(),
            observatory: Observatory::default(),
        }
    }

    /// Writes `rows` to `path`, which must be none of the `inputs` and no file of the recording.
    pub fn save<P: AsRef<Path>>(
        &self,
        rows: &[Estimate],
        path: &Path,
        inputs: &[P],
    ) -> Result<(), Error> {
        let mut rows = rows.to_vec();
        rows.order_by_key(|row| (row.frame, row.track));
        self.check(&rows).at(path)?;
        let frames = self.recording.iter().flat_map(|recording| &recording.files);
        let inputs: Vec<&Path> = inputs
            .iter()
            .map(P::as_ref)
            .chain(frames.map(AsRef::as_ref))
            .collect();
        let graph = Graph::new(&rows, &self.links).at(path)?;
        match self.format {
            ExportFormat::Geff => return geff::save(self, &graph, path).at(path),
            ExportFormat::Ades => ades::check(&self.observatory, &rows).at(path)?,
            _ => {}
        }
        let mut file = OutputFile::create(path, &inputs)?;
        match self.write(&graph, &mut file) {
            Ok(()) => file.commit(),
            Err(error) => {
                file.discard();
                Err(Error::new(path, error))
            }
        }
    }

    fn check(&self, rows: &[Estimate]) -> Result<(), Fault> {
        let frames = self
            .recording
            .as_ref()
            .and_then(|recording| recording.frames);
        for (
            place,
            &Estimate {
                frame, track, x, y, ..
            },
        ) in rows.iter().enumerate()
        {
            if !(x.is_finite() && y.is_finite()) {
                invalid!("track {track} is at ({x}, {y}) in frame {frame}");
            }
            if track.max(frame as u64) > LARGEST_NUMBER {
                invalid!(
                    "track {track} in frame {frame}: the format's numbers end at {LARGEST_NUMBER}"
                );
            }
            if let Some(count) = frames.filter(|&count| frame >= count) {
                invalid!("the tracks reach frame {frame}, but the recording has {count} frames");
            }
            if rows
                .get(place + 1)
                .is_some_and(|next| (next.frame, next.track) == (frame, track))
            {
                invalid!("two rows place track {track} in frame {frame}");
            }
        }
        Ok(())
    }

    /// Writes a format that is one file.
    fn write(&self, graph: &Graph<'_>, output: impl Write) -> io::Result<()> {
        let mut output = BufWriter::new(output);
        let Graph { rows, tracks, .. } = graph;
        match self.format {
            ExportFormat::TrackMate => trackmate::write(self, graph, &mut output)?,
            ExportFormat::Isbi => isbi::write(rows, tracks, &mut output)?,
            ExportFormat::Mot => mot::write(self, rows, &mut output)?,
            ExportFormat::Ades => ades::write(&self.observatory, graph, &mut output)?,
            ExportFormat::Geff => return Err(io::ErrorKind::IsADirectory.into()),
        }
        output.flush()
    }

    /// The standard deviation of a row's spot. One cell counts as half a pixel.
    fn width(&self, row: &Estimate) -> f64 {
        let own = Some(row.width).filter(|&width| width > 0.0);
        own.or(self.spot_width).unwrap_or(USUAL_WIDTH).max(0.5)
    }

    /// The radius of a row's spot. TrackMate's own detector matches a spot of this radius.
    fn radius(&self, row: &Estimate) -> f64 {
        std::f64::consts::SQRT_2 * self.width(row)
    }
}
