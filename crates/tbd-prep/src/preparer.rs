//! The list of stages for each kind of sensor.

use ndarray::Array2;
use tbd_model::Warp;

use crate::background::{Camera, from_surroundings};
use crate::measured::Measured;
use crate::noise::{
    CarryOver, Equaliser, Law, Pattern, Restless, Stripes, count_outliers, scale_to_spots,
};
use crate::radar::{Clipped, Radar, count_spikes};
use crate::raw::{Bleeds, Defects, Dither, Frozen, MissingZeros, Mosaic, Smeared};
use crate::register::Registrar;
use crate::settings::BLOCKS;
use crate::stage::Chain;
use crate::window::Windowed;
use crate::{EachFrame, Error, Findings, PrepSettings, Prepared, SensorKind, Sheet, Stage};

/// Turns raw frames into noise units, from a bounded window of frames around each.
///
/// [`push`](Self::push) frames in and [`pop`](Self::pop) them out; [`close`](Self::close) releases
/// the last.
#[derive(Debug)]
pub struct Preparer {
    chain: Chain,
    shape: Option<(usize, usize)>,
    frames: usize,
    /// How far the middle of the view has moved, up to the latest frame out.
    shift: [f32; 2],
}

fn repairs(chain: &mut Chain, settings: &PrepSettings) {
    chain.add(EachFrame::new(crate::change::marker()));
    chain.add(Measured::<MissingZeros>::new(settings));
    chain.add(Measured::<Dither>::new(settings));
    chain.add(Measured::<Frozen>::new(settings));
    chain.add(Measured::<Bleeds>::new(settings));
    chain.add(Measured::<Mosaic>::new(settings));
    chain.add(Measured::<Defects>::new(settings));
    chain.add(Measured::<Smeared>::new(settings));
}

fn camera_stages(chain: &mut Chain, settings: &PrepSettings) {
    if settings.repair {
        repairs(chain, settings);
    }
    if settings.dark {
        chain.add(EachFrame::new(|sheet| {
            tbd_simd::scale(&mut sheet.image.pixels, -1.0)
        }));
    }
    if settings.spatial {
        chain.add(EachFrame::new(from_surroundings));
    } else {
        if settings.register {
            chain.add(Registrar::new(settings));
        }
        chain.add(Windowed::new(Camera::default(), settings));
        chain.add(Measured::<Pattern>::new(settings));
    }
    chain.add(Measured::<Stripes>::new(settings));
    chain.add(Measured::<CarryOver>::new(settings));
    chain.add(Measured::<Law>::new(settings));
    chain.add(Measured::<Equaliser>::new(settings));
    chain.add(EachFrame::new(scale_to_spots));
    chain.add(EachFrame::new(count_outliers));
    if !settings.spatial {
        let mut restless = Restless::default();
        chain.add(EachFrame::new(move |sheet| restless.apply(sheet)));
    }
}

fn radar_stages(chain: &mut Chain, settings: &PrepSettings) {
    chain.add(Measured::<Clipped>::new(settings));
    chain.add(Windowed::new(Radar::default(), settings));
    chain.add(EachFrame::new(count_spikes));
}

impl Preparer {
    /// A preparer that has seen no frames.
    pub fn new(settings: PrepSettings) -> Result<Self, Error> {
        if !(BLOCKS..=4096).contains(&settings.window) {
            return Err(Error::Window(settings.window));
        }
        let mut chain = Chain::default();
        chain.add(EachFrame::new(|sheet| sheet.blank = sheet.is_constant()));
        match settings.sensor {
            SensorKind::Camera => camera_stages(&mut chain, &settings),
            SensorKind::Radar => radar_stages(&mut chain, &settings),
        }
        Ok(Self {
            chain,
            shape: None,
            frames: 0,
            shift: [0.0; 2],
        })
    }

    /// A preparer that only repairs the faults of a camera's raw frames: missing pixels, the trails
    /// of saturated stars, a colour mosaic and hot pixels. The frames keep their units.
    pub fn repairing(settings: &PrepSettings) -> Self {
        let mut preparer = Self::plain();
        let chain = &mut preparer.chain;
        chain.add(EachFrame::new(|sheet| sheet.blank = sheet.is_constant()));
        repairs(chain, settings);
        preparer
    }

    /// A preparer without stages, which returns frames as they came.
    pub fn plain() -> Self {
        Self {
            chain: Chain::default(),
            shape: None,
            frames: 0,
            shift: [0.0; 2],
        }
    }

    /// Puts a stage in front of the others, where it sees raw frames. Call this before the first
    /// frame.
    pub fn prepend(&mut self, stage: Box<dyn Stage>) {
        self.chain.stages.insert(0, stage);
    }

    /// Puts a stage behind the others, where it sees frames in noise units. Call this before the
    /// first frame.
    pub fn append(&mut self, stage: Box<dyn Stage>) {
        self.chain.stages.push(stage);
    }

    /// Adds the next frame, by (row, column). NaN and infinite pixels give no evidence.
    pub fn push(&mut self, frame: Array2<f32>) -> Result<(), Error> {
        self.resume(frame, Findings::default(), Warp::default())
    }

    /// Like [`push`](Self::push), for a frame of which another preparer has found this much. `warp`
    /// leads from where the scene was in the frame before, and stands unless this one registers.
    pub fn resume(
        &mut self,
        frame: Array2<f32>,
        findings: Findings,
        warp: Warp,
    ) -> Result<(), Error> {
        if frame.is_empty() {
            return Err(Error::EmptyFrame);
        }
        let found = frame.dim();
        let expected = *self.shape.get_or_insert(found);
        if found != expected {
            return Err(Error::Shape {
                what: format!("frame {}", self.frames),
                found,
                expected,
            });
        }
        self.chain.push(Sheet {
            findings,
            warp,
            ..Sheet::new(frame)
        });
        self.frames += 1;
        Ok(())
    }

    /// Says that no more frames will come.
    pub fn close(&mut self) {
        self.chain.close();
    }

    /// The next frame, if enough later ones have come. The result does not depend on when this is
    /// called.
    pub fn pop(&mut self) -> Option<Prepared> {
        self.pop_sheet().map(Sheet::into_prepared)
    }

    /// Like [`pop`](Self::pop), but the variances are empty if all are 1.
    pub fn pop_lean(&mut self) -> Option<Prepared> {
        self.pop_sheet().map(Sheet::into_lean)
    }

    fn pop_sheet(&mut self) -> Option<Sheet> {
        let mut sheet = self.chain.pop()?;
        let centre = [sheet.image.width, sheet.image.height].map(|size| (size as f64 - 1.0) / 2.0);
        let moved = sheet.warp.apply(centre);
        self.shift = [0, 1].map(|axis| self.shift[axis] + (moved[axis] - centre[axis]) as f32);
        sheet.shift = self.shift;
        Some(sheet)
    }
}
