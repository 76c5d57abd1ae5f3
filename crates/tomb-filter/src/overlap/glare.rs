//! Where a track may be no more than an error in another's spot.

use tbd_model::Sensor;

use crate::gaussian::Vector;

/// Within this many widths, two spots cannot be told from one.
const CORE: f64 = 1.4;
/// A real object has parts, such as wings and a tail. Within this many cells, what has less than
/// this share of its brightness may be one of them.
const BODY: f64 = 7.0;
const SATELLITE: f64 = 0.3;

/// A track as a source of glare.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source {
    pub(crate) state: Vector,
    pub(crate) width: f32,
}

impl Source {
    pub(crate) fn distance(&self, other: &Self) -> f64 {
        let [x, y, ..] = self.state;
        let [other_x, other_y, ..] = other.state;
        ((x - other_x).powi(2) + (y - other_y).powi(2)).sqrt()
    }

    /// Whether a spot at `state` may be an error in this one's shape. A track that has shown itself
    /// to be `independent` elsewhere is doubted only in the core.
    ///
    /// Real spots have wings that the model lacks, and fast ones a trail. Their residue is there in
    /// every frame, so it would add up to a track whatever variance it was given.
    pub(crate) fn glares_at(&self, sensor: &Sensor, state: &Vector, independent: bool) -> bool {
        let [x, y, vx, vy, intensity] = self.state;
        let &[other_x, other_y, .., other_intensity] = state;
        let dx = other_x - x;
        let dy = other_y - y;
        let along = ((dx * vx + dy * vy) / (vx * vx + vy * vy).max(1e-12)).clamp(-0.5, 0.5);
        let widths =
            ((dx - along * vx).powi(2) + (dy - along * vy).powi(2)).sqrt() / f64::from(self.width);
        let wings = sensor.model_error()
            * (20.0 / widths.max(1.0).powi(3) + 13.0 / (widths * widths + 10.0));
        let satellite = sensor.model_error() > 0.0
            && widths * f64::from(self.width) < BODY
            && other_intensity < SATELLITE * intensity;
        let doubted = if independent {
            widths < CORE && other_intensity < intensity * wings
        } else {
            satellite || other_intensity < intensity * wings
        };
        sensor.reach() != [0, 0] && doubted
    }
}
