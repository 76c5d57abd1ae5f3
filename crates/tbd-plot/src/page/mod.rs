//! One self-contained web page for checking tracks by eye.

mod film;
mod pack;
mod source;

use std::collections::{BTreeMap, BTreeSet};

use rfs_core::Estimate;
use serde_json::{Value, json};

use crate::view::by_track;
use crate::{Error, Stacks};
pub use film::Film;
use film::Shrinking;

/// The bytes of a page's data. With its source it stays under 25 MB, which mail and browsers take
/// easily.
const ROOM: usize = 24_500_000;
/// What the frames get even if the tracks leave less, for no row is ever left out.
const LEAST_FILM_ROOM: usize = 1_000_000;
/// The frames from which the size of a film is estimated.
const SAMPLE: usize = 3;

/// A column's name, and a row's value in it.
type Column = (&'static str, fn(&Estimate) -> Option<f64>);

/// The columns of a tracks file but for `track`. Each group is left out if no row says anything in
/// it.
const POSITIONS: [Column; 3] = [
    ("frame", |row| Some(row.frame as f64)),
    ("x", |row| Some(row.x)),
    ("y", |row| Some(row.y)),
];
const BASIC: [Column; 6] = [
    ("vx", |row| Some(row.vx)),
    ("vy", |row| Some(row.vy)),
    ("intensity", |row| Some(row.intensity)),
    ("existence", |row| Some(row.existence)),
    ("x_std", |row| Some(row.x_std)),
    ("y_std", |row| Some(row.y_std)),
];
const EXTRA: [Column; 13] = [
    ("seen", |row| Some(row.seen)),
    ("width", |row| Some(row.width)),
    ("time", |row| row.time),
    ("x_axis", |row| row.x_axis),
    ("y_axis", |row| row.y_axis),
    ("mjd", |row| row.mjd),
    ("ra", |row| row.ra),
    ("dec", |row| row.dec),
    ("length", |row| Some(row.length)),
    ("angle", |row| Some(row.angle)),
    ("flux", |row| row.flux),
    ("flux_std", |row| row.flux_std),
    ("background", |row| row.background),
];

/// A page with the frames, a table of the tracks, and each track's stack. It saves the tracks that
/// are kept.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    tracks: BTreeMap<u64, Vec<Estimate>>,
    raw: Film,
    prepared: Film,
    stacks: Stacks,
    summary_names: Vec<String>,
    summaries: BTreeMap<u64, Vec<Option<f64>>>,
    /// By track and frame, for rows that have no flux of their own.
    fluxes: BTreeMap<(u64, usize), f64>,
    /// For each track, the one that it split from and the one that it joined.
    links: BTreeMap<u64, [Option<u64>; 2]>,
    sections: Vec<Value>,
    notes: Vec<String>,
}

/// A finished [`Page`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Html {
    /// The whole document.
    pub text: String,
    /// What the page says at its top, such as how its frames were shrunk.
    pub notes: Vec<String>,
}

impl Page {
    /// A page of `rows` over the same frames, `raw` and `prepared`.
    pub fn new(
        title: &str,
        rows: &[Estimate],
        raw: Film,
        prepared: Film,
        stacks: Stacks,
    ) -> Result<Self, Error> {
        if (raw.shape, raw.pushed, raw.held) != (prepared.shape, prepared.pushed, prepared.held)
            || raw.pushed == 0
        {
            return Err(Error::Encode(format!(
                "there are {} raw frames of {:?} and {} prepared ones of {:?}",
                raw.pushed, raw.shape, prepared.pushed, prepared.shape
            )));
        }
        Ok(Self {
            title: title.into(),
            tracks: by_track(rows),
            raw,
            prepared,
            stacks,
            summary_names: Vec::new(),
            summaries: BTreeMap::new(),
            fluxes: BTreeMap::new(),
            links: BTreeMap::new(),
            sections: Vec::new(),
            notes: Vec::new(),
        })
    }

    /// Gives the table these columns, with each track's values.
    pub fn set_summaries(&mut self, names: &[&str], values: BTreeMap<u64, Vec<Option<f64>>>) {
        self.summary_names = names.iter().map(ToString::to_string).collect();
        self.summaries = values;
    }

    /// Takes the light curves from these rows, for those of the page that have no flux.
    pub fn set_light_curves(&mut self, rows: &[Estimate]) {
        let entry = |row: &Estimate| Some(((row.track, row.frame), row.flux?));
        self.fluxes = rows.iter().filter_map(entry).collect();
    }

    /// Shows splits and merges: for a track, the one that it split from and the one that it joined.
    pub fn set_links(&mut self, links: impl IntoIterator<Item = (u64, [Option<u64>; 2])>) {
        self.links = links.into_iter().filter(|own| own.1 != [None; 2]).collect();
    }

    /// Adds a list of named facts below the frames.
    pub fn add_section(&mut self, title: &str, facts: &[(&str, String)]) {
        self.sections
            .push(json!({ "title": title, "facts": facts }));
    }

    /// Adds a line at the top.
    pub fn add_note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    /// The document. Its frames are shrunk as far as it takes to stay under 25 MB.
    pub fn to_html(&self) -> Html {
        let mut notes = self.notes.clone();
        let mut data = json!({
            "title": self.title,
            "height": self.raw.shape.0,
            "width": self.raw.shape.1,
            "frames": self.raw.pushed,
            "sections": self.sections,
            "tracks": self.packed_tracks(),
            "stacks": self.packed_stacks(&mut notes),
        });
        let left = ROOM.saturating_sub(size(&data));
        if left < LEAST_FILM_ROOM {
            notes.push(
                "The tracks alone take more than 25 MB, so the page is large. All their rows \
                 are in it."
                    .into(),
            );
        }
        data["film"] = self.packed_films(left.max(LEAST_FILM_ROOM), &mut notes);
        data["notes"] = json!(notes);
        Html {
            text: source::assemble(&data),
            notes,
        }
    }

    fn packed_tracks(&self) -> Value {
        let rows = || self.tracks.values().flatten();
        let blank = Estimate::new(0, 0, 0.0, 0.0);
        let is_used = |group: &[Column]| {
            rows().any(|row| group.iter().any(|(_, get)| get(row) != get(&blank)))
        };
        let groups = if is_used(&EXTRA) {
            3
        } else {
            1 + usize::from(is_used(&BASIC))
        };
        let columns = [&POSITIONS[..], &BASIC, &EXTRA][..groups]
            .concat()
            .into_iter()
            .map(|(name, get)| {
                let values: Vec<f64> = rows().map(|row| get(row).unwrap_or(f64::NAN)).collect();
                pack::column(name, &values)
            });
        let channels: BTreeSet<usize> = rows()
            .flat_map(|row| row.channel_fluxes.iter())
            .map(|own| own.0)
            .collect();
        let channels = channels.into_iter().map(|channel| {
            let values: Vec<f64> = rows()
                .map(|row| row.channel_fluxes.get(channel).unwrap_or(f64::NAN))
                .collect();
            pack::column(&format!("flux_c{channel}"), &values)
        });
        let curves = rows().all(|row| row.flux.is_none()).then(|| {
            let flux = |row: &Estimate| self.fluxes.get(&(row.track, row.frame)).copied();
            let values: Vec<f64> = rows().map(|row| flux(row).unwrap_or(f64::NAN)).collect();
            pack::column("flux", &values)
        });
        let places: BTreeMap<u64, usize> = self.tracks.keys().copied().zip(0..).collect();
        let links = self.links.iter().filter_map(|(track, others)| {
            let [parent, host] = others.map(|other| places.get(&other?));
            Some(json!({ "track": places.get(track)?, "parent": parent, "host": host }))
        });
        let summary = self.summary_names.iter().enumerate().map(|(place, name)| {
            let value = |track| *self.summaries.get(track)?.get(place)?;
            let values: Vec<f64> = self
                .tracks
                .keys()
                .map(|track| value(track).unwrap_or(f64::NAN))
                .collect();
            pack::column(name, &values)
        });
        json!({
            // JavaScript's numbers do not hold every label.
            "labels": self.tracks.keys().map(u64::to_string).collect::<Vec<_>>(),
            "lengths": self.tracks.values().map(Vec::len).collect::<Vec<_>>(),
            "columns": columns.chain(channels).collect::<Vec<_>>(),
            "curves": Vec::from_iter(curves),
            "links": links.collect::<Vec<_>>(),
            "summary": summary.collect::<Vec<_>>(),
        })
    }

    fn packed_stacks(&self, notes: &mut Vec<String>) -> Value {
        let mut places = Vec::new();
        let mut levels = Vec::new();
        for (place, &track) in self.tracks.keys().enumerate() {
            if let Some(images) = self.stacks.images(track) {
                places.push(place);
                levels.extend(images.iter().flatten());
            }
        }
        if places.len() < self.tracks.len() {
            notes.push(format!(
                "Only the {} longest of the {} tracks have a stack.",
                places.len(),
                self.tracks.len()
            ));
        }
        json!({ "side": self.stacks.side(), "tracks": places, "data": pack::bytes(&levels) })
    }

    /// Both films, shrunk no more than it takes to fit into `room` bytes.
    fn packed_films(&self, room: usize, notes: &mut Vec<String>) -> Value {
        let held = self.raw.held;
        let held_shape = held.apply(self.raw.shape);
        let count = self.raw.frames.len();
        let encode = |bin: usize, stride: usize| {
            let frames = (0..count).step_by(stride);
            let both = |index| {
                let [raw, prepared] =
                    [&self.raw, &self.prepared].map(|film| film.encode(index, bin));
                json!({ "raw": raw, "prepared": prepared })
            };
            frames.map(both).collect::<Vec<_>>()
        };
        let mut further = Shrinking::NONE;
        let frames = loop {
            let sample = json!(encode(further.bin, count.div_ceil(SAMPLE)));
            let each = size(&sample) / count.div_ceil(count.div_ceil(SAMPLE));
            if each * count.div_ceil(further.stride) <= room || further.stride >= count {
                let frames = json!(encode(further.bin, further.stride));
                if size(&frames) <= room || further.next(held_shape).stride > count {
                    break frames;
                }
            }
            further = further.next(held_shape);
        };
        let all = Shrinking {
            bin: held.bin * further.bin,
            stride: held.stride * further.stride,
        };
        notes.extend(shrinking_note(all));
        let (height, width) = further.apply(held_shape);
        json!({
            "bin": all.bin,
            "stride": all.stride,
            "height": height,
            "width": width,
            "frames": frames,
        })
    }
}

fn size(value: &Value) -> usize {
    value.to_string().len()
}

fn shrinking_note(Shrinking { bin, stride }: Shrinking) -> Option<String> {
    let ways = [
        (bin > 1).then(|| format!("{bin} × {bin} pixels are shown as one")),
        (stride > 1).then(|| format!("one frame in {stride} is shown")),
    ];
    let ways = ways
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(", and ");
    (!ways.is_empty()).then(|| {
        format!(
            "The frames are shrunk to keep the page small: {ways}. Tracks and stacks are from \
             the whole frames."
        )
    })
}
