//! How a recording is read, and what is estimated from it.

use std::fmt;
use std::path::PathBuf;

use ndarray::Array2;
use serde_json::{Map, Value, json};

use crate::job::no_frames;
use crate::{Description, Error, Job, Key, Pipeline, Report, Settings};

/// What `dimtrack inspect` shows. Its text is the command's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// How the recording is read.
    pub description: Description,
    /// The settings with all estimates filled in.
    pub settings: Settings,
    /// The noise and the background of the first frames.
    pub report: Report,
    given: Settings,
    values: Option<Values>,
}

/// A title, and the name and the text of each fact under it.
pub(crate) type Section = (&'static str, Vec<(&'static str, String)>);

/// The range and the sum of all known pixels, to compare with another reader.
#[derive(Clone, Copy, Debug)]
struct Values {
    min: f32,
    max: f32,
    sum: f64,
}

impl Values {
    const NONE: Self = Self {
        min: f32::NAN,
        max: f32::NAN,
        sum: 0.0,
    };

    fn add(&mut self, frame: &Array2<f32>) {
        for &value in frame.iter().filter(|value| value.is_finite()) {
            self.min = self.min.min(value);
            self.max = self.max.max(value);
            self.sum += f64::from(value);
        }
    }
}

impl Job {
    /// Estimates the settings, and sums all frames. Of a stream, which may never end, it reads only
    /// the first.
    pub fn inspect(mut self) -> Result<Inspection, Error> {
        let has_end = self.description().frames.is_some();
        let mut values = Values::NONE;
        self.run_estimation(|frame| values.add(frame))?;
        self.pipeline.survey()?;
        if has_end {
            for frame in &mut self.source {
                values.add(&frame?);
            }
        }
        let inspection = Inspection::new(self.source.description(), &self.given, &self.pipeline)?;
        Ok(Inspection {
            values: has_end.then_some(values),
            ..inspection
        })
    }
}

impl Inspection {
    /// What a pipeline has found out so far.
    pub(crate) fn new(
        description: &Description,
        given: &Settings,
        pipeline: &Pipeline,
    ) -> Result<Self, Error> {
        Ok(Self {
            description: description.clone(),
            settings: pipeline.settings().cloned().ok_or_else(no_frames)?,
            report: pipeline.report(),
            given: given.clone(),
            values: None,
        })
    }

    /// The same facts as a JSON object.
    pub fn to_json(&self) -> String {
        let Self {
            description,
            values,
            report,
            ..
        } = self;
        let names = |paths: &[PathBuf]| {
            paths
                .iter()
                .map(|path| path.display().to_string())
                .collect::<Vec<_>>()
        };
        let typed = |(key, text): (&Key, String)| {
            let is_text = ["FILE", "NAME", "ORDER"].contains(&key.placeholder);
            let value = text.parse().ok().filter(|_| !is_text);
            (key.name.to_owned(), value.unwrap_or(Value::String(text)))
        };
        let pixel_size = description.pixel_size.as_ref();
        let all = json!({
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
            "pixel_size": pixel_size.map(|size| json!({ "steps": size.steps, "unit": size.unit })),
            "min": values.map(|values| values.min),
            "max": values.map(|values| values.max),
            "sum": values.map(|values| values.sum),
            "noise": { "level": report.noise.level(), "traits": report.noise.traits() },
            "background": {
                "layers": report.background.layers(),
                "camera_motion": report.background.motion(),
            },
            "settings": self.set().map(typed).collect::<Map<_, _>>(),
        });
        format!("{all:#}")
    }

    /// The settings that have a value.
    fn set(&self) -> impl Iterator<Item = (&'static Key, String)> {
        Settings::KEYS
            .iter()
            .filter_map(|key| Some((key, self.settings.get(key.name)?)))
    }

    /// `found` is the title of what was found in the frames.
    pub(crate) fn sections(&self, found: &'static str) -> [Section; 3] {
        [
            ("Recording", self.recording_facts()),
            (found, self.findings()),
            ("Settings", self.settings_with_sources()),
        ]
    }

    fn recording_facts(&self) -> Vec<(&'static str, String)> {
        let description = &self.description;
        let Description {
            format,
            height,
            width,
            stored_shape,
            axes,
            sample_type,
            ..
        } = description;
        let frames = description
            .frames
            .map_or("a stream of".into(), |frames| frames.to_string());
        let times = match (&self.given.times, description.times.as_deref()) {
            (Some(path), _) => format!("from {}", path.display()),
            (_, Some(times @ [first, .., last])) => {
                let interval = (last - first) / (times.len() - 1) as f64;
                format!("from the headers, {interval:.6} s apart on average")
            }
            _ => "evenly spaced".into(),
        };
        let pixel_size = description.pixel_size.as_ref().map(|size| {
            let [across, down] = size.steps;
            format!("{across:.6} × {down:.6} {}", size.unit)
        });
        let projection = (!description.skies.is_empty()).then(|| "a tangent projection".into());
        let values = self
            .values
            .map(|Values { min, max, sum }| format!("from {min} to {max}, with the sum {sum:.2}"));
        let facts = [
            ("format", Some(format!("{format}, {sample_type}"))),
            ("variable", description.variable.clone()),
            (
                "shape",
                Some(format!(
                    "{frames} frames of {height} rows × {width} columns"
                )),
            ),
            ("axes", Some(format!("{axes}, stored as {stored_shape:?}"))),
            ("files", tbd_io::name_files(&description.files)),
            ("skipped", tbd_io::name_files(&description.skipped)),
            ("times", Some(times)),
            (
                "frame time",
                description.frame_time.map(|seconds| format!("{seconds} s")),
            ),
            ("pixel size", pixel_size),
            ("sky", description.sky_fault.clone().or(projection)),
            ("values", values),
        ];
        facts
            .into_iter()
            .filter_map(|(name, fact)| Some((name, fact?)))
            .collect()
    }

    fn findings(&self) -> Vec<(&'static str, String)> {
        let Report {
            noise, background, ..
        } = &self.report;
        let layers = Some(background.layers().join(", ")).filter(|layers| !layers.is_empty());
        vec![
            ("noise", noise.to_string()),
            ("background", layers.unwrap_or("none".into())),
            ("camera motion", background.motion().into()),
        ]
    }

    fn settings_with_sources(&self) -> Vec<(&'static str, String)> {
        let source = |key: &Key| match self.given.get(key.name) {
            Some(_) => "given",
            None if self.given.preset.is_some() => "preset",
            None if key.help().contains("Estimated") => "estimated",
            None => "default",
        };
        self.set()
            .map(|(key, value)| (key.name, format!("{value:<19} {}", source(key))))
            .collect()
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sections = self.sections("Found in the first frames");
        for (index, (title, facts)) in sections.into_iter().enumerate() {
            write!(f, "{}{title}", if index == 0 { "" } else { "\n\n" })?;
            for (name, fact) in facts {
                write!(f, "\n  {name:<16}{fact}")?;
            }
        }
        Ok(())
    }
}
