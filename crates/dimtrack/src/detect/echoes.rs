//! What differs for a radar: its strong echoes are found against a clutter map, and are too speckled
//! to be subtracted. So their cells give no evidence.

use tbd_detect::ClutterMap;
use tbd_image::{Plane, in_parallel, known};
use tbd_link::Scan;

use super::object::{Object, own_detections};
use super::place::Placed;
use super::shot::{Found, Shot};
use crate::prepare::Storage;

/// The widths beyond which an echo of the least score is lost in the noise. A Gaussian falls by a
/// further factor of e^(r² / 2).
const LEAST_REACH: f32 = 2.5;

/// No swell lasts for this many frames.
const LONGEST_SWELL: usize = 32;
/// The share of its power that other echoes must have to count against a track, and how many of them
/// there may be for each of its own.
const ALIKE: f32 = 0.3;
const RIVALS: f32 = 0.5;

/// Whether a short track is one of many like echoes at its Doppler, as the swells of a band of clutter
/// are.
pub(super) fn is_swell(object: &Object, scans: &[Scan]) -> bool {
    let own: Vec<_> = own_detections(&object.track, scans)
        .map(|own| own.1)
        .collect();
    let Some(middle) = own.get(own.len() / 2).filter(|_| own.len() < LONGEST_SWELL) else {
        return false;
    };
    let others = scans
        .iter()
        .flat_map(|scan| &scan.detections)
        .filter(|other| !own.contains(other));
    let rivals = others.filter(|other| {
        let [dx, dy] = [0, 1].map(|axis| (other.position[axis] - middle.position[axis]).abs());
        dx < 4.0 * middle.shape.length
            && dy > 4.0 * middle.shape.width
            && other.contrast() > ALIKE * object.contrast
    });
    rivals.count() as f32 > RIVALS * own.len() as f32
}

/// Searches the `shots` from `first` on. Those before have been searched already.
pub(super) fn search(shots: &mut [Shot], first: usize, storage: Storage) {
    let blurred = |shot: &Shot| {
        let mut amplitudes = shot.image.view().to_owned();
        storage.to_amplitudes(&mut amplitudes);
        let powers = Plane::from_array(amplitudes).map(|own| own * own);
        powers
            .pixels
            .iter()
            .any(|&own| known(own) && own > 0.0)
            .then(|| ClutterMap::blur(&powers))
    };
    let frames: Vec<Option<Plane>> = in_parallel(&*shots, blurred);
    let Some(map) = ClutterMap::new(&frames.iter().flatten().collect::<Vec<_>>()) else {
        return;
    };
    let each = shots.iter_mut().zip(&frames).skip(first);
    in_parallel(each, |(shot, frame)| {
        if let Some(frame) = frame {
            shot.noise = 1.0;
            shot.plain = map.echoes(frame).into_iter().map(Found::new).collect();
        }
    });
}

/// The widths to which an echo reaches.
fn reach(echo: &Placed) -> f32 {
    let excess = (echo.prior.spot.height.max(echo.belief.spot.height) / 30.0).max(1.0);
    (LEAST_REACH.powi(2) + 2.0 * excess.ln()).sqrt()
}

/// The cells of `image` that its `echoes` light.
pub(super) fn cells(image: &Plane, echoes: &[Placed]) -> Vec<usize> {
    let spans = |echo: &Placed| echo.prior.spot.spans(image, reach(echo));
    echoes.iter().flat_map(spans).flatten().collect()
}
