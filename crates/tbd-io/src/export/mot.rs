//! MOTChallenge's text: frame, track, left, top, width, height, confidence, and three unused cells.

use std::io::{self, Write};

use rfs_core::Estimate;

use super::Export;

/// The side of a box in widths of its spot. It then holds nine tenths of the light.
const SIDE: f64 = 4.0;

pub(super) fn write(export: &Export, rows: &[Estimate], mut output: impl Write) -> io::Result<()> {
    for row in rows {
        let frame = row.frame + 1;
        let track = row.track + 1;
        let side = SIDE * export.width(row);
        let [left, top] = [row.x, row.y].map(|centre| centre + 1.0 - side / 2.0);
        let confidence = row.existence;
        writeln!(
            output,
            "{frame},{track},{left:.4},{top:.4},{side:.4},{side:.4},{confidence:.4},-1,-1,-1"
        )?;
    }
    Ok(())
}
