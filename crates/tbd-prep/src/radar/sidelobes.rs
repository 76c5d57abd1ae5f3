//! The sidelobes of strong echoes, which run along their rows and columns.

use tbd_image::quantile;

use crate::Sheet;

/// A window's sidelobes are at least 13 dB down, so an echo with less power over the noise has none
/// that show.
const STRONG: f32 = 100.0;
/// The cells on each side of an echo that belong to its main lobe.
const MAIN_LOBE: isize = 2;
/// The cells on each side over which the level along a line is taken.
const SPAN: usize = 4;
/// A level that noise alone seldom reaches.
const CHANCE: f32 = 2.5;
/// The most echoes of a frame that are looked at, the strongest first.
const MOST: usize = 32;

/// The cells that are strong, and the strongest within their main lobe, with their power.
fn strong_echoes(frame: &Sheet) -> Vec<(f32, (isize, isize))> {
    let image = &frame.image;
    let least = (2.0 * STRONG).sqrt();
    if tbd_simd::max(&image.pixels) < least {
        return Vec::new();
    }
    let lobe =
        || (-MAIN_LOBE..=MAIN_LOBE).flat_map(|dy| (-MAIN_LOBE..=MAIN_LOBE).map(move |dx| (dx, dy)));
    let strong = image
        .pixels
        .iter()
        .enumerate()
        .filter(|cell| *cell.1 > least);
    let mut echoes: Vec<_> = strong
        .map(|(index, &amplitude)| (amplitude, image.position(index)))
        .filter(|&(amplitude, (x, y))| !lobe().any(|(dx, dy)| image.at(x + dx, y + dy) > amplitude))
        .map(|(amplitude, place)| (0.5 * amplitude * amplitude, place))
        .collect();
    echoes.sort_by(|a, b| b.0.total_cmp(&a.0));
    echoes.truncate(MOST);
    echoes
}

/// Raises the noise along the rows and columns of each strong echo to the level that they have in
/// this frame. The level is an order statistic, so a faint object on such a line does not raise it.
pub(crate) fn explain_sidelobes(frame: &mut Sheet) {
    let width = frame.image.width;
    let height = frame.image.height;
    for (power, (x, y)) in strong_echoes(frame) {
        let beside = |centre: isize, size: usize| {
            (centre - MAIN_LOBE..=centre + MAIN_LOBE)
                .map(move |line| line.rem_euclid(size as isize) as usize)
        };
        let rows = beside(y, height)
            .map(|row| ((0..width).map(|at| row * width + at).collect::<Vec<_>>(), x));
        let columns =
            beside(x, width).map(|column| ((0..height).map(|at| at * width + column).collect(), y));
        for (cells, centre) in rows.chain(columns) {
            raise_line(frame, &cells, centre as usize, power);
        }
    }
}

/// `cells` is a line that passes an echo of this `power` at `centre`. A transform's axis wraps
/// around.
fn raise_line(frame: &mut Sheet, cells: &[usize], centre: usize, power: f32) {
    let length = cells.len();
    let distance = |at: usize| at.abs_diff(centre).min(length - at.abs_diff(centre));
    let mut powers = Vec::new();
    for at in (0..length).filter(|&at| distance(at) > MAIN_LOBE as usize) {
        let around = (0..=2 * SPAN).map(|step| (at + step + SPAN * (length - 1)) % length);
        let outside = around.filter(|&near| distance(near) > MAIN_LOBE as usize);
        powers.clear();
        powers.extend(outside.map(|near| 0.5 * frame.image.pixels[cells[near]].powi(2)));
        // No window has higher sidelobes than none, whose envelope falls as 1 / (π · distance)².
        let envelope = power / (distance(at) as f32 - 0.5).powi(2) / 4.0;
        let level = quantile(&mut powers, 0.7);
        let near = distance(at) <= 2 * MAIN_LOBE as usize;
        let own = if near {
            0.5 * frame.image.pixels[cells[at]].powi(2)
        } else {
            0.0
        };
        if level > CHANCE || own > CHANCE {
            frame.findings.sidelobes = true;
            let variance = &mut frame.variance_plane().pixels[cells[at]];
            *variance = variance.max(level.max(own).min(1.0 + envelope));
        }
    }
}
