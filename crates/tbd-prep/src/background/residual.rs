//! What is left of a frame, in noise units, and how far each pixel can be trusted.

use tbd_image::{Plane, quantile};
use tbd_model::Warp;
use tbd_simd::{gather_columns, kernel, larger, multiply, nearest, smaller};

use super::photons::relative_noise;
use super::template::Template;
use crate::grain::{is_coarse, least_noise};
use crate::tiles::Field;
use crate::{Residual, Sheet};

/// An error that comes back in every frame adds up over the frames that an object takes to pass. So
/// its variance counts this many times.
pub(crate) const PERSISTENCE: f32 = 10.0;
/// The least error of the template, as a share of its roughness.
const LEAST_ERROR: f32 = 0.02;

/// A frame whose variances are all below this keeps none, which halves its memory.
const BARE: f32 = 1.05;
/// A tile with less than this share of the usual noise may be clipped or saturated.
const QUIETEST: f32 = 0.5;

/// Subtracts the smooth level of `values`, which are what is left of `image`, and divides them by their local
/// σ. Returns that and the typical one, which is at least `least`.
fn standardise(values: &mut Plane, image: &Plane, least: f32) -> (Field, f32) {
    let (level, mut noise) = Field::measure(values);
    let usual = noise.typical();
    let typical = usual.max(least);
    // What a flat part leaves is the error of its level. It would last, with no noise to hide it.
    for (columns, rows) in noise.tiles_below(QUIETEST * usual, values) {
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
    let width = values.width;
    values.change_bands(&|rows| {
        let mut levels = vec![0.0; width];
        let mut sigmas = vec![0.0; width];
        for (y, values) in rows {
            level.row(y, true, &mut levels);
            noise.row(y, false, &mut sigmas);
            to_scores(values, &levels, &sigmas);
        }
    });
    (noise, typical)
}

/// Takes a frame's background from its own surroundings.
pub(crate) fn from_surroundings(frame: &mut Sheet) {
    if frame.blank {
        *frame = frame.blanked();
        return;
    }
    let mut values = frame.image.clone();
    frame.noise = standardise(&mut values, &frame.image, least_noise(&frame.image)).1;
    frame.image = values;
}

/// The roughness and the unrest of a template, row by row of a frame.
struct Doubts<'a> {
    maps: [&'a Plane; 2],
    /// From the frame to the template.
    warp: Warp,
}

impl<'a> Doubts<'a> {
    /// Where the ends of row `y` lie on the template. Between them, a warp is as good as straight.
    fn ends(&self, y: usize) -> [[f32; 2]; 2] {
        [0, self.maps[0].width].map(|x| self.warp.moved([x as f32, y as f32]))
    }

    /// Both at the nearest pixels to those of row `y`.
    fn row<'b>(
        &self,
        y: usize,
        cells: &mut Vec<u32>,
        spare: &'b mut [Vec<f32>; 2],
    ) -> [&'b [f32]; 2]
    where
        'a: 'b,
    {
        if self.warp == Warp::default() {
            return self.maps.map(|own| own.row(y));
        }
        let Plane { width, height, .. } = *self.maps[0];
        cells.resize(width, 0);
        cells_along(self.ends(y), [width, height], cells);
        spare.iter_mut().for_each(|own| own.resize(width, 0.0));
        let outs = spare.each_mut().map(Vec::as_mut_slice);
        gather_columns(self.maps.map(|own| &own.pixels[..]), cells, outs);
        spare.each_ref().map(Vec::as_slice)
    }

    fn roughness_at(&self, place: [f32; 2]) -> f32 {
        let [x, y] = self.warp.moved(place).map(nearest);
        let row = self.maps[0].row_near(y as isize);
        row[(x.max(0) as usize).min(row.len() - 1)]
    }
}

kernel! {
    fn to_scores(values: &mut [f32], levels: &[f32], sigmas: &[f32]) {
        for ((value, level), sigma) in values.iter_mut().zip(levels).zip(sigmas) {
            *value = (*value - level) / sigma;
        }
    }

    /// The indices of the nearest pixels to even steps between two places, in an image of this size.
    fn cells_along(ends: [[f32; 2]; 2], size: [usize; 2], cells: &mut [u32]) {
        let [first, last] = ends;
        let [width, height] = size.map(|own| own as i32);
        let [across, down] = [0, 1].map(|axis| (last[axis] - first[axis]) / width as f32);
        for (step, cell) in (0..width).zip(cells) {
            let column = nearest(first[0] + across * step as f32).min(width - 1).max(0);
            let row = nearest(first[1] + down * step as f32).min(height - 1).max(0);
            *cell = row.wrapping_mul(width).wrapping_add(column) as u32;
        }
    }

    /// Turns each σ into the variance that these shares of the roughness and the unrest give its pixel.
    fn to_variances(sigmas: &mut [f32], doubts: [&[f32]; 2], shares: [f32; 2]) {
        for ((own, roughness), unrest) in sigmas.iter_mut().zip(doubts[0]).zip(doubts[1]) {
            let precision = 1.0 / (*own * *own);
            let lasting = shares[0] * roughness * precision + larger(shares[1] * unrest * precision - 0.3, 0.0);
            *own = smaller(1.0 + PERSISTENCE * lasting, 1e12);
        }
    }
}

/// The frame less the template, in noise units.
pub(super) fn residual(template: &Template, frame: &Sheet) -> Sheet {
    let warp = template.pose.towards(&frame.pose);
    let Residual {
        image: mut values,
        gain,
    } = template.scenery.residual(&frame.image, &warp);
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
    let (noise, typical) = standardise(&mut values, &frame.image, least);

    let doubts = Doubts {
        maps: [&template.roughness, &template.unrest],
        warp: warp.inverse(),
    };
    // The share of its roughness by which the template misses this frame, where that can be told.
    let rough = template.scenery.rough_pixels(&warp).filter_map(|[x, y]| {
        let place = [x as f32, y as f32];
        let sigma = noise.at(place) * relative.as_ref().map_or(1.0, |own| own.at(x, y));
        let roughness = doubts.roughness_at(place) / (sigma * sigma);
        (roughness > 1.0).then(|| (values.at(x, y).powi(2) - 2.5) / roughness)
    });
    // The errors of a scene that has faded have faded with it.
    let fading = gain.min(1.0).powi(2);
    let error = quantile(&mut rough.collect(), 0.8).max(fading * LEAST_ERROR * LEAST_ERROR);
    let mut variances = Plane::filled(values.width, values.height, 0.0);
    variances.change_bands(&|rows| {
        let (mut cells, mut spare) = Default::default();
        for (y, out) in rows {
            noise.row(y, false, out);
            if let Some(relative) = &relative {
                multiply(out, relative.row(y));
            }
            to_variances(out, doubts.row(y, &mut cells, &mut spare), [error, fading]);
        }
    });
    let variances = (tbd_simd::max(&variances.pixels) > BARE).then_some(variances);
    Sheet {
        is_coarse: is_coarse(&frame.image),
        ..frame.with_residual(values, variances, typical)
    }
}
