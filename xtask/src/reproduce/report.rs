//! The figures and tables of a study.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result};
use plotters::prelude::*;
use rfs_core::{Estimate, Tracker};
use tbd_eval::Interval;
use tomb_filter::{TombFilter, TombSettings};

use super::store::Record;
use super::trackers;
use crate::chart::{self, Chart, FONT};
use crate::project::{save, table};

/// Writes all the results of `records`, which are in order of group, and prints the summary.
pub(super) fn write(folder: &Path, records: &[&Record]) -> Result<()> {
    let first = records
        .first()
        .with_context(|| format!("{} has no finished runs", folder.display()))?;
    let mut by_frame = String::from("gamma,tracker,frame,mospa,margin\n");
    let mut rows = Vec::new();
    let mut charts = Vec::new();
    let mut summary =
        String::from("gamma,tracker,runs,mospa,margin,f1,switches,false_tracks,delay\n");
    for level in records.chunk_by(|a, b| a.gamma == b.gamma) {
        let gamma = level[0].gamma;
        let mut series = Vec::new();
        for runs in level.chunk_by(|a, b| a.tracker == b.tracker) {
            let tracker = &runs[0].tracker;
            let count = runs.len();
            if runs[count - 1].run >= count as u64 {
                eprintln!(
                    "warning: {tracker} at γ = {gamma} lacks some of its first {} runs",
                    runs[count - 1].run + 1
                );
            }
            let mut points = Vec::new();
            for frame in 0..first.scenario.frames {
                let Interval { mean, margin, .. } =
                    Interval::of(runs.iter().map(|run| run.ospa[frame]));
                writeln!(by_frame, "{gamma},{tracker},{frame},{mean:.6},{margin:.6}")?;
                points.push([frame as f64, mean, if count > 1 { margin } else { 0.0 }]);
            }
            series.push((tracker.clone(), points));
            let figure =
                |name| Interval::of(runs.iter().filter_map(|run| run.score.get(name).copied()));
            let mospa = figure("ospa");
            let [f1, switches, false_tracks, delay] =
                ["f1", "switches", "false_tracks", "delay"].map(|name| figure(name).mean);
            writeln!(
                summary,
                "{gamma},{tracker},{count},{:.6},{:.6},{f1:.6},{switches:.6},{false_tracks:.6},{delay:.6}",
                mospa.mean, mospa.margin
            )?;
            rows.push(format!(
                "{gamma} | {tracker} | {count} | {mospa} | {f1:.3} | {switches:.1} | \
                 {false_tracks:.1} | {delay:.1}"
            ));
        }
        let legend = SeriesLabelPosition::UpperMiddle;
        charts.push(Chart {
            title: format!("γ = {gamma}"),
            labels: ["frame", "MOSPA"],
            logarithmic: false,
            legend,
            series,
        });
    }
    let text = table(
        "γ | Tracker | Runs | MOSPA (95%) | F1 | Switches | False tracks | Delay",
        rows,
    );
    save(&folder.join("mospa.csv"), by_frame)?;
    save(&folder.join("summary.csv"), summary)?;
    save(&folder.join("summary.md"), &text)?;
    chart::save(&folder.join("mospa.png"), &charts)?;
    trajectories(&folder.join("trajectories.png"), first)?;
    println!("{text}");
    eprintln!("the figures and tables are in {}", folder.display());
    Ok(())
}

/// The true and the estimated trajectories of the first scene, over its middle frame.
fn trajectories(path: &Path, record: &Record) -> Result<()> {
    let scene = record.scenario.scenario(record.gamma).simulate(0)?;
    let tracks = TombFilter::new(trackers::model(&record.scenario)?, TombSettings::default())?
        .run(&scene.frames)?;
    let middle = scene.frames.len() / 2;
    let end = record.scenario.size as f64 - 0.5;
    chart::save_picture(path, (720, 740), |area| {
        let title = format!(
            "Truth (white) and T-TOMB/P (red) over frame {middle}, γ = {}",
            record.gamma
        );
        let mut builder = ChartBuilder::on(area);
        builder
            .caption(title, (FONT, 19))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(50);
        let mut chart = builder.build_cartesian_2d(-0.5..end, -0.5..end)?;
        let tick = |at: &f64| format!("{at:.0}");
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .x_desc("x")
            .y_desc("y")
            .label_style((FONT, 15));
        mesh.x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .draw()?;
        let values = scene.frames[middle].values();
        chart.draw_series(values.indexed_iter().map(|((y, x), value)| {
            let x = x as f64;
            let y = y as f64;
            let level = (value * 36.0) as u8;
            Rectangle::new(
                [(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)],
                RGBColor(level / 3, level, level.saturating_add(40)).filled(),
            )
        }))?;
        for (rows, style) in [
            (&scene.truth, WHITE.stroke_width(4)),
            (&tracks, RGBColor(255, 40, 40).stroke_width(2)),
        ] {
            let mut paths: BTreeMap<u64, Vec<_>> = BTreeMap::new();
            rows.iter().for_each(|&Estimate { track, x, y, .. }| {
                paths.entry(track).or_default().push((x, y))
            });
            chart.draw_series(
                paths
                    .into_values()
                    .map(|path| PathElement::new(path, style)),
            )?;
        }
        Ok(())
    })
}
