//! Stable sorting by a closure, compiled once.
//!
//! A slice's own `sort_by` and `sort_by_key` compile the whole algorithm again at every call, and so does
//! collecting into a `BTreeSet`.

use std::cmp::Ordering;

pub trait Sort<T> {
    fn arrange_by(&mut self, compare: impl FnMut(&T, &T) -> Ordering);

    fn arrange_by_key<K: Ord>(&mut self, mut key: impl FnMut(&T) -> K) {
        self.arrange_by(|a, b| key(a).cmp(&key(b)));
    }
}

impl<T> Sort<T> for [T] {
    fn arrange_by(&mut self, mut compare: impl FnMut(&T, &T) -> Ordering) {
        let partners = swaps(self.len(), &mut |a, b| compare(&self[a], &self[b]));
        for (place, partner) in partners.into_iter().enumerate() {
            self.swap(place, partner);
        }
    }
}

/// The items in order, each once.
pub fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.collect();
    items.arrange_by(T::cmp);
    items.dedup();
    items
}

/// For each place in turn, the place to swap it with.
fn swaps(length: usize, compare: &mut dyn FnMut(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sources: Vec<usize> = (0..length).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    for place in 0..length {
        // An item that stood at an earlier place has been swapped away since.
        while sources[place] < place {
            sources[place] = sources[sources[place]];
        }
    }
    sources
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn distinct_items_come_in_order() {
        assert_eq!(distinct([3, 1, 3, 2, 1].into_iter()), [1, 2, 3]);
    }

    proptest! {
        #![proptest_config(crate::warning::seeded(256))]

        #[test]
        fn the_order_is_that_of_a_stable_sort(keys in prop::collection::vec(0..8u8, 0..100)) {
            let mut items: Vec<_> = keys.into_iter().enumerate().collect();
            let mut expected = items.clone();
            expected.sort_by_key(|&(_, key)| key);
            items.arrange_by_key(|&(_, key)| key);
            prop_assert_eq!(items, expected);
        }
    }
}
