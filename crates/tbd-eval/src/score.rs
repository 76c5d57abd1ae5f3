//! All the figures for one set of tracks.

use std::collections::{BTreeMap, BTreeSet};

use rfs_core::{Error, Estimate};

use crate::Metric;
use crate::metric::{by_frame, points};

/// How well tracks follow the truth.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The frames scored, empty ones included.
    pub frames: usize,
    /// The mean OSPA over frames.
    pub ospa: f64,
    /// The mean GOSPA over frames.
    pub gospa: f64,
    /// The mean of GOSPA's localisation part, which is to the power p.
    pub gospa_localisation: f64,
    /// The mean of GOSPA's part for missed objects.
    pub gospa_missed: f64,
    /// The mean of GOSPA's part for false objects.
    pub gospa_false: f64,
    /// OSPA(2) over the whole recording.
    pub ospa2: f64,
    /// The F1 score of positions; 1 if there are neither objects nor tracks.
    pub f1: f64,
    /// The root mean square distance of matched positions; 0 if there are none.
    pub rmse: f64,
    /// The number of true objects.
    pub objects: usize,
    /// The number of tracks.
    pub tracks: usize,
    /// Objects that no track ever matches.
    pub missed_objects: usize,
    /// Tracks that never match an object.
    pub false_tracks: usize,
    /// How often an object's matched track differs from the one that it last had.
    pub switches: usize,
    /// How often an object is matched again after frames without a match.
    pub fragments: usize,
    /// The mean number of frames from an object's birth to its first match; 0 if none is matched.
    pub delay: f64,
}

/// What is known of one true object so far.
struct Followed {
    born: usize,
    track: Option<u64>,
    interrupted: bool,
}

impl Score {
    /// Scores `tracks` against `truth`, in any order of rows.
    ///
    /// `frames` is the length of the recording; without it, the last frame of either ends it. For
    /// F1 and the counts, a match is a pair closer than `radius` in the optimal assignment.
    pub fn new(
        truth: &[Estimate],
        tracks: &[Estimate],
        frames: Option<usize>,
        metric: Metric,
        radius: f64,
    ) -> Result<Self, Error> {
        let matcher = Metric::new(Error::check("the match radius", radius, 1e-9..=1e12)?, 2.0)?;
        let rows = by_frame(truth, tracks);
        let needed = rows
            .last_key_value()
            .map_or(0, |(last, _)| last.saturating_add(1));
        let frames = Error::check_count(
            "the number of frames",
            frames.unwrap_or(needed),
            needed..=1 << 53,
        )?;
        let mut score = Self {
            frames,
            ospa2: metric.ospa2(truth, tracks),
            ..Self::default()
        };
        let mut followed = BTreeMap::new();
        let mut useful = BTreeSet::new();
        let mut hits = 0;
        for (&frame, sides) in &rows {
            let [first, second] = points(sides);
            let matching = metric.matching(&first, &second);
            let sizes = [first.len(), second.len()];
            let gospa = metric.gospa_of(&matching, sizes);
            let share = 1.0 / frames as f64;
            score.ospa += share * metric.ospa_of(&matching, sizes);
            score.gospa += share * gospa.distance;
            score.gospa_localisation += share * gospa.localisation;
            score.gospa_missed += share * gospa.missed;
            score.gospa_false += share * gospa.false_targets;

            let mut partners = vec![None; first.len()];
            for (a, b, cost) in matcher.matching(&first, &second) {
                partners[a] = Some(sides[1][b].track);
                score.rmse += cost * radius * radius;
                hits += 1;
            }
            for (object, partner) in sides[0].iter().zip(partners) {
                let object = followed.entry(object.track).or_insert(Followed {
                    born: frame,
                    track: None,
                    interrupted: false,
                });
                if let Some(track) = partner {
                    useful.insert(track);
                    match object.track.replace(track) {
                        None => score.delay += (frame - object.born) as f64,
                        Some(last) => {
                            score.switches += usize::from(last != track);
                            score.fragments += usize::from(object.interrupted);
                        }
                    }
                }
                object.interrupted = partner.is_none();
            }
        }
        score.objects = followed.len();
        score.tracks = tracks
            .iter()
            .map(|row| row.track)
            .collect::<BTreeSet<_>>()
            .len();
        score.missed_objects = followed
            .values()
            .filter(|object| object.track.is_none())
            .count();
        score.false_tracks = score.tracks - useful.len();
        score.delay /= (score.objects - score.missed_objects).max(1) as f64;
        score.rmse = (score.rmse / f64::from(hits).max(1.0)).sqrt();
        score.f1 = if rows.is_empty() {
            1.0
        } else {
            2.0 * f64::from(hits) / (truth.len() + tracks.len()) as f64
        };
        Ok(score)
    }

    /// Every figure under the name of its field.
    pub fn named(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("frames", self.frames as f64),
            ("ospa", self.ospa),
            ("gospa", self.gospa),
            ("gospa_localisation", self.gospa_localisation),
            ("gospa_missed", self.gospa_missed),
            ("gospa_false", self.gospa_false),
            ("ospa2", self.ospa2),
            ("f1", self.f1),
            ("rmse", self.rmse),
            ("objects", self.objects as f64),
            ("tracks", self.tracks as f64),
            ("missed_objects", self.missed_objects as f64),
            ("false_tracks", self.false_tracks as f64),
            ("switches", self.switches as f64),
            ("fragments", self.fragments as f64),
            ("delay", self.delay),
        ]
    }
}
