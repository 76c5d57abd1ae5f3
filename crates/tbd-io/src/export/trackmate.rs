//! The XML that TrackMate saves and loads: spots, and tracks as the edges between them.
//!
//! It has all that TrackMate's `TmXmlReader` reports as missing otherwise.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::SQRT_2;
use std::io::{self, Write};
use std::path::Path;

use rfs_core::Estimate;

use super::xml::Xml;
use super::{Export, Graph};
use crate::Description;

/// The release of TrackMate whose layout this follows.
const VERSION: &str = "7.0.0";

/// How it shows them, as JSON. Its reader takes its own defaults for what is not named.
const DISPLAY: &str = r#"{"name": "CurrentDisplaySettings", "spotVisible": true, "trackVisible": true, "trackColorByType": "TRACKS", "trackColorByFeature": "TRACK_INDEX"}"#;

/// A feature's key, its name, and its dimension or else nothing for a whole number.
type Feature = (&'static str, &'static str, Option<&'static str>);

const SPOT_FEATURES: &[Feature] = &[
    ("QUALITY", "Quality", Some("QUALITY")),
    ("POSITION_X", "X", Some("POSITION")),
    ("POSITION_Y", "Y", Some("POSITION")),
    ("POSITION_Z", "Z", Some("POSITION")),
    ("POSITION_T", "T", Some("TIME")),
    ("FRAME", "Frame", None),
    ("RADIUS", "Radius", Some("LENGTH")),
    ("VISIBILITY", "Visibility", None),
    ("PEAK_OVER_NOISE", "Peak over the noise", Some("NONE")),
    ("FLUX", "Flux", Some("INTENSITY")),
];
const EDGE_FEATURES: &[Feature] = &[
    ("SPOT_SOURCE_ID", "Source spot ID", None),
    ("SPOT_TARGET_ID", "Target spot ID", None),
    ("LINK_COST", "Edge cost", Some("COST")),
];
const TRACK_FEATURES: &[Feature] = &[
    ("TRACK_INDEX", "Track index", None),
    ("TRACK_ID", "Track ID", None),
    ("NUMBER_SPOTS", "Number of spots in track", None),
];

/// TrackMate has positions and times in the units of its image.
struct Calibration<'a> {
    pixel: [f64; 2],
    length_unit: &'a str,
    interval: f64,
    time_unit: &'static str,
}

impl<'a> Calibration<'a> {
    fn of(recording: Option<&'a Description>) -> Self {
        // Fiji does not calibrate an image by its place in the sky.
        let recording = recording.filter(|recording| !recording.format.starts_with("FITS"));
        let size = recording.and_then(|recording| recording.pixel_size.as_ref());
        let interval = recording.and_then(|recording| recording.frame_time);
        Self {
            pixel: size.map_or([1.0; 2], |size| size.steps),
            length_unit: size.map_or("pixel", |size| &size.unit),
            interval: interval.unwrap_or(1.0),
            time_unit: if interval.is_some() { "sec" } else { "frame" },
        }
    }
}

pub(super) fn write(export: &Export, graph: &Graph<'_>, output: impl Write) -> io::Result<()> {
    let rows = graph.rows;
    let units = Calibration::of(export.recording.as_ref());
    let mut xml = Xml::new(output)?;
    xml.open("TrackMate", &[("version", &VERSION)])?;
    xml.open(
        "Model",
        &[
            ("spatialunits", &units.length_unit),
            ("timeunits", &units.time_unit),
        ],
    )?;
    declare_features(&mut xml)?;
    write_spots(&mut xml, export, rows, &units)?;
    write_tracks(&mut xml, graph)?;
    xml.close()?;
    write_settings(&mut xml, export.recording.as_ref(), rows, &units)?;
    xml.leaf("GUIState", &[("state", &"ConfigureViews")])?;
    xml.text("DisplaySettings", DISPLAY)?;
    xml.close()
}

fn declare_features(xml: &mut Xml<impl Write>) -> io::Result<()> {
    xml.open("FeatureDeclarations", &[])?;
    let groups = [
        ("SpotFeatures", SPOT_FEATURES),
        ("EdgeFeatures", EDGE_FEATURES),
        ("TrackFeatures", TRACK_FEATURES),
    ];
    for (group, features) in groups {
        xml.open(group, &[])?;
        for (key, name, dimension) in features {
            xml.leaf(
                "Feature",
                &[
                    ("feature", key),
                    ("name", name),
                    ("shortname", name),
                    ("dimension", &dimension.unwrap_or("NONE")),
                    ("isint", &dimension.is_none()),
                ],
            )?;
        }
        xml.close()?;
    }
    xml.close()
}

/// A spot's ID is its place among the rows.
fn write_spots(
    xml: &mut Xml<impl Write>,
    export: &Export,
    rows: &[Estimate],
    units: &Calibration<'_>,
) -> io::Result<()> {
    xml.open("AllSpots", &[("nspots", &rows.len())])?;
    let mut ids = 0usize..;
    for rows in rows.chunk_by(|a, b| a.frame == b.frame) {
        xml.open("SpotsInFrame", &[("frame", &rows[0].frame)])?;
        for (row, id) in rows.iter().zip(&mut ids) {
            xml.leaf(
                "Spot",
                &[
                    ("ID", &id),
                    ("name", &format_args!("ID{id}")),
                    ("QUALITY", &row.existence),
                    ("POSITION_X", &(row.x * units.pixel[0])),
                    ("POSITION_Y", &(row.y * units.pixel[1])),
                    ("POSITION_Z", &0),
                    ("POSITION_T", &(row.frame as f64 * units.interval)),
                    ("FRAME", &row.frame),
                    ("RADIUS", &(export.radius(row) * units.pixel[0])),
                    ("VISIBILITY", &1),
                    ("PEAK_OVER_NOISE", &row.intensity),
                    ("FLUX", &row.flux.unwrap_or(f64::NAN)),
                ],
            )?;
        }
        xml.close()?;
    }
    xml.close()
}

/// A track of TrackMate's is all that edges connect, and so a whole lineage. A row without any stays a lone
/// spot.
fn write_tracks(xml: &mut Xml<impl Write>, graph: &Graph<'_>) -> io::Result<()> {
    let lineages = graph.lineages();
    let mut linked: BTreeMap<u64, Vec<[usize; 2]>> = BTreeMap::new();
    for &edge in &graph.edges {
        linked.entry(lineages[edge[0]]).or_default().push(edge);
    }
    xml.open("AllTracks", &[])?;
    for (index, (track, edges)) in linked.iter().enumerate() {
        let spots: BTreeSet<_> = edges.as_flattened().iter().collect();
        xml.open(
            "Track",
            &[
                ("name", &format_args!("Track_{track}")),
                ("TRACK_ID", track),
                ("TRACK_INDEX", &index),
                ("NUMBER_SPOTS", &spots.len()),
            ],
        )?;
        for pair in edges {
            xml.leaf(
                "Edge",
                &[
                    ("SPOT_SOURCE_ID", &pair[0]),
                    ("SPOT_TARGET_ID", &pair[1]),
                    ("LINK_COST", &0),
                ],
            )?;
        }
        xml.close()?;
    }
    xml.close()?;
    xml.open("FilteredTracks", &[])?;
    for track in linked.keys() {
        xml.leaf("TrackID", &[("TRACK_ID", track)])?;
    }
    xml.close()
}

/// Without a recording, the image is just large enough for the rows.
fn write_settings(
    xml: &mut Xml<impl Write>,
    recording: Option<&Description>,
    rows: &[Estimate],
    units: &Calibration<'_>,
) -> io::Result<()> {
    let extent = |at: fn(&Estimate) -> f64| {
        rows.iter().map(at).fold(0.0, f64::max).ceil().min(1e9) as usize + 1
    };
    let width = recording.map_or_else(|| extent(|row| row.x), |recording| recording.width);
    let height = recording.map_or_else(|| extent(|row| row.y), |recording| recording.height);
    let frames = recording.and_then(|recording| recording.frames);
    let frames = frames.unwrap_or_else(|| extent(|row| row.frame as f64));
    // TrackMate opens one file, and not a series of them.
    let image = match recording.map(|recording| &recording.files[..]) {
        Some([file]) => std::path::absolute(file)?,
        _ => Default::default(),
    };
    xml.open("Settings", &[])?;
    xml.leaf(
        "ImageData",
        &[
            ("filename", &image.file_name().unwrap_or_default().display()),
            ("folder", &image.parent().unwrap_or(Path::new("")).display()),
            ("width", &width),
            ("height", &height),
            ("nslices", &1),
            ("nframes", &frames),
            ("pixelwidth", &units.pixel[0]),
            ("pixelheight", &units.pixel[1]),
            ("voxeldepth", &1),
            ("timeinterval", &units.interval),
        ],
    )?;
    xml.leaf(
        "BasicSettings",
        &[
            ("xstart", &0),
            ("xend", &width.saturating_sub(1)),
            ("ystart", &0),
            ("yend", &height.saturating_sub(1)),
            ("zstart", &0),
            ("zend", &0),
            ("tstart", &0),
            ("tend", &frames.saturating_sub(1)),
        ],
    )?;
    let radius = SQRT_2 * super::USUAL_WIDTH * units.pixel[0];
    xml.leaf(
        "DetectorSettings",
        &[("DETECTOR_NAME", &"MANUAL_DETECTOR"), ("RADIUS", &radius)],
    )?;
    xml.leaf("TrackerSettings", &[("TRACKER_NAME", &"MANUAL_TRACKER")])?;
    xml.leaf(
        "InitialSpotFilter",
        &[("feature", &"QUALITY"), ("value", &-1), ("isabove", &true)],
    )?;
    xml.leaf("SpotFilterCollection", &[])?;
    xml.leaf("TrackFilterCollection", &[])?;
    xml.open("AnalyzerCollection", &[])?;
    for analyzers in ["SpotAnalyzers", "EdgeAnalyzers", "TrackAnalyzers"] {
        xml.leaf(analyzers, &[])?;
    }
    xml.close()?;
    xml.close()
}
