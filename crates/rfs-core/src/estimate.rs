//! What a tracker reports.

/// One object in one frame: a row of a tracks file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The frame, counted from 0.
    pub frame: usize,
    /// A label that stays with the object and is never reused.
    pub track: u64,
    /// The position along the first axis (the column, in an image).
    pub x: f64,
    /// The position along the second axis (the row, in an image).
    pub y: f64,
    /// The change of `x` per frame.
    pub vx: f64,
    /// The change of `y` per frame.
    pub vy: f64,
    /// The brightness, in the units of the measurement model.
    pub intensity: f64,
    /// The probability that the object exists in this frame.
    pub existence: f64,
    /// The standard deviation of `x`.
    pub x_std: f64,
    /// The standard deviation of `y`.
    pub y_std: f64,
    /// The probability that the object is lit in this frame; 1 where the tracker does not tell.
    pub seen: f64,
    /// The standard deviation of the object's spot; 0 for one cell, or where the tracker does not
    /// tell.
    pub width: f64,
    /// The seconds from the first frame, where known.
    pub time: Option<f64>,
    /// `x` in the units of its axis, where known.
    pub x_axis: Option<f64>,
    /// `y` in the units of its axis, where known.
    pub y_axis: Option<f64>,
    /// The middle of the exposure as a modified Julian date, where known.
    pub mjd: Option<f64>,
    /// The right ascension in degrees, where known.
    pub ra: Option<f64>,
    /// The declination in degrees, where known.
    pub dec: Option<f64>,
    /// The standard deviation of the spot along its long axis, where `width` is that along the
    /// short one.
    pub length: f64,
    /// The direction of the long axis, in degrees from +x towards +y. It is 0 for a round spot.
    pub angle: f64,
    /// The object's summed signal in this frame alone, in the frames' own units, where it was
    /// measured. It is negative for a dark object.
    pub flux: Option<f64>,
    /// The standard deviation of `flux`.
    pub flux_std: Option<f64>,
    /// The level of a pixel under the object, in the same units.
    pub background: Option<f64>,
    /// The flux in other channels.
    pub channel_fluxes: ChannelFluxes,
}

/// The flux of an object in each of a few numbered channels.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChannelFluxes {
    count: u8,
    channels: [u16; Self::MOST],
    fluxes: [f64; Self::MOST],
}

impl ChannelFluxes {
    /// The most channels.
    pub const MOST: usize = 8;

    /// The flux in a channel, where it is known.
    pub fn get(&self, channel: usize) -> Option<f64> {
        self.iter().find(|own| own.0 == channel).map(|own| own.1)
    }

    /// The channels whose flux is known, each with that flux.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let pairs = self.channels.into_iter().map(usize::from).zip(self.fluxes);
        pairs.take(self.count.into())
    }

    /// Adds a channel. Returns false if there is no room, or its number is above 65,535.
    pub fn push(&mut self, channel: usize, flux: f64) -> bool {
        let place = usize::from(self.count);
        let Some(channel) = u16::try_from(channel).ok().filter(|_| place < Self::MOST) else {
            return false;
        };
        self.channels[place] = channel;
        self.fluxes[place] = flux;
        self.count += 1;
        true
    }
}

impl Default for Estimate {
    fn default() -> Self {
        Self {
            frame: 0,
            track: 0,
            x: 0.0,
            y: 0.0,
            vx: 0.0,
            vy: 0.0,
            intensity: 0.0,
            existence: 0.0,
            x_std: 0.0,
            y_std: 0.0,
            seen: 1.0,
            width: 0.0,
            time: None,
            x_axis: None,
            y_axis: None,
            mjd: None,
            ra: None,
            dec: None,
            length: 0.0,
            angle: 0.0,
            flux: None,
            flux_std: None,
            background: None,
            channel_fluxes: ChannelFluxes::default(),
        }
    }
}

impl Estimate {
    /// An object that is certain to be at (`x`, `y`), and lit, with all else zero.
    pub fn new(frame: usize, track: u64, x: f64, y: f64) -> Self {
        Self {
            frame,
            track,
            x,
            y,
            existence: 1.0,
            ..Self::default()
        }
    }
}
