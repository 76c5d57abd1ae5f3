//! A parallel map for coarse work, such as a frame at a time.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

/// What `work` gives for each of the `items`, in their order.
///
/// All callers share one of rayon's loops, which are slow to compile for each closure anew.
pub fn in_parallel<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    let slots: Vec<_> = items
        .into_iter()
        .map(|item| Mutex::new((Some(item), None)))
        .collect();
    for_each_index(slots.len(), &|index| {
        let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        let (item, result) = &mut *slot;
        *result = item.take().map(&work);
    });
    let filled = slots.into_iter().filter_map(|slot| slot.into_inner().ok());
    filled.filter_map(|(_, result)| result).collect()
}

fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(work);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_item_is_worked_on_once_and_keeps_its_place() {
        let mut items: Vec<usize> = (0..1000).collect();
        let before = in_parallel(&mut items, |own| std::mem::replace(own, *own + 1));
        assert!(before.into_iter().eq(0..1000));
        assert!(items.into_iter().eq(1..1001));
    }
}
