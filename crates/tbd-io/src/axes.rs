//! Which axis of an array is which.

use crate::array::{Array, Convention};
use crate::error::invalid;
use crate::{Fault, ReadOptions};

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
        "z" | "plane" | "slice" | "level" => 'z',
        "y" | "row" | "rows" | "lat" | "latitude" => 'y',
        "x" | "column" | "columns" | "col" | "lon" | "longitude" => 'x',
        "c" | "channel" | "channels" | "band" => 'c',
        "s" | "rgb" => 's',
        _ => '?',
    }
}

/// The convention of an array whose axes have these names, of which some or all may mean nothing to
/// us.
#[allow(dead_code, reason = "only formats behind features use it")]
pub(crate) fn by_names(names: &[impl AsRef<str>]) -> Convention {
    let mut axes: Vec<char> = names.iter().map(|name| letter(name.as_ref())).collect();
    // What is left over stands in the usual order.
    let missing: Vec<char> = "tyx".chars().filter(|name| !axes.contains(name)).collect();
    let mut unknown: Vec<&mut char> = axes.iter_mut().filter(|name| **name == '?').collect();
    if unknown.len() == missing.len() {
        unknown
            .iter_mut()
            .zip(missing)
            .for_each(|(axis, name)| **axis = name);
    }
    let is_clear =
        |name: &char| *name != '?' && axes.iter().filter(|other| *other == name).count() == 1;
    if axes.iter().all(is_clear) && axes.contains(&'y') && axes.contains(&'x') {
        Convention::Stated(axes.into_iter().collect())
    } else {
        Convention::TimeFirst
    }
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
        let lacks_plane = !(axes.contains('y') && axes.contains('x'));
        if lacks_plane
            || axes
                .chars()
                .any(|name| name == '?' || axes.matches(name).count() > 1)
        {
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
