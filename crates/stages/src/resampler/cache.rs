//! Tables that the samplers of a process share. For control threads only.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

/// Tables outlive their samplers, so that the next voice starts at once. Those that nothing uses
/// are let go each time that this many have been built.
const TABLES_BETWEEN_SWEEPS: usize = 128;

pub(super) struct Cache<K, T>(LazyLock<Mutex<State<K, T>>>);

struct State<K, T> {
    tables: HashMap<K, Arc<T>>,
    next_sweep_len: usize,
}

impl<K: Eq + Hash, T> Cache<K, T> {
    pub(super) const fn new() -> Self {
        Self(LazyLock::new(|| {
            Mutex::new(State { tables: HashMap::new(), next_sweep_len: TABLES_BETWEEN_SWEEPS })
        }))
    }

    pub(super) fn get_or_build(&self, key: K, build: impl FnOnce() -> T) -> Arc<T> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if state.tables.len() >= state.next_sweep_len && !state.tables.contains_key(&key) {
            state.tables.retain(|_, table| Arc::strong_count(table) > 1);
            state.next_sweep_len = state.tables.len() + TABLES_BETWEEN_SWEEPS;
        }
        Arc::clone(state.tables.entry(key).or_insert_with(|| Arc::new(build())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_in_use_stay_shared_and_the_others_are_let_go() {
        let cache = Cache::new();
        let held = cache.get_or_build(0, || 0);
        let dropped = Arc::downgrade(&cache.get_or_build(1, || 1));
        assert!(dropped.upgrade().is_some());
        for key in 2..=TABLES_BETWEEN_SWEEPS {
            cache.get_or_build(key, || key);
        }
        assert!(dropped.upgrade().is_none());
        assert!(Arc::ptr_eq(&held, &cache.get_or_build(0, || 0)));
    }
}
