//! Which axis of an array is which.

use crate::array::{Array, Convention};
use crate::error::invalid;
use crate::{Fault, ReadOptions};

/// The letter of an axis of length 1 that means nothing.
pub(crate) const SPARE: char = '1';

/// Where a file stands among those of a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Alone,
    /// One of several, so that 3 or 4 planes may be colours.
    InList,
    /// One of several grey stacks, so that 3 or 4 planes are frames.
    AmongStacks,
}

/// The letter for an axis that a file calls `name`.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn letter(name: &str) -> char {
    match name.to_lowercase().as_str() {
        "t" | "time" | "times" | "frame" | "frames" => 't',
        "z" | "plane" | "slice" | "level" | "lev" => 'z',
        "y" | "row" | "rows" | "lat" | "latitude" => 'y',
        "x" | "column" | "columns" | "col" | "lon" | "longitude" => 'x',
        "c" | "channel" | "channels" | "band" => 'c',
        "s" | "rgb" => 's',
        _ => '?',
    }
}

/// The convention of an array whose axes have these `letters`, with `?` for names that mean nothing to us.
/// Those are filled in where they stand in the usual order.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn by_letters(letters: &mut [char], shape: &[usize]) -> Convention {
    if letters.iter().all(|&letter| letter == '?') {
        if let [time, _, _] = letters {
            *time = 't';
        }
        return Convention::TimeFirst;
    }
    let mut axes = letters.to_vec();
    let is_stack = shape.iter().filter(|&&side| side > 1).count() > 2;
    for (axis, letter) in axes.iter_mut().enumerate() {
        let is_kept = "yx".contains(*letter) || (*letter == 't' && !is_stack);
        if shape[axis] == 1 && !is_kept {
            *letter = SPARE;
        }
    }
    let missing: Vec<char> = "tyx".chars().filter(|name| !axes.contains(name)).collect();
    let unknown: Vec<&mut char> = axes.iter_mut().filter(|name| **name == '?').collect();
    if unknown.len() <= missing.len() {
        let pairs = unknown.into_iter().rev().zip(missing.into_iter().rev());
        pairs.for_each(|(axis, name)| *axis = name);
    }
    let stated: String = axes.iter().collect();
    if !is_clear(&stated) && stands_time_first(letters) {
        return Convention::TimeFirst;
    }
    letters.copy_from_slice(&axes);
    Convention::Stated(stated)
}

/// Whether no known letter speaks against the order time, z, row, column, colour.
fn stands_time_first(letters: &[char]) -> bool {
    let fits = |order: &str| {
        let mut pairs = letters.iter().zip(order.chars());
        order.len() == letters.len() && pairs.all(|(&own, usual)| own == '?' || own == usual)
    };
    letters.len() < 3 || ["tyx", "tzyx", "tyxs"].into_iter().any(fits)
}

/// Whether these letters name a plane, and no axis is unknown or named twice.
fn is_clear(axes: &str) -> bool {
    let is_known = |name: char| name == SPARE || (name != '?' && axes.matches(name).count() == 1);
    axes.chars().all(is_known) && axes.contains('y') && axes.contains('x')
}

fn squeezed(shape: &[usize], length: usize) -> Vec<usize> {
    let mut shape = shape.to_vec();
    while let Some(spare) = shape
        .iter()
        .position(|&side| side == 1)
        .filter(|_| shape.len() > length)
    {
        shape.remove(spare);
    }
    shape
}

/// The axes that the user has named.
fn given(array: &Array, wanted: &str) -> Result<(String, Vec<usize>), Fault> {
    let axes = wanted.to_ascii_lowercase();
    let once = |name: char| "tzcyx".contains(name) && axes.matches(name).count() == 1;
    if !(axes.chars().all(once) && once('x') && (once('y') || once('t'))) {
        invalid!(
            "--axes is `{wanted}`, but must name y and x, and may name t, z and c, once each: \
            tyx, yxt or tyxc, say. A plot with one row for each time has tx"
        );
    }
    let shape = squeezed(&array.shape, axes.len());
    if shape.len() != axes.len() {
        invalid!(
            "--axes is `{wanted}`, but the array has {} dimensions: {:?}",
            array.shape.len(),
            array.shape
        );
    }
    let colour = axes
        .find('c')
        .is_some_and(|axis| matches!(shape[axis], 3 | 4));
    Ok((if colour { axes.replace('c', "s") } else { axes }, shape))
}

/// A letter for each axis, and the shape without the spare axes of length 1.
pub(crate) fn name(
    array: &Array,
    options: &ReadOptions,
    place: Place,
) -> Result<(String, Vec<usize>), Fault> {
    if let Some(wanted) = &options.axes {
        return given(array, wanted);
    }
    if let Convention::Stated(axes) = &array.convention {
        if axes == "syx" && place == Place::AmongStacks {
            return Ok(("tyx".into(), array.shape.clone()));
        }
        if !is_clear(axes) {
            let shape = &array.shape;
            return Err(Fault::Ambiguous(format!(
                "the shape {shape:?} has the axes `{axes}`, of which not all are known. Name \
                 them with --axes"
            )));
        }
        return Ok((axes.clone(), array.shape.clone()));
    }
    let shape = squeezed(&array.shape, 3);
    let project = options.project.is_some();
    let axes = match (&shape[..], array.convention == Convention::TimeLast) {
        ([_, _], _) => "yx",
        (_, _)
            if array.convention == Convention::ColoursFirst
                && place == Place::InList
                && !project =>
        {
            "syx"
        }
        ([_, _, 3 | 4], _) if place == Place::InList => "yxs",
        ([_, _, _], false) if project && place != Place::Alone => "zyx",
        ([_, _, _], true) if project && place != Place::Alone => "yxz",
        ([_, _, _], false) => "tyx",
        ([_, _, _], true) => "yxt",
        ([_, _, _, 3 | 4], false) => "tyxs",
        ([_, _, _, _], false) if project => "tzyx",
        ([_, _, _, _], true) if project => "yxzt",
        ([_, _, 3, _], true) => "yxst",
        _ => {
            let advice = ". Name the axes with --axes, such as tcyx or tzyx, and pick one --channel, or \
                 --project z";
            invalid!(
                "the array has {} dimensions, {:?}, but a recording has 3: time, row and column{}",
                array.shape.len(),
                array.shape,
                if shape.len() > 3 { advice } else { "" }
            )
        }
    };
    Ok((axes.into(), shape))
}
