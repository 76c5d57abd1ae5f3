//! The fixed scene around a frame: the middle of its neighbours, laid over it.

use std::borrow::Cow;

use rayon::prelude::*;
use tbd_image::{LeastSquares, Plane, known, median, quantile, scatter, sort_sixteen};
use tbd_model::Warp;
use tbd_simd::{add_scaled, kernel, larger, select};

use crate::least_noise;

/// The most frames that a scene is taken from. Their middle adds 4% to a frame's noise.
pub const NEIGHBOURS: usize = 16;
/// A neighbour is left out if it misses the frame by this many times what the better ones do, as
/// across a cut, a change of light or much parallax.
const ESTRANGED: f32 = 1.6;
/// The pixels that a fit takes from all over the frame, and from the roughest parts of the scene.
const SAMPLE: usize = 500;
/// The terms of that fit: a constant, the scene, its two slopes and its curvature.
const TERMS: usize = 5;
/// No interpolation gives the scene to better than this share of its local contrast.
const ROUGH_ERROR: f32 = 0.05;

/// The fixed scene, as one frame sees it.
#[derive(Clone, Debug)]
pub struct Scenery {
    image: Plane,
    /// Some pixels all over it, and as many of its roughest.
    probes: Vec<[f64; 2]>,
}

/// What the scene predicts of a frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prediction {
    /// The frame without objects and noise. NaN marks what no neighbour has seen.
    pub image: Plane,
    /// The frame's contrast over the scene's.
    pub gain: f32,
}

/// `image` as read where `warp` takes each pixel. What lies outside is unknown.
pub(crate) fn seen_through<'a>(image: &'a Plane, warp: &Warp) -> Cow<'a, Plane> {
    match warp.as_shift() {
        Some([0.0, 0.0]) => Cow::Borrowed(image),
        Some(shift) => Cow::Owned(image.sampled_at(shift.map(|at| at as f32), f32::NAN)),
        None => Cow::Owned(image.warped(warp.matrix())),
    }
}

/// The means of the 3 × 3 pixels around some places of an image. Structure shows in them, and noise
/// less.
pub(crate) struct Likeness(Vec<f32>);

/// An image is like `gain` times another plus `offset`, but for `misfit`.
#[derive(Clone, Copy)]
pub(crate) struct Compared {
    pub(crate) gain: f32,
    offset: f32,
    pub(crate) misfit: f32,
}

impl Likeness {
    pub(crate) fn new(image: &Plane) -> Self {
        let mean = |index: usize| {
            let (x, y) = image.position(index);
            let left = (x as usize).min(image.width.saturating_sub(3));
            let rows =
                [-1, 0, 1].map(|dy| &image.row_near(y + dy)[left..(left + 3).min(image.width)]);
            rows.iter().copied().flatten().sum::<f32>() / (3 * rows[0].len()) as f32
        };
        Self(scatter(image.pixels.len(), SAMPLE).map(mean).collect())
    }

    /// The levels that give `other` the middle of this image, and also its spread if that helps.
    pub(crate) fn compare(&self, other: &Plane) -> Compared {
        let pairs = self
            .0
            .iter()
            .zip(Self::new(other).0)
            .filter(|(a, b)| known(*a + *b));
        let (own, other): (Vec<f32>, Vec<f32>) = pairs.unzip();
        let attempt = |gain: f32| {
            let differences = || {
                own.iter()
                    .zip(&other)
                    .map(|(own, other)| own - gain * other)
            };
            let offset = median(differences());
            let mut sizes = differences().map(|own| (own - offset).abs()).collect();
            let misfit = quantile(&mut sizes, 0.8);
            Compared {
                gain,
                offset,
                misfit,
            }
        };
        let spread = |mut values: Vec<f32>| quantile(&mut values, 0.9) - quantile(&mut values, 0.1);
        let plain = attempt(1.0);
        let gain = (spread(own.clone()) / spread(other.clone())).clamp(0.25, 4.0);
        // A smaller gain also shrinks the other's noise, which is no better match.
        let scaled = attempt(gain);
        let by_chance = ((1.0 + gain * gain) / 2.0).sqrt().min(1.0);
        if scaled.misfit < 0.93 * by_chance * plain.misfit {
            scaled
        } else {
            plain
        }
    }
}

impl Scenery {
    /// The scene as `frame` sees it, from up to [`NEIGHBOURS`] frames of its size. Each comes with the
    /// warp that leads to it from `frame`.
    pub fn new(frame: &Plane, neighbours: &[(Cow<'_, Plane>, Warp)]) -> Self {
        let likeness = Likeness::new(frame);
        let each = neighbours.par_iter().take(NEIGHBOURS);
        let mut laid: Vec<_> = each
            .map(|(image, warp)| {
                let image = seen_through(image, warp);
                let Compared {
                    gain,
                    offset,
                    misfit,
                } = likeness.compare(&image);
                (image, [gain, offset], misfit)
            })
            .collect();
        // The frame itself may be among them, and has no misfit.
        let mut misfits = laid
            .iter()
            .map(|own| own.2)
            .filter(|&own| own > 0.0)
            .collect();
        let limit = ESTRANGED * quantile(&mut misfits, 0.25);
        laid.retain(|own| own.2.is_finite() && (own.2 <= limit || limit.is_nan()));
        let fewest = (laid.len() / 3).clamp(1, 3) as f32;
        let image = frame.build(|y, out| {
            let rows: Vec<_> = laid.iter().map(|own| (own.0.row(y), own.1)).collect();
            middles(&rows, fewest, out);
        });
        Self::of(image)
    }

    pub(crate) fn of(image: Plane) -> Self {
        Self {
            probes: probes(&image),
            image,
        }
    }

    /// The columns and rows of the roughest parts, in a frame to which `warp` leads.
    pub(crate) fn rough_pixels(&self, warp: &Warp) -> impl Iterator<Item = [isize; 2]> {
        let rough = self.probes.iter().skip(SAMPLE.min(self.image.pixels.len()));
        rough.map(|&place| warp.apply(place).map(|at| at.round() as isize))
    }

    /// The scene as its own frame sees it.
    pub fn image(&self) -> &Plane {
        &self.image
    }

    /// The same scene, with what no neighbour has seen taken from `other`.
    pub fn or(mut self, other: &Self) -> Self {
        self.image
            .combine(&other.image, |own, other| select(known(own), own, other));
        self
    }

    /// The same scene, with what no neighbour has seen filled in from its surroundings.
    pub fn completed(self) -> Self {
        Self {
            image: self.image.inpainted(),
            ..self
        }
    }

    /// The scene in a `frame` to which `warp` leads. Its gain, its offset, what is left of its shift
    /// and its focus are fitted.
    pub fn predict(&self, frame: &Plane, warp: &Warp) -> Prediction {
        let scene = seen_through(&self.image, &warp.inverse());
        let places = self
            .probes
            .iter()
            .map(|&place| warp.apply(place).map(|at| at.round() as isize));
        // A frame of one row has no slope along y.
        let reach = [scene.width, scene.height].map(|size| isize::from(size > 1));
        let samples = places.map(|[x, y]| {
            let [centre, left, right, up, down] = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]
                .map(|(dx, dy)| scene.at(x + dx * reach[0], y + dy * reach[1]));
            let curvature = left + right + up + down - 4.0 * centre;
            (
                [1.0, centre, right - left, down - up, curvature],
                frame.at(x, y),
            )
        });
        let samples = samples.filter(|(terms, pixel)| known(terms[4] + pixel));
        let weights = fit(samples.collect(), least_noise(frame));
        let [offset, gain, along_x, along_y, curvature] = weights;
        let image = frame.build(|y, out| {
            let [above, row, below] = [-1, 0, 1].map(|dy| scene.row_near(y as isize + dy));
            let last = out.len() - 1;
            out.fill(offset);
            add_scaled(out, row, gain - 4.0 * curvature);
            add_scaled(out, above, curvature - along_y);
            add_scaled(out, below, curvature + along_y);
            add_scaled(&mut out[1..], row, curvature - along_x);
            add_scaled(out, &row[1..], curvature + along_x);
            out[0] += (curvature - along_x) * row[0];
            out[last] += (curvature + along_x) * row[last];
        });
        Prediction { image, gain }
    }
}

fn probes(image: &Plane) -> Vec<[f64; 2]> {
    let roughness = |index: usize| {
        let (x, y) = image.position(index);
        let step = |dx, dy| (image.at(x + dx, y + dy) - image.at(x, y)).abs();
        (step(-1, 0) + step(1, 0) + step(0, -1) + step(0, 1)).max(0.0)
    };
    let some = scatter(image.pixels.len(), 60 * SAMPLE);
    let mut rough: Vec<_> = some.map(|index| (roughness(index), index)).collect();
    if rough.len() > SAMPLE {
        rough.select_nth_unstable_by(SAMPLE, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        rough.truncate(SAMPLE);
    }
    let indices = scatter(image.pixels.len(), SAMPLE).chain(rough.into_iter().map(|own| own.1));
    let place = |(x, y): (isize, isize)| [x as f64, y as f64];
    indices.map(|index| place(image.position(index))).collect()
}

/// The weights of the terms that give the pixels, with Cauchy's weights against objects.
fn fit(mut samples: Vec<([f32; TERMS], f32)>, least_noise: f32) -> [f32; TERMS] {
    let level = median(samples.iter().map(|own| own.0[1]));
    samples.iter_mut().for_each(|own| own.0[1] -= level);
    let mut weights = [0.0, 1.0, 0.0, 0.0, 0.0];
    weights[0] = median(samples.iter().map(|own| own.1 - own.0[1]));
    for _ in 0..4 {
        let error = |(terms, pixel): &([f32; TERMS], f32)| {
            pixel
                - (0..TERMS)
                    .map(|term| terms[term] * weights[term])
                    .sum::<f32>()
        };
        let mut sizes = samples
            .iter()
            .take(SAMPLE)
            .map(|own| error(own).abs())
            .collect();
        let sigma = (quantile(&mut sizes, 0.8) / 1.28).max(least_noise);
        // The gain is expected within 0.2 of its last value, and the others within 0.05.
        let mut problem = LeastSquares::new([0.0, 25.0, 400.0, 400.0, 400.0]);
        for sample in &samples {
            let [_, _, across, down, curvature] = sample.0;
            let rough =
                ROUGH_ERROR.powi(2) * (across * across + down * down + curvature * curvature);
            let error = error(sample);
            problem.add(
                sample.0,
                error,
                1.0 / (sigma * sigma + rough + error * error / 4.0),
            );
        }
        for (weight, step) in weights.iter_mut().zip(problem.solve()) {
            *weight += step;
        }
    }
    weights[0] -= weights[1] * level;
    weights
}

kernel! {
    /// For each pixel, the mean of the middle quarter of its known values, if there are `fewest`. Each
    /// row comes with its gain and offset.
    fn middles(rows: &[(&[f32], [f32; 2])], fewest: f32, out: &mut [f32]) {
        const CHUNK: usize = 64;
        // Unknown values are sorted to the end, so the middle quarter lies among these first ones.
        const LOWEST: usize = 5 * NEIGHBOURS / 8;
        let mut values = [[f32::MAX; CHUNK]; NEIGHBOURS];
        for (start, out) in (0..).step_by(CHUNK).zip(out.chunks_mut(CHUNK)) {
            let mut counts = [0.0; CHUNK];
            for (values, (row, [gain, offset])) in values.iter_mut().zip(rows) {
                for ((value, count), &pixel) in values.iter_mut().zip(&mut counts).zip(&row[start..]) {
                    *value = select(known(pixel), gain * pixel + offset, f32::MAX);
                    *count += select(known(pixel), 1.0, 0.0);
                }
            }
            let mut means = [0.0; CHUNK];
            for lane in 0..CHUNK {
                let mut own = [0.0; NEIGHBOURS];
                for (own, values) in own.iter_mut().zip(&values) {
                    *own = values[lane];
                }
                let middle = 0.5 * (counts[lane] - 1.0);
                let half = larger(0.125 * counts[lane], 0.5);
                let mut sum = 0.0;
                let mut used = 0.0;
                for (rank, &value) in sort_sixteen(own)[..LOWEST].iter().enumerate() {
                    let within = (rank as f32 - middle).abs() <= half;
                    sum += select(within, value, 0.0);
                    used += select(within, 1.0, 0.0);
                }
                means[lane] = select(counts[lane] >= fewest, sum / used, f32::NAN);
            }
            out.copy_from_slice(&means[..out.len()]);
        }
    }
}
