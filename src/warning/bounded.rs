//! A map that a flood of keys can neither grow without limit nor empty.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

/// Keys that were touched once and keys that were touched again have separate limits, and each
/// class drops its least recent key. So what is repeated, as real warnings are, outlives any
/// number of keys that are not.
pub struct Bounded<K, V> {
    entries: BTreeMap<K, BoundedEntry<V>>,
    /// For each class, its keys by when they were last touched.
    order: [BTreeMap<u64, K>; 2],
    limits: [usize; 2],
    touches: u64,
    overflowed: bool,
}

struct BoundedEntry<V> {
    value: V,
    class: usize,
    touched: u64,
}

impl<K: Ord + Clone, V> Bounded<K, V> {
    pub fn new(once: usize, again: usize) -> Self {
        let (entries, order) = Default::default();
        Self { entries, order, limits: [once, again], touches: 0, overflowed: false }
    }

    /// The value of `key`, which `new` gives if there is none.
    pub fn touch(&mut self, key: &K, new: impl FnOnce() -> V) -> &mut V {
        let known = self.entries.get(key).map(|entry| self.order[entry.class].remove(&entry.touched));
        let class = usize::from(known.is_some());
        if self.order[class].len() >= self.limits[class]
            && let Some((_, oldest)) = self.order[class].pop_first()
        {
            self.entries.remove(&oldest);
            self.overflowed = true;
        }
        self.touches += 1;
        self.order[class].insert(self.touches, key.clone());
        let entry = self.entries.entry(key.clone()).or_insert_with(|| BoundedEntry {
            value: new(),
            class,
            touched: 0,
        });
        (entry.class, entry.touched) = (class, self.touches);
        &mut entry.value
    }

    pub fn remove(&mut self, key: &K) {
        if let Some(entry) = self.entries.remove(key) {
            self.order[entry.class].remove(&entry.touched);
        }
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|entry| &entry.value)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.entries.get_mut(key).map(|entry| &mut entry.value)
    }

    pub fn range(&self, keys: impl RangeBounds<K>) -> impl Iterator<Item = (&K, &V)> {
        self.entries.range(keys).map(|(key, entry)| (key, &entry.value))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.entries.values_mut().map(|entry| &mut entry.value)
    }

    /// Whether a key was dropped since this was last asked.
    pub fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.overflowed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_key_outlives_a_flood() {
        let mut map = Bounded::new(3, 2);
        for key in [1, 1, 2, 2, 1, 3] {
            *map.touch(&key, || 0) += 1;
        }
        assert!(!map.take_overflow());
        for key in [3].into_iter().chain(10..100) {
            *map.touch(&key, || 0) += 1;
        }
        let held: Vec<_> = map.range(..).map(|(&key, &touches)| (key, touches)).collect();
        assert_eq!(held, [(1, 3), (3, 2), (97, 1), (98, 1), (99, 1)]);
        assert!(map.take_overflow() && !map.take_overflow());
    }
}
