//! Every setting, defined once for the library, the command line, TOML and Python.

mod file;
mod part;
mod value;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use tbd_io::{Recording, TrackWriter};

use crate::Error;
pub use part::{FrameRange, Region};
use value::Value;
pub use value::{
    Background, Columns, Filter, Fluctuation, GridKind, Motion, Noise, Order, Polarity, Preset,
    Project, Scale,
};

/// The name, the help and the limits of one setting.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Key {
    /// Its name in TOML and Python. The flag has hyphens for underscores.
    pub name: &'static str,
    /// The group that it is listed under.
    pub group: &'static str,
    /// A word for its value, such as `PX`.
    pub placeholder: &'static str,
    /// The words that it may be, if it is a choice.
    pub choices: &'static [&'static str],
    help: &'static str,
    kind: &'static str,
    quoted: bool,
    range: Option<RangeInclusive<f64>>,
}

impl Key {
    /// What it does.
    pub fn help(&self) -> &'static str {
        self.help.trim()
    }

    fn refuse(&self, value: &str) -> Error {
        let expected = match &self.range {
            Some(range) => format!("{} from {} to {}", self.kind, range.start(), range.end()),
            None if self.choices.is_empty() => self.kind.into(),
            None => format!("one of {}", self.choices.join(", ")),
        };
        Error::Setting {
            key: self.name.into(),
            value: format!("`{value}`"),
            expected,
        }
    }

    fn check<T: Value>(&self, value: &T) -> Result<(), Error> {
        match (&self.range, value.number()) {
            (Some(range), Some(number)) if !range.contains(&number) => {
                Err(self.refuse(&value.text()))
            }
            _ => Ok(()),
        }
    }

    fn parse<T: Value>(&self, text: &str) -> Result<Option<T>, Error> {
        let is_name = self.kind.is_empty() && self.choices.is_empty();
        if text.eq_ignore_ascii_case("auto") && !is_name {
            return Ok(None);
        }
        let value = T::parse(text).ok_or_else(|| self.refuse(text))?;
        self.check(&value)
            .map_err(|_| self.refuse(text))
            .map(|()| Some(value))
    }
}

macro_rules! settings {
    ($($group:literal { $($(#[doc = $help:literal])+ $name:ident: $type:ty, $placeholder:literal $(, $range:expr)?;)* })*) => {
        /// What the user has chosen. A setting that is `None` comes from the preset, or is
        /// estimated from the frames, or has the default that its help names.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub struct Settings {
            $($($(#[doc = $help])+ pub $name: Option<$type>,)*)*
        }

        impl Settings {
            /// All the settings.
            pub const KEYS: &[Key] = &[$($(Key {
                name: stringify!($name),
                group: $group,
                placeholder: $placeholder,
                choices: <$type as Value>::CHOICES,
                help: concat!($($help),+),
                kind: <$type as Value>::KIND,
                quoted: <$type as Value>::QUOTED,
                range: settings!(@range $($range)?),
            },)*)*];

            /// Sets one setting from its text, as a flag would. `auto` unsets it.
            pub fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
                let key = Self::key(name)?;
                $($(if key.name == stringify!($name) {
                    self.$name = key.parse(value)?;
                })*)*
                Ok(())
            }

            /// The text of one setting, if it is set.
            pub fn get(&self, name: &str) -> Option<String> {
                match name {
                    $($(stringify!($name) => self.$name.as_ref().map(Value::text),)*)*
                    _ => None,
                }
            }

            /// These settings, with those of `other` for the ones that are not set.
            pub(crate) fn or(self, other: Self) -> Self {
                Self { $($($name: self.$name.or(other.$name),)*)* }
            }

            /// These settings without the values outside their range, which stand for "no limit".
            pub(crate) fn without_limitless(self) -> Self {
                let allowed = |name, value: &dyn Fn(&Key) -> bool| Self::key(name).is_ok_and(value);
                Self { $($($name: self.$name.filter(|own| allowed(stringify!($name), &|key| key.check(own).is_ok())),)*)* }
            }

            fn check_ranges(&self) -> Result<(), Error> {
                $($(if let Some(value) = &self.$name {
                    Self::key(stringify!($name))?.check(value)?;
                })*)*
                Ok(())
            }
        }
    };
    (@range) => { None };
    (@range $range:expr) => { Some($range) };
}

settings! {
    "Sensor" {
        /// The noise: gaussian for cameras, rayleigh for radar and sonar amplitudes. Estimated.
        noise: Noise, "LAW";
        /// How amplitudes are stored. Estimated for radar; complex input is taken by magnitude.
        scale: Scale, "SCALE";
        /// Whether objects are brighter or darker than the background, or some of each. Estimated
        /// (auto); bright wins a tie.
        polarity: Polarity, "SIGN";
        /// The spot's standard deviation in pixels; 0 means one cell. Estimated.
        psf_sigma: f64, "PX", 0.0..=20.0;
        /// The heights of two Gaussians, 1.6 and 2.5 times as wide, that add rings or wings to a
        /// spot of height 1. It serves the filter; the detector learns each object's own. Default:
        /// 0,0.
        psf_shape: [f64; 2], "A,B", -100.0..=100.0;
        /// Let each track find its own width, with psf_sigma as the common one. Default: true,
        /// unless psf_sigma is given.
        own_widths: bool, "BOOL";
        /// How far real spots may differ from the model, as a fraction of their height. Default:
        /// 0.12.
        model_error: f64, "FRACTION", 0.0..=1.0;
    }
    "Radar" {
        /// The decibels in one stored unit, with the scale db. Estimated.
        decibel_step: f64, "DB", 1e-6..=100.0;
        /// How an echo's power varies from frame to frame. Estimated.
        fluctuation: Fluctuation, "MODEL";
        /// How many channels' powers are summed in a cell. Estimated.
        channels: usize, "N", 1.0..=256.0;
        /// How many cells share one draw of noise, as after a window or zero padding. Estimated.
        shared_cells: f64, "COUNT", 1.0..=1e4;
        /// How many frames share one draw of clutter, as among waves. Estimated.
        shared_frames: f64, "COUNT", 1.0..=1e4;
    }
    "Axes" {
        /// What the axes mean. With the last two, rows are range, and columns are range rate or
        /// bearing in degrees. Default: image.
        grid: GridKind, "KIND";
        /// The value at the centre of the first column, and the step to the next.
        x_axis: [f64; 2], "START,STEP", -1e15..=1e15;
        /// The value at the centre of the first row, and the step to the next.
        y_axis: [f64; 2], "START,STEP", -1e15..=1e15;
        /// The side of a pixel in any unit, for both axes of an image. Default: from the headers.
        pixel_size: f64, "SIZE", 1e-15..=1e15;
        /// The seconds from one frame to the next. Default: from the frames' times or the headers.
        frame_time: f64, "SECONDS", 1e-12..=1e12;
    }
    "Motion" {
        /// How objects move. Estimated.
        motion: Motion, "MODEL";
        /// The largest speed, in pixels per frame. Default: no limit.
        max_speed: f64, "PX", 0.001..=1000.0;
        /// The standard deviation of a new object's velocity along each axis, in pixels per frame.
        /// Estimated.
        speed: f64, "PX", 0.0..=1000.0;
        /// The random step along each axis per frame, in pixels; for Brownian motion, √(2D).
        /// Estimated.
        position_noise: f64, "PX", 0.0..=100.0;
        /// The random change of velocity along each axis per frame, in pixels per frame. Estimated.
        velocity_noise: f64, "PX", 0.0..=100.0;
        /// The chance per frame that an object switches between rest, diffusion and a run. Above 0,
        /// each track has its own motion. Estimated; 0 if the motion or its noise is given.
        switch_rate: f64, "P", 0.0..=1.0;
    }
    "Sensitivity" {
        /// The false tracks per frame to allow, in noise and in clutter, when smoothing. Default: 0.0001.
        false_tracks: f64, "RATE", 1e-12..=1000.0;
        /// The faintest object to look for: peak height over the noise σ, or power over the noise
        /// power. Estimated.
        min_intensity: f64, "LEVEL", 0.01..=1e9;
        /// How many objects to expect in a frame. Estimated.
        objects: f64, "COUNT", 0.001..=1e6;
        /// The mean life of an object, in frames. Estimated.
        lifetime: f64, "FRAMES", 1.5..=1e9;
        /// Go on learning the lifetime, the number of objects and the common width from the tracks.
        /// Default: true, unless lifetime or objects is given.
        keep_learning: bool, "BOOL";
        /// A row is written if the object exists with more than this probability. Default: 0.5.
        min_existence: f64, "P", 0.0..=1.0;
        /// How many frames smoothing may wait; 0 is the online filter. Default: 48, or fewer for
        /// large frames.
        lag: usize, "FRAMES", 0.0..=10_000.0;
        /// Follow what single frames show with a detector, at any size and speed, and
        /// leave the rest to the filter. Default: true, unless rows may not wait (lag 0, causal).
        detect: bool, "BOOL";
        /// Check each track against the frames, and drop those that are no spot. Default: true.
        vet: bool, "BOOL";
        /// Also search the whole recording for far fainter objects on nearly straight paths. They
        /// may be as fast as max_speed, or else cover 128 pixels in all. Default: false.
        deep: bool, "BOOL";
    }
    "Background" {
        /// Whether to estimate the background over time, to take the frames as in noise units
        /// already, or to estimate it from each frame's surroundings, which also finds objects at
        /// rest. Default: estimate.
        background: Background, "MODE";
        /// The frames that the background is taken from. What stays still for this long is
        /// background. Default: 64, more in a file of slow objects, or 128 for radar.
        window: usize, "FRAMES", 8.0..=4096.0;
        /// Take the background from earlier frames alone, for live data. Default: false.
        causal: bool, "BOOL";
        /// Follow the motion of the whole scene. Default: true.
        register: bool, "BOOL";
    }
    "Input" {
        /// An image of the frames' size, whose pixels that are not zero are ignored.
        mask: PathBuf, "FILE";
        /// A CSV file with the time of each frame. Default: the headers, or even steps.
        times: PathBuf, "FILE";
        /// The array, layer, chip or scene to read, in a file that holds several.
        var: String, "NAME";
        /// The array's axes, from t, z, y, x and c, such as yxt; tx for one row a frame.
        axes: String, "ORDER";
        /// The channel to read, counted from 0. Default: the mean of the colours.
        channel: usize, "N", 0.0..=65_535.0;
        /// How to collapse z in a recording that has both z and time. Without it, such a recording
        /// is refused.
        project: Project, "HOW";
        /// What orders several files. Default: their names, and a recording whose order is in doubt
        /// is refused.
        order: Order, "BY";
        /// The frames to track, as a Python slice. Rows keep the recording's own frame numbers.
        /// Settings count in the frames that are taken. Default: all.
        frame_range: FrameRange, "START:STOP[:STEP]";
        /// The part of each frame to track. Rows keep the recording's own pixels. Default: all.
        region: Region, "X,Y,WIDTH,HEIGHT";
    }
    "Output" {
        /// The ten basic columns, or also seen, width, time, x_axis, y_axis, mjd, ra, dec,
        /// length, angle, flux, flux_std and background. Default: basic, or all with measure_channels.
        columns: Columns, "SET";
        /// Also measure the flux in these channels, counted from 0, along the same tracks.
        measure_channels: Vec<usize>, "N[,N]...";
        /// Look for splits and merges, and give them in the summary. All rows then come at the end.
        /// Default: false.
        lineage: bool, "BOOL";
        /// Where to write one CSV row for each track, to sort and filter tracks by.
        summary: PathBuf, "FILE";
    }
    "Engine" {
        /// `paper` is the filter and model of arXiv 2109.01490, on raw amplitudes with noise σ = 1.
        preset: Preset, "NAME";
        /// The Poisson/multi-Bernoulli filter, or the multi-Bernoulli comparator. Default: tomb.
        filter: Filter, "NAME";
        /// The usual number of particles of a track. Default: 800, or 1600 for objects of one cell.
        /// It is more for objects that jump, and fewer for clear ones and in a crowd.
        particles: usize, "N", 16.0..=1_000_000.0;
        /// The most tracks to hold at once, which bounds the work per frame. Default: one per 40
        /// pixels.
        max_tracks: usize, "N", 1.0..=1_000_000.0;
        /// For tmb: the value, or the matched-filter score, above which a cell starts a track.
        /// Estimated.
        birth_threshold: f64, "LEVEL", 0.0..=1e6;
        /// Track larger frames in overlapping tiles of up to this side, one after another. objects
        /// and max_tracks then count for each. Default: 1792, for files with frames of over 8
        /// megapixels.
        tile: usize, "PX", 128.0..=65_536.0;
        /// The seed of all random draws. Default: 0.
        seed: u64, "N", 0.0..=9e18;
        /// The threads to use. The tracks do not depend on it. Default: all cores.
        threads: usize, "N", 1.0..=1024.0;
    }
}

impl Settings {
    /// Checks every value, and that the settings agree with each other.
    pub fn check(&self) -> Result<(), Error> {
        self.check_ranges()?;
        let refuse = |key: &str, expected: &str| {
            Err(Error::Setting {
                key: key.into(),
                value: format!("`{}`", self.get(key).unwrap_or_default()),
                expected: expected.into(),
            })
        };
        if self
            .psf_sigma
            .is_some_and(|sigma| sigma > 0.0 && sigma < 0.1)
        {
            return refuse("psf_sigma", "0 for one cell, or at least 0.1");
        }
        if self
            .psf_shape
            .is_some_and(|[first, second]| first + second < -0.99)
        {
            return refuse(
                "psf_shape",
                "two heights whose sum is above -0.99, so that the spot's centre is bright",
            );
        }
        let has_dark = self.polarity.is_some_and(|own| own != Polarity::Bright);
        if has_dark && self.noise == Some(Noise::Rayleigh) {
            return refuse(
                "polarity",
                "bright with Rayleigh noise, where objects add power",
            );
        }
        if self.background == Some(Background::Spatial) && self.noise == Some(Noise::Rayleigh) {
            return refuse("background", "estimate or none with Rayleigh noise");
        }
        if self.filter == Some(Filter::Tmb) && self.lag.is_some_and(|lag| lag > 0) {
            return refuse("lag", "0 with the filter tmb, which has no smoother");
        }
        for (key, axis) in [("x_axis", self.x_axis), ("y_axis", self.y_axis)] {
            if axis.is_some_and(|[_, step]| step.abs() < 1e-15) {
                return refuse(key, "START,STEP with a step that is not 0");
            }
        }
        let needed: &[&str] = match self.grid {
            Some(GridKind::RangeDoppler) => &["x_axis", "y_axis", "frame_time"],
            Some(GridKind::Polar) => &["x_axis", "y_axis"],
            _ => &[],
        };
        let missing = needed.iter().filter(|key| self.get(key).is_none());
        let flags: Vec<_> = missing
            .map(|key| format!("--{}", key.replace('_', "-")))
            .collect();
        if !flags.is_empty() {
            return refuse(
                "grid",
                &format!("given together with {}", flags.join(" and ")),
            );
        }
        if self.deep == Some(true) && self.grid.is_some_and(|grid| grid != GridKind::Image) {
            return refuse(
                "grid",
                "image with --deep, which stacks along straight lines in the frame",
            );
        }
        if let Some(channels) = &self.measure_channels {
            if <Vec<usize>>::parse(&channels.text()).is_none() {
                return refuse("measure_channels", <Vec<usize>>::KIND);
            }
            if self.columns == Some(Columns::Basic) {
                return refuse("columns", "all with --measure-channels");
            }
        }
        if self.region.is_some() && self.grid.is_some_and(|grid| grid != GridKind::Image) {
            return refuse(
                "grid",
                "image with --region. --mask leaves out a part of any grid",
            );
        }
        if self.tile.is_some() && self.grid.is_some_and(|grid| grid != GridKind::Image) {
            return refuse("grid", "image with --tile");
        }
        if self.grid == Some(GridKind::RangeDoppler) && self.motion == Some(Motion::Brownian) {
            return refuse("motion", "constant-velocity on a range-Doppler grid");
        }
        Ok(())
    }

    /// Whether rows have all columns, and not just the ten basic ones.
    pub fn has_all_columns(&self) -> bool {
        self.columns == Some(Columns::All) || self.measure_channels.is_some()
    }

    /// Refuses other channels, for frames that have none to read.
    pub(crate) fn refuse_channels(&self) -> Result<(), Error> {
        self.get("measure_channels").map_or(Ok(()), |channels| {
            Err(Error::Input(format!(
                "--measure-channels has {channels}, but other channels can be read only from a recording \
                 that has them, and not from a stream or single frames"
            )))
        })
    }

    /// A writer of the tracks file with the columns that these settings ask for.
    pub fn track_writer<W: std::io::Write>(&self, output: W) -> TrackWriter<W> {
        TrackWriter::new(output)
            .with_all_columns(self.has_all_columns())
            .with_channels(self.measure_channels.as_deref().unwrap_or_default())
    }

    /// Whether the user has left the way of moving to the estimates.
    pub(crate) fn leaves_motion_open(&self) -> bool {
        self.motion.is_none() && self.position_noise.is_none() && self.velocity_noise.is_none()
    }

    /// The setting of this name, in any case and with hyphens or underscores.
    fn key(name: &str) -> Result<&'static Key, Error> {
        let wanted = name.trim().to_ascii_lowercase().replace('-', "_");
        let likeness = |key: &&Key| {
            (1000.0 * strsim::jaro_winkler(key.name, &wanted)) as u32
                + if key.name.contains(&wanted) { 400 } else { 0 }
        };
        Self::KEYS
            .iter()
            .find(|key| key.name == wanted)
            .ok_or_else(|| Error::UnknownKey {
                key: name.into(),
                nearest: Self::KEYS
                    .iter()
                    .max_by_key(likeness)
                    .map_or("", |key| key.name),
            })
    }

    /// These settings, with the preset's for the ones that are not set.
    pub(crate) fn with_preset(self) -> Self {
        if self.preset != Some(Preset::Paper) {
            return self;
        }
        let noise = Some(1e-3f64.sqrt());
        self.or(Self {
            noise: Some(Noise::Rayleigh),
            scale: Some(Scale::Linear),
            psf_sigma: Some(0.0),
            model_error: Some(0.0),
            motion: Some(Motion::ConstantVelocity),
            speed: Some(0.1),
            position_noise: noise,
            velocity_noise: noise,
            lag: Some(0),
            vet: Some(false),
            background: Some(Background::None),
            particles: Some(3000),
            ..Self::default()
        })
    }

    /// Opens a stack, a folder of frames or a list of files, as the settings of the group Input
    /// say.
    pub fn open<P: AsRef<Path>>(&self, inputs: &[P]) -> Result<Recording, Error> {
        let mut options = tbd_io::ReadOptions::default();
        options.variable.clone_from(&self.var);
        options.axes.clone_from(&self.axes);
        options.channel = self.channel;
        options.project = self.project.map(|how| match how {
            Project::Max => tbd_io::Projection::Max,
            Project::Mean => tbd_io::Projection::Mean,
        });
        options.order = self.order.map(|by| match by {
            Order::Name => tbd_io::Order::Name,
            Order::Time => tbd_io::Order::Time,
        });
        Ok(Recording::open(inputs, &options)?)
    }
}
