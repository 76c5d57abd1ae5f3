//! Stable sorts that share one copy of the algorithm.
//!
//! The standard ones are compiled anew for each closure, which was a seventh of the code of the largest crates.

use std::cmp::Ordering;

/// Sorting through a list of indices. It suits all but long slices of small items.
pub trait Sort<T> {
    /// Like [`slice::sort_by`].
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// Like [`slice::sort_by_cached_key`].
    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K);
}

impl<T> Sort<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        let sources = swaps(self.len(), &|a, b| compare(&self[a], &self[b]));
        swap_all(self, sources);
    }

    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        let keys: Vec<K> = self.iter().map(key).collect();
        swap_all(self, swaps(keys.len(), &|a, b| keys[a].cmp(&keys[b])));
    }
}

fn swap_all<T>(items: &mut [T], sources: Vec<usize>) {
    for (place, source) in sources.into_iter().enumerate() {
        items.swap(place, source);
    }
}

/// For each of `count` places in turn, the place to swap it with so that all end up in order.
fn swaps(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sources: Vec<usize> = (0..count).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    for place in 0..count {
        // An earlier swap may have moved the item on.
        while sources[place] < place {
            sources[place] = sources[sources[place]];
        }
    }
    sources
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    #[test]
    fn both_give_the_order_of_the_standard_stable_sort() {
        let mut noise = Stream::new(0, 0);
        for count in [0, 1, 2, 7, 500] {
            let items = (0..count).map(|at| ((20.0 * noise.uniform()) as u8, at));
            let mut expected: Vec<_> = items.collect();
            let mut compared = expected.clone();
            let mut keyed = expected.clone();
            expected.sort_by_key(|own| own.0);
            compared.order_by(|a, b| a.0.cmp(&b.0));
            keyed.order_by_key(|own| own.0);
            assert_eq!(compared, expected);
            assert_eq!(keyed, expected);
        }
    }
}
