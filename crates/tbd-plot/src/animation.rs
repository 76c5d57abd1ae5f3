//! The recording as a film, with trails.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;

use ndarray::ArrayView2;
use rfs_core::Estimate;

use crate::picture::Picture;
use crate::shape::{Colour, HUES, INK};
use crate::view::{View, by_track};
use crate::{Error, raster};

/// The frames in a trail, and the hundredths of a second that a frame is shown for.
const TRAIL: usize = 25;
const DELAY: u16 = 8;
/// The greys of the palette. The hues follow them.
const GREYS: u8 = 64;

/// The kind of file that an [`Animation`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AnimationFormat {
    /// GIF.
    Gif,
    /// Animated PNG.
    Apng,
}

enum Encoder<W: Write> {
    Gif(gif::Encoder<W>),
    Apng(png::Writer<W>),
}

/// An animation that is written frame by frame.
pub struct Animation<W: Write> {
    encoder: Encoder<W>,
    view: View,
    size: [f32; 2],
    tracks: BTreeMap<u64, Vec<Estimate>>,
    next: usize,
}

impl<W: Write> fmt::Debug for Animation<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Animation")
            .field("next", &self.next)
            .finish_non_exhaustive()
    }
}

impl<W: Write> Animation<W> {
    /// Starts an animation of `frames` frames of `shape` (rows, columns), with the tracks in
    /// `rows`.
    pub fn new(
        output: W,
        format: AnimationFormat,
        frames: usize,
        shape: (usize, usize),
        rows: &[Estimate],
    ) -> Result<Self, Error> {
        let view = View::new(shape, 520.0, [0.0, 22.0])?;
        let size = [view.size[0].max(120.0), view.size[1] + 22.0];
        let palette: Vec<u8> = (0..GREYS)
            .map(|grey| [grey * 4 + 2; 3])
            .chain(HUES)
            .flatten()
            .collect();
        let encoder = match format {
            AnimationFormat::Gif => {
                let mut encoder =
                    gif::Encoder::new(output, size[0] as u16, size[1] as u16, &palette)
                        .map_err(Error::encode)?;
                encoder
                    .set_repeat(gif::Repeat::Infinite)
                    .map_err(Error::encode)?;
                Encoder::Gif(encoder)
            }
            AnimationFormat::Apng => {
                let mut encoder = png::Encoder::new(output, size[0] as u32, size[1] as u32);
                encoder.set_color(png::ColorType::Indexed);
                encoder.set_palette(palette);
                encoder
                    .set_animated(frames.try_into().map_err(Error::encode)?, 0)
                    .map_err(Error::encode)?;
                encoder.set_frame_delay(DELAY, 100).map_err(Error::encode)?;
                Encoder::Apng(encoder.write_header().map_err(Error::encode)?)
            }
        };
        Ok(Self {
            encoder,
            view,
            size,
            tracks: by_track(rows),
            next: 0,
        })
    }

    /// Draws and writes the next frame.
    pub fn add(&mut self, frame: ArrayView2<'_, f32>) -> Result<(), Error> {
        let mut picture = Picture::new(self.size);
        let now = self.next;
        picture.text(format!("Frame {now}"), [6.0, 16.0], 13.0, INK);
        self.view.frame(&mut picture, frame, 0.9)?;
        let trails = self.tracks.values().map(|rows| {
            &rows[rows.partition_point(|row| row.frame < now.saturating_sub(TRAIL))
                ..rows.partition_point(|row| row.frame <= now)]
        });
        let living: Vec<_> = trails
            .filter(|trail| trail.last().is_some_and(|row| row.frame == now))
            .collect();
        self.view.paths(&mut picture, &living, now);
        let indices: Vec<u8> = raster::draw(picture.size, &picture.shapes)?
            .into_iter()
            .map(palette_index)
            .collect();
        self.next += 1;
        match &mut self.encoder {
            Encoder::Gif(encoder) => {
                let frame = gif::Frame::from_indexed_pixels(
                    self.size[0] as u16,
                    self.size[1] as u16,
                    indices,
                    None,
                );
                encoder
                    .write_frame(&gif::Frame {
                        delay: DELAY,
                        ..frame
                    })
                    .map_err(Error::encode)
            }
            Encoder::Apng(writer) => writer.write_image_data(&indices).map_err(Error::encode),
        }
    }

    /// Ends the file.
    pub fn finish(self) -> Result<(), Error> {
        match self.encoder {
            Encoder::Gif(encoder) => encoder.into_inner().map(drop).map_err(Error::encode),
            Encoder::Apng(writer) => writer.finish().map_err(Error::encode),
        }
    }
}

/// The nearest grey, or for a clearly tinted pixel the hue with the most similar tint.
fn palette_index(colour: Colour) -> u8 {
    let tint = |colour: Colour| {
        let mean = colour.iter().map(|&part| f32::from(part)).sum::<f32>() / 3.0;
        let offsets = colour.map(|part| f32::from(part) - mean);
        (
            mean,
            offsets,
            offsets
                .iter()
                .map(|offset| offset * offset)
                .sum::<f32>()
                .sqrt(),
        )
    };
    let (mean, offsets, strength) = tint(colour);
    if strength < 40.0 {
        return mean as u8 / 4;
    }
    let likeness = |index: &usize| {
        let (_, own, length) = tint(HUES[*index]);
        own.iter().zip(offsets).map(|(a, b)| a * b).sum::<f32>() / length
    };
    GREYS
        + (0..HUES.len())
            .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
            .unwrap_or(0) as u8
}
