//! A frame at all scales.

use tbd_image::{Plane, known};

use crate::band::{Band, noise_gain};
use crate::isolation::isolation;
use crate::peak::{self, Detection};
use crate::pyramid::{self, FINEST};
use crate::rod::Spokes;
use crate::{Activity, THRESHOLD, rod, select};

/// The σ of a normal law over the quiet scatter that it gives the finest band.
const QUIET_BIAS: f32 = 1.13;
/// From this scale on, a few objects can fill the frame. They are also judged by the floor around them,
/// if they stand this many times above the scatter.
const FIRST_LARGE: usize = 3;
const LEAST_IN_CROWD: f32 = 1.5;
/// At the scales below that, a peak of this score is worth a look for a rod through it.
const BEAD: f32 = 3.4;
/// A peak between samples seldom has more than this many times the highest of them.
const BETWEEN: f32 = 1.1;
/// Up to this many times the white noise, a band's scatter is that noise.
const CALM: f32 = 1.4;
/// From this score on, a rod's middle stands clear of its beads, and it is found as a blob.
const PLAIN_ROD: f32 = 20.0;

/// A frame, split into bands of scale.
#[derive(Clone, Debug, Default)]
pub struct Bands {
    pub(crate) bands: Vec<Band>,
    /// The frame, if it has unknown pixels.
    holed: Option<Plane>,
}

impl Bands {
    /// The bands of `frame`, whose pixels have a σ of at least `rounding`. A frame of fewer than 7
    /// rows or columns has none.
    pub fn new(frame: &Plane, rounding: f32) -> Self {
        let mut bands = Self::default();
        bands.load(frame, rounding);
        bands
    }

    /// Becomes the bands of another frame, in the same memory.
    pub fn load(&mut self, frame: &Plane, rounding: f32) {
        self.holed = (!frame.is_complete()).then(|| frame.clone());
        let filled = self.holed.as_ref().map(Plane::inpainted);
        pyramid::split(filled.as_ref().unwrap_or(frame), &mut self.bands);
        for band in &mut self.bands {
            band.finish(self.holed.as_ref(), rounding);
        }
    }

    /// The σ of the white noise that the quiet parts of the frame show at the finest scale.
    pub fn noise(&self) -> f32 {
        let finest = self.bands.first();
        finest.map_or(f32::NAN, |band| {
            QUIET_BIAS * band.quiet / noise_gain(FINEST)
        })
    }

    /// The `most` highest peaks of one scale that stand `least` times above the white noise, whatever surrounds
    /// them. Their scores are against that noise. The scales are counted from 0, and the first is 0.8
    /// pixels.
    pub fn peaks(&self, scale: usize, least: f32, most: usize) -> Vec<Detection> {
        let Some(band) = self.bands.get(scale) else {
            return Vec::new();
        };
        let noise = self.noise() * noise_gain(band.scale);
        let mut extrema = peak::extrema(band, least * noise);
        let size = |&[x, y]: &[usize; 2]| band.values.row(y)[x].abs();
        extrema.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let extrema = extrema.into_iter().take(most);
        let measured = extrema.filter_map(|at| peak::measure(self, scale, at, noise));
        measured.filter(|own| self.is_known(own)).collect()
    }

    /// The objects, the highest first.
    pub fn objects(&self) -> Vec<Detection> {
        self.objects_above(THRESHOLD)
    }

    /// The objects with at least this [`snr`](Detection::snr). The higher that is, the less the search costs.
    pub fn objects_above(&self, snr: f32) -> Vec<Detection> {
        let snr = snr.max(THRESHOLD);
        let mut candidates = Vec::new();
        for (scale, band) in self.bands.iter().enumerate() {
            let noise = self.noise() * noise_gain(band.scale);
            let spokes = (scale < FIRST_LARGE).then(|| Spokes::new(band));
            let [seed, least] = match spokes {
                Some(_) => [BEAD, BEAD],
                None => [THRESHOLD.max(snr / BETWEEN), LEAST_IN_CROWD],
            };
            for at in peak::extrema(band, seed * noise.min(band.quiet)) {
                let value = band.values.row(at[1])[at[0]].abs();
                let around = band.cells_around(at);
                if !around.is_calmer_than(value / least) {
                    continue;
                }
                // No scatter is below the quiet one, and a peak lies little above its highest sample.
                let may_be_rod =
                    |own: &&Spokes| own.promising(band, at, band.quiet, snr).next().is_some();
                let is_calm = |_: &&Spokes| around.is_calmer_than(CALM * noise);
                let of_rod = spokes.as_ref().filter(is_calm).filter(may_be_rod);
                // A blob has the ratio against the white noise, or else needs it as its score.
                let score = if BETWEEN * value > snr * noise {
                    THRESHOLD
                } else {
                    snr
                };
                let most_scatter = BETWEEN * value / score;
                let may_count = spokes.is_none()
                    || of_rod.is_some()
                    || (most_scatter > band.quiet && around.is_calmer_than(most_scatter));
                if may_count {
                    let scatter = around.scatter().max(band.quiet);
                    let found =
                        self.object_at(scale, at, [noise, scatter], of_rod.map(|own| (own, snr)));
                    candidates.extend(found.filter(|own| own.snr >= snr && self.is_known(own)));
                }
            }
        }
        select::wholes(self, candidates)
    }

    /// What gives a peak of a band, whose white noise and scatter are known, if it passes the threshold. With `spokes`
    /// and the least score of one, it may be a rod.
    fn object_at(
        &self,
        scale: usize,
        at: [usize; 2],
        [noise, scatter]: [f32; 2],
        spokes: Option<(&Spokes, f32)>,
    ) -> Option<Detection> {
        let band = &self.bands[scale];
        if scale < FIRST_LARGE {
            // Clutter is full of ridges, along which it does not average out as noise does.
            let is_calm = scatter < CALM * noise;
            let is_faint = rod::GAIN * band.values.row(at[1])[at[0]].abs() < PLAIN_ROD * scatter;
            let through = |(spokes, least)| rod::through((band, spokes), scale, at, scatter, least);
            let rod = spokes.filter(|_| is_calm && is_faint).and_then(through);
            let rod = rod.filter(|own| own.score < PLAIN_ROD);
            let blob = || peak::measure(self, scale, at, scatter);
            return rod.or_else(blob).filter(|own| own.score > THRESHOLD);
        }
        let mut own = peak::measure(self, scale, at, scatter)?;
        let most = own.value.abs() / noise;
        if most > own.score.max(THRESHOLD) {
            own.rescore(own.score.max(isolation(self, &own).min(most)));
        }
        (own.score > THRESHOLD).then_some(own)
    }

    /// The value of these bands at a place and at the scale of a detection, over the detection's
    /// own. The detection may be from another frame of the same size.
    pub fn share_of(&self, detection: &Detection, place: [f32; 2]) -> f32 {
        let band = self.bands.get(detection.scale);
        band.map_or(0.0, |band| band.value_at(place) / detection.value)
    }

    /// Whether a detection lies on the edge of the frame. Any slope has a peak there, which does not
    /// move with the scene.
    pub fn cuts(&self, detection: &Detection) -> bool {
        let (Some(finest), Some(band)) = (self.bands.first(), self.bands.get(detection.scale))
        else {
            return false;
        };
        let [x, y] = detection.position;
        let [right, bottom] =
            [finest.values.width, finest.values.height].map(|size| size as f32 - 1.0);
        x.min(y).min(right - x).min(bottom - y) < band.scale
    }

    /// What there is at each place and scale, in little memory.
    pub fn activity(&self) -> Activity {
        Activity::new(&self.bands)
    }

    /// Whether most of the pixels under a detection are known.
    fn is_known(&self, detection: &Detection) -> bool {
        self.holed.as_ref().is_none_or(|frame| {
            let [x, y] = detection.position.map(|at| at.round() as isize);
            let reach = detection.shape.width.round().max(1.0) as isize;
            let plus = [(0, 0), (-reach, 0), (reach, 0), (0, -reach), (0, reach)];
            let seen = plus
                .iter()
                .filter(|(dx, dy)| known(frame.at(x + dx, y + dy)));
            // On the rim of a mask, as on that of the frame, any slope has a peak.
            let is_masked = |&(dx, dy): &(isize, isize)| {
                [-1, 0, 1].iter().all(|side| {
                    let own = frame.row_near(y + 2 * dy + side * dx);
                    !known(own[(x + 2 * dx + side * dy).clamp(0, own.len() as isize - 1) as usize])
                })
            };
            seen.count() >= 3 && !plus[1..].iter().any(is_masked)
        })
    }
}
