//! The trackers of the study. To add your own, give it an entry in [`all`].

use anyhow::{Result, bail};
use rfs_core::{Error, Tracker};
use serde_json::{Value, json};
use tbd_eval::MonteCarlo;
use tbd_model::{ConstantVelocity, Frame, Grid, IntensityWalk, Model, UniformBirth};
use tmb_baseline::{TmbFilter, TmbSettings};
use tomb_filter::{
    Association, OverlapFilter, OverlapSettings, Smoother, SmootherSettings, TombFilter,
    TombSettings,
};

use super::Setting;

/// The limit on components for the ablations whose tracks multiply.
const BOUND: usize = 200;

pub(super) struct Entry {
    pub(super) name: String,
    /// Whatever its results depend on. Runs with other parameters are never mixed with these.
    pub(super) parameters: Value,
    is_ablation: bool,
    add_to: Box<dyn FnOnce(MonteCarlo) -> MonteCarlo>,
}

impl Entry {
    /// `make` builds a fresh tracker from a seed.
    fn new<T: Tracker<Frame> + 'static>(
        name: &str,
        parameters: Value,
        make: impl Fn(u64) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Self {
        let own = name.to_owned();
        Self {
            name: name.into(),
            parameters,
            is_ablation: false,
            add_to: Box::new(|study| study.with_tracker(own, make)),
        }
    }

    pub(super) fn join(self, study: MonteCarlo) -> MonteCarlo {
        (self.add_to)(study)
    }
}

fn tomb(name: &str, model: &Model, change: impl FnOnce(&mut TombSettings)) -> Entry {
    let mut own = TombSettings::default();
    let model = model.clone();
    change(&mut own);
    let parameters = json!({
        "particles": [own.track_particles, own.poisson_particles, own.birth_particles],
        "recycle": own.recycle,
        "recycle_threshold": own.recycle_threshold,
        "association": own.association != Association::Independent,
        "printed_factor": own.printed_factor,
        "max_tracks": own.max_tracks,
    });
    Entry::new(name, parameters, move |seed| {
        let mut own = own.clone();
        own.seed = seed;
        TombFilter::new(model.clone(), own)
    })
}

fn tmb(name: &str, model: &Model, gamma: f64, change: impl FnOnce(&mut TmbSettings)) -> Entry {
    let mut own = TmbSettings::for_intensity(gamma);
    let model = model.clone();
    change(&mut own);
    let parameters = json!({
        "particles": own.track_particles,
        "birth_threshold": own.birth_threshold,
        "birth_existence": own.birth_existence,
        "prune_threshold": own.prune_threshold,
        "merge": own.merge,
        "max_tracks": own.max_tracks,
    });
    Entry::new(name, parameters, move |seed| {
        let mut own = own.clone();
        own.seed = seed;
        TmbFilter::new(model.clone(), own)
    })
}

/// Every tracker, for objects of intensity `gamma`.
fn all(model: &Model, gamma: f64) -> Vec<Entry> {
    let online = model.clone();
    let smoothed = model.clone();
    let overlap = |model: &Model, seed| {
        let mut own = OverlapSettings::default();
        own.seed = seed;
        OverlapFilter::new(model.clone(), own)
    };
    let particles = OverlapSettings::default().track_particles;
    let lag = SmootherSettings::default().lag;
    let mut entries = vec![
        tomb("t-tomb-p", model, |_| ()),
        tmb("t-mb", model, gamma, |_| ()),
        Entry::new("overlap", json!({ "particles": particles }), move |seed| {
            overlap(&online, seed)
        }),
        Entry::new(
            "overlap-smoothed",
            json!({ "particles": particles, "lag": lag }),
            move |seed| Smoother::new(overlap(&smoothed, seed)?, SmootherSettings::default()),
        ),
    ];
    let ablations = [
        tomb("t-tomb-p-pruning", model, |own| own.recycle = false),
        tomb("t-tomb-p-no-association", model, |own| {
            (own.association, own.max_tracks) = (Association::Independent, BOUND)
        }),
        tomb("t-tomb-p-printed-factor", model, |own| {
            (own.printed_factor, own.max_tracks) = (true, BOUND)
        }),
        tmb("t-mb-no-merging", model, gamma, |own| {
            (own.merge, own.max_tracks) = (false, BOUND)
        }),
    ];
    // The paper's threshold is 1.5 √(γ + 1).
    let sweep = [1.0, 1.25, 1.75, 2.0].map(|factor| {
        tmb(&format!("t-mb-threshold-{factor}"), model, gamma, |own| {
            own.birth_threshold *= factor / 1.5
        })
    });
    entries.extend(ablations.into_iter().chain(sweep).map(|entry| Entry {
        is_ablation: true,
        ..entry
    }));
    entries
}

/// The paper's model, with the size and the motion of `setting`.
pub(super) fn model(setting: &Setting) -> Result<Model, Error> {
    let paper = Model::paper(Grid::new(setting.size, setting.size)?)?;
    let noise = setting.process_noise.sqrt();
    let motion = ConstantVelocity::new(noise, noise, IntensityWalk::new(0.01, 0.0, 0.0)?)?;
    let birth = UniformBirth::new(paper.birth().rate(), setting.speed, 0.0, 30.0)?;
    Model::new(
        paper.grid(),
        paper.sensor().clone(),
        motion,
        birth,
        paper.survival(1.0),
    )
}

pub(super) fn select(
    setting: &Setting,
    gamma: f64,
    names: &[String],
    ablations: bool,
) -> Result<Vec<Entry>> {
    let mut entries = all(&model(setting)?, gamma);
    let known: Vec<&str> = entries.iter().map(|entry| entry.name.as_str()).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        bail!(
            "there is no tracker `{name}`; there are {}",
            known.join(", ")
        );
    }
    entries.retain(|entry| names.contains(&entry.name) || (ablations && entry.is_ablation));
    Ok(entries)
}
