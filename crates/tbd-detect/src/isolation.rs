//! How far an object stands above the floor on a ring around it, over the unevenness of that floor.
//!
//! Where objects fill a frame, they are all the scatter of their band. The floor between them is
//! still flat, as it is not between the peaks of cloud or terrain.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use tbd_simd::{LANES, hypot};

use crate::{Bands, Detection};

/// The radius of the ring, in the object's own widths.
const RADIUS: f32 = 3.0;
/// The share of the ratio which counts as a score. So few points often show a ring as too even.
const SHARE: f32 = 0.7;

/// The points of a ring of unit radius, along the long axis and across it.
static CIRCLE: LazyLock<[[f32; LANES]; 2]> = LazyLock::new(|| {
    [f32::cos, f32::sin].map(|part| std::array::from_fn(|at| part(TAU * at as f32 / LANES as f32)))
});

pub(crate) fn isolation(bands: &Bands, object: &Detection) -> f32 {
    let band = &bands.bands[object.scale.saturating_sub(2)];
    let sign = object.value.signum();
    let radii =
        [object.shape.length, object.shape.width].map(|own| RADIUS * hypot(own, band.scale));
    let offsets = [0, 1].map(|axis| CIRCLE[axis].map(|own| own * radii[axis]));
    let ring = band.smooth_around(object.position, object.shape.angle, &offsets);
    let ring = tbd_image::sort_sixteen(ring.map(|own| sign * own));
    // Neighbours may cover the highest third of the ring. On noise, these two ranks lie 2.2 σ apart.
    let [low, high] = [ring[0], ring[2 * LANES / 3]];
    let top = (sign * band.smooth_at(object.position) - high).min(object.height.abs());
    SHARE * top / (high - low).max(f32::MIN_POSITIVE)
}
