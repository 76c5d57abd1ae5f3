//! Which of a file's arrays are the recording.
#![allow(dead_code, reason = "only formats behind features use it")]

use std::collections::BTreeMap;

use rfs_core::order::Sort;

use crate::Fault;
use crate::folder::names::Name;

/// Fewer numbered arrays of one shape are no series of frames.
const SHORTEST_SERIES: usize = 3;

/// An array's name and shape.
type Listed = (String, Vec<usize>);

fn list(arrays: &[Listed]) -> String {
    let shown = arrays.iter().take(20);
    let shown: Vec<_> = shown.map(|own| format!("{} {:?}", own.0, own.1)).collect();
    if shown.is_empty() {
        "none".into()
    } else {
        shown.join(", ")
    }
}

pub(crate) fn ambiguous(rivals: &[Listed]) -> Fault {
    Fault::Ambiguous(format!(
        "several arrays could be the recording: {}. Choose one with --var",
        list(rivals)
    ))
}

/// Picks the array named `wanted`, or else the only stack, or else the only image.
pub(crate) fn one(arrays: &[Listed], wanted: Option<&str>) -> Result<usize, Fault> {
    if let Some(wanted) = wanted {
        let found = arrays
            .iter()
            .position(|array| array.0 == wanted.trim_start_matches('/'));
        return found.ok_or_else(|| {
            Fault::Invalid(format!(
                "there is no numeric array `{wanted}`; the file has: {}",
                list(arrays)
            ))
        });
    }
    // The lowest is likeliest. An axis of length 1 does not count against a stack.
    let rank = |shape: &[usize]| match shape.iter().filter(|&&side| side > 1).count() {
        3 => Some(0),
        4.. => Some(1),
        _ if shape.len() > 2 => Some(2),
        2 => Some(3),
        _ => None,
    };
    let best = arrays.iter().filter_map(|array| rank(&array.1)).min();
    let is_best = |&index: &usize| best.is_some() && rank(&arrays[index].1) == best;
    match (0..arrays.len()).filter(is_best).collect::<Vec<_>>()[..] {
        [] => Err(Fault::Invalid(format!(
            "there is no numeric array of 2 or more dimensions; the file has: {}",
            list(arrays)
        ))),
        [only] => Ok(only),
        ref several => {
            let rivals: Vec<_> = several.iter().map(|&index| arrays[index].clone()).collect();
            Err(ambiguous(&rivals))
        }
    }
}

/// The sets of images whose names differ in one number alone, each in its order and under a name
/// such as `frame_*`.
fn series(arrays: &[Listed]) -> Vec<(String, Vec<usize>)> {
    let names = Name::all(
        &arrays
            .iter()
            .map(|array| array.0.clone())
            .collect::<Vec<_>>(),
    );
    let mut sets: BTreeMap<(&[String], &[usize]), Vec<usize>> = BTreeMap::new();
    for (index, (_, shape)) in arrays.iter().enumerate() {
        if shape.iter().filter(|&&side| side > 1).count() > 1 {
            sets.entry((&names[index].texts, shape))
                .or_default()
                .push(index);
        }
    }
    let counted = |mut members: Vec<usize>| {
        members.order_by_key(|&index| &names[index].numbers);
        let first = &names[members[0]];
        let varies = |field: &usize| {
            members
                .iter()
                .any(|&index| names[index].numbers[*field] != first.numbers[*field])
        };
        let is_series = members.len() >= SHORTEST_SERIES
            && (0..first.numbers.len()).filter(varies).count() == 1;
        is_series.then(|| (first.texts.join("*"), members))
    };
    sets.into_values().filter_map(counted).collect()
}

/// Like [`one`], but numbered arrays may be a frame each. Returns the name of the choice, and the
/// arrays in order.
///
/// `wanted` may also be the name of such a series, or of what holds it.
pub(crate) fn one_or_series(
    arrays: &[Listed],
    wanted: Option<&str>,
) -> Result<(String, Vec<usize>), Fault> {
    let wanted = wanted.map(|name| name.trim_matches('/'));
    let mut all = series(arrays);
    let in_series: usize = all
        .iter()
        .flat_map(|set| &set.1)
        .filter(|&&index| arrays[index].1.len() > 2)
        .count();
    match wanted {
        Some(name) if arrays.iter().any(|array| array.0 == name) => all.clear(),
        Some(name) => all.retain(|(own, members)| {
            let holds = |&index: &usize| {
                arrays[index]
                    .0
                    .strip_prefix(name)
                    .is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
            };
            own == name || members.iter().all(holds)
        }),
        None if arrays.iter().filter(|array| array.1.len() > 2).count() > in_series => all.clear(),
        None => {}
    }
    if all.len() > 1 {
        let names: Vec<&str> = all.iter().take(20).map(|set| set.0.as_str()).collect();
        return Err(Fault::Ambiguous(format!(
            "several series could be the recording: {}. Choose one with --var",
            names.join(", ")
        )));
    }
    all.pop().map_or_else(
        || one(arrays, wanted).map(|index| (arrays[index].0.clone(), vec![index])),
        Ok,
    )
}
