//! The colour filters of a raw frame, which give the four pixels of each square gains of their own.

use tbd_image::{median, scatter};

use crate::Sheet;
use crate::measured::Correction;

/// Gains that differ by less than this leave too little of a star to matter.
const LEAST: f32 = 0.05;

#[derive(Debug)]
pub(crate) struct Mosaic {
    /// By row and column within a square.
    factors: [[f32; 2]; 2],
}

impl Correction for Mosaic {
    fn measure(frames: &[&Sheet]) -> Option<Self> {
        let image = &frames[frames.len() / 2].image;
        let across = image.width / 2;
        let down = image.height / 2;
        let squares = scatter(across * down, 2000).map(|index| {
            let x = 2 * (index % across);
            let y = 2 * (index / across);
            let square = [0, 1, 2, 3].map(|corner| image.row(y + corner / 2)[x + corner % 2]);
            let mean = square.iter().sum::<f32>() / 4.0;
            square.map(|pixel| if mean > 0.0 { pixel / mean } else { f32::NAN })
        });
        let squares: Vec<_> = squares.collect();
        let gains = [0, 1, 2, 3].map(|corner| median(squares.iter().map(|square| square[corner])));
        // A gain must differ from 1 by more than the squares differ in it, which noise and slopes
        // do not give.
        let plain = |corner: usize| {
            let spread = median(
                squares
                    .iter()
                    .map(|square| (square[corner] - gains[corner]).abs()),
            );
            (gains[corner] - 1.0).abs() > LEAST.max(2.0 * spread)
        };
        let factors = [[gains[0], gains[1]], [gains[2], gains[3]]].map(|row| row.map(f32::recip));
        (squares.len() >= 100 && (0..4).any(plain) && gains.iter().all(|&gain| gain > 0.05))
            .then_some(Self { factors })
    }

    fn apply(&mut self, frame: &mut Sheet) {
        frame.findings.mosaic = true;
        for (y, row) in frame.image.pixels.chunks_mut(frame.image.width).enumerate() {
            row.iter_mut()
                .enumerate()
                .for_each(|(x, pixel)| *pixel *= self.factors[y % 2][x % 2]);
        }
    }
}
