//! When an object is seen next: a renewal process whose law of gaps is learnt.
//!
//! It covers steady objects, missed detections, blinking with a short period, and death.

/// The most frames from one detection of a piece to the next. Longer gaps are closed once both sides
/// are known.
pub(crate) const LONGEST: usize = 5;

/// How often the next detection came 1, 2, … frames later, and how often none came.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gaps {
    counts: [f32; LONGEST],
    ends: f32,
}

impl Gaps {
    /// What is expected before any object is seen, with the weight of one count. The tail falls
    /// as a power, so that no length is ruled out.
    pub(crate) fn usual() -> Self {
        let mut counts = std::array::from_fn(|index| 0.2 / ((index + 1) as f32).powi(2));
        counts[0] = 0.857;
        Self { counts, ends: 0.05 }
    }

    pub(crate) fn count(&mut self, gap: usize) {
        self.counts[gap.clamp(1, LONGEST) - 1] += 1.0;
    }

    pub(crate) fn count_end(&mut self) {
        self.ends += 1.0;
    }

    /// These counts, and as many more as `weight` that follow the law of `other`.
    pub(crate) fn with(mut self, other: &Self, weight: f32) -> Self {
        let scale = weight / other.from(1);
        for (count, other) in self.counts.iter_mut().zip(other.counts) {
            *count += scale * other;
        }
        self.ends += scale * other.ends;
        self
    }

    /// The counts of this gap and all longer ones.
    fn from(&self, gap: usize) -> f32 {
        self.ends + self.counts.iter().skip(gap - 1).sum::<f32>()
    }

    /// The chance of a detection `gap` frames after the last, given none between them.
    pub(crate) fn hazard(&self, gap: usize) -> f32 {
        let count = self.counts.get(gap - 1);
        count.map_or(0.0, |count| count / self.from(gap))
    }

    /// The chance of any further detection, given none in the `gap` − 1 frames since the last.
    pub(crate) fn survival(&self, gap: usize) -> f32 {
        1.0 - self.ends / self.from(gap)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_that_was_seen_in_every_third_frame_is_expected_in_the_third() {
        let mut gaps = Gaps::default();
        (0..9).for_each(|_| gaps.count(3));
        let gaps = gaps.with(&Gaps::usual(), 1.0);
        assert!((gaps.hazard(1) - 0.0857).abs() < 0.002);
        assert!(gaps.hazard(2) < 0.01 && gaps.hazard(3) > 0.98);
    }
}
