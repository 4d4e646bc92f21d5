//! A map for the few dozen entries that a node keeps of its neighbourhood.
//!
//! A large simulation waits on memory, and is bounded by it. So the keys lie apart from the values, where a search
//! touches a cache line or two, and little room is kept spare. A B-tree of this size is about half empty.

use crate::prefetch::prefetch;

#[derive(Debug)]
pub(crate) struct SortedMap<K, V> {
    /// Ascending.
    keys: Vec<K>,
    values: Vec<V>,
}

impl<K, V> Default for SortedMap<K, V> {
    fn default() -> Self {
        Self { keys: Vec::new(), values: Vec::new() }
    }
}

impl<K: Ord + Copy, V> SortedMap<K, V> {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.keys.binary_search(key).ok().map(|index| &self.values[index])
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.keys.binary_search(key).ok().map(|index| &mut self.values[index])
    }

    pub fn get_or_insert_with(&mut self, key: K, value: impl FnOnce() -> V) -> &mut V {
        let index = self.keys.binary_search(&key).unwrap_or_else(|index| self.insert_at(index, key, value()));
        &mut self.values[index]
    }

    pub fn insert(&mut self, key: K, value: V) {
        match self.keys.binary_search(&key) {
            Ok(index) => self.values[index] = value,
            Err(index) => _ = self.insert_at(index, key, value),
        }
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let index = self.keys.binary_search(key).ok()?;
        self.keys.remove(index);
        Some(self.values.remove(index))
    }

    /// Gives back the room of a map that has shrunk to a quarter.
    #[inline]
    pub fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        if self.keys.is_empty() {
            return;
        }
        let (mut seen, mut kept) = (0, 0);
        self.values.retain_mut(|value| {
            let keeps = keep(&self.keys[seen], value);
            if keeps && kept < seen {
                self.keys[kept] = self.keys[seen];
            }
            (seen, kept) = (seen + 1, kept + usize::from(keeps));
            keeps
        });
        self.keys.truncate(kept);
        if kept < seen && 4 * kept <= self.values.capacity() {
            self.keys.shrink_to_fit();
            self.values.shrink_to_fit();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.keys.iter().zip(&self.values)
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.values.iter()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.values.iter_mut()
    }

    pub fn prefetch(&self) {
        prefetch(self.keys.as_slice());
        prefetch(self.values.as_slice());
    }

    fn insert_at(&mut self, index: usize, key: K, value: V) -> usize {
        if self.len() == self.values.capacity() {
            let more = 2 + self.len() / 8;
            self.keys.reserve_exact(more);
            self.values.reserve_exact(more);
        }
        self.keys.insert(index, key);
        self.values.insert(index, value);
        index
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::Rng;
    use wakefield_proto::random::stream;

    use super::*;

    #[test]
    fn it_holds_what_a_b_tree_would() {
        let (mut ours, mut tree, mut rng) = (SortedMap::default(), BTreeMap::new(), stream(1, "map", 0));
        for value in 0..5_000_u32 {
            let key = rng.random_range(0..60_u32);
            match rng.random_range(0..20) {
                0 => {
                    ours.retain(|it, _| it % 3 == key % 3);
                    tree.retain(|it, _| it % 3 == key % 3);
                }
                1..5 => assert_eq!(ours.remove(&key), tree.remove(&key)),
                5..12 => assert_eq!(ours.get_or_insert_with(key, || value), tree.entry(key).or_insert(value)),
                _ => {
                    ours.insert(key, value);
                    tree.insert(key, value);
                }
            }
            assert!(ours.iter().eq(&tree) && ours.get(&key) == tree.get(&key));
        }
    }
}
