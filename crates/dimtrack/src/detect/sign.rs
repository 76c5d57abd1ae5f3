//! The sign of the objects. Clutter has both, so the tracks of the other sign show what it reaches.

use super::choose::Objects;
use super::object::Object;
use crate::Polarity;
use crate::decoys::{self, Claim, Null};

/// Clutter seldom has a higher merit. A stronger track of the other sign is an object that was not
/// asked for, and counts as no more than this.
const CLUTTER_MERIT: f32 = 25.0;
/// There are objects of both signs if the best of each is beyond clutter, and the weaker has this share
/// of the merit of the stronger. Only tracks of so many frames count, or of half of all: leaves and
/// waves give strong ones of both signs, but no long ones.
const BOTH: f32 = 0.2;
const LASTING: usize = 24;
/// One sign leads if its best has this many times the merit of the other's.
const LEAD: f32 = 1.3;
/// Dark objects are the rarer, so they need at least this merit.
const LEAST_DARK: f32 = 10.0;
/// The share of the tracks that may be false, by the decoys. Each has passed other tests before.
const FALSE_SHARE: f32 = 0.15;

impl Objects {
    fn claims(&self, sign: f32) -> impl Iterator<Item = Claim> {
        let own = self.all.iter().filter(move |own| sign * own.contrast > 0.0);
        own.map(Object::claim)
    }

    /// The sign that the objects have, if that is clear.
    pub(super) fn polarity(&self) -> Option<Polarity> {
        let best = |frames: usize| {
            [1.0, -1.0].map(|sign| {
                let long = self
                    .all
                    .iter()
                    .filter(|own| own.track.sightings.len() >= frames);
                let signed = long.filter(|own| sign * own.contrast > 0.0);
                signed.map(|own| own.claim().merit).fold(0.0, f32::max)
            })
        };
        let lasting = best(LASTING.min(self.scans.len() / 2));
        let [bright, dark] = best(0);
        if lasting[0].min(lasting[1]) > (BOTH * bright.max(dark)).max(1.2 * CLUTTER_MERIT) {
            Some(Polarity::Both)
        } else if dark > (LEAD * bright).max(LEAST_DARK) {
            Some(Polarity::Dark)
        } else {
            (bright > LEAD * dark).then_some(Polarity::Bright)
        }
    }

    /// Keeps the plain objects of a polarity, in frames of so many pixels.
    pub(super) fn keep(&mut self, polarity: Polarity, area: f32) {
        match polarity {
            Polarity::Bright => self.keep_sign(1.0, area),
            Polarity::Dark => self.keep_sign(-1.0, area),
            Polarity::Both => {}
        }
        self.all.retain(Object::is_plain);
    }

    fn keep_sign(&mut self, sign: f32, area: f32) {
        let decoys = self.claims(-sign).map(|own| Claim {
            merit: own.merit.min(CLUTTER_MERIT),
            ..own
        });
        let null = Null::new(decoys.collect(), area);
        let expected = self.claims(sign).map(|own| null.expected(&own));
        let limit = decoys::limit(expected.collect(), FALSE_SHARE);
        let passes = |own: &Object| own.label.is_some() || null.expected(&own.claim()) <= limit;
        self.all
            .retain(|own| sign * own.contrast > 0.0 && passes(own));
    }
}
