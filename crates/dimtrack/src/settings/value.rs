//! The kinds of value that settings take, and their text.

use std::path::PathBuf;

pub(crate) trait Value: Sized {
    /// The words that it may be, if it is a choice.
    const CHOICES: &'static [&'static str] = &[];
    /// What it must be otherwise.
    const KIND: &'static str = "";
    /// Whether TOML writes it in quotes.
    const QUOTED: bool = true;

    fn parse(text: &str) -> Option<Self>;

    fn text(&self) -> String;

    /// The value for a check of its range.
    fn number(&self) -> Option<f64> {
        None
    }
}

macro_rules! numbers {
    ($($type:ty: $kind:literal),*) => {$(
        impl Value for $type {
            const KIND: &'static str = $kind;
            const QUOTED: bool = false;

            fn parse(text: &str) -> Option<Self> {
                // Programs that write settings often give whole numbers a decimal point.
                text.parse().ok().or_else(|| text.strip_suffix(".0")?.parse().ok())
            }

            fn text(&self) -> String {
                format!("{self:?}")
            }

            fn number(&self) -> Option<f64> {
                Some(*self as f64)
            }
        }
    )*};
}
numbers!(f64: "a number", usize: "a whole number", u64: "a whole number");

impl Value for [f64; 2] {
    const KIND: &'static str = "two numbers with a comma between them, each";

    /// A TOML array and a Python tuple bring their brackets.
    fn parse(text: &str) -> Option<Self> {
        let (first, second) = text.trim_matches(['[', ']', '(', ')']).split_once(',')?;
        Some([first.trim().parse().ok()?, second.trim().parse().ok()?])
    }

    fn text(&self) -> String {
        format!("{:?},{:?}", self[0], self[1])
    }

    fn number(&self) -> Option<f64> {
        // NaN sorts above all numbers, and so is the one that is checked.
        self.iter()
            .copied()
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))
    }
}

/// The whole numbers of a list with commas, which may have the brackets of TOML or Python.
pub(super) fn whole_numbers(text: &str) -> Option<Vec<usize>> {
    let bare = text
        .trim_matches(['[', ']', '(', ')'])
        .trim()
        .trim_end_matches(',');
    bare.split(',')
        .map(|own| usize::parse(own.trim()))
        .collect()
}

/// A list of channels.
impl Value for Vec<usize> {
    const KIND: &'static str =
        "up to 8 different channels from 0 to 65535, with commas between them";

    fn parse(text: &str) -> Option<Self> {
        let channels = whole_numbers(text)?;
        let mut fluxes = rfs_core::ChannelFluxes::default();
        let mut fits = |&own: &usize| fluxes.get(own).is_none() && fluxes.push(own, 0.0);
        channels.iter().all(&mut fits).then_some(channels)
    }

    fn text(&self) -> String {
        let numbers: Vec<String> = self.iter().map(usize::to_string).collect();
        numbers.join(",")
    }
}

impl Value for bool {
    const CHOICES: &'static [&'static str] = &["true", "false"];
    const QUOTED: bool = false;

    fn parse(text: &str) -> Option<Self> {
        text.to_ascii_lowercase().parse().ok()
    }

    fn text(&self) -> String {
        self.to_string()
    }
}

impl Value for String {
    fn parse(text: &str) -> Option<Self> {
        Some(text.into())
    }

    fn text(&self) -> String {
        self.clone()
    }
}

impl Value for PathBuf {
    fn parse(text: &str) -> Option<Self> {
        Some(text.into())
    }

    fn text(&self) -> String {
        self.to_string_lossy().into()
    }
}

macro_rules! choices {
    ($($(#[$meta:meta])* $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)* })*) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_meta])* $variant,)*
        }

        impl Value for $name {
            const CHOICES: &'static [&'static str] = &[$($word),*];

            fn parse(text: &str) -> Option<Self> {
                match text.to_ascii_lowercase().replace('_', "-").as_str() {
                    $($word => Some(Self::$variant),)*
                    _ => None,
                }
            }

            fn text(&self) -> String {
                match self {
                    $(Self::$variant => $word.into(),)*
                }
            }
        }
    )*};
}

choices! {
    /// A named set of settings.
    Preset {
        /// T-TOMB/P as in arXiv 2109.01490: raw amplitudes with noise σ = 1, one cell per object,
        /// no smoothing.
        Paper = "paper",
    }
    /// The filter.
    Filter {
        /// The Poisson/multi-Bernoulli filter.
        Tomb = "tomb",
        /// The multi-Bernoulli comparator, which is never smoothed.
        Tmb = "tmb",
    }
    /// The law of the noise.
    Noise {
        /// Cameras.
        Gaussian = "gaussian",
        /// Radar and sonar amplitudes.
        Rayleigh = "rayleigh",
    }
    /// How amplitudes are stored.
    Scale {
        /// As they are.
        Linear = "linear",
        /// Squared.
        Power = "power",
        /// In decibels.
        Decibels = "db",
    }
    /// How an echo's power varies from frame to frame.
    Fluctuation {
        /// It is steady.
        Swerling0 = "swerling0",
        /// It is exponential, as from many similar scatterers.
        Swerling1 = "swerling1",
        /// It varies less, as from one large scatterer among small ones.
        Swerling3 = "swerling3",
    }
    /// Whether objects are brighter or darker than the background.
    Polarity {
        /// Brighter.
        Bright = "bright",
        /// Darker.
        Dark = "dark",
        /// Some of each.
        Both = "both",
    }
    /// What the rows and columns of a frame stand for.
    GridKind {
        /// A picture.
        Image = "image",
        /// Rows are range, and columns are range rate, positive when the range grows.
        RangeDoppler = "range-doppler",
        /// Rows are range, and columns are bearing in degrees.
        Polar = "polar",
    }
    /// The columns of the tracks.
    Columns {
        /// The ten [`TRACK_COLUMNS`](crate::TRACK_COLUMNS).
        Basic = "basic",
        /// Those, the [`EXTRA_COLUMNS`](crate::EXTRA_COLUMNS) and [`MORE_COLUMNS`](crate::MORE_COLUMNS).
        All = "all",
    }
    /// How objects move.
    Motion {
        /// With a velocity that changes slowly.
        ConstantVelocity = "constant-velocity",
        /// By diffusion.
        Brownian = "brownian",
    }
    /// What is done about the background and the noise level.
    Background {
        /// Both are estimated from a window of frames.
        Estimate = "estimate",
        /// The frames already have no background, and a noise σ of 1.
        None = "none",
        /// Both are estimated from each frame's own surroundings, so that objects at rest are found
        /// too.
        Spatial = "spatial",
    }
    /// How the z planes of one time point become one frame.
    Project {
        /// The brightest plane at each pixel.
        Max = "max",
        /// The mean of the planes.
        Mean = "mean",
    }
    /// What orders the files of a recording.
    Order {
        /// Their names.
        Name = "name",
        /// The time stamps in their headers.
        Time = "time",
    }
}
