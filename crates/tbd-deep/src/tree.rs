//! The coarse search of all straight paths, with shared sums.
//!
//! Over a short time, nearby velocities give the same path. So groups of frames are stacked for a
//! few velocities, the quarters of the recording are stacked from the groups for more, and the
//! whole from the quarters for all.

use std::ops::Range;

use rayon::prelude::*;
use rfs_core::order::Sort;

use crate::exposure::Exposure;
use crate::layer::{Layer, Sum, UNIT};
use crate::path::{Path, Span};

/// Neighbouring paths differ by this many widths in their travel, which costs about 2% of the
/// score.
const STEP: f64 = 2.0;
/// The runs of quarters that are searched. The middle half is there for objects that both come and
/// go.
const RUNS: [Range<usize>; 8] = [0..4, 0..2, 1..3, 2..4, 0..1, 1..2, 2..3, 3..4];
/// Of the paths through a square of this many widths, only the best is kept.
const TILE: f64 = 3.0;
/// The most peaks of each sign. More are the wings of strong objects, which a later round no longer
/// has.
const MOST_PEAKS: usize = 4096;
/// The columns from which one peak of each sign is taken.
const CHUNK: usize = 16;

/// A path that stands out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    /// In σ; below zero for a dark path.
    pub(crate) score: f32,
    run: usize,
    place: [f64; 2],
    velocity: [f64; 2],
}

/// A square of the grid of velocities.
#[derive(Clone, Copy, Debug)]
struct Square {
    corner: [i64; 2],
    side: i64,
}

/// The shape of the search for one width.
#[derive(Debug)]
pub(crate) struct Tree {
    pub(crate) width: f64,
    max_speed: f64,
    /// The spacing of the velocities.
    step: f64,
    /// The frames of each group, and the groups of each quarter.
    groups: Vec<Range<usize>>,
    quarters: Vec<Range<usize>>,
    /// How many velocities along each axis share a group's stack, and a quarter's.
    group_side: i64,
    quarter_side: i64,
    /// By run.
    spans: Vec<Span>,
}

fn split(whole: Range<usize>, parts: usize) -> impl Iterator<Item = Range<usize>> {
    let border = move |part: usize| whole.start + part * whole.len() / parts;
    (0..parts).map(move |part| border(part)..border(part + 1))
}

/// The runs of frames that are searched, the whole first. There must be four frames.
pub(crate) fn spans(exposures: &[Exposure]) -> Vec<Span> {
    let border = |quarter: usize| quarter * exposures.len() / 4;
    RUNS.iter()
        .map(|run| Span::new(border(run.start)..border(run.end), exposures))
        .collect()
}

impl Tree {
    pub(crate) fn new(exposures: &[Exposure], width: f64, max_speed: f64) -> Self {
        // Groups of √n frames make the two lower levels cost the same for one velocity.
        let each = ((exposures.len() / 4) as f64).sqrt().round() as usize;
        let groups: Vec<_> = split(0..exposures.len(), 4)
            .flat_map(|quarter| split(quarter, each))
            .collect();
        let spans = spans(exposures);
        let whole = spans[0].duration;
        let step = STEP * width / whole;
        let side = |parts: &mut dyn Iterator<Item = Range<usize>>| {
            let longest = parts
                .map(|frames| Span::new(frames, exposures).duration)
                .fold(0.0, f64::max);
            (whole / longest)
                .min(2.0 * max_speed / step + 1.0)
                .round()
                .max(1.0) as i64
        };
        let quarter_side = side(&mut split(0..exposures.len(), 4));
        let group_side = (side(&mut groups.iter().cloned()) / quarter_side).max(1) * quarter_side;
        let quarters = split(0..groups.len(), 4).collect();
        Self {
            width,
            max_speed,
            step,
            groups,
            quarters,
            group_side,
            quarter_side,
            spans,
        }
    }

    /// The parts of `square` that have a velocity within the limit.
    fn parts(&self, square: Square, side: i64) -> Vec<Square> {
        let starts = |axis: usize| {
            (0..square.side)
                .step_by(side as usize)
                .map(move |at| square.corner[axis] + at)
        };
        let all = starts(1).flat_map(|y| {
            starts(0).map(move |x| Square {
                corner: [x, y],
                side,
            })
        });
        let within = |part: &Square| {
            let [x, y] = part.corner.map(|low| 0.clamp(low, low + side - 1) as f64);
            (x.hypot(y) - 0.5) * self.step <= self.max_speed
        };
        all.filter(within).collect()
    }

    fn velocity(&self, square: Square) -> [f64; 2] {
        square
            .corner
            .map(|low| (low as f64 + (square.side - 1) as f64 / 2.0) * self.step)
    }

    /// The paths whose score is at least `floor` in size, the strongest first. `done` is told each
    /// further share of the work.
    pub(crate) fn search(
        &self,
        frames: &[Layer],
        floor: f64,
        done: &(dyn Fn(f64) + Sync),
    ) -> Vec<Peak> {
        let reach = (self.max_speed / self.step).ceil() as i64;
        let all = Square {
            corner: [-reach; 2],
            side: 2 * reach + 1,
        };
        let squares = self.parts(all, self.group_side);
        let stack = |layers: &[Layer], parts: &[Range<usize>], square: Square| -> Vec<Layer> {
            parts
                .iter()
                .map(|part| Sum::new(&layers[part.clone()], self.velocity(square)).layer())
                .collect()
        };
        let merge = |first: Vec<Peak>, second: Vec<Peak>| self.thin([first, second].concat());
        let within_group = |&square: &Square| {
            let groups = stack(frames, &self.groups, square);
            let parts = self.parts(square, self.quarter_side);
            let within_quarter = |&part: &Square| {
                let peaks = self.scan(&stack(&groups, &self.quarters, part), part, floor);
                done(1.0 / (parts.len() * squares.len()) as f64);
                peaks
            };
            parts.par_iter().map(within_quarter).reduce(Vec::new, merge)
        };
        squares.par_iter().map(within_group).reduce(Vec::new, merge)
    }

    /// The peaks of all runs of `quarters`, for the velocities in `square`.
    fn scan(&self, quarters: &[Layer], square: Square, floor: f64) -> Vec<Peak> {
        let mut peaks = Vec::new();
        for (run, span) in self.spans.iter().enumerate() {
            let side =
                ((self.spans[0].duration / span.duration).round() as i64).clamp(1, square.side);
            let sigma = UNIT * (span.frames.len() as f32).sqrt();
            let least = (floor as f32 * sigma) as i16;
            for velocity in self
                .parts(square, side)
                .into_iter()
                .map(|part| self.velocity(part))
            {
                let sum = Sum::new(&quarters[RUNS[run].clone()], velocity);
                let [left, top] = sum.stamp.origin;
                sum.scan(least, |y, row| {
                    let peak = |(x, cell): (usize, i16)| {
                        let place = [left + x as f64, top + y as f64];
                        Peak {
                            score: f32::from(cell) / sigma,
                            run,
                            place,
                            velocity,
                        }
                    };
                    peaks.extend(extremes(row, least).map(peak));
                });
            }
        }
        self.thin(peaks)
    }

    /// The strongest peak of each tile, run and sign. The order in which lists are merged does not
    /// matter.
    fn thin(&self, mut peaks: Vec<Peak>) -> Vec<Peak> {
        let identity = |peak: &Peak| {
            (
                peak.run,
                peak.place.map(f64::to_bits),
                peak.velocity.map(f64::to_bits),
            )
        };
        peaks.order_by(|a, b| {
            b.score
                .abs()
                .total_cmp(&a.score.abs())
                .then_with(|| identity(a).cmp(&identity(b)))
        });
        let mut taken = std::collections::HashSet::new();
        let mut counts = [0; 2];
        peaks.retain(|peak| {
            let sign = usize::from(peak.score > 0.0);
            let tile = peak
                .place
                .map(|at| (at / (TILE * self.width)).floor() as i64);
            let kept = counts[sign] < MOST_PEAKS && taken.insert((tile, peak.run, sign));
            counts[sign] += usize::from(kept);
            kept
        });
        peaks
    }

    pub(crate) fn path(&self, peak: &Peak) -> Path {
        let span = self.spans[peak.run].clone();
        let travel = peak.velocity.map(|velocity| velocity * span.duration);
        Path {
            span,
            place: peak.place,
            travel,
            bend: [0.0; 2],
            width: self.width,
        }
    }

    /// How much more the dark side of the stacks spreads than white noise would; at least 1.
    pub(crate) fn spread(&self, frames: &[Layer]) -> f64 {
        /// A normal law has this share of its draws this many σ below its mean.
        const TAIL: (f64, f64) = (0.005, 2.576);
        let speed = 0.3 * self.max_speed;
        let probes = [
            [speed, speed],
            [-speed, speed],
            [speed, -speed],
            [-speed, -speed],
        ];
        let mut cells: Vec<i16> = probes
            .iter()
            .flat_map(|&probe| Sum::new(frames, probe).layer().cells)
            .collect();
        let rank = (TAIL.0 * cells.len() as f64) as usize;
        let dark = -f64::from(*cells.select_nth_unstable(rank).1);
        (dark / (TAIL.1 * f64::from(UNIT) * (frames.len() as f64).sqrt())).max(1.0)
    }
}

/// The highest and the lowest cell of each chunk of a row with their columns, as far as they reach
/// `least` in size.
fn extremes(row: &[i16], least: i16) -> impl Iterator<Item = (usize, i16)> {
    let strong = move |cell: i16| cell.unsigned_abs() >= least.unsigned_abs();
    let chunks = row
        .chunks(CHUNK)
        .enumerate()
        .filter(move |(_, cells)| cells.iter().any(|&cell| strong(cell)));
    let ends = chunks.flat_map(|(chunk, cells)| {
        let cells = || (chunk * CHUNK..).zip(cells.iter().copied());
        [
            cells().max_by_key(|entry| entry.1),
            cells().min_by_key(|entry| entry.1),
        ]
    });
    ends.flatten().filter(move |entry| strong(entry.1))
}
