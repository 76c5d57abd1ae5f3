//! A track that may yet be continued, and the weights of the detections that it may have given.

use tbd_detect::Detection;
use tbd_image::{PointGrid, distance};

use crate::gaps::{Gaps, LONGEST};
use crate::hidden::hiding_place;
use crate::motion::{Filter, Shares};
use crate::population::{Population, light, look};
use crate::{Scan, Sighting, Track};

/// A pairing whose weight is below this is not considered.
const NEGLIGIBLE: f32 = 0.02;
/// An object's next detection is like its last, and so lies in clutter that is at most this many times sparser.
const SPARSER: f32 = 2.0;
/// A track is given up when a further detection is less likely than this.
const HOPELESS: f32 = 0.03;
/// The most frames for which an object stays hidden in another's detection.
const LONGEST_HIDDEN: usize = 96;
/// An object's own gaps count beside this many of the population's.
const COMMON_GAPS: f32 = 6.0;
/// The share of a new look in the running mean.
const LOOK_PACE: f32 = 0.4;
/// No real object has its middle fixed to better than this share of its size.
const SHAPE_ERROR: f32 = 0.04;
/// An object may hide behind another once it has this log-likelihood ratio.
pub(crate) const ESTABLISHED: f32 = 10.0;
/// It is not, once the logarithm of the light there has fallen short by this much in all: four frames.
const SHORTFALL: f32 = 1.2;

/// The variance of a detection's position along each axis.
pub(crate) fn variance(detection: &Detection) -> f32 {
    detection.variance + (SHAPE_ERROR * detection.shape.size()).powi(2)
}

/// A track that may yet be continued.
pub(crate) struct Component {
    track: Track,
    filter: Filter,
    gaps: Gaps,
    /// The frames since it was last seen, this one included, and since it was last seen on its own.
    pub(crate) gap: usize,
    hidden: usize,
    /// How much light has been missing from the detections that it is hidden in, summed as logarithms.
    shortfall: f32,
    bright: bool,
    look: [f32; 2],
    /// The density of clutter like its latest detection.
    clutter: f32,
    /// Where it is expected, and where it was last seen.
    expected: [f32; 2],
    latest: [f32; 2],
    /// The frame intervals since then.
    elapsed: f32,
}

/// What all components of a frame are weighed against.
pub(crate) struct Context<'a> {
    pub(crate) frame: usize,
    pub(crate) scan: &'a Scan,
    pub(crate) grid: &'a PointGrid,
    pub(crate) clutter: &'a [f32],
    /// The lowest of `clutter`.
    pub(crate) sparsest: f32,
    pub(crate) population: &'a Population,
    pub(crate) max_speed: f32,
}

impl Component {
    pub(crate) fn new(context: &Context<'_>, index: usize) -> Self {
        let detection = &context.scan.detections[index];
        let population = context.population;
        let sighting = Sighting {
            frame: context.frame,
            detection: index,
            shared: false,
        };
        Self {
            track: Track {
                sightings: vec![sighting],
                evidence: 0.0,
                first_mode: Shares::default(),
                later_modes: Shares::default(),
            },
            filter: Filter::new(detection.position, variance(detection), &population.motion),
            gaps: Gaps::default().with(&population.gaps, COMMON_GAPS),
            gap: 0,
            hidden: 0,
            shortfall: 0.0,
            bright: detection.height > 0.0,
            look: look(detection),
            clutter: context.clutter[index],
            expected: detection.position,
            latest: detection.position,
            elapsed: 0.0,
        }
    }

    pub(crate) fn predict(&mut self, scan: &Scan, population: &Population) {
        let prior = population.modes_of(&self.track);
        self.filter.predict(scan.step, &scan.warp, &prior);
        self.expected = self.filter.position();
        self.latest = scan.warp.moved(self.latest);
        self.elapsed += scan.step;
        self.gap += usize::from(!scan.blank);
    }

    /// The probability that it is an object, and is detected in this frame. One detection has even odds.
    fn chance(&self) -> f32 {
        let real = 1.0 / (1.0 + (-self.track.evidence).exp());
        real * self.gaps.hazard(self.gap)
    }

    /// How much likelier a detection of its own sign is from this object than from clutter, if it is seen.
    fn ratio(&self, context: &Context<'_>, index: usize) -> f32 {
        let detection = &context.scan.detections[index];
        let travel = distance(detection.position, self.latest);
        let slack = 3.0 * variance(detection).sqrt() + 1.0;
        if travel > context.max_speed * self.elapsed + slack {
            return 0.0;
        }
        let density = self.filter.density(detection.position, variance(detection));
        if density == 0.0 {
            return 0.0;
        }
        density * context.population.likeness(self.look, detection) / context.clutter[index]
    }

    /// The detections that it may have given, each with its weight.
    pub(crate) fn candidates(&self, context: &Context<'_>) -> Vec<(usize, f64)> {
        let chance = self.chance();
        let sparsest = context.sparsest.max(self.clutter / SPARSER);
        let least = NEGLIGIBLE * (1.0 - chance) * sparsest / chance;
        let size = self.look[1].exp();
        let reach = self.filter.reach(self.expected, 0.25 * size * size, least);
        let weighed = context
            .grid
            .near(self.expected, reach)
            .filter(|&index| {
                let own = &context.scan.detections[index];
                ((own.height > 0.0) == self.bright)
                    & (distance(own.position, self.expected) <= reach)
            })
            .map(|index| (index, chance * self.ratio(context, index) / (1.0 - chance)));
        weighed
            .filter(|entry| entry.1 > NEGLIGIBLE && entry.1.is_finite())
            .map(|(index, weight)| (index, weight.into()))
            .collect()
    }

    /// Takes a detection that is its own.
    pub(crate) fn take(&mut self, context: &Context<'_>, index: usize) {
        let detection = &context.scan.detections[index];
        let missed: f32 = (1..self.gap)
            .map(|gap| 1.0 - self.gaps.hazard(gap))
            .product();
        let timing = missed * self.gaps.hazard(self.gap);
        self.track.evidence += (timing * self.ratio(context, index)).max(1e-3).ln();
        self.filter.update(detection.position, variance(detection));
        if self.track.sightings.len() == 1 {
            self.track.first_mode = self.filter.shares;
        } else {
            for (sum, share) in self.track.later_modes.iter_mut().zip(self.filter.shares) {
                *sum += share;
            }
        }
        for (mean, own) in self.look.iter_mut().zip(look(detection)) {
            *mean += LOOK_PACE * (own - *mean);
        }
        self.gaps.count(self.gap);
        self.hidden = 0;
        self.shortfall = 0.0;
        self.note(context, index, false);
    }

    /// Takes a detection that holds another object too. It says only that this one is within it.
    pub(crate) fn share(&mut self, context: &Context<'_>, index: usize, is_owner: bool) {
        let detection = &context.scan.detections[index];
        let spread = detection.shape.length;
        self.filter
            .update(detection.position, variance(detection) + spread * spread);
        self.hidden = if is_owner { 0 } else { self.hidden + self.gap };
        self.note(context, index, true);
    }

    /// Notes whether a detection in whose middle it is hidden has its light. All objects in it should
    /// give `expected` together.
    pub(crate) fn weigh_light(&mut self, detection: &Detection, expected: f32) {
        if distance(detection.position, self.expected) < detection.shape.length {
            let halfway = expected - 0.6 * light(self.look);
            let missing = (halfway / light(look(detection))).ln().clamp(-0.3, 0.3);
            self.shortfall = (self.shortfall + missing).max(0.0);
        }
    }

    pub(crate) fn light(&self) -> f32 {
        light(self.look)
    }

    fn note(&mut self, context: &Context<'_>, index: usize, shared: bool) {
        self.track.sightings.push(Sighting {
            frame: context.frame,
            detection: index,
            shared,
        });
        self.gap = 0;
        self.clutter = context.clutter[index];
        self.latest = context.scan.detections[index].position;
        self.elapsed = 0.0;
    }

    /// The detection in which this object may be hidden together with others.
    pub(crate) fn hiding_place(&self, context: &Context<'_>) -> Option<usize> {
        if self.track.evidence < ESTABLISHED || self.gap > 2 {
            return None;
        }
        hiding_place(
            context.scan,
            context.grid,
            self.expected,
            self.look,
            self.bright,
        )
    }

    pub(crate) fn is_over(&self, (rows, columns): (usize, usize)) -> bool {
        let margin = 2.0 + self.look[1].exp();
        let inside = |at: f32, size: usize| (-margin..size as f32 + margin).contains(&at);
        let left = !inside(self.expected[0], columns) || !inside(self.expected[1], rows);
        self.gap >= LONGEST
            || self.hidden > LONGEST_HIDDEN
            || self.shortfall > SHORTFALL
            || self.gaps.survival(self.gap + 1) < HOPELESS
            || (left && self.gap > 0)
    }

    /// The track, without the frames at its end in which it only may have been hidden. At the end of
    /// the frames, it gets the benefit of the doubt if it is `alive`.
    pub(crate) fn finish(mut self, alive: bool) -> Option<Track> {
        let sightings = &mut self.track.sightings;
        let last = sightings.last()?.frame;
        if !alive {
            sightings.retain(|own| own.frame + self.hidden <= last);
        }
        (sightings.len() > 1).then_some(self.track)
    }
}
