//! Things that a user should know about a run that did not fail.

use std::fmt;
use std::ops::RangeInclusive;

use tbd_vet::Fault;

/// Why some tracks are likely wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// They travel side by side, as the parts of one object do.
    InPieces,
    /// They are little stronger than the clutter around them.
    InClutter,
    /// Single frames show them, and yet the detector could not follow them.
    Unlinked,
    /// The detector followed them, but finds clutter as strong. They are not reported.
    Dropped,
}

impl Doubt {
    /// What was seen, and what to try.
    fn words(self) -> [&'static str; 2] {
        match self {
            Self::InPieces => [
                "travel beside other tracks, so objects there may have several each",
                "Set --psf-sigma to the objects' size, or bin the frames",
            ],
            Self::InClutter => [
                "lie in clutter that may pass for objects, or hide them",
                "Look at `dimtrack render --stacks`, then --mask the clutter, or lower --false-tracks",
            ],
            Self::Unlinked => [
                "are of spots that single frames show, but that could not be followed as whole objects",
                "Look at `dimtrack render`: set --psf-sigma or --max-speed if they are real, and --mask them if not",
            ],
            Self::Dropped => [
                "were left out, since clutter there is as strong",
                "Raise --false-tracks to keep them, or try --polarity both",
            ],
        }
    }
}

/// A sign that the data or the settings need a look. Its text says what to try.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// This many frames repeat the one before, and were not counted twice. The second field is the
    /// first of them.
    RepeatedFrames(usize, usize),
    /// This many frames are constant or unknown throughout.
    BlankFrames(usize),
    /// The recording has only this many frames.
    FewFrames(usize),
    /// The limit on tracks was reached in this many frames.
    TooManyTracks(usize),
    /// Most tracks are very short.
    ShortTracks,
    /// There are no tracks.
    NothingFound,
    /// Frames that were taken as amplitudes have negative values.
    NegativeAmplitudes,
    /// Most tracks failed the check against the frames.
    #[non_exhaustive]
    MostlyRejected {
        /// The tracks that passed.
        kept: usize,
        /// Those that did not.
        rejected: usize,
        /// The commonest reason.
        fault: Fault,
    },
    /// This many pixels in 10,000 of the prepared frames lie where the assumed noise all but never
    /// reaches.
    OddNoise(usize),
    /// Registration failed in this many frames. The second field is the first of them.
    SceneLost(usize, usize),
    /// What was assumed or left out in reading the files.
    Input(String),
    /// Why the headers' place in the sky cannot be used.
    UnknownProjection(String),
    /// Much of the result is likely wrong.
    #[non_exhaustive]
    Doubtful {
        /// Why.
        doubt: Doubt,
        /// How many rows of tracks it concerns.
        count: usize,
        /// About where along x they lie.
        columns: RangeInclusive<usize>,
        /// And along y.
        rows: RangeInclusive<usize>,
        /// And when.
        frames: RangeInclusive<usize>,
    },
    /// Some tiles gave a warning of one kind.
    #[non_exhaustive]
    InTiles {
        /// How many did.
        count: usize,
        /// How many tiles there are.
        all: usize,
        /// The text of the first.
        first: String,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::RepeatedFrames(1, first) => {
                write!(
                    f,
                    "frame {first} repeats the one before, and gives no new evidence"
                )
            }
            Self::RepeatedFrames(count, first) => {
                write!(
                    f,
                    "{count} frames repeat the one before (the first is frame {first}), and \
                     give no new evidence"
                )
            }
            Self::Doubtful {
                doubt,
                count,
                columns,
                rows,
                frames,
            } => {
                let [seen, advice] = doubt.words();
                let [x, y, frames] =
                    [columns, rows, frames].map(|own| format!("{} to {}", own.start(), own.end()));
                write!(
                    f,
                    "{count} rows of tracks, around x {x} and y {y} in frames {frames}, {seen}. {advice}"
                )
            }
            Self::Input(note) => f.write_str(note),
            Self::InTiles { count, all, first } => {
                write!(
                    f,
                    "in {count} of {all} tiles, as in the first of them: {first}"
                )
            }
            Self::UnknownProjection(cause) => {
                write!(
                    f,
                    "{cause}, so ra and dec are empty. Solve the frames for TAN, with or \
                     without SIP, or convert x and y with Astropy"
                )
            }
            Self::BlankFrames(count) => {
                write!(
                    f,
                    "{count} of the frames are constant or NaN throughout, and give no evidence"
                )
            }
            Self::FewFrames(count) => write!(
                f,
                "with only {count} frames, slow objects cannot be told from the background. \
                 Check the axis order with `dimtrack inspect`"
            ),
            Self::TooManyTracks(frames) => write!(
                f,
                "tracks kept multiplying, and reached their limit in {frames} frames. The data \
                 may not fit the model: check --noise, --scale and --psf-sigma, raise \
                 --min-intensity, or --mask the clutter. If the objects are real, raise \
                 --max-tracks"
            ),
            Self::ShortTracks => write!(
                f,
                "most tracks last only a few frames. Try a larger --position-noise or --speed \
                 if the objects are real, and a larger --min-intensity if they are not"
            ),
            Self::NothingFound => write!(
                f,
                "no tracks were found. Try a --psf-sigma or --max-speed that suits the \
                 objects, a larger --false-tracks, or --deep for straight movers. Objects that \
                 never move count as background, unless --background is spatial"
            ),
            Self::MostlyRejected {
                kept,
                rejected,
                fault,
            } => write!(
                f,
                "{rejected} of {} tracks failed the check against the frames, so the {kept} \
                 kept deserve a look. {}. --vet=false keeps them all",
                kept + rejected,
                advice(*fault)
            ),
            Self::SceneLost(count, first) => write!(
                f,
                "registration failed from frame {first}, in {count} frame{} in all. The \
                 background starts anew after each, so tracks break there. Cut the recording \
                 at that frame, or try --register=false if the camera did not move",
                if *count == 1 { "" } else { "s" }
            ),
            Self::OddNoise(share) => write!(
                f,
                "after preparation, {:.1}% of the pixels are far outside the assumed noise, so \
                 clutter is left that may hide objects or pass for them. Look at `dimtrack \
                 render --stacks`, then --mask the clutter, shorten --window, or raise \
                 --min-intensity",
                *share as f64 / 100.0
            ),
            Self::NegativeAmplitudes => write!(
                f,
                "the frames have negative values, which amplitudes cannot be. Try --scale db, \
                 or --noise gaussian"
            ),
        }
    }
}

/// The likely cause of a fault, and what to try.
fn advice(fault: Fault) -> &'static str {
    match fault {
        Fault::Ridge => {
            "Most lay on edges, halos or bright columns: --mask those, or set --psf-sigma if \
             the objects are long"
        }
        Fault::Dipole => {
            "Most lay beside a dark twin, as where the scene slips against its background: try \
             a shorter --window"
        }
        Fault::Spike => {
            "Most were far sharper than a spot, as hot pixels are: --mask those, or lower \
             --psf-sigma if they are objects"
        }
        _ => {
            "Most did not stand out from clutter such as cloud, waves or compression: raise \
             --min-intensity, or --mask the clutter"
        }
    }
}
