//! Buffers that one thread reuses from cloud to cloud, and from frame to frame.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use rfs_core::{Particles, Resampler};
use tbd_model::{Lattice, Patch};

use crate::gaussian::{AXES, Offsets};

#[derive(Default)]
pub(crate) struct Scratch {
    /// The cells that the next cloud is weighed against.
    pub(crate) patch: Patch,
    /// The same cells without any allowances.
    pub(crate) plain: Patch,
    pub(crate) ratios: Vec<f32>,
    pub(crate) lattice: Lattice,
    pub(crate) resampler: Resampler,
    /// The states that a footprint is made from.
    pub(crate) picked: Particles,
    pub(crate) earlier: [Vec<f32>; AXES],
    pub(crate) offsets: [Offsets; 2],
}

thread_local! {
    static SPARE: Cell<Scratch> = Cell::default();
}

/// A thread's buffers, which go back to it.
pub(crate) struct Lent(Scratch);

impl Scratch {
    pub(crate) fn lend() -> Lent {
        Lent(SPARE.take())
    }
}

impl Deref for Lent {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl DerefMut for Lent {
    fn deref_mut(&mut self) -> &mut Scratch {
        &mut self.0
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        SPARE.set(std::mem::take(&mut self.0));
    }
}
