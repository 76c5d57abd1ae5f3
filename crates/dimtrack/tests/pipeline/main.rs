//! The whole pipeline, on small simulated recordings.

mod backgrounds;
mod deep;
mod echoes;
mod faults;
mod light;
mod noise;
mod objects;
mod obvious;
mod parts;
mod radar;
mod settings;
mod sky;
mod validation;
mod whole;

use dimtrack::ndarray::{Array3, Axis, stack};
use dimtrack::{
    Error, Estimate, Metric, Pipeline, Report, Score, Settings, Simulation, TrackSummary, Warning,
};

/// A scene of 64 frames of 64 × 64 in noise units, and its truth.
fn scene(name: &str, intensity: f64, count: usize, seed: u64) -> (Array3<f32>, Vec<Estimate>) {
    let mut simulation = Simulation::default();
    simulation.scene = Some(name.into());
    simulation.intensity = Some(intensity);
    simulation.count = Some(count);
    simulation.size = Some(64);
    simulation.frames = Some(64);
    simulation.seed = seed;
    let (_, truth, frames) = simulation.draw().unwrap();
    let frames: Vec<_> = frames.collect();
    (
        stack(
            Axis(0),
            &frames.iter().map(|frame| frame.view()).collect::<Vec<_>>(),
        )
        .unwrap(),
        truth,
    )
}

/// Settings from `name=value` pairs with spaces between them.
fn settings(pairs: &str) -> Settings {
    let mut settings = Settings::default();
    pairs
        .split(' ')
        .filter_map(|pair| pair.split_once('='))
        .for_each(|(name, value)| settings.set(name, value).unwrap());
    settings
}

struct Outcome {
    rows: Vec<Estimate>,
    settings: Settings,
    warnings: Vec<Warning>,
    report: Report,
    summaries: Vec<TrackSummary>,
}

fn run(frames: &Array3<f32>, pairs: &str) -> Outcome {
    let mut pipeline = Pipeline::new(&settings(pairs)).unwrap();
    let mut rows = Vec::new();
    let collect = |found: &[Estimate]| {
        rows.extend_from_slice(found);
        Ok::<_, Error>(())
    };
    pipeline
        .run(
            frames.outer_iter().map(|frame| Ok(frame.to_owned())),
            collect,
        )
        .unwrap();
    Outcome {
        rows,
        settings: pipeline.settings().unwrap().clone(),
        warnings: pipeline.warnings(),
        report: pipeline.report(),
        summaries: pipeline.summaries(),
    }
}

#[track_caller]
fn assert_tracked(rows: &[Estimate], truth: &[Estimate]) {
    let score = Score::new(truth, rows, None, Metric::default(), 3.0).unwrap();
    assert!(
        score.f1 >= 0.97 && score.tracks == score.objects,
        "{score:?}"
    );
}
