use rfs_core::{Error, Estimate, Tracker};
use statrs::distribution::{ContinuousCDF, Normal, Weibull};
use tbd_eval::{Metric, MonteCarlo, Scenario};
use tbd_model::Frame;

/// Whether the Kolmogorov-Smirnov test at 1% accepts the law.
fn fits(mut samples: Vec<f64>, law: impl ContinuousCDF<f64, f64>) -> bool {
    samples.sort_by(f64::total_cmp);
    let count = samples.len() as f64;
    let gaps = samples
        .iter()
        .enumerate()
        .map(|(rank, &sample)| (law.cdf(sample) - (rank as f64 + 0.5) / count).abs());
    count > 500.0 && (gaps.fold(0.0, f64::max) + 0.5 / count) * count.sqrt() < 1.63
}

fn rayleigh(scale_squared: f64) -> Weibull {
    Weibull::new(2.0, (2.0 * scale_squared).sqrt()).unwrap()
}

/// The values in the cells of the objects, once for each cell.
fn lit_values(scenario: &Scenario) -> Vec<f64> {
    let scene = scenario.simulate(1).unwrap();
    let mut cells: Vec<_> = scene
        .truth
        .iter()
        .map(|row| (row.frame, (row.y + 0.5) as usize, (row.x + 0.5) as usize))
        .collect();
    cells.sort_unstable();
    cells.dedup();
    cells
        .into_iter()
        .map(|(frame, y, x)| scene.frames[frame].values()[(y, x)].into())
        .collect()
}

#[test]
fn amplitudes_follow_their_rayleigh_laws() {
    let mut scenario = Scenario::paper(4.0);
    assert!(
        fits(lit_values(&scenario), rayleigh(5.0)) && !fits(lit_values(&scenario), rayleigh(4.0))
    );
    scenario.count = 0;
    scenario.frames = 20;
    let frames = scenario.simulate(2).unwrap().frames;
    assert!(fits(
        frames
            .iter()
            .flat_map(|frame| frame.values().mapv(f64::from))
            .collect(),
        rayleigh(1.0)
    ));
}

#[test]
fn objects_in_one_cell_add_up_unless_the_papers_rule_applies() {
    let mut scenario = Scenario::crossing(4.0);
    scenario.speed = 0.0;
    scenario.intensity_noise = 0.0;
    scenario.frames = 3000;
    scenario.width = 4;
    scenario.height = 4;
    assert!(fits(lit_values(&scenario), rayleigh(9.0)));
    scenario.exclusive_cells = true;
    assert!(fits(lit_values(&scenario), rayleigh(5.0)));
}

#[test]
fn spots_leave_standard_normal_noise() {
    let mut scenario = Scenario::spots(30.0);
    scenario.width = 30;
    scenario.height = 24;
    scenario.frames = 30;
    let scene = scenario.simulate(3).unwrap();
    let mut rest: Vec<_> = scene
        .frames
        .iter()
        .map(|frame| frame.values().mapv(f64::from))
        .collect();
    for row in &scene.truth {
        for ((y, x), value) in rest[row.frame].indexed_iter_mut() {
            *value -= 30.0
                * (-((x as f64 - row.x).powi(2) + (y as f64 - row.y).powi(2)) / (2.0 * 1.69)).exp();
        }
    }
    assert!(fits(
        rest.into_iter().flatten().collect(),
        Normal::standard()
    ));
}

#[test]
fn the_papers_objects_start_early_in_the_middle() {
    let truth = Scenario::paper(10.0).simulate(4).unwrap().truth;
    for object in 0..10 {
        let first = truth.iter().find(|row| row.track == object).unwrap();
        assert!(
            first.frame < 29
                && [first.x, first.y]
                    .iter()
                    .all(|at| (16.5..47.5).contains(at))
        );
    }
}

/// Reports one object, at a place that depends on the seed and the frame.
struct Guess(u64, usize);

impl Tracker<Frame> for Guess {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        self.1 += 1;
        Ok(vec![Estimate::new(
            self.1 - 1,
            0,
            30.0 + self.0 as f64,
            30.0 + f64::from(frame.values()[(0, 0)]),
        )])
    }
}

#[test]
fn a_run_depends_on_its_index_alone() {
    let study = MonteCarlo::new(Scenario::paper(10.0), Metric::default())
        .with_tracker("guess", |seed| Ok(Guess(seed, 0)));
    let all = study.run_all(0..4).unwrap();
    assert_eq!(all[2], study.run(2).unwrap());
    assert_ne!(all[2], all[3]);
}
