//! Strong echoes in a radar's or a sonar's maps, of any extent.

use tbd_image::{Plane, known, median, quantile, scatter};

use crate::{Detection, Shape};

/// The blur in cells that evens out the speckle of an echo.
const BLUR: f32 = 1.0;
/// The most frames that a map is made from.
const FRAMES: usize = 32;
/// The share of the time for which a cell is taken to be without any object.
const EMPTY: f32 = 0.25;
/// The share of a line's cells and frames that its clutter is measured on, which leaves the rest to
/// objects and their sidelobes. The power takes a log-normal law from there to its upper quartile.
const CLUTTER: f32 = 0.5;
const TO_QUARTILE: i32 = 2;
/// A score of 1 is this many times the clutter. An echo with a score of 6 is then about 18 dB over the
/// noise, from where on single frames seldom miss it.
const UNIT: f32 = 2.0;
const LEAST_SCORE: f32 = 3.0;
/// An echo ends where it has fallen to this share of its peak. The first sidelobe of a map without a
/// window is 13 dB down, and is so joined to its echo.
const BODY: f32 = 0.04;
/// The middle of a speckled echo wanders by about this share of its size.
const WANDER: f32 = 0.25;

/// What each cell shows without objects: a clutter map for the blurred power.
#[derive(Clone, Debug)]
pub struct ClutterMap {
    /// The level of each cell when it is quiet, and what its clutter often reaches.
    quiet: Plane,
    clutter: Plane,
    /// The usual quiet level.
    floor: f32,
}

impl ClutterMap {
    /// The image that echoes are looked for in, from the `powers` of a frame. Its geometric mean is 1,
    /// since interference and a change of gain raise a whole frame.
    pub fn blur(powers: &Plane) -> Plane {
        let mut blurred = powers.zero_filled().smoothed_mirrored(BLUR);
        let some = scatter(blurred.pixels.len(), 1000).map(|at| blurred.pixels[at].ln());
        let logs: Vec<f32> = some.filter(|&own| known(own)).collect();
        let gain = (logs.iter().sum::<f32>() / logs.len() as f32).exp();
        blurred.combine(
            powers,
            |blurred, own| if known(own) { blurred / gain } else { f32::NAN },
        );
        blurred
    }

    /// The map of some [`blur`](Self::blur)red frames of one size. There is none without a frame.
    pub fn new(frames: &[&Plane]) -> Option<Self> {
        let count = frames.len().min(FRAMES);
        let frames: Vec<_> = (0..count)
            .map(|pick| frames[(2 * pick + 1) * frames.len() / (2 * count)])
            .collect();
        let quiet = frames.first()?.build(|y, out| {
            let mut values = Vec::new();
            for (x, out) in out.iter_mut().enumerate() {
                values.clear();
                values.extend(frames.iter().map(|frame| frame.at(x as isize, y as isize)));
                *out = quantile(&mut values, EMPTY);
            }
        });
        // Clutter lies in bands of Doppler or of range, and objects fill little of either.
        let restlessness = |cells: &mut dyn Iterator<Item = (isize, isize)>| {
            let of_cell = |(x, y)| frames.iter().map(move |frame| (frame.at(x, y), x, y));
            let mut ratios = cells
                .flat_map(of_cell)
                .map(|(own, x, y)| own / quiet.at(x, y))
                .collect();
            quantile(&mut ratios, CLUTTER).powi(TO_QUARTILE)
        };
        let some = |length: usize| scatter(length, 32).map(|at| at as isize);
        let columns: Vec<f32> = (0..quiet.width as isize)
            .map(|x| restlessness(&mut some(quiet.height).map(|y| (x, y))))
            .collect();
        let rows: Vec<f32> = (0..quiet.height as isize)
            .map(|y| restlessness(&mut some(quiet.width).map(|x| (x, y))))
            .collect();
        let usual = median(columns.iter().copied());
        let clutter = quiet.build(|y, out| {
            // An object's sidelobes make its rows restless, so those count for less.
            let of_row = (rows[y] * usual).sqrt();
            for ((out, quiet), column) in out.iter_mut().zip(quiet.row(y)).zip(&columns) {
                *out = quiet * column.max(of_row);
            }
        });
        let floor = median(scatter(quiet.pixels.len(), 500).map(|at| quiet.pixels[at]));
        Some(Self {
            quiet,
            clutter,
            floor,
        })
    }

    /// The echoes of a blurred frame, the strongest first. Their heights are powers over the noise.
    ///
    /// What is joined to a stronger echo is a part of it, as its sidelobes are.
    pub fn echoes(&self, frame: &Plane) -> Vec<Detection> {
        if frame.pixels.len() != self.quiet.pixels.len() {
            return Vec::new();
        }
        let mut excess = frame.clone();
        excess.combine(&self.clutter, |own, clutter| own - clutter);
        let score = |at: usize| frame.pixels[at] / (UNIT * self.clutter.pixels[at]);
        let mut strong: Vec<usize> = (0..frame.pixels.len())
            .filter(|&at| score(at) > LEAST_SCORE && known(score(at)))
            .collect();
        strong.sort_by(|&a, &b| excess.pixels[b].total_cmp(&excess.pixels[a]));
        let mut owners = vec![None; frame.pixels.len()];
        let mut echoes = Vec::new();
        for peak in strong {
            if owners[peak].is_some() {
                continue;
            }
            let (cells, stands_alone) = flood(&excess, peak, &mut owners);
            if stands_alone {
                let (position, shape) = moments(&excess, &cells);
                let height = excess.pixels[peak] / self.quiet.pixels[peak].min(self.floor);
                echoes.push(Detection::new(
                    position,
                    (WANDER * shape.size()).powi(2),
                    height,
                    shape,
                    score(peak),
                ));
            }
        }
        echoes
    }
}

/// Claims the body around a `peak`, and returns its cells, and whether it has met no other.
fn flood(excess: &Plane, peak: usize, owners: &mut [Option<usize>]) -> (Vec<usize>, bool) {
    let least = BODY * excess.pixels[peak];
    let mut cells = vec![peak];
    let mut stands_alone = true;
    let mut next = 0;
    owners[peak] = Some(peak);
    while let Some(&cell) = cells.get(next) {
        next += 1;
        let (x, y) = excess.position(cell);
        for (x, y) in [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)] {
            if excess.at(x, y) > least {
                let index = y as usize * excess.width + x as usize;
                match owners[index] {
                    Some(owner) => stands_alone &= owner == peak,
                    None => {
                        owners[index] = Some(peak);
                        cells.push(index);
                    }
                }
            }
        }
    }
    (cells, stands_alone)
}

/// The centre and the shape of the power in some cells, the first of which is the highest.
fn moments(excess: &Plane, cells: &[usize]) -> ([f32; 2], Shape) {
    let peak = excess.pixels[cells[0]];
    let weight = |cell: usize| excess.pixels[cell] / peak - BODY;
    let total: f32 = cells.iter().map(|&cell| weight(cell)).sum();
    let mean = |of: &dyn Fn(f32, f32) -> f32| {
        let each = cells
            .iter()
            .map(|&cell| (weight(cell), excess.position(cell)));
        each.map(|(weight, (x, y))| weight * of(x as f32, y as f32))
            .sum::<f32>()
            / total
    };
    let centre = [mean(&|x, _| x), mean(&|_, y| y)];
    // A cell has a size of its own.
    let covariance = [
        mean(&|x, _| (x - centre[0]).powi(2)) + 0.25,
        mean(&|x, y| (x - centre[0]) * (y - centre[1])),
        mean(&|_, y| (y - centre[1]).powi(2)) + 0.25,
    ];
    (centre, Shape::from_covariance(covariance))
}
