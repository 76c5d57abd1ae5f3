//! The fixed scene around a frame: the middle of its neighbours, laid over it.

use std::borrow::Cow;

use tbd_image::{Plane, in_parallel, known, median, quantile, scatter, sort_sixteen};
use tbd_model::Warp;
use tbd_simd::{kernel, larger, nearest, select};

use crate::least_noise;
use crate::scene_fit::{Samples, subtract_terms};

/// The most frames that a scene is taken from. Their middle adds 4% to a frame's noise.
pub const NEIGHBOURS: usize = 16;
/// A neighbour is left out if it misses the frame by this many times what the better ones do, as
/// across a cut, a change of light or much parallax.
const ESTRANGED: f32 = 1.6;
/// The pixels that a fit takes from all over the frame, and from the roughest parts of the scene.
pub(crate) const SAMPLE: usize = 500;

/// The fixed scene, as one frame sees it.
#[derive(Clone, Debug)]
pub struct Scenery {
    image: Plane,
    /// Some pixels all over it, and as many of its roughest.
    probes: Vec<[f64; 2]>,
}

/// What the scene leaves of a frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Residual {
    /// Its objects and noise. NaN marks what no neighbour has seen.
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
        let span = image.width.min(3);
        let mean = |index: usize| {
            let (x, y) = image.position(index);
            let left = (x as usize).min(image.width - span);
            let along = |dy: isize| match &image.row_near(y + dy)[left..] {
                [a, b, c, ..] => a + b + c,
                fewer => fewer.iter().sum(),
            };
            (along(-1) + along(0) + along(1)) / (3 * span) as f32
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
    pub fn new(frame: &Plane, neighbours: &[(&Plane, Warp)]) -> Self {
        let likeness = Likeness::new(frame);
        let each = neighbours.iter().take(NEIGHBOURS);
        let mut laid = in_parallel(each, |(image, warp)| {
            let image = seen_through(image, warp);
            let Compared {
                gain,
                offset,
                misfit,
            } = likeness.compare(&image);
            (image, [gain, offset], misfit)
        });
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
        rough.map(|&place| pixel_at(warp, place))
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

    /// What the scene leaves of a `frame` to which `warp` leads. Its gain, its offset, what is left of its
    /// shift and its focus are fitted.
    pub fn residual(&self, frame: &Plane, warp: &Warp) -> Residual {
        let scene = seen_through(&self.image, &warp.inverse());
        // A frame of one row has no slope along y.
        let reach = [scene.width, scene.height].map(|size| usize::from(size > 1));
        let mut samples = Samples::default();
        for &place in &self.probes {
            let [x, y] = pixel_at(warp, place).map(|at| at as usize);
            let is_inside = (reach[0]..scene.width - reach[0]).contains(&x)
                && (reach[1]..scene.height - reach[1]).contains(&y);
            if is_inside {
                let at = y * scene.width + x;
                let down = reach[1] * scene.width;
                let around = [at, at - reach[0], at + reach[0], at - down, at + down];
                samples.add(around.map(|at| scene.pixels[at]), frame.pixels[at]);
            }
        }
        let weights = samples.fit(least_noise(frame));
        let image = frame.build(|y, out| {
            let rows = [-1, 0, 1].map(|dy| scene.row_near(y as isize + dy));
            subtract_terms(rows, weights, frame.row(y), out);
        });
        Residual {
            image,
            gain: weights[1],
        }
    }
}

/// The column and the row to which `warp` takes a place.
fn pixel_at(warp: &Warp, place: [f64; 2]) -> [isize; 2] {
    warp.apply(place).map(|at| nearest(at as f32) as isize)
}

fn probes(image: &Plane) -> Vec<[f64; 2]> {
    // The first and the last row lack neighbours.
    let width = image.width;
    let inner = image.pixels.len().saturating_sub(2 * width);
    let some: Vec<usize> = scatter(inner, 60 * SAMPLE)
        .map(|index| index + width)
        .collect();
    let roughness = |&index: &usize| {
        let step = |other: usize| (image.pixels[other] - image.pixels[index]).abs();
        let sides = f32::from((1..width - 1).contains(&((index as u32 % width as u32) as usize)));
        larger(
            sides * (step(index - 1) + step(index + 1) + step(index - width) + step(index + width)),
            0.0,
        )
    };
    let all: Vec<f32> = some.iter().map(roughness).collect();
    let share = 1.0 - SAMPLE as f32 / all.len() as f32;
    let least = quantile(&mut all.clone(), share.max(0.0));
    let rough = some.into_iter().zip(all).filter(|own| own.1 > least);
    let indices = scatter(image.pixels.len(), SAMPLE).chain(rough.map(|own| own.0));
    let place = |(x, y): (isize, isize)| [x as f64, y as f64];
    indices.map(|index| place(image.position(index))).collect()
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
