//! The arguments that name a recording and its settings.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use dimtrack::{Job, Key, Recording, Settings};

use crate::failure::{Failure, note};

/// The flags that say how a recording is read, and how wide its spots are.
pub(crate) type ReadingFlags = Flags<false>;

/// One flag for each of the library's settings, or not for `ALL`, and `--config`.
#[derive(Default)]
pub(crate) struct Flags<const ALL: bool = true> {
    config: Option<PathBuf>,
    values: Vec<(&'static str, String)>,
}

impl<const ALL: bool> Args for Flags<ALL> {
    fn augment_args(command: Command) -> Command {
        let config = Arg::new("config")
            .long("config")
            .value_name("FILE")
            .value_parser(clap::value_parser!(PathBuf));
        let flags = Self::keys().map(|key| {
            let is_switch = key.choices == ["true", "false"];
            let placeholder = if key.choices.is_empty() {
                key.placeholder.into()
            } else {
                key.choices.join("|")
            };
            let flag = Arg::new(key.name)
                .long(key.name.replace('_', "-"))
                .value_name(placeholder)
                .help(key.help());
            let flag = flag
                .help_heading(key.group)
                .allow_negative_numbers(true)
                .allow_hyphen_values(key.placeholder.contains([',', ':']))
                .overrides_with(key.name);
            if is_switch {
                flag.num_args(0..=1)
                    .require_equals(true)
                    .default_missing_value("true")
            } else {
                flag
            }
        });
        command
            .arg(config.help("A TOML file of settings, which flags override"))
            .args(flags)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const ALL: bool> FromArgMatches for Flags<ALL> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let values = Self::keys()
            .filter_map(|key| Some((key.name, matches.get_one::<String>(key.name)?.clone())));
        Ok(Self {
            config: matches.get_one("config").cloned(),
            values: values.collect(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl<const ALL: bool> Flags<ALL> {
    fn keys() -> impl Iterator<Item = &'static Key> {
        const READING: [&str; 6] = ["var", "axes", "channel", "project", "order", "psf_sigma"];
        Settings::KEYS
            .iter()
            .filter(|key| ALL || READING.contains(&key.name))
    }

    pub(crate) fn settings(&self) -> Result<Settings, Failure> {
        let mut settings = self
            .config
            .as_deref()
            .map_or(Ok(Settings::default()), Settings::read)?;
        for (name, value) in &self.values {
            let flag = format!("--{}", name.replace('_', "-"));
            settings
                .set(name, value)
                .map_err(|error| Failure::Usage(error.to_string().replacen(name, &flag, 1)))?;
        }
        Ok(settings)
    }

    /// The files that the settings come from or name, which an output must not overwrite.
    pub(crate) fn files(&self, settings: &Settings) -> Vec<PathBuf> {
        [&self.config, &settings.mask, &settings.times]
            .into_iter()
            .flatten()
            .cloned()
            .collect()
    }
}

#[derive(Args, Default)]
pub(crate) struct Input {
    /// A stack, a folder of frames, a list of frame files, a pattern, or `-` for raw frames on
    /// standard input
    #[arg(required = true, value_name = "INPUT")]
    pub(crate) paths: Vec<PathBuf>,
    /// The size of raw frames, such as 480x640 for 480 rows
    #[arg(long, value_name = "ROWSxCOLUMNS", value_parser = parse_shape, requires = "dtype", help_heading = "Input")]
    shape: Option<(usize, usize)>,
    /// The type of raw samples, such as uint8, uint16, int16be, float32 or complex64
    #[arg(long, value_name = "TYPE", requires = "shape", help_heading = "Input")]
    dtype: Option<String>,
    #[command(flatten)]
    pub(crate) flags: Flags,
}

fn parse_shape(text: &str) -> Result<(usize, usize), String> {
    let sides = text
        .split_once(['x', 'X', ','])
        .and_then(|(rows, columns)| rows.trim().parse().ok().zip(columns.trim().parse().ok()));
    sides
        .filter(|&(rows, columns)| rows > 0 && columns > 0)
        .ok_or("write the rows and the columns, such as 480x640".into())
}

impl Input {
    pub(crate) fn file(path: PathBuf) -> Self {
        Self {
            paths: vec![path],
            ..Self::default()
        }
    }

    pub(crate) fn open(&self, settings: &Settings) -> Result<Job, Failure> {
        match (
            self.paths == [Path::new("-")],
            self.shape.zip(self.dtype.as_deref()),
        ) {
            (true, Some(((rows, columns), dtype))) => {
                let recording = Recording::raw(std::io::stdin(), rows, columns, dtype);
                Ok(Job::new(
                    recording.map_err(|error| Failure::Usage(error.to_string()))?,
                    settings,
                )?)
            }
            (true, None) => Err(Failure::Usage(
                "raw frames on standard input need --shape and --dtype".into(),
            )),
            (false, Some(_)) => Err(Failure::Usage(
                "--shape and --dtype are for raw frames on standard input, named as `-`".into(),
            )),
            (false, None) => Ok(Job::open(&self.paths, settings)
                .inspect(|job| name_skipped(&job.description().skipped))?),
        }
    }
}

/// Names the files that are not read, but for hidden ones.
fn name_skipped(skipped: &[PathBuf]) {
    let is_shown = |path: &&PathBuf| {
        !path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .starts_with('.')
    };
    let shown: Vec<PathBuf> = skipped.iter().filter(is_shown).cloned().collect();
    if let Some(names) = tbd_io::name_files(&shown) {
        note(format_args!(
            "skipped as no frames of this recording, {names}"
        ));
    }
}
