//! How rare a track must be among false ones, if it is one of many.

use crate::decoys;

/// So many tracks are no crowd.
const FEW: f32 = 2.0;
/// Where the tracks are this many times those that pass, none gets more than the share of a single one. The two signs
/// of much clutter differ by chance, and the strongest of one then pass for a crowd.
const MOSTLY_CLUTTER: usize = 5;

/// The highest of the `rates` of false tracks that passes, if each member of a crowd adds `share` to it. They are
/// those of some of so many `tracks`.
pub(super) fn limit(rates: Vec<f32>, tracks: usize, share: f32) -> f32 {
    let limit = decoys::limit(rates.clone(), share);
    let members = rates.into_iter().filter(|&rate| rate <= limit).count();
    let beyond_few = limit - FEW * share;
    match tracks > MOSTLY_CLUTTER * members {
        true => beyond_few.min(share),
        false => beyond_few,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_grows_with_a_crowd_unless_most_tracks_fail() {
        assert_eq!(limit(vec![0.1; 2], 2, 0.5), 0.0);
        assert_eq!(limit(vec![0.1; 10], 20, 0.5), 4.0);
        assert_eq!(limit(vec![0.1; 10], 100, 0.5), 0.5);
    }
}
