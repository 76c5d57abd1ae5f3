//! Simulated scenes by name.

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_eval::Scenario;

use crate::Error;

/// A simulated scene in noise units. A field that is `None` has the value of the named scene.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// One of [`SCENES`](Self::SCENES); `spots` by default.
    pub scene: Option<String>,
    /// The objects' peak height over the noise σ, or their power over the noise power.
    pub intensity: Option<f64>,
    /// The side of the square frames in pixels.
    pub size: Option<usize>,
    /// The number of frames.
    pub frames: Option<usize>,
    /// The number of objects.
    pub count: Option<usize>,
    /// The spot's standard deviation in pixels; 0 means one cell.
    pub psf_sigma: Option<f64>,
    /// The standard deviation of an object's first velocity along each axis.
    pub speed: Option<f64>,
    /// The random step along each axis per frame.
    pub position_noise: Option<f64>,
    /// The random change of velocity along each axis per frame.
    pub velocity_noise: Option<f64>,
    /// The seed.
    pub seed: u64,
}

impl Simulation {
    /// The names of the scenes.
    pub const SCENES: &[&str] = &[
        "spots",
        "brownian",
        "radar",
        "paper",
        "crossing",
        "range-doppler",
        "sea",
    ];

    /// The shape (time, row, column), the truth, and the frames, which are drawn one at a time.
    #[allow(
        clippy::type_complexity,
        reason = "an iterator's type cannot be given a name"
    )]
    pub fn draw(
        &self,
    ) -> Result<
        (
            [usize; 3],
            Vec<Estimate>,
            impl Iterator<Item = Array2<f32>> + Send + use<>,
        ),
        Error,
    > {
        let mut scenario = match self.scene.as_deref().unwrap_or("spots") {
            "spots" => Scenario::spots(1.5),
            "brownian" => Scenario::brownian(2.0),
            "radar" => Scenario::radar(3.0),
            "paper" => Scenario::paper(10.0),
            "crossing" => Scenario::crossing(10.0),
            "range-doppler" => Scenario::range_doppler(6.0),
            "sea" => Scenario::sea(12.0),
            other => {
                return Err(Error::Setting {
                    key: "scene".into(),
                    value: format!("`{other}`"),
                    expected: format!("one of {}", Self::SCENES.join(", ")),
                });
            }
        };
        let Scenario {
            width,
            height,
            frames,
            count,
            intensity,
            speed,
            position_noise,
            velocity_noise,
            ..
        } = &mut scenario;
        for (field, value) in [
            (width, self.size),
            (height, self.size),
            (frames, self.frames),
            (count, self.count),
        ] {
            *field = value.unwrap_or(*field);
        }
        let motion = [
            (speed, self.speed),
            (position_noise, self.position_noise),
            (velocity_noise, self.velocity_noise),
        ];
        for (field, value) in motion.into_iter().chain([(intensity, self.intensity)]) {
            *field = value.unwrap_or(*field);
        }
        if let Some(sigma) = self.psf_sigma {
            scenario = scenario.with_spot_width(sigma)?;
        }
        let (truth, frames) = scenario.stream(self.seed)?;
        Ok((
            [scenario.frames, scenario.height, scenario.width],
            truth,
            frames.map(|frame| frame.values().to_owned()),
        ))
    }
}
