//! How an object blinks: a renewal process, whose law of the gaps between lit frames is learnt.
//!
//! Each object counts its own gaps, and starts from those of the others. That covers steady objects,
//! any period, and random dark spells.

/// Gaps of this many frames or more are counted together.
const LONG: usize = 10;
/// The share of gaps of more than one frame that is expected before any object has been seen.
const FIRST_DARK: f64 = 0.04;
/// The chance per frame that a dark spell ends: that expected at first, and that in a long one.
const FIRST_RETURN: f64 = 0.4;
const LATE_RETURN: f64 = 0.13;
/// The others' law counts as this many gaps of an object's own.
const COMMON: f64 = 4.0;
/// The expectation counts as this many of the others' gaps.
const EXPECTED: f64 = 10.0;
/// The share of its weight that a gap keeps with each further one, of one object and of all.
const OWN_MEMORY: f64 = 0.97;
const COMMON_MEMORY: f64 = 0.995;

/// The weights of the gaps of 1, 2, … frames.
type Gaps = [f64; LONG];

/// How the objects of a recording blink.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Habit {
    /// The chance that an object is dark in a frame, however steady it has been.
    dark: f64,
    counts: Gaps,
    /// The law of a gap, if it is learnt.
    law: Option<Gaps>,
}

impl Habit {
    pub(crate) fn new(dark: f64, learns: bool) -> Self {
        let counts = [0.0; LONG];
        Self {
            dark,
            counts,
            law: learns.then(|| law_of(&counts)),
        }
    }

    /// Counts the latest gaps of these objects, which are lit.
    pub(crate) fn learn<'a>(&mut self, objects: impl Iterator<Item = &'a Blinking>) {
        if let Some(law) = &mut self.law {
            for object in objects {
                for (count, latest) in self.counts.iter_mut().zip(object.returns) {
                    *count = COMMON_MEMORY * *count + latest;
                }
            }
            *law = law_of(&self.counts);
        }
    }
}

/// The probability of each gap after these counts.
fn law_of(counts: &Gaps) -> Gaps {
    let total = EXPECTED + counts.iter().sum::<f64>();
    let mut longer = 1.0;
    std::array::from_fn(|dark_frames| {
        let returns = match dark_frames {
            0 => 1.0 - FIRST_DARK,
            _ if dark_frames + 1 == LONG => 1.0,
            _ => FIRST_RETURN / (dark_frames as f64).sqrt(),
        };
        let expected = longer * returns;
        longer -= expected;
        (counts[dark_frames] + EXPECTED * expected) / total
    })
}

/// What is known of the blinking of one object.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blinking {
    /// The probability that it has been dark for 1, 2, … frames, this one included.
    dark: [f64; LONG - 1],
    /// The probability that it is lit, after a gap of 1, 2, … frames.
    returns: Gaps,
    counts: Gaps,
}

impl Blinking {
    /// An object that has just been seen for the first time.
    pub(crate) fn new() -> Self {
        Self {
            dark: [0.0; LONG - 1],
            returns: std::array::from_fn(|gap| f64::from(gap == 0)),
            counts: [0.0; LONG],
        }
    }

    /// The same object in a frame in which it is lit.
    pub(crate) fn when_lit(&self) -> Self {
        Self {
            counts: self.counts,
            ..Self::new()
        }
    }

    /// The chance that it is lit in the next frame, after 0, 1, … dark ones.
    fn hazards(&self, habit: &Habit) -> Gaps {
        let Some(law) = habit.law else {
            return [1.0 - habit.dark; LONG];
        };
        let learnt: Gaps = std::array::from_fn(|gap| self.counts[gap] + COMMON * law[gap]);
        // A steady object drops single frames by chance, each on its own. Were those the starts of dark
        // spells, its track would outlive it by several frames.
        let weights: Gaps = std::array::from_fn(|gap| {
            let dropped = learnt[0] * habit.dark.powi(gap as i32);
            learnt[gap].max(dropped)
        });
        std::array::from_fn(|gap| match gap + 1 {
            LONG => LATE_RETURN,
            _ => weights[gap] / weights[gap..].iter().sum::<f64>(),
        })
    }

    /// One frame later, or earlier: a renewal process is the same in both directions.
    pub(crate) fn next(&self, habit: &Habit) -> Self {
        let mut next = Self {
            dark: [0.0; LONG - 1],
            ..*self
        };
        let spells = [self.returns.iter().sum()].into_iter().chain(self.dark);
        for (frames, (share, hazard)) in spells.zip(self.hazards(habit)).enumerate() {
            next.returns[frames] = share * hazard;
            next.dark[frames.min(LONG - 2)] += share * (1.0 - hazard);
        }
        next
    }

    /// The probability that the object is dark.
    pub(crate) fn darkness(&self) -> f64 {
        self.dark.iter().sum::<f64>().min(1.0 - 1e-9)
    }

    /// After a frame with this log-likelihood ratio of lit against dark.
    pub(crate) fn given(&self, evidence: f64) -> Self {
        let ratio = evidence.clamp(-60.0, 60.0).exp();
        let total = self.darkness() + ratio * self.returns.iter().sum::<f64>();
        let returns = self.returns.map(|share| share * ratio / total);
        let memory = OWN_MEMORY.powf(returns.iter().sum());
        Self {
            dark: self.dark.map(|share| share / total),
            returns,
            counts: std::array::from_fn(|gap| memory * self.counts[gap] + returns[gap]),
        }
    }

    /// The chance that after a lit frame, the object is dark for exactly `frames` frames.
    pub(crate) fn chance_of_gap(&self, habit: &Habit, frames: usize) -> f64 {
        let hazards = self.hazards(habit);
        let hazard = |dark_frames: usize| hazards[dark_frames.min(LONG - 1)];
        let stays_dark: f64 = (0..frames).map(|before| 1.0 - hazard(before)).product();
        if frames == 0 {
            0.0
        } else {
            stays_dark * hazard(frames)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_that_was_lit_with_any_period_is_expected_to_go_on_so() {
        let habit = Habit::new(0.01, true);
        for period in 2..=5 {
            let mut object = Blinking::new();
            for frame in 1..=24 * period {
                let is_lit = frame % period == 0;
                object = object.next(&habit);
                if frame > 23 * period {
                    assert_eq!(object.darkness() < 0.2, is_lit, "{period}, {frame}");
                }
                object = object.given(if is_lit { 30.0 } else { -30.0 });
            }
            assert!(object.chance_of_gap(&habit, period - 1) > 0.75);
        }
    }

    #[test]
    fn a_new_object_is_expected_to_blink_as_the_others_do() {
        let mut habit = Habit::new(0.01, true);
        let mut other = Blinking::new();
        for evidence in [-30.0, -30.0, 30.0] {
            other = other.next(&habit).given(evidence);
        }
        habit.learn([other; 100].iter());
        assert!(Blinking::new().chance_of_gap(&habit, 2) > 0.85);
    }

    #[test]
    fn among_steady_objects_a_second_dark_frame_is_rarer_than_a_death() {
        let mut habit = Habit::new(0.01, true);
        let mut object = Blinking::new();
        for _ in 0..40 {
            object = object.next(&habit).given(30.0);
            habit.learn([object; 10].iter());
        }
        let longer: f64 = (2..50).map(|gap| object.chance_of_gap(&habit, gap)).sum();
        assert!((object.chance_of_gap(&habit, 1) - 0.01).abs() < 1e-3);
        assert!(longer < 1e-3, "{longer}");
    }

    #[test]
    fn without_learning_each_frame_is_dark_with_the_given_chance() {
        let habit = Habit::new(0.2, false);
        let object = Blinking::new().next(&habit).given(-30.0).next(&habit);
        assert!((object.darkness() - 0.2).abs() < 1e-9);
        assert!((object.chance_of_gap(&habit, 2) - 0.2 * 0.2 * 0.8).abs() < 1e-9);
    }
}
