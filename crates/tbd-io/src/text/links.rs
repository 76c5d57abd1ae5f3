//! The splits and merges of a summary file.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::decode::Text;
use super::table::{self, Top};
use crate::error::{At, invalid};
use crate::{Error, Fault, Link};

/// Reads the columns `track`, `parent` and `merged_into` of a summary file. Tracks without either are
/// left out.
pub fn read_links(path: &Path) -> Result<Vec<Link>, Error> {
    let text = File::open(path).map_err(Fault::from).and_then(Text::new);
    text.and_then(parse).at(path)
}

fn parse(text: impl Read) -> Result<Vec<Link>, Fault> {
    let top = Top::new(text)?;
    let found = |names: &[String]| {
        ["track", "parent", "merged_into"].map(|name| table::column(names, &[name]))
    };
    let header = top.header(|names| found(names).iter().all(Option::is_some));
    let Some(([Some(track), Some(parent), Some(merged_into)], header)) =
        header.map(|header| (found(&header.names), header))
    else {
        invalid!(
            "no line names the columns track, parent and merged_into. `dimtrack track --lineage \
             --summary FILE` writes them"
        );
    };
    let mut table = top.table(header);
    let mut seen = HashSet::new();
    let mut links = Vec::new();
    while let Some(cells) = table.next()? {
        let mut link = Link::new(table.whole(&cells, track)?);
        if !seen.insert(link.track) {
            invalid!(
                "line {} is a second one for track {}",
                cells.line,
                link.track
            );
        }
        for (field, column) in [
            (&mut link.parent, parent),
            (&mut link.merged_into, merged_into),
        ] {
            let cell = cells.cell(column);
            if !cell.is_empty() && !table::is_lacking(cell) {
                *field = Some(table.whole(&cells, column)?);
            }
        }
        links.extend(link.parent.or(link.merged_into).map(|_| link));
    }
    Ok(links)
}
