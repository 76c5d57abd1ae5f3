//! Fitting the objects of some frames in a row, each by its own shape and picture.

use tbd_detect::{Profile, Shape, Spot};
use tbd_image::{Plane, in_parallel, median};

use super::choose::Objects;
use super::place::Placed;

/// The noise around an object is read so many lengths away, in these directions.
const AROUND: f32 = 3.5;
const RING: [[f32; 2]; 8] = [
    [1.0, 0.0],
    [0.7, 0.7],
    [0.0, 1.0],
    [-0.7, 0.7],
    [-1.0, 0.0],
    [-0.7, -0.7],
    [0.0, -1.0],
    [0.7, -0.7],
];

/// A frame whose objects are being fitted.
pub(super) struct Workpiece {
    /// The frame less its background and the objects' pictures.
    pub(super) leftover: Plane,
    pub(super) placed: Vec<Placed>,
    pub(super) noise: f32,
}

impl Workpiece {
    fn add_all(&mut self, profiles: &[Profile], factor: f32) {
        for own in &self.placed {
            profiles[own.object].add(&mut self.leftover, &own.belief.spot, factor);
        }
    }

    /// Fits each object that is `due` with the others taken as known.
    fn fit(&mut self, profiles: &[Profile], due: impl Fn(&Placed) -> bool) {
        for own in self.placed.iter_mut().filter(|own| due(own)) {
            let profile = &profiles[own.object];
            let before = own.belief.spot;
            profile.refit(&mut self.leftover, &before, |image| {
                own.fit(profile, image, self.noise);
                own.belief.spot
            });
        }
    }
}

impl Placed {
    /// Fits its picture to an `image` whose quiet parts have this `noise`.
    fn fit(&mut self, profile: &Profile, image: &Plane, noise: f32) {
        let mut start = self.belief.spot;
        if start.height * self.prior.spot.height <= 0.0 {
            start = self.prior.spot;
        }
        self.belief = profile.fit(image, start, &self.prior, noise * self.noisiness);
        if self.has_strayed() {
            self.belief = self.prior;
        }
        if self.belief.spot.height * self.prior.spot.height <= 0.0 || self.seen() < 0.5 {
            self.belief.spot.height = 0.0;
        }
    }
}

/// The mean of `shapes` with these weights. It is round unless they agree on a direction.
fn mean_shape(shapes: &[(usize, Shape)], weight: impl Fn(usize) -> f32) -> Shape {
    let ellipticity = |shape: &Shape| {
        let [xx, xy, yy] = shape.covariance();
        [(xx - yy) / (xx + yy), 2.0 * xy / (xx + yy)]
    };
    let total: f32 = shapes.iter().map(|own| weight(own.0)).sum();
    let mean = |of: &dyn Fn(&Shape) -> f32| {
        shapes
            .iter()
            .map(|own| weight(own.0) * of(&own.1))
            .sum::<f32>()
            / total
    };
    // Noise is new in each frame, so what two in a row have in common is the object's.
    let pairs = shapes
        .windows(2)
        .map(|pair| [pair[0].1, pair[1].1].map(|own| ellipticity(&own)));
    let common = median(pairs.clone().map(|[a, b]| a[0] * b[0] + a[1] * b[1]));
    let noise = median(pairs.map(|[a, b]| (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)));
    let trust = if common > 0.0 {
        (1.0 - 0.25 * noise / common).max(0.0)
    } else {
        f32::from(shapes.len() < 2)
    };
    let [stretch, shear] = [0, 1].map(|part| trust * mean(&|own| ellipticity(own)[part]));
    let half_trace = 0.5
        * median(
            shapes
                .iter()
                .map(|own| own.1.width.powi(2) + own.1.length.powi(2)),
        );
    Shape::from_covariance([1.0 + stretch, shear, 1.0 - stretch].map(|own| own * half_trace))
}

/// Gives each object the shape that its frames show, with the others taken as known.
fn reshape(pieces: &mut [Workpiece], gaussians: &[Profile]) {
    let fitted: Vec<Vec<_>> = in_parallel(
        &mut *pieces,
        |Workpiece {
             leftover, placed, ..
         }| {
            let fit = |own: &Placed| {
                gaussians[own.object].add(leftover, &own.belief.spot, 1.0);
                let shape = own.belief.spot.fit_shape(leftover);
                gaussians[own.object].add(leftover, &own.belief.spot, -1.0);
                (own.object, shape)
            };
            placed
                .iter()
                .filter(|own| own.is_clear())
                .map(fit)
                .collect()
        },
    );
    let mut shapes = vec![Vec::new(); gaussians.len()];
    for (frame, fitted) in fitted.into_iter().enumerate() {
        fitted
            .into_iter()
            .for_each(|(object, shape)| shapes[object].push((frame, shape)));
    }
    in_parallel(pieces.iter_mut().enumerate(), |(frame, piece)| {
        piece.add_all(gaussians, 1.0);
        for own in piece
            .placed
            .iter_mut()
            .filter(|own| !shapes[own.object].is_empty())
        {
            let weight = |other: usize| (1.0 + other.abs_diff(frame) as f32).powi(-2);
            own.belief.spot.shape = mean_shape(&shapes[own.object], weight);
            own.prior.spot.shape = own.belief.spot.shape;
        }
        piece.add_all(gaussians, -1.0);
        piece.fit(gaussians, |own| own.detection.is_some());
    });
}

/// The σ of a pixel around a spot, from the differences of neighbours in `leftover`.
fn noise_around(leftover: &Plane, spot: &Spot) -> f32 {
    let radius = AROUND * spot.shape.length;
    let sizes = RING.map(|[across, down]| {
        let x = (spot.position[0] + radius * across) as isize;
        let y = (spot.position[1] + radius * down) as isize;
        (leftover.at(x + 1, y) - leftover.at(x, y)).abs()
    });
    // The mean size of the difference of two normal draws is 1.13 σ.
    sizes.iter().sum::<f32>() / (1.13 * sizes.len() as f32)
}

/// Gives each of so many objects the noise of its own surroundings, where that is plainly the higher.
fn measure_noisiness(pieces: &mut [Workpiece], count: usize) {
    let mut ratios = vec![Vec::new(); count];
    for piece in pieces.iter() {
        for own in &piece.placed {
            ratios[own.object].push(noise_around(&piece.leftover, &own.belief.spot) / piece.noise);
        }
    }
    // One ring gives the noise to about 30%.
    let least = |ratios: Vec<f32>| {
        let error = 0.3 / (ratios.len() as f32).sqrt();
        (median(ratios) * (1.0 - 2.0 * error)).max(1.0)
    };
    let noisiness: Vec<f32> = ratios.into_iter().map(least).collect();
    for own in pieces.iter_mut().flat_map(|piece| &mut piece.placed) {
        own.noisiness = noisiness[own.object];
    }
}

/// Fits the objects of some frames in a row, and returns the picture of each.
pub(super) fn fit_all(pieces: &mut [Workpiece], objects: &Objects) -> Vec<Profile> {
    let noise = median(pieces.iter().map(|piece| piece.noise));
    let gaussians: Vec<_> = (objects.all.iter())
        .map(|object| Profile::gaussian(object.contrast / noise))
        .collect();
    in_parallel(&mut *pieces, |piece| {
        piece.add_all(&gaussians, -1.0);
        piece.fit(&gaussians, |own| own.detection.is_some());
        piece.fit(&gaussians, |own| own.touches);
    });
    measure_noisiness(pieces, gaussians.len());
    reshape(pieces, &gaussians);
    let mut views = vec![Vec::new(); objects.all.len()];
    for piece in pieces.iter() {
        for own in piece.placed.iter().filter(|own| own.is_clear()) {
            views[own.object].push((&piece.leftover, own.belief.spot));
        }
    }
    let profiles: Vec<_> = in_parallel(
        gaussians.iter().zip(views),
        |(gaussian, views)| match views.is_empty() {
            true => gaussian.clone(),
            false => gaussian.learn(&views, noise),
        },
    );
    in_parallel(&mut *pieces, |piece| {
        piece.add_all(&gaussians, 1.0);
        piece.add_all(&profiles, -1.0);
        piece.fit(&profiles, |_| true);
        // Objects that touch settle against each other.
        for _ in 0..3 {
            piece.fit(&profiles, |own| own.touches);
        }
    });
    profiles
}
