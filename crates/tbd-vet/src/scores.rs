//! A frame as the check sees it.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use rfs_core::Estimate;
use tbd_model::{Frame, Patch, Region, Sensor};

/// A cell with less information than this gives no evidence.
const LEAST_INFORMATION: f32 = 1e-12;
/// A cell with this variance has as much doubt from its background as from its noise. Speckle seldom
/// raises a cell to the second by chance.
const DOUBTED: [f32; 2] = [2.0, 8.0];

/// Within this many widths, a spot has 99.9% of its energy.
const REACH: f32 = 2.5;

/// Structure within this many widths may be what a row is of.
const AROUND: f32 = 3.5;

/// What a frame shows at a row and around it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The signal-to-noise ratio of the row's spot, by a matched filter.
    pub score: f32,
    /// The largest variance under the spot and around it. Fixed structure and errors of the background raise it
    /// above 1.
    pub variance: f32,
}

/// A frame, whose cells are scored where a track asks for them.
#[derive(Debug)]
pub(crate) struct Scores {
    sensor: Sensor,
    pub(crate) frame: Frame,
    /// How many cells have been asked for. Once a crowd has asked for as many as the frame has, it is scored
    /// whole, with the same result.
    asked: AtomicUsize,
    whole: OnceLock<Vec<f32>>,
}

impl Scores {
    pub(crate) fn new(sensor: &Sensor, frame: &Frame) -> Self {
        Self {
            sensor: sensor.clone(),
            frame: frame.clone(),
            asked: AtomicUsize::new(0),
            whole: OnceLock::new(),
        }
    }

    /// The part of `region` that is on the frame, and its cells row by row: the evidence of a signal, with
    /// mean 0 and σ = 1 on pure noise. NaN marks a cell without any.
    pub(crate) fn of(&self, region: Region) -> (Region, Vec<f32>) {
        let (height, width) = self.frame.shape();
        let all = Region::new(0..width, 0..height);
        let region = region.intersect(&all);
        let asked = self.asked.fetch_add(region.cells(), Ordering::Relaxed);
        // One thread scores it, and the others go on without.
        if asked < all.cells() && asked + region.cells() >= all.cells() {
            self.whole.get_or_init(|| self.score(all));
        }
        let Some(whole) = self.whole.get().filter(|_| region.cells() > 0) else {
            return (region, self.score(region));
        };
        let corner = region.rows().start * width + region.columns().start;
        let mut cells = Vec::new();
        tbd_simd::copy_rows(
            &whole[corner..],
            width,
            region.columns().len(),
            region.rows().len(),
            &mut cells,
        );
        (region, cells)
    }

    fn score(&self, region: Region) -> Vec<f32> {
        let mut patch = Patch::default();
        self.sensor.load_region(&self.frame, region, &mut patch);
        let mut cells = vec![0.0; patch.values().len()];
        let mut information = cells.clone();
        self.sensor.likelihood().linearise(
            patch.values(),
            patch.variances(),
            &mut cells,
            &mut information,
        );
        standardise(&mut cells, &information);
        cells
    }

    /// `size` is the width of the round spot with the same area as the row's.
    pub(crate) fn read(&self, row: &Estimate, size: f32) -> Option<Reading> {
        Some(Reading {
            score: self.matched(row, size)?,
            variance: self.largest_variance([row.x, row.y], (AROUND * size).ceil() as usize),
        })
    }

    /// The sum of the cells under the Gaussian of a row, in units of its σ on white noise.
    fn matched(&self, row: &Estimate, size: f32) -> Option<f32> {
        let stretch = if row.length > row.width && row.width > 0.0 {
            (row.length / row.width).sqrt() as f32
        } else {
            1.0
        };
        let (sin, cos) = (row.angle.to_radians() as f32).sin_cos();
        let reach = f64::from(REACH * size * stretch);
        let around = |at: f64| (at - reach).ceil() as usize..(at + reach + 1.0) as usize;
        let (region, cells) = self.of(Region::new(around(row.x), around(row.y)));
        let places = region
            .rows()
            .flat_map(|y| region.columns().map(move |x| (x, y)));
        let mut sum = 0.0;
        let mut energy = 0.0;
        for ((x, y), cell) in places.zip(cells).filter(|own| !own.1.is_nan()) {
            let [dx, dy] = [x as f32 - row.x as f32, y as f32 - row.y as f32];
            let along = (cos * dx + sin * dy) / (size * stretch);
            let across = (cos * dy - sin * dx) * stretch / size;
            let height = tbd_simd::exp(-0.5 * (along * along + across * across));
            sum += height * cell;
            energy += height * height;
        }
        (energy > 0.0).then(|| sum / energy.sqrt())
    }

    /// The largest variance within `reach` cells of a place.
    fn largest_variance(&self, [x, y]: [f64; 2], reach: usize) -> f32 {
        let (height, width) = self.frame.shape();
        let Some(variances) = self.frame.variances().and_then(|own| own.to_slice()) else {
            return 1.0;
        };
        let around = |at: f64, size: usize| {
            let own = at.round() as usize;
            own.saturating_sub(reach).min(size)..own.saturating_add(reach + 1).min(size)
        };
        let columns = around(x, width);
        let cells = around(y, height).flat_map(|y| &variances[y * width..][columns.clone()]);
        cells.fold(0.0, |most, &own| tbd_simd::larger(own, most))
    }

    /// Whether any cell within `reach` of a place is in doubt.
    pub(crate) fn is_doubted(&self, place: [f64; 2], reach: usize) -> bool {
        let doubted = DOUBTED[usize::from(!self.sensor.likelihood().is_additive_gaussian())];
        self.largest_variance(place, reach) > doubted
    }
}

tbd_simd::kernel! {
    fn standardise(slopes: &mut [f32], information: &[f32]) {
        for (slope, &information) in slopes.iter_mut().zip(information) {
            *slope = if information > LEAST_INFORMATION {
                *slope / information.sqrt()
            } else {
                f32::NAN
            };
        }
    }
}
