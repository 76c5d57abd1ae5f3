//! One pass over the frames: a track-oriented multi-Bernoulli filter for point measurements, with a
//! firm decision in each frame.

use rayon::prelude::*;
use spa_assoc::{Solver, Weights};
use tbd_detect::Detection;
use tbd_image::{PointGrid, distance};

use crate::clutter::Clutter;
use crate::gaps::{Gaps, LONGEST};
use crate::motion::{Filter, MODES};
use crate::population::{Population, look};
use crate::{Scan, Sighting, Track};

/// A pairing whose weight is below this is not considered.
const NEGLIGIBLE: f32 = 0.02;
/// A track is given up when a further detection is less likely than this.
const HOPELESS: f32 = 0.03;
/// The frames for which a single detection waits for a second.
const FIRST_WAIT: usize = 5;
/// An object's own gaps count beside this many of the population's.
const COMMON_GAPS: f32 = 6.0;
/// A link over a gap needs this weight. Each such link teaches that objects blink, so one that is barely
/// likelier than a death and a birth would bring more of its kind.
const OVER_GAP: f64 = 4.0;
/// The share of a new look in the running mean.
const LOOK_PACE: f32 = 0.4;
/// No real object has its middle fixed to better than this share of its size.
const SHAPE_ERROR: f32 = 0.04;
/// Two objects give one detection within this many of their sizes.
const TOUCHING: f32 = 3.0;
/// An object may hide behind another once it has this log-likelihood ratio.
const ESTABLISHED: f32 = 10.0;
/// An object is hidden in a detection within this many of their joint widths.
const HIDDEN: f32 = 2.2;
/// It is not, once the logarithm of the light there has fallen short by this much in all: four frames.
const SHORTFALL: f32 = 1.2;
/// The least likelihood of a look, for any object may change at once, as when another touches it.
const UNLIKE: f32 = 0.003;

/// The variance of a detection's position along each axis.
fn variance(detection: &Detection) -> f32 {
    detection.variance + (SHAPE_ERROR * detection.shape.size()).powi(2)
}

/// A track that may yet be continued.
struct Component {
    track: Track,
    filter: Filter,
    gaps: Gaps,
    /// The frames since it was last seen, this one included, and since it was last seen on its own.
    gap: usize,
    hidden: usize,
    /// How much light has been missing from the detections that it is hidden in, summed as logarithms.
    shortfall: f32,
    bright: bool,
    look: [f32; 2],
    /// Where it is expected, and where it was last seen.
    expected: [f32; 2],
    latest: [f32; 2],
    /// The frame intervals since then.
    elapsed: f32,
}

/// What all components of a frame are weighed against.
struct Context<'a> {
    frame: usize,
    scan: &'a Scan,
    grid: PointGrid,
    clutter: &'a [f32],
    /// The lowest of `clutter`.
    sparsest: f32,
    population: &'a Population,
    max_speed: f32,
}

impl Component {
    fn new(context: &Context<'_>, index: usize) -> Self {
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
                first_mode: [0.0; MODES],
                later_modes: [0.0; MODES],
            },
            filter: Filter::new(detection.position, variance(detection), &population.motion),
            gaps: Gaps::default().with(&population.gaps, COMMON_GAPS),
            gap: 0,
            hidden: 0,
            shortfall: 0.0,
            bright: detection.height > 0.0,
            look: look(detection),
            expected: detection.position,
            latest: detection.position,
            elapsed: 0.0,
        }
    }

    fn predict(&mut self, scan: &Scan, population: &Population) {
        let prior = population.modes_of(&self.track);
        self.filter.predict(scan.step, &scan.warp, &prior);
        self.expected = self.filter.mean().position;
        self.latest = scan.warp.moved(self.latest);
        self.elapsed += scan.step;
        self.gap += usize::from(!scan.blank);
    }

    /// The probability that it is an object, and is detected in this frame. One detection has even odds.
    fn chance(&self) -> f32 {
        let real = 1.0 / (1.0 + (-self.track.evidence).exp());
        real * self.gaps.hazard(self.gap)
    }

    /// How much likelier a detection is from this object than from clutter, if the object is seen.
    fn ratio(&self, context: &Context<'_>, index: usize) -> f32 {
        let detection = &context.scan.detections[index];
        let travel = distance(detection.position, self.latest);
        let slack = 3.0 * variance(detection).sqrt() + 1.0;
        if (detection.height > 0.0) != self.bright
            || travel > context.max_speed * self.elapsed + slack
        {
            return 0.0;
        }
        let density = self.filter.density(detection.position, variance(detection));
        if density == 0.0 {
            return 0.0;
        }
        let mut likeness = 1.0;
        for (part, own) in look(detection).into_iter().enumerate() {
            let scatter = context.population.look_scatter[part].hypot(1.0 / detection.score);
            // Student's law with 3 degrees of freedom, since objects touch, turn and flicker.
            let offset = (own - self.look[part]) / scatter;
            likeness *= context.population.look_range[part] * 0.368
                / scatter
                / (1.0 + offset * offset / 3.0).powi(2);
        }
        density * likeness.max(UNLIKE) / context.clutter[index]
    }

    /// The detections that it may have given, each with its weight.
    fn candidates(&self, context: &Context<'_>) -> Vec<(usize, f64)> {
        let chance = self.chance();
        let least = NEGLIGIBLE * (1.0 - chance) * context.sparsest / chance;
        let size = self.look[1].exp();
        let reach = self.filter.reach(self.expected, 0.25 * size * size, least);
        let weighed = context
            .grid
            .near(self.expected, reach)
            .map(|index| (index, chance * self.ratio(context, index) / (1.0 - chance)));
        weighed
            .filter(|entry| entry.1 > NEGLIGIBLE && entry.1.is_finite())
            .map(|(index, weight)| (index, weight.into()))
            .collect()
    }

    /// Takes a detection that is its own.
    fn take(&mut self, context: &Context<'_>, index: usize) {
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
    fn share(&mut self, context: &Context<'_>, index: usize, is_owner: bool) {
        let detection = &context.scan.detections[index];
        let spread = detection.shape.length;
        self.filter
            .update(detection.position, variance(detection) + spread * spread);
        self.hidden = if is_owner { 0 } else { self.hidden + self.gap };
        self.note(context, index, true);
    }

    /// Notes whether a detection in whose middle it is hidden has its light. All objects in it should
    /// give `expected` together.
    fn weigh_light(&mut self, detection: &Detection, expected: f32) {
        if distance(detection.position, self.expected) < detection.shape.length {
            let halfway = expected - 0.6 * light(self.look);
            let missing = (halfway / light(look(detection))).ln().clamp(-0.3, 0.3);
            self.shortfall = (self.shortfall + missing).max(0.0);
        }
    }

    fn note(&mut self, context: &Context<'_>, index: usize, shared: bool) {
        self.track.sightings.push(Sighting {
            frame: context.frame,
            detection: index,
            shared,
        });
        self.gap = 0;
        self.latest = context.scan.detections[index].position;
        self.elapsed = 0.0;
    }

    /// The detection in which this object may be hidden together with others.
    fn hiding_place(&self, context: &Context<'_>) -> Option<usize> {
        if self.track.evidence < ESTABLISHED || self.gap > 2 {
            return None;
        }
        hiding_place(
            context.scan,
            &context.grid,
            self.expected,
            self.look,
            self.bright,
        )
    }

    fn is_over(&self, (rows, columns): (usize, usize)) -> bool {
        let margin = 2.0 + self.look[1].exp();
        let inside = |at: f32, size: usize| (-margin..size as f32 + margin).contains(&at);
        let left = !inside(self.expected[0], columns) || !inside(self.expected[1], rows);
        let patience = match self.track.evidence < ESTABLISHED {
            true => FIRST_WAIT,
            false => LONGEST,
        };
        self.gap >= patience
            || self.hidden > 3 * LONGEST
            || self.shortfall > SHORTFALL
            || self.gaps.survival(self.gap + 1) < HOPELESS
            || (left && self.gap > 0)
    }

    /// The track, without the frames at its end in which it only may have been hidden. At the end of
    /// the frames, it gets the benefit of the doubt if it is `alive`.
    fn finish(mut self, alive: bool) -> Option<Track> {
        let sightings = &mut self.track.sightings;
        let last = sightings.last()?.frame;
        if !alive {
            sightings.retain(|own| own.frame + self.hidden <= last);
        }
        (sightings.len() > 1).then_some(self.track)
    }
}

/// The detection that may hold an object of this look and sign, which is expected at `place`.
fn hiding_place(
    scan: &Scan,
    grid: &PointGrid,
    place: [f32; 2],
    own_look: [f32; 2],
    bright: bool,
) -> Option<usize> {
    let size = own_look[1].exp();
    let widths = |index: usize| {
        let detection = &scan.detections[index];
        let offset = [0, 1].map(|axis| detection.position[axis] - place[axis]);
        detection.shape.distance(offset, size)
    };
    // A far fainter detection cannot hold it.
    let could_hold = |detection: &Detection| {
        (detection.height > 0.0) == bright && look(detection)[0] > own_look[0] - 0.7
    };
    let near = grid.near(place, 4.0 * TOUCHING * size);
    near.filter(|&index| widths(index) < HIDDEN && could_hold(&scan.detections[index]))
        .min_by(|&a, &b| widths(a).total_cmp(&widths(b)))
}

/// Follows back the tracks that come out of another's detection. If they can have been in it from the
/// first frame on, they were.
fn trace_back(tracks: &mut [Track], scans: &[Scan], population: &Population) {
    let grids: Vec<_> = (scans.iter())
        .map(|scan| PointGrid::new(scan.detections.iter().map(|own| own.position), 16.0))
        .collect();
    let detection = |seen: &Sighting| &scans[seen.frame].detections[seen.detection];
    let hidden_past = |track: &Track| {
        let prior = population.modes_of(track);
        let mut early = track.sightings.iter().take(LONGEST).rev().peekable();
        let start = early.next()?;
        let own_look = look(detection(start));
        let mut filter = Filter::new(
            detection(start).position,
            variance(detection(start)),
            &prior,
        );
        let mut found = Vec::new();
        for frame in (0..start.frame).rev() {
            filter.predict(
                scans[frame + 1].step,
                &scans[frame + 1].warp.inverse(),
                &prior,
            );
            let seen = match early.next_if(|seen| seen.frame == frame) {
                Some(seen) => *seen,
                None if frame > track.first() || scans[frame].blank => continue,
                None => {
                    let bright = detection(start).height > 0.0;
                    let index = hiding_place(
                        &scans[frame],
                        &grids[frame],
                        filter.mean().position,
                        own_look,
                        bright,
                    )?;
                    found.push(Sighting {
                        frame,
                        detection: index,
                        shared: true,
                    });
                    found[found.len() - 1]
                }
            };
            let spread = f32::from(seen.shared) * detection(&seen).shape.length;
            filter.update(
                detection(&seen).position,
                variance(detection(&seen)) + spread * spread,
            );
        }
        Some(found)
    };
    let is_late = |own: &&mut Track| own.first() > 0 && own.evidence > 2.0 * ESTABLISHED;
    for track in tracks.iter_mut().filter(is_late) {
        let found = hidden_past(track).unwrap_or_default();
        track.sightings.splice(..0, found.into_iter().rev());
    }
}

/// Marks the sightings whose detection is in several of the tracks that have remained.
fn mark_shared(tracks: &mut [Track], scans: &[Scan]) {
    let mut claims: Vec<_> = scans
        .iter()
        .map(|scan| vec![0; scan.detections.len()])
        .collect();
    for seen in tracks.iter().flat_map(|track| &track.sightings) {
        claims[seen.frame][seen.detection] += 1;
    }
    for seen in tracks.iter_mut().flat_map(|track| &mut track.sightings) {
        seen.shared = claims[seen.frame][seen.detection] > 1;
    }
}

/// The summed light of an object of this look, but for a constant factor.
fn light([contrast, size]: [f32; 2]) -> f32 {
    (contrast + 2.0 * size).exp()
}

/// For each detection, the component that takes it. Pairs are fixed in the order of their marginal
/// probabilities.
fn assign(components: &[Component], context: &Context<'_>) -> Vec<Option<usize>> {
    let each = components.par_iter().with_min_len(64);
    let rows: Vec<_> = each.map(|own| own.candidates(context)).collect();
    let mut weights = Weights::new();
    let mut owners = vec![None; context.scan.detections.len()];
    // The weights are finite and every track may be missed, so neither step fails.
    let pushed = rows
        .iter()
        .try_for_each(|row| weights.push_track(1.0, row.iter().copied()).map(drop));
    let solver = pushed.and_then(|()| Solver::default().with_stopping(1e-3, 30));
    let Ok(marginals) = solver.and_then(|solver| solver.solve(&weights)) else {
        return owners;
    };
    let mut pairs = Vec::new();
    for (component, row) in rows.iter().enumerate() {
        let least = if components[component].gap > 1 {
            OVER_GAP
        } else {
            1.0
        };
        for &(index, _) in row.iter().filter(|entry| entry.1 > least) {
            pairs.push((marginals.probability(component, index), component, index));
        }
    }
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut served = vec![false; components.len()];
    for (_, component, index) in pairs {
        if !served[component] && owners[index].is_none() {
            served[component] = true;
            owners[index] = Some(component);
        }
    }
    owners
}

fn update(components: &mut Vec<Component>, context: &Context<'_>) {
    let owners = assign(components, context);
    let mut taken = vec![None; components.len()];
    for (index, owner) in owners.iter().enumerate() {
        owner.iter().for_each(|&owner| taken[owner] = Some(index));
    }
    let missed = (0..components.len()).filter(|&own| taken[own].is_none());
    let hiding: Vec<_> = missed
        .filter_map(|own| Some((own, components[own].hiding_place(context)?)))
        .collect();
    let mut claims: Vec<usize> = owners
        .iter()
        .map(|owner| usize::from(owner.is_some()))
        .collect();
    hiding.iter().for_each(|&(_, index)| claims[index] += 1);
    let mut expected_light = vec![0.0; owners.len()];
    let owned = owners
        .iter()
        .enumerate()
        .filter_map(|(index, owner)| Some(((*owner)?, index)));
    for (own, index) in owned.chain(hiding.iter().copied()) {
        expected_light[index] += light(components[own].look);
    }
    for (own, index) in hiding.into_iter().filter(|entry| claims[entry.1] > 1) {
        components[own].weigh_light(&context.scan.detections[index], expected_light[index]);
        components[own].share(context, index, false);
    }
    for (index, owner) in owners.into_iter().enumerate() {
        match (owner, claims[index] > 1) {
            (Some(owner), true) => components[owner].share(context, index, true),
            (Some(owner), false) => components[owner].take(context, index),
            (None, true) => {}
            (None, false) => components.push(Component::new(context, index)),
        }
    }
}

/// The tracks with at least two detections, in order of their first frames.
pub(crate) fn follow(
    scans: &[Scan],
    clutter: &Clutter,
    population: &Population,
    shape: (usize, usize),
    max_speed: f32,
) -> Vec<Track> {
    let mut components: Vec<Component> = Vec::new();
    let mut tracks = Vec::new();
    for (frame, (scan, clutter)) in scans.iter().zip(&clutter.0).enumerate() {
        let each = components.par_iter_mut().with_min_len(64);
        each.for_each(|own| own.predict(scan, population));
        if scan.blank {
            continue;
        }
        let context = Context {
            frame,
            scan,
            grid: PointGrid::new(scan.detections.iter().map(|own| own.position), 16.0),
            clutter,
            sparsest: clutter.iter().copied().fold(1.0, f32::min),
            population,
            max_speed,
        };
        update(&mut components, &context);
        let over = components.extract_if(.., |own| own.is_over(shape));
        tracks.extend(over.filter_map(|own| own.finish(false)));
    }
    tracks.extend(components.into_iter().filter_map(|own| {
        let alive = own.gap == 0;
        own.finish(alive)
    }));
    trace_back(&mut tracks, scans, population);
    mark_shared(&mut tracks, scans);
    tracks.sort_by_key(|track| (track.first(), track.sightings[0].detection));
    tracks
}
