//! Objects that happen to rest.
//!
//! A spot that stays is part of the scene. But where most spots move, and those that stay all look like
//! them, there is no sign of any scene: those are more objects of the same kind.

use tbd_image::median;

use super::object::Object;

/// The fewest movers that show a kind.
const FEWEST: usize = 4;
/// A spot of their kind is within this factor of some mover, in contrast and in size.
const ALIKE: f32 = 1.2;

fn are_alike(a: &Object, b: &Object) -> bool {
    let ratios = [a.contrast / b.contrast, a.size / b.size];
    ratios
        .iter()
        .all(|ratio| (1.0 / ALIKE..ALIKE).contains(ratio))
}

/// The usual merit of the `movers`, if the `resting` spots are of their kind.
pub(super) fn shared_merit(movers: &[&Object], resting: &[&Object]) -> Option<f32> {
    let are_most = movers.len() >= FEWEST.max(resting.len() + 1);
    let has_likes = |own: &&Object| movers.iter().filter(|mover| are_alike(own, mover)).count() > 1;
    (are_most && resting.iter().all(has_likes))
        .then(|| median(movers.iter().map(|own| own.merit())))
}
