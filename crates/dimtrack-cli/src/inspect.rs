//! `dimtrack inspect`.

use std::path::PathBuf;

use clap::Args;
use dimtrack::{Description, Recording, Report, Settings};
use serde_json::{Value, json};

use crate::failure::{Failure, note, print};
use crate::input::{Input, brief};

#[derive(Args)]
pub(crate) struct Inspect {
    /// Print JSON
    #[arg(long, conflicts_with = "print_config")]
    json: bool,
    /// Print the settings as a TOML file for --config, which gives the same tracks
    #[arg(long)]
    print_config: bool,
    #[command(flatten)]
    input: Input,
}

impl Inspect {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let given = self.input.flags.settings()?;
        let job = self.input.open(&given)?;
        let description = job.description().clone();
        description.notes.iter().for_each(|own| note(format_args!("warning: {own}")));
        if self.print_config {
            return print(job.estimate()?.to_toml().trim_end());
        }
        let (settings, report) = job.survey()?;
        let values = if description.files.is_empty() {
            None
        } else {
            Some(Values::of(given.open(&self.input.paths)?)?)
        };
        if self.json {
            print(format_args!("{:#}", to_json(&description, values, &settings, &report)))
        } else {
            print(to_text(&description, values, &given, &settings, &report))
        }
    }
}

/// The range and the sum of all known pixels, to compare with another reader.
#[derive(Clone, Copy)]
struct Values {
    min: f32,
    max: f32,
    sum: f64,
}

impl Values {
    fn of(recording: Recording) -> Result<Self, Failure> {
        let mut all = Self { min: f32::NAN, max: f32::NAN, sum: 0.0 };
        for frame in recording {
            for value in frame?.into_iter().filter(|value| value.is_finite()) {
                all = Self {
                    min: all.min.min(value),
                    max: all.max.max(value),
                    sum: all.sum + f64::from(value),
                };
            }
        }
        Ok(all)
    }
}

fn names(paths: &[PathBuf]) -> Vec<String> {
    paths.iter().map(|path| path.to_string_lossy().into()).collect()
}

fn to_json(description: &Description, values: Option<Values>, settings: &Settings, report: &Report) -> Value {
    let typed = |(key, text): (&dimtrack::Key, String)| {
        let is_text = ["FILE", "NAME", "ORDER"].contains(&key.placeholder);
        (key.name.to_owned(), text.parse().ok().filter(|_| !is_text).unwrap_or(Value::String(text)))
    };
    let set = Settings::KEYS.iter().filter_map(|key| Some((key, settings.get(key.name)?)));
    json!({
        "format": description.format,
        "shape": [description.frames, Some(description.height), Some(description.width)],
        "stored_shape": description.stored_shape,
        "axes": description.axes,
        "dtype": description.sample_type,
        "var": description.variable,
        "files": names(&description.files),
        "skipped": names(&description.skipped),
        "times": description.times,
        "frame_time": description.frame_time,
        "pixel_size": description.pixel_size.as_ref().map(|size| json!({ "steps": size.steps, "unit": size.unit })),
        "min": values.map(|values| values.min),
        "max": values.map(|values| values.max),
        "sum": values.map(|values| values.sum),
        "noise": { "level": report.noise.level(), "traits": report.noise.traits() },
        "background": { "layers": report.background.layers(), "camera_motion": report.background.motion() },
        "settings": set.map(typed).collect::<serde_json::Map<_, _>>(),
    })
}

fn to_text(
    description: &Description,
    values: Option<Values>,
    given: &Settings,
    settings: &Settings,
    report: &Report,
) -> String {
    let Description { format, height, width, stored_shape, axes, sample_type, .. } = description;
    let frames = description.frames.map_or("a stream of".into(), |frames| frames.to_string());
    let times = match (&given.times, &description.times) {
        (Some(path), _) => format!("from {}", path.display()),
        (_, Some(times)) => format!(
            "from the headers, {:.6} s apart on average",
            (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64
        ),
        _ => "evenly spaced".into(),
    };
    let facts = [
        ("format", Some(format!("{format}, {sample_type}"))),
        ("variable", description.variable.clone()),
        ("shape", Some(format!("{frames} frames of {height} rows × {width} columns"))),
        ("axes", Some(format!("{axes}, stored as {stored_shape:?}"))),
        ("files", (!description.files.is_empty()).then(|| brief(&description.files))),
        ("skipped", (!description.skipped.is_empty()).then(|| brief(&description.skipped))),
        ("times", Some(times)),
        ("frame time", description.frame_time.map(|seconds| format!("{seconds} s"))),
        (
            "pixel size",
            description
                .pixel_size
                .as_ref()
                .map(|size| format!("{:.6} × {:.6} {}", size.steps[0], size.steps[1], size.unit)),
        ),
        (
            "sky",
            description
                .sky_fault
                .clone()
                .or((!description.skies.is_empty()).then(|| "a tangent projection".into())),
        ),
        (
            "values",
            values.map(|Values { min, max, sum }| format!("from {min} to {max}, with the sum {sum:.2}")),
        ),
    ];
    let mut lines = vec!["Recording".to_owned()];
    lines.extend(facts.into_iter().filter_map(|(name, fact)| Some(format!("  {name:<16}{}", fact?))));
    lines.push("\nFound in the first frames".into());
    let layers = Some(report.background.layers().join(", ")).filter(|layers| !layers.is_empty());
    let found = [
        ("noise", report.noise.to_string()),
        ("background", layers.unwrap_or("none".into())),
        ("camera motion", report.background.motion().into()),
    ];
    lines.extend(found.map(|(name, fact)| format!("  {name:<16}{fact}")));
    lines.push("\nSettings".into());
    for key in Settings::KEYS {
        let source = match given.get(key.name) {
            Some(_) => "given",
            None if given.preset.is_some() => "preset",
            None if key.help().contains("Estimated") => "estimated",
            None => "default",
        };
        lines.extend(settings.get(key.name).map(|value| format!("  {:<16}{value:<19} {source}", key.name)));
    }
    lines.join("\n")
}
