//! Whether objects that no single frame shows are brighter or darker than the background.

use super::Attempt;
use super::pilot::Pilot;
use crate::plan::Plan;
use crate::{Error, Polarity};

/// Dark tracks must have this many times the strength of bright ones. Clutter gives both alike, and
/// bright objects are far commoner.
const HANDICAP: f64 = 2.0;

/// The attempt of the polarity with the stronger tracks. The `pilot` has the frames as they are, and
/// `attempt` takes the most rounds of trials.
pub(super) fn choose(
    pilot: Pilot,
    start: &Plan,
    attempt: impl Fn(Pilot, &Plan, usize) -> Result<Attempt, Error>,
) -> Result<Attempt, Error> {
    let negated = pilot.negated();
    let bright = attempt(pilot, start, usize::MAX)?;
    let start = Plan {
        polarity: Polarity::Dark,
        ..start.clone()
    };
    let rounds = if bright.found.is_telling() {
        1
    } else {
        usize::MAX
    };
    let dark = attempt(negated, &start, rounds)?;
    let is_dark = dark.found.is_telling() && dark.found.strength > HANDICAP * bright.found.strength;
    Ok(if is_dark { dark } else { bright })
}
