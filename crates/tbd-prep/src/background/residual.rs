//! What is left of a frame, in noise units, and how far each pixel can be trusted.

use std::borrow::Cow;

use rayon::prelude::*;
use tbd_image::{Plane, quantile};
use tbd_model::Warp;
use tbd_simd::{add_scaled, larger, smaller};

use super::photons::relative_noise;
use super::template::Template;
use crate::Sheet;
use crate::grain::{is_coarse, least_noise};
use crate::tiles::Field;

/// An error that comes back in every frame adds up over the frames that an object takes to pass. So
/// its variance counts this many times.
pub(crate) const PERSISTENCE: f32 = 10.0;
/// The least error of the template, as a share of its roughness.
const LEAST_ERROR: f32 = 0.02;

/// A frame whose variances are all below this keeps none, which halves its memory.
const BARE: f32 = 1.05;
/// A tile with less than this share of the usual noise may be clipped or saturated.
const QUIETEST: f32 = 0.5;

/// Subtracts the smooth level of `values`, which are what is left of `image`. Returns their local σ
/// and the typical one, which is at least `least`.
fn centre(values: &mut Plane, image: &Plane, least: f32) -> (Plane, f32) {
    let (level, mut noise) = Field::measure(values);
    let typical = noise.typical().max(least);
    let width = values.width;
    values.rows_mut().for_each_init(
        || vec![0.0; width],
        |levels, (y, values)| {
            level.row(y, true, levels);
            add_scaled(values, levels, -1.0);
        },
    );
    // What a flat part leaves is the error of its level. It would last, with no noise to hide it.
    for (columns, rows) in noise.tiles_below(QUIETEST * noise.typical(), values) {
        let first = image.row(rows.start)[columns.start];
        let mut pixels = rows.clone().flat_map(|y| &image.row(y)[columns.clone()]);
        if pixels.all(|&own| own == first) {
            rows.for_each(|y| values.row_mut(y)[columns.clone()].fill(f32::NAN));
        }
    }
    // A saturated or clipped region has no noise of its own, and must not look infinitely precise.
    for sigma in &mut noise.tiles.pixels {
        *sigma = sigma.max(QUIETEST * typical).max(least);
    }
    (values.build(|y, row| noise.row(y, false, row)), typical)
}

/// Takes a frame's background from its own surroundings.
pub(crate) fn from_surroundings(frame: &mut Sheet) {
    if frame.blank {
        *frame = frame.blanked();
        return;
    }
    let mut values = frame.image.clone();
    let (sigmas, typical) = centre(&mut values, &frame.image, least_noise(&frame.image));
    values.combine(&sigmas, |value, sigma| value / sigma);
    frame.image = values;
    frame.noise = typical;
}

/// A map of the template at the nearest pixels to those that `warp` leads to.
fn nearest<'a>(map: &'a Plane, warp: &Warp) -> Cow<'a, Plane> {
    if *warp == Warp::default() {
        return Cow::Borrowed(map);
    }
    Cow::Owned(map.build(|y, out| {
        // Along a row, a warp is as good as straight.
        let [first, last] =
            [0, map.width].map(|x| warp.apply([x as f64, y as f64]).map(|at| at as f32));
        let [across, down] = [0, 1].map(|axis| (last[axis] - first[axis]) / map.width as f32);
        for (x, out) in out.iter_mut().enumerate() {
            let x = x as i32 as f32;
            let column = tbd_simd::nearest(first[0] + across * x).max(0) as usize;
            let row = map.row_near(tbd_simd::nearest(first[1] + down * x) as isize);
            *out = row[column.min(map.width - 1)];
        }
    }))
}

/// The frame less the template, in noise units.
pub(super) fn residual(template: &Template, frame: &Sheet) -> Sheet {
    let warp = template.pose.towards(&frame.pose);
    let prediction = template.scenery.predict(&frame.image, &warp);
    let mut values = prediction.image;
    values.combine(&frame.image, |scene, pixel| pixel - scene);
    let relative = relative_noise(&frame.image, &values);
    if let Some(relative) = &relative {
        values.combine(relative, |value, sigma| value / sigma);
    }
    // Frozen noise does not average out over a block, so the blocks show its full size.
    let frozen_noise = if frame.findings.frozen {
        template.block_noise
    } else {
        0.0
    };
    let least = least_noise(&frame.image).max(frozen_noise);
    let (mut sigmas, typical) = centre(&mut values, &frame.image, least);
    values.combine(&sigmas, |value, sigma| value / sigma);
    if let Some(relative) = &relative {
        sigmas.combine(relative, |sigma, relative| sigma * relative);
    }

    let back = warp.inverse();
    let [roughness, unrest] =
        [&template.roughness, &template.unrest].map(|map| nearest(map, &back));
    // The share of its roughness by which the template misses this frame, where that can be told.
    let rough = template.scenery.rough_pixels(&warp).filter_map(|[x, y]| {
        let roughness = roughness.at(x, y) / sigmas.at(x, y).powi(2);
        (roughness > 1.0).then(|| (values.at(x, y).powi(2) - 2.5) / roughness)
    });
    // The errors of a scene that has faded have faded with it.
    let fading = prediction.gain.min(1.0).powi(2);
    let error = quantile(&mut rough.collect(), 0.8).max(fading * LEAST_ERROR * LEAST_ERROR);
    let variances = values.build(|y, out| {
        let maps = roughness.row(y).iter().zip(unrest.row(y));
        for ((out, sigma), (roughness, unrest)) in out.iter_mut().zip(sigmas.row(y)).zip(maps) {
            let lasting = error * roughness / (sigma * sigma)
                + larger(fading * unrest / (sigma * sigma) - 0.3, 0.0);
            *out = smaller(1.0 + PERSISTENCE * lasting, 1e12);
        }
    });
    let variances = (tbd_simd::max(&variances.pixels) > BARE).then_some(variances);
    Sheet {
        is_coarse: is_coarse(&frame.image),
        ..frame.with_residual(values, variances, typical)
    }
}
