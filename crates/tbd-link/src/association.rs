//! One pass over the frames: a track-oriented multi-Bernoulli filter for point measurements, with a
//! firm decision in each frame.

use rayon::prelude::*;
use spa_assoc::{Method, Solver, Weights};
use tbd_image::{PointGrid, in_parallel};

use crate::clutter::Clutter;
use crate::component::{Component, Context};
use crate::hidden::dominates;
use crate::population::{Population, light, look};
use crate::{Scan, Track};

/// A link over a gap needs this weight. Each such link teaches that objects blink, so one that is barely
/// likelier than a death and a birth would bring more of its kind.
const OVER_GAP: f64 = 4.0;

/// The probability of each pairing with one of so many detections, row by row. The weights are finite and
/// every track may be missed, so there always are some.
fn marginals(rows: &[Vec<(usize, f64)>], detections: usize) -> Option<Vec<f64>> {
    let mut claims = vec![0; detections];
    rows.iter().flatten().for_each(|entry| claims[entry.0] += 1);
    // Most tracks have no rival, and need no solver.
    let has_rival = |row: &[(usize, f64)]| row.iter().any(|entry| claims[entry.0] > 1);
    let mut weights = Weights::new();
    for row in rows.iter().filter(|row| has_rival(row)) {
        weights.push_track(1.0, row.iter().copied()).ok()?;
    }
    let solver = Solver::new(Method::BeliefPropagation)
        .with_stopping(1e-3, 30)
        .ok()?;
    let solved = solver.solve(&weights).ok()?;
    let mut probabilities = Vec::new();
    let mut track = 0;
    for row in rows {
        if has_rival(row) {
            probabilities.extend(row.iter().map(|entry| solved.probability(track, entry.0)));
            track += 1;
        } else {
            let total = 1.0 + row.iter().map(|entry| entry.1).sum::<f64>();
            probabilities.extend(row.iter().map(|entry| entry.1 / total));
        }
    }
    Some(probabilities)
}

/// For each detection, the component that takes it. Pairs are fixed in the order of their marginal
/// probabilities.
fn assign(components: &[Component], context: &Context<'_>) -> Vec<Option<usize>> {
    let each = components.par_iter().with_min_len(64);
    let rows: Vec<_> = each.map(|own| own.candidates(context)).collect();
    let mut owners = vec![None; context.scan.detections.len()];
    let Some(probabilities) = marginals(&rows, owners.len()) else {
        return owners;
    };
    let mut pairs = Vec::new();
    let mut probabilities = probabilities.into_iter();
    for (component, row) in rows.iter().enumerate() {
        let least = if components[component].gap > 1 {
            OVER_GAP
        } else {
            1.0
        };
        let each = row.iter().zip(&mut probabilities);
        for (&(index, _), probability) in each.filter(|(entry, _)| entry.1 > least) {
            pairs.push((probability, component, index));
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

/// The `components` are all `bright`, or all dark, and so are those that it starts.
fn update(components: &mut Vec<Component>, bright: bool, context: &Context<'_>) {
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
        expected_light[index] += components[own].light();
    }
    for (own, index) in hiding.into_iter().filter(|entry| claims[entry.1] > 1) {
        components[own].weigh_light(&context.scan.detections[index], expected_light[index]);
        components[own].share(context, index, false);
    }
    // The owner may have grown since it was last seen alone.
    let is_own = |owner: &Component, index: usize| {
        let others = expected_light[index] - owner.light();
        let all = expected_light[index].max(light(look(&context.scan.detections[index])));
        dominates(all - others, all)
    };
    let has_sign = |index: usize| (context.scan.detections[index].height > 0.0) == bright;
    for (index, owner) in owners.into_iter().enumerate() {
        match owner {
            Some(owner) if is_own(&components[owner], index) => {
                components[owner].take(context, index)
            }
            Some(owner) => components[owner].share(context, index, true),
            None if claims[index] > 1 || !has_sign(index) => {}
            None => components.push(Component::new(context, index)),
        }
    }
}

/// The pieces of tracks that have at least two detections. Each scan comes with the grid of its detections.
pub(crate) fn follow(
    (scans, grids): (&[Scan], &[PointGrid]),
    clutter: &Clutter,
    population: &Population,
    shape: (usize, usize),
    max_speed: f32,
) -> Vec<Track> {
    let context = |frame: usize| Context {
        frame,
        scan: &scans[frame],
        grid: &grids[frame],
        clutter: &clutter.0[frame],
        sparsest: clutter.0[frame].iter().copied().fold(1.0, f32::min),
        population,
        max_speed,
    };
    let contexts: Vec<_> = (0..scans.len()).map(context).collect();
    // No track changes its sign, so the two have nothing to do with each other.
    let pieces = in_parallel([true, false], |bright| {
        follow_sign(&contexts, bright, shape)
    });
    pieces.into_iter().flatten().collect()
}

fn follow_sign(contexts: &[Context<'_>], bright: bool, shape: (usize, usize)) -> Vec<Track> {
    let mut components: Vec<Component> = Vec::new();
    let mut tracks = Vec::new();
    for context in contexts {
        let each = components.par_iter_mut().with_min_len(64);
        each.for_each(|own| own.predict(context.scan, context.population));
        if context.scan.blank {
            continue;
        }
        update(&mut components, bright, context);
        let over = components.extract_if(.., |own| own.is_over(shape));
        tracks.extend(over.filter_map(|own| own.finish(false)));
    }
    tracks.extend(components.into_iter().filter_map(|own| {
        let alive = own.gap == 0;
        own.finish(alive)
    }));
    tracks
}
