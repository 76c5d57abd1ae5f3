//! The XML of the particle tracking challenge of ISBI 2012.

use std::io::{self, Write};

use rfs_core::Estimate;

use super::Tracks;
use super::xml::Xml;

pub(super) fn write(rows: &[Estimate], tracks: &Tracks, output: impl Write) -> io::Result<()> {
    let mut xml = Xml::new(output)?;
    xml.open("root", &[])?;
    // These name one of the challenge's own scenes, which a user's recording is not.
    xml.open(
        "TrackContestISBI2012",
        &[("SNR", &"?"), ("density", &"?"), ("scenario", &"?")],
    )?;
    for places in tracks.values() {
        xml.open("particle", &[])?;
        for row in places.iter().map(|&place| &rows[place]) {
            xml.leaf(
                "detection",
                &[("t", &row.frame), ("x", &row.x), ("y", &row.y), ("z", &0)],
            )?;
        }
        xml.close()?;
    }
    xml.close()?;
    xml.close()
}
