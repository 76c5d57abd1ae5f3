//! Charts as PNG files, in an embedded font.

use std::path::Path;

use anyhow::{Result, anyhow};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::project;

const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
];
pub(crate) const FONT: &str = "sans-serif";

pub(crate) type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

/// A named line through points of x, y, and the half-width of a band around y.
pub(crate) type Series = (String, Vec<[f64; 3]>);

/// One panel of lines.
pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) labels: [&'static str; 2],
    pub(crate) logarithmic: bool,
    pub(crate) legend: SeriesLabelPosition,
    pub(crate) series: Vec<Series>,
}

/// Writes what `draw` puts on a white picture of this size.
pub(crate) fn save_picture(
    path: &Path,
    size: (u32, u32),
    draw: impl FnOnce(&Area<'_>) -> Result<()>,
) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the embedded font is damaged"))?;
    let mut pixels = vec![255; 3 * size.0 as usize * size.1 as usize];
    let mut bytes = Vec::new();
    draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())?;
    let mut encoder = png::Encoder::new(&mut bytes, size.0, size.1);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    project::save(path, bytes)
}

/// Writes the charts side by side.
pub(crate) fn save(path: &Path, charts: &[Chart]) -> Result<()> {
    let width = if charts.len() > 2 { 440 } else { 620 };
    save_picture(path, (width * charts.len().max(1) as u32, 420), |area| {
        area.split_evenly((1, charts.len()))
            .iter()
            .zip(charts)
            .try_for_each(|(area, chart)| chart.draw(area))
    })
}

impl Chart {
    fn draw(&self, area: &Area<'_>) -> Result<()> {
        let place = |value: f64| {
            if self.logarithmic {
                value.log10()
            } else {
                value
            }
        };
        let points = || self.series.iter().flat_map(|series| &series.1);
        let range = |axis: usize| {
            points()
                .map(|point| place(point[axis]))
                .fold([f64::MAX, f64::MIN], |[low, high], at| {
                    [low.min(at), high.max(at)]
                })
        };
        let [left, right] = range(0);
        let [bottom, top] = range(1);
        let (x, y) = if self.logarithmic {
            (left - 0.05..right + 0.05, bottom - 0.1..top + 0.1)
        } else {
            (left..right.max(left + 1.0), 0.0..1.05 * top.max(1e-9))
        };
        let floor = y.start;
        let ceiling = y.end;
        let mut builder = ChartBuilder::on(area);
        builder
            .caption(&self.title, (FONT, 19))
            .margin(14)
            .margin_right(24)
            .x_label_area_size(42)
            .y_label_area_size(58);
        let mut chart = builder.build_cartesian_2d(x, y)?;
        let tick = |at: &f64| {
            let value = if self.logarithmic {
                10f64.powf(*at)
            } else {
                *at
            };
            format!("{value:.2e}")
                .parse::<f64>()
                .unwrap_or(value)
                .to_string()
        };
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.labels[0])
            .y_desc(self.labels[1])
            .label_style((FONT, 15))
            .x_labels(6)
            .y_labels(8);
        mesh.max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .draw()?;
        for ((name, points), colour) in self.series.iter().zip(COLOURS.into_iter().cycle()) {
            let edge = |sign: f64| {
                points.iter().map(move |&[x, y, margin]| {
                    (place(x), place(y + sign * margin).clamp(floor, ceiling))
                })
            };
            if points.iter().any(|point| point[2] > 0.0) {
                chart.draw_series([Polygon::new(
                    edge(1.0).chain(edge(-1.0).rev()).collect::<Vec<_>>(),
                    colour.mix(0.25),
                )])?;
            }
            let line = LineSeries::new(edge(0.0), colour.filled().stroke_width(2))
                .point_size(if points.len() < 20 { 3 } else { 0 });
            let key = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(3));
            chart.draw_series(line)?.label(name).legend(key);
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(self.legend.clone())
            .label_font((FONT, 15))
            .background_style(WHITE.mix(0.85));
        Ok(legend.border_style(BLACK.mix(0.3)).draw()?)
    }
}
