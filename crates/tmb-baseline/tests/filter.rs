//! The comparator against its closed form, and on the paper's scenes.

use ndarray::array;
use rfs_core::Tracker;
use tbd_eval::{Interval, Metric, MonteCarlo, Scenario};
use tbd_model::{
    Brownian, Frame, Grid, IntensityWalk, Model, OneCell, Sensor, Swerling1, UniformBirth,
};
use tmb_baseline::{TmbFilter, TmbSettings};

#[test]
fn a_bright_cell_starts_a_component_whose_odds_follow_the_likelihood_ratio() {
    let still = Brownian::new(0.0, IntensityWalk::default()).unwrap();
    let birth = UniformBirth::new(1.0, 0.0, 4.0, 4.0).unwrap();
    let model = Model::new(
        Grid::new(2, 1).unwrap(),
        Sensor::new(OneCell, Swerling1),
        still,
        birth,
        1.0,
    )
    .unwrap();
    let mut filter = TmbFilter::new(model, TmbSettings::for_intensity(4.0)).unwrap();
    filter
        .run(&[array![[3.3, 3.4]], array![[3.0, 3.0]]].map(Frame::new))
        .unwrap();
    let [component] = &filter.posterior().components[..] else {
        panic!("one cell is above 1.5 √5")
    };
    let odds = 1e-4 / (1.0 - 1e-4) * (0.5 * 9.0 * 4.0 / 5.0f64).exp() / 5.0;
    assert!((component.existence() * (1.0 + odds) / odds - 1.0).abs() < 1e-4);
    assert!((component.estimate(1).x - 1.0).abs() < 0.05);
}

#[test]
fn merging_is_what_makes_it_a_fair_rival() {
    let mut study = MonteCarlo::new(Scenario::paper(10.0), Metric::default());
    for merge in [true, false] {
        study = study.with_tracker("", move |seed| {
            let mut settings = TmbSettings::for_intensity(10.0);
            settings.merge = merge;
            settings.seed = seed;
            settings.max_tracks = 100;
            settings.track_particles = 1000;
            TmbFilter::new(Model::paper(Grid::new(64, 64)?)?, settings)
        });
    }
    let runs = study.run_all(0..6).unwrap();
    let [merged, unmerged] =
        [0, 1].map(|index| Interval::of(runs.iter().map(|run| run[index].score.ospa)).mean);
    assert!(merged < 5.5 && unmerged > 15.0, "{merged}, {unmerged}");
}
