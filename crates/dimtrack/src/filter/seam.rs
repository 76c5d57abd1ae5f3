//! Grids whose last column lies next to the first.
//!
//! The tracker sees frames with a copy of the far side beyond each edge. An object near the seam so
//! has a track on both sides, and the two are given one label.

use std::collections::{HashMap, HashSet};

use ndarray::{Array2, ArrayView2};
use rfs_core::Estimate;
use rfs_core::order::Sort;
use tbd_model::{Frame, Grid};

use crate::Error;
use crate::plan::Plan;

/// The columns beyond each edge: room for a spot, and for a new track to be confirmed before it
/// crosses.
const MARGIN: usize = 16;
/// Two rows on opposite sides show one object if they are this near, in cells.
const SAME: f64 = 2.0;

#[derive(Debug)]
pub(crate) struct Seam {
    width: usize,
    margin: usize,
    /// The label under which each of the tracker's recent tracks is reported.
    labels: HashMap<u64, u64>,
}

impl Seam {
    /// The seam of a plan whose grid wraps, and the plan for the padded frames.
    pub(crate) fn new(plan: &Plan) -> Result<(Self, Plan), Error> {
        let width = plan.grid.width();
        let margin = MARGIN.min(width / 2);
        let padded = Plan {
            grid: Grid::new(width + 2 * margin, plan.grid.height())?,
            geometry: plan.geometry.starting_at([-(margin as f64), 0.0]),
            ..plan.clone()
        };
        Ok((
            Self {
                width,
                margin,
                labels: HashMap::new(),
            },
            padded,
        ))
    }

    /// The columns before the first.
    pub(crate) fn margin(&self) -> f64 {
        self.margin as f64
    }

    pub(crate) fn pad(&self, frame: &Frame) -> Result<Frame, Error> {
        let pad = |cells: ArrayView2<'_, f32>| {
            let shape = (cells.nrows(), self.width + 2 * self.margin);
            Array2::from_shape_fn(shape, |(y, x)| {
                cells[(y, (x + self.width - self.margin) % self.width)]
            })
        };
        let padded = Frame::new(pad(frame.values()))
            .with_step(frame.step().into())?
            .with_warp(frame.warp());
        let padded = padded.with_lasting_noise(frame.has_lasting_noise());
        Ok(match frame.variances() {
            Some(variances) => padded.with_variances(pad(variances))?,
            None => padded,
        })
    }

    /// Turns the rows of padded frames, in order of frame, into one row for each object.
    pub(crate) fn stitch(&mut self, mut rows: Vec<Estimate>) -> Vec<Estimate> {
        rows.iter_mut().for_each(|row| row.x -= self.margin as f64);
        rows.chunk_by_mut(|a, b| a.frame == b.frame)
            .flat_map(|rows| self.stitch_frame(rows))
            .collect()
    }

    fn stitch_frame(&mut self, rows: &mut [Estimate]) -> Vec<Estimate> {
        let width = self.width as f64;
        let inside = |row: &Estimate| (-0.5..width - 0.5).contains(&row.x);
        let twins =
            |a: &Estimate, b: &Estimate| ((a.x - b.x).abs() - width).hypot(a.y - b.y) < SAME;
        rows.order_by_key(|row| (!self.labels.contains_key(&row.track), !inside(row)));
        for row in rows.iter() {
            if !self.labels.contains_key(&row.track) {
                let known = rows.iter().filter(|other| twins(row, other));
                let inherited = known
                    .filter_map(|other| self.labels.get(&other.track).copied())
                    .next();
                self.labels.extend(
                    inherited
                        .or(inside(row).then_some(row.track))
                        .map(|label| (row.track, label)),
                );
            }
        }
        // A row beyond the edge stands in only while the object has none within.
        rows.order_by_key(|row| !inside(row));
        let mut stitched = Vec::new();
        let mut written = HashSet::new();
        for row in rows.iter() {
            let covered =
                !inside(row) && rows.iter().any(|other| inside(other) && twins(row, other));
            if let Some(&label) = self
                .labels
                .get(&row.track)
                .filter(|&&label| !covered && written.insert(label))
            {
                let mut row = *row;
                row.track = label;
                row.x = (row.x + 0.5).rem_euclid(width) - 0.5;
                stitched.push(row);
            }
        }
        stitched
    }
}
