//! Tracks that travel together, and so are parts of one object.
//!
//! The filter starts from a round spot. It may cover a faint rod with several, and finds what a picture has left
//! of a bright object's halo.

use rfs_core::Estimate;
use tbd_detect::Shape;
use tbd_image::PointGrid;

use super::record::size;

/// Spots of like height are one body within this many widths. A valley shows between them beyond.
const TOUCHING: f64 = 3.2;
/// Parts that have come this many widths apart were two objects that set out together.
const PARTED: f32 = 6.0;
/// The wings of real spots fall about as the cube of the distance.
const WING_POWER: i32 = 3;
/// No halo reaches beyond this many widths.
const FARTHEST: f64 = 10.0;
/// What a picture leaves lies within this many times its reach.
const BEYOND_PICTURE: f64 = 1.3;

fn shape(row: &Estimate) -> Shape {
    let mut shape = Shape::round(size(row) as f32);
    if row.length > row.width {
        shape.width = row.width as f32;
        shape.length = row.length as f32;
        shape.angle = row.angle.to_radians() as f32;
    }
    shape
}

/// The pairs of tracks of one frame whose first, among the `rows`, lies within reach of the second,
/// among the `hosts`. A host that has a picture comes with the widths that this reaches.
pub(super) fn neighbours(rows: &[&Estimate], hosts: &[(&Estimate, Option<f64>)]) -> Vec<[u64; 2]> {
    let place = |row: &Estimate| [row.x as f32, row.y as f32];
    let grid = PointGrid::new(rows.iter().map(|row| place(row)), 16.0);
    let mut pairs = Vec::new();
    for (host, pictured) in hosts {
        let ellipse = shape(host);
        let near = grid.near(place(host), FARTHEST as f32 * ellipse.length);
        for row in near
            .map(|at| rows[at])
            .filter(|row| row.track != host.track)
        {
            let offset = [(row.x - host.x) as f32, (row.y - host.y) as f32];
            let distance = f64::from(ellipse.distance(offset, 0.5));
            let outshone = (host.intensity / row.intensity).abs();
            let is_in_reach = distance
                < pictured.map_or(FARTHEST, |own| FARTHEST.min(BEYOND_PICTURE * own))
                && (distance / TOUCHING).powi(WING_POWER) < outshone;
            let keeps_pace = || {
                let speeds = row.vx.hypot(row.vy) + host.vx.hypot(host.vy);
                (row.vx - host.vx).hypot(row.vy - host.vy) < 0.4 * speeds + 0.1
            };
            if distance < TOUCHING || (is_in_reach && keeps_pace()) {
                pairs.push([row.track, host.track]);
            }
        }
    }
    pairs
}

/// Moves to the front those `parts` that hang together with the first, and returns their number.
pub(super) fn gather(parts: &mut [Estimate]) -> usize {
    let is_near = |a: &Estimate, b: &Estimate| {
        let offset = [(b.x - a.x) as f32, (b.y - a.y) as f32];
        shape(a).distance(offset, size(b) as f32) < PARTED
    };
    let mut count = 1;
    while let Some(next) =
        (count..parts.len()).find(|&at| parts[..count].iter().any(|own| is_near(own, &parts[at])))
    {
        parts.swap(count, next);
        count += 1;
    }
    count
}

/// One row for the `parts` of a body, with the centre and the covariance of their light.
pub(super) fn joined(parts: &[Estimate]) -> Estimate {
    let [first, _, ..] = parts else {
        return parts[0];
    };
    let light = |row: &Estimate| row.intensity.abs() * size(row).powi(2) * row.seen.max(1e-3);
    let total: f64 = parts.iter().map(light).sum();
    let mean = |of: &dyn Fn(&Estimate) -> f64| {
        parts.iter().map(|row| light(row) * of(row)).sum::<f64>() / total
    };
    let mut whole = *first;
    whole.x = mean(&|row| row.x);
    whole.y = mean(&|row| row.y);
    whole.vx = mean(&|row| row.vx);
    whole.vy = mean(&|row| row.vy);
    let covariance = [
        mean(&|row| (row.x - whole.x).powi(2) + size(row).powi(2)),
        mean(&|row| (row.x - whole.x) * (row.y - whole.y)),
        mean(&|row| (row.y - whole.y).powi(2) + size(row).powi(2)),
    ];
    let shape = Shape::from_covariance(covariance.map(|own| own as f32));
    whole.width = shape.width.into();
    whole.length = shape.length.into();
    whole.angle = shape.angle.to_degrees().into();
    whole.intensity = (total / (whole.width * whole.length)).copysign(first.intensity);
    whole.existence = parts.iter().map(|row| row.existence).fold(0.0, f64::max);
    whole.seen = parts.iter().map(|row| row.seen).fold(0.0, f64::max);
    whole
}
