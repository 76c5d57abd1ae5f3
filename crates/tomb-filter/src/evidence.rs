//! Following one known object, to compare models.

use rfs_core::{Error, Estimate, StatesMut, Stream};
use tbd_model::{Frame, Model, Patch, Region};

use crate::cloud::{Cloud, allow_dark};
use crate::scratch::Scratch;

/// The most evidence that one frame gives, and the chance that the object is dark in it.
const CEILING: f64 = 10.0;
const DARK: f64 = 0.01;
/// A larger log-likelihood ratio is scaled down to this, or its peak would be too narrow for the
/// particles.
const SHARPEST: f32 = 50.0;
const PARTICLES: usize = 256;

/// How well a model predicts an object whose `rows` are roughly known, as a log-likelihood ratio.
///
/// A particle filter for that one object starts at the first row, with about the velocity of the
/// first few, and follows it for as long as the rows are consecutive. `frames` and `patches` are
/// indexed by the rows' frame numbers, with each patch loaded from its frame. A bright object
/// counts by how well its place was predicted, and not by its brightness, so results for different
/// motion models can be compared.
pub fn predictive_evidence(
    model: &Model,
    rows: &[Estimate],
    frames: &[Frame],
    patches: &[Patch],
    seed: u64,
) -> Result<f64, Error> {
    let Some(start) = rows.first() else {
        return Ok(0.0);
    };
    let mut noise = Stream::new(seed, start.track);
    let mut particles = model.no_particles();
    let mut known = model.no_particles();
    let mut states = particles.grow(PARTICLES, 1.0);
    aim(states.reborrow(), rows, &mut noise);
    place(states.reborrow(), start, &mut noise)?;
    model.initialise(states, &mut noise);
    known.grow(1, 1.0);
    let mut cloud = Cloud::new(particles, noise);
    let mut scratch = Scratch::default();
    let mut total = 0.0;
    for (index, pair) in rows
        .windows(2)
        .take_while(|pair| pair[0].frame.checked_add(1) == Some(pair[1].frame))
        .enumerate()
    {
        let row = &pair[1];
        let Some((frame, patch)) = frames.get(row.frame).zip(patches.get(row.frame)) else {
            return Err(Error::Other(format!(
                "a row is in frame {}, beyond the frames given",
                row.frame
            )));
        };
        if cloud.predict(model, frame.step(), &frame.warp()) <= 0.0 {
            break;
        }
        if row.seen < 0.5 {
            continue;
        }
        // After a longer gap, the rows may be of another object.
        if index > 0
            && rows[index - 1..=index]
                .iter()
                .all(|earlier| earlier.seen < 0.5)
        {
            aim(
                cloud.particles.states_mut(),
                &rows[index + 1..],
                &mut cloud.noise,
            );
            place(cloud.particles.states_mut(), row, &mut cloud.noise)?;
            continue;
        }
        // The window, the allowances and the reference all come from the row, and so suit every
        // model alike.
        let mut exact = *row;
        exact.x_std = 0.0;
        exact.y_std = 0.0;
        place(known.states_mut(), &exact, &mut cloud.noise)?;
        let sensor = model.sensor();
        let reach = sensor.reach().map(|cells| cells + 2);
        scratch.patch.copy_from(
            patch,
            Region::around([row.x as f32; 2], [row.y as f32; 2], reach),
        );
        let own = sensor.footprint(&known, &[0], scratch.patch.region());
        sensor.allow_for(&mut scratch.patch, &own);
        sensor.log_ratios(&scratch.patch, known.states(), &mut scratch.ratios);
        cloud.sharpness = Some(SHARPEST / scratch.ratios[0].max(SHARPEST));
        let excess = (f64::from(scratch.ratios[0].min(SHARPEST)) - CEILING).max(0.0);

        // More than the row itself gets can only come from a neighbour.
        let evidence = (cloud.weigh(model, DARK, &mut scratch).mean - excess).min(CEILING + 1.0);
        total += allow_dark(evidence, DARK);
        let summary = cloud.conclude(&mut scratch);
        cloud.resample(PARTICLES, &summary, &mut scratch);
        // One surprise costs one frame, not the rest of the track.
        let [x, y] = summary.position();
        let astray = (x - row.x).hypot(y - row.y) > 1.0 + 1.5 * f64::from(sensor.spot_width());
        if astray || (evidence < DARK.ln() && excess > 0.0) {
            aim(
                cloud.particles.states_mut(),
                &rows[index + 1..],
                &mut cloud.noise,
            );
            place(cloud.particles.states_mut(), row, &mut cloud.noise)?;
        }
    }
    Ok(total)
}

/// Gives all states about the mean velocity of the first few `rows`.
fn aim(states: StatesMut<'_>, rows: &[Estimate], noise: &mut Stream) {
    let first = &rows[0];
    let span = (rows.len() - 1).min(6);
    for (column, distance) in [
        (states.vx, rows[span].x - first.x),
        (states.vy, rows[span].y - first.y),
    ] {
        column.fill((distance / span.max(1) as f64) as f32);
        noise.add_normal(column, 0.12);
    }
}

/// Gives all states the position, spread and intensity of `row`.
fn place(states: StatesMut<'_>, row: &Estimate, noise: &mut Stream) -> Result<(), Error> {
    for (column, mean, spread) in [
        (states.x, row.x, row.x_std),
        (states.y, row.y, row.y_std),
        (states.intensity, row.intensity, 0.0),
    ] {
        column.fill(Error::check("a row's state", mean, -1e14..=1e14)? as f32);
        noise.add_normal(
            column,
            Error::check("a row's spread", spread, 0.0..=1e6)? as f32,
        );
    }
    Ok(())
}
