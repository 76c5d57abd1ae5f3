#![doc = include_str!("../README.md")]

mod activity;
mod band;
mod bands;
mod echo;
mod isolation;
mod peak;
mod profile;
mod pyramid;
mod rod;
mod select;
mod shape;
mod sizes;
mod spot;

use ndarray::ArrayView2;
use tbd_image::Plane;

pub use activity::Activity;
pub use bands::Bands;
pub use echo::ClutterMap;
pub use peak::Detection;
pub use profile::Profile;
pub use shape::Shape;
pub use spot::{Belief, Spot};

/// The least score of a detection. White noise reaches it about once in 10,000 pixels, which a
/// tracker sorts out with ease.
pub const THRESHOLD: f32 = 4.0;

/// The objects of a (row, column) frame, the highest first. NaN marks a pixel without evidence.
pub fn detect(frame: ArrayView2<'_, f32>) -> Vec<Detection> {
    Bands::new(&Plane::from_array(frame.to_owned()), 0.0).objects()
}
