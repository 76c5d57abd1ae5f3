//! NumPy's `.npz`: a ZIP archive of `.npy` files, as NumPy's manual of `numpy.lib.format` has it.

use std::fs::File;

use super::archive::Member;
use super::npy;
use crate::array::Array;
use crate::error::invalid;
use crate::{Fault, choice};

pub(super) fn open(file: &File, all: &[Member], variable: Option<&str>) -> Result<Array, Fault> {
    let open = |member: &Member| npy::open(member.open(file)?, member.length());
    if !all.is_empty() && all.iter().all(|member| !member.name.ends_with(".npy")) {
        invalid!("this ZIP archive holds neither NumPy arrays nor a Zarr: unpack it first");
    }
    let mut members = Vec::new();
    let mut arrays = Vec::new();
    let mut unread = None;
    for member in all {
        let Some(name) = member.name.strip_suffix(".npy") else {
            continue;
        };
        match open(member) {
            Ok(array) => {
                arrays.push((name.to_owned(), array.shape));
                members.push(member);
            }
            // Text and objects beside the frames are normal.
            Err(Fault::Invalid(reason)) if variable != Some(name) => {
                unread = Some(format!("`{name}`: {reason}"))
            }
            Err(fault) => return Err(fault),
        }
    }
    let chosen = choice::one(&arrays, variable).map_err(|fault| match (fault, unread) {
        (Fault::Invalid(reason), Some(unread)) => Fault::Invalid(format!("{reason}; {unread}")),
        (fault, _) => fault,
    })?;
    Ok(Array {
        format: "npz",
        variable: Some(arrays.swap_remove(chosen).0),
        ..open(members[chosen])?
    })
}
