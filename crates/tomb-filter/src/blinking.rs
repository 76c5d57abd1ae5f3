//! How an object blinks: a hidden Markov chain of lit and dark frames, of one of a few kinds.

/// The chances that a lit object is dark in the next frame, and that a dark one is lit.
#[derive(Clone, Copy)]
struct Kind {
    off: f64,
    on: f64,
}

/// Beside steady objects: those lit in every second frame, those with brief gaps, and those with
/// long ones.
const BLINKERS: [Kind; 3] = [
    Kind { off: 0.9, on: 0.9 },
    Kind { off: 0.2, on: 0.4 },
    Kind {
        off: 0.07,
        on: 0.13,
    },
];
const KINDS: usize = BLINKERS.len() + 1;
/// The shares of the kinds before any object has been seen.
const FIRST_SHARES: [f64; KINDS] = [0.94, 0.03, 0.02, 0.01];
/// The chance per frame that an object changes its kind, which keeps every kind possible.
const CHANGE: f64 = 0.01;
/// How far one lit frame of one object moves the shares, and how far all of a frame's objects may.
const LEARNING: [f64; 2] = [0.01, 0.08];

/// How the objects of a recording blink.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Habit {
    /// The chance that a steady object is dark in a frame.
    dark: f64,
    shares: [f64; KINDS],
    learns: bool,
}

impl Habit {
    pub(crate) fn new(dark: f64, learns: bool) -> Self {
        Self {
            dark,
            shares: if learns {
                FIRST_SHARES
            } else {
                [1.0, 0.0, 0.0, 0.0]
            },
            learns,
        }
    }

    fn kinds(&self) -> [Kind; KINDS] {
        [
            Kind {
                off: self.dark,
                on: 1.0 - self.dark,
            },
            BLINKERS[0],
            BLINKERS[1],
            BLINKERS[2],
        ]
    }

    /// Moves the shares towards those of these objects.
    pub(crate) fn learn<'a>(&mut self, objects: impl Iterator<Item = &'a Blinking>) {
        let mut sums = [0.0; KINDS];
        let mut count = 0.0;
        for object in objects.filter(|_| self.learns) {
            sums = std::array::from_fn(|kind| sums[kind] + object.lit[kind] + object.dark[kind]);
            count += 1.0;
        }
        if count > 0.0 {
            let pace = f64::min(LEARNING[0] * count, LEARNING[1]);
            for ((share, sum), first) in self.shares.iter_mut().zip(sums).zip(FIRST_SHARES) {
                *share += pace * (0.9 * sum / count + 0.1 * first - *share);
            }
        }
    }
}

/// The probability that one object is of each kind, and lit or dark.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blinking {
    lit: [f64; KINDS],
    dark: [f64; KINDS],
}

impl Blinking {
    /// An object that has just been seen for the first time.
    pub(crate) fn new(habit: &Habit) -> Self {
        Self {
            lit: habit.shares,
            dark: [0.0; KINDS],
        }
    }

    /// The same object in a frame in which it is lit.
    pub(crate) fn when_lit(&self) -> Self {
        Self {
            lit: std::array::from_fn(|kind| self.lit[kind] + self.dark[kind]),
            dark: [0.0; KINDS],
        }
    }

    /// One frame later, or earlier: the chain is the same in both directions.
    pub(crate) fn next(&self, habit: &Habit) -> Self {
        let mut next = *self;
        let lit_now: f64 = self.lit.iter().sum();
        for (kind, Kind { off, on }) in habit.kinds().into_iter().enumerate() {
            let lit = self.lit[kind] + CHANGE * (lit_now * habit.shares[kind] - self.lit[kind]);
            next.lit[kind] = lit * (1.0 - off) + self.dark[kind] * on;
            next.dark[kind] = lit * off + self.dark[kind] * (1.0 - on);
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
        let darkness = self.darkness();
        let total = darkness + ratio * self.lit.iter().sum::<f64>();
        Self {
            lit: self.lit.map(|share| share * ratio / total),
            dark: self.dark.map(|share| share / total),
        }
    }

    /// The chance that after a lit frame, the object is dark for exactly `frames` frames.
    pub(crate) fn chance_of_gap(&self, habit: &Habit, frames: usize) -> f64 {
        let each = self.when_lit().lit.into_iter().zip(habit.kinds());
        let chance = |Kind { off, on }| off * (1.0 - on).powi(frames as i32 - 1) * on;
        if frames == 0 {
            0.0
        } else {
            each.map(|(share, kind)| share * chance(kind)).sum()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_that_was_lit_in_every_second_frame_is_expected_to_go_on_so() {
        let habit = Habit::new(0.01, true);
        let mut object = Blinking::new(&habit);
        for evidence in [-30.0, 30.0].repeat(4) {
            object = object.next(&habit).given(evidence);
        }
        assert!(object.next(&habit).darkness() > 0.85);
        assert!(object.chance_of_gap(&habit, 1) > 0.75);
    }

    #[test]
    fn without_learning_each_frame_is_dark_with_the_given_chance() {
        let habit = Habit::new(0.2, false);
        let object = Blinking::new(&habit).next(&habit).given(-30.0).next(&habit);
        assert!((object.darkness() - 0.2).abs() < 1e-9);
        assert!((object.chance_of_gap(&habit, 2) - 0.2 * 0.2 * 0.8).abs() < 1e-9);
    }
}
