//! A Monte Carlo study of a tracker of your own: here, a plain threshold.

use rfs_core::{Error, Estimate, Tracker};
use tbd_eval::{Interval, Metric, MonteCarlo, Scenario};
use tbd_model::Frame;

struct Threshold {
    level: f32,
    frame: usize,
    next_label: u64,
}

impl Tracker<Frame> for Threshold {
    fn step(&mut self, frame: &Frame) -> Result<Vec<Estimate>, Error> {
        let mut rows = Vec::new();
        for ((y, x), _) in frame
            .values()
            .indexed_iter()
            .filter(|cell| *cell.1 > self.level)
        {
            rows.push(Estimate::new(
                self.frame,
                self.next_label,
                x as f64,
                y as f64,
            ));
            self.next_label += 1;
        }
        self.frame += 1;
        Ok(rows)
    }
}

fn main() -> Result<(), Error> {
    let mut study = MonteCarlo::new(Scenario::paper(10.0), Metric::default());
    for level in [3.5, 4.0, 5.0] {
        study = study.with_tracker(format!("above {level}"), move |_seed| {
            Ok(Threshold {
                level,
                frame: 0,
                next_label: 0,
            })
        });
    }
    let runs = study.run_all(0..8)?;
    for (index, name) in study.names().into_iter().enumerate() {
        println!(
            "{name}: MOSPA {}",
            Interval::of(runs.iter().map(|run| run[index].score.ospa))
        );
    }
    Ok(())
}
