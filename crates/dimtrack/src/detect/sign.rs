//! The sign of the objects. Clutter has both, so the tracks of the other sign show what it reaches.

use rfs_core::order::Sort;

use super::choose::Objects;
use super::object::{CALM, Object};
use crate::Polarity;
use crate::decoys::{self, Null};

/// Clutter seldom has a higher merit. A stronger track of the other sign is an object that was not
/// asked for, and counts as no more than this.
const CLUTTER_MERIT: f32 = 25.0;
/// There are objects of both signs if the best of each is beyond clutter, and the weaker has this share
/// of the merit of the stronger. Only tracks of so many frames count, or of half of all, or of so
/// many places: leaves and waves give strong ones of both signs, but no long ones.
const BOTH: f32 = 0.2;
const LASTING: usize = 24;
const FAR: usize = 8;
/// Two signs that are more nearly level need less merit, where little stirs.
const LEVEL: f32 = 0.4;
const LEVEL_MERIT: f32 = 12.0;
/// The most unrest of a track that lasts there. The digits of a clock give lasting tracks too, but with far more.
const LASTING_CALM: f32 = 2.0 * CALM;
/// One sign leads if it has this many times the merit of the other.
const LEAD: f32 = 1.3;
/// Dark objects are the rarer, so they need at least this merit.
const LEAST_DARK: f32 = 10.0;
/// The share of the tracks that are subtracted which may be false. Fewer are reported.
const FALSE_SHARE: f32 = 0.15;
/// Beyond the merit at which one false track is expected, they get rarer with this many times the power
/// of the decoys. Those are spread widely by the shadows and rings of objects, and by real things of the
/// other sign. On real recordings, lower factors lost objects, and kept out no more false tracks.
const STEEPER: i32 = 3;

impl Objects {
    /// Those of one sign.
    fn signed(&self, sign: f32) -> impl Iterator<Item = &Object> {
        self.all.iter().filter(move |own| sign * own.contrast > 0.0)
    }

    /// The merit of the two strongest of one sign together, as the decoys would judge them. An object may be in
    /// pieces, and clutter seldom gives two strong tracks of one sign and none of the other.
    fn lead(&self, sign: f32) -> f32 {
        let claims = self.signed(sign).map(|own| own.claim(f32::INFINITY).merit);
        let mut merits: Vec<f32> = claims.collect();
        merits.order_by(|a, b| b.total_cmp(a));
        merits.into_iter().take(2).fold(0.0, f32::hypot)
    }

    /// The sign that the objects have, if that is clear.
    pub(super) fn polarity(&self) -> Option<Polarity> {
        let best = |counts: &dyn Fn(&&Object) -> bool| {
            [1.0, -1.0].map(|sign| {
                self.signed(sign)
                    .filter(counts)
                    .map(Object::merit)
                    .fold(0.0, f32::max)
            })
        };
        let frames = LASTING.min(self.scans.len() / 2);
        let lasts = |own: &&Object| own.track.sightings.len() >= frames || own.travel.places >= FAR;
        let lasting = best(&lasts);
        let [bright, dark] = best(&|_| true);
        let clear = best(&|own| own.unrest() < if lasts(own) { LASTING_CALM } else { CALM });
        let has_both = |best: [f32; 2], share: f32, least: f32| {
            best[0].min(best[1]) > (share * bright.max(dark)).max(least)
        };
        let leads = |sign: f32| self.lead(sign) > LEAD * self.lead(-sign);
        if has_both(lasting, BOTH, 1.2 * CLUTTER_MERIT) || has_both(clear, LEVEL, LEVEL_MERIT) {
            Some(Polarity::Both)
        } else if leads(-1.0) && dark > LEAST_DARK {
            Some(Polarity::Dark)
        } else {
            leads(1.0).then_some(Polarity::Bright)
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
        let decoys = self.signed(-sign).map(|own| own.claim(CLUTTER_MERIT));
        let null = Null::new(decoys.collect(), area);
        let expected = self
            .signed(sign)
            .map(|own| null.expected(&own.claim(f32::INFINITY)));
        let limit = decoys::limit(expected.collect(), FALSE_SHARE);
        let frames = self.scans.len() as f32;
        self.all.retain_mut(|own| {
            let expected = null.expected(&own.claim(f32::INFINITY));
            own.false_rate = expected.min(expected.powi(STEEPER)) / frames;
            sign * own.contrast > 0.0 && (own.label.is_some() || expected <= limit)
        });
    }
}
