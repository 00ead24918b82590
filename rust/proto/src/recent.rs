//! A bounded table that forgets strangers first.

use std::collections::BTreeMap;

/// Whether an entry is about someone known, then when it was put.
type Rank = (bool, u64);

/// A table that, when full, drops the oldest entry about a stranger, or failing that the oldest.
pub(crate) struct Recent<K, V> {
    entries: BTreeMap<K, (Rank, V)>,
    ranks: BTreeMap<Rank, K>,
    capacity: usize,
    puts: u64,
}

impl<K: Ord + Copy, V> Recent<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: BTreeMap::new(),
            ranks: BTreeMap::new(),
            capacity,
            puts: 0,
        }
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.entries.get_mut(key).map(|(_, value)| value)
    }

    pub fn take(&mut self, key: &K) -> Option<V> {
        let (rank, value) = self.entries.remove(key)?;
        self.ranks.remove(&rank);
        Some(value)
    }

    /// Adds or replaces an entry, and returns whichever other made room for it.
    pub fn put(&mut self, key: K, value: V, known: bool) -> Option<V> {
        self.take(&key);
        let full = self.entries.len() >= self.capacity;
        let evicted = full.then(|| self.evict()).flatten();
        self.puts += 1;
        self.ranks.insert((known, self.puts), key);
        self.entries.insert(key, ((known, self.puts), value));
        evicted
    }

    /// Removes the entry that is first in line to go.
    pub fn evict(&mut self) -> Option<V> {
        let (_, key) = self.ranks.pop_first()?;
        self.entries.remove(&key).map(|(_, value)| value)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&K, &V) -> bool) {
        self.entries.retain(|key, (rank, value)| {
            let kept = keep(key, value);
            if !kept {
                self.ranks.remove(rank);
            }
            kept
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strangers_push_out_only_each_other() {
        let mut table = Recent::new(3);
        table.put(0, (), true);
        for stranger in 1..=100 {
            table.put(stranger, (), false);
        }
        let left: Vec<_> = (0..=100).filter(|key| table.get(key).is_some()).collect();
        assert_eq!(left, [0, 99, 100]);
    }
}
