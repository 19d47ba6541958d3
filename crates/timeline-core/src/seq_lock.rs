//! The sequence lock: one thread writes and never waits, and readers check what they copied.
//!
//! The guarded data are relaxed atomics, so a read that races a write is only wrong, and is thrown
//! away. Two writers at once would let a torn value through: the owner of a lock must rule that out.

use core::array;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
#[cfg(not(test))]
use core::sync::atomic::{AtomicU64, fence};

#[cfg(test)]
use loom::sync::atomic::{AtomicU64, fence};

/// The counter of a sequence lock, for atomics that are kept elsewhere.
///
/// It is twice the number of finished writes, plus one during a write.
#[derive(Debug, Default)]
pub struct SeqCount(AtomicU64);

impl SeqCount {
    /// Runs `store`, which is told the number of this write, counted from 1.
    #[inline]
    pub fn write(&self, store: impl FnOnce(u64)) {
        let count = self.0.load(Relaxed);
        // `Release`, as a reader that starts from this count goes on to load the previous write.
        self.0.store(count + 1, Release);
        // Whoever sees anything that `store` does will also see the odd count.
        fence(Release);
        store(count / 2 + 1);
        self.0.store(count + 2, Release);
    }

    /// What `load` gives, or `None` if a write overlapped it. `load` must bear torn data.
    #[inline]
    pub fn try_read<T>(&self, load: impl FnOnce() -> T) -> Option<T> {
        self.try_read_latest(1, |_| load())
    }

    /// For writes that take turns among `copy_count` copies of the data. `load` is told the number
    /// of the last finished write, and its result stands unless that copy's turn has come again.
    #[inline]
    fn try_read_latest<T>(&self, copy_count: u64, load: impl FnOnce(u64) -> T) -> Option<T> {
        let finished = self.0.load(Acquire) / 2;
        let value = load(finished);
        fence(Acquire);
        let begun = self.0.load(Relaxed).div_ceil(2);
        (begun - finished < copy_count).then_some(value)
    }
}

/// `N` words that are written and read as a whole. They start as zeros.
///
/// There are two copies, so a reader does not wait for a writer that was preempted halfway, and
/// either side may be the audio thread.
#[derive(Debug)]
pub struct SeqLock<const N: usize> {
    count: SeqCount,
    copies: [[AtomicU64; N]; 2],
}

impl<const N: usize> Default for SeqLock<N> {
    fn default() -> Self {
        let zeros = |_| array::from_fn(|_| AtomicU64::new(0));
        Self { count: SeqCount::default(), copies: array::from_fn(zeros) }
    }
}

impl<const N: usize> SeqLock<N> {
    /// Replaces the words.
    #[inline]
    pub fn write(&self, words: [u64; N]) {
        self.count.write(|number| {
            self.copy(number).iter().zip(words).for_each(|(cell, word)| cell.store(word, Relaxed));
        });
    }

    /// The words of the last finished write.
    #[inline]
    pub fn read(&self) -> [u64; N] {
        let load = |number| self.copy(number).each_ref().map(|cell| cell.load(Relaxed));
        // This goes round again only if one write ended and the next began during `N` loads.
        loop {
            if let Some(words) = self.count.try_read_latest(2, load) {
                return words;
            }
        }
    }

    #[inline]
    fn copy(&self, number: u64) -> &[AtomicU64; N] {
        &self.copies[(number % 2) as usize]
    }
}

/// `loom` runs each of these in every order, and with every stale value, that it can model.
#[cfg(test)]
mod tests {
    use loom::sync::Arc;
    use loom::{model, thread};

    use super::*;

    #[test]
    fn a_read_is_whole_and_no_older_than_the_last_finished_write() {
        model(|| {
            let lock = Arc::new(SeqLock::<2>::default());
            lock.write([1; 2]);
            let shared = lock.clone();
            let reader = thread::spawn(move || shared.read());
            // The second of these comes round to the copy that the reader may have begun on.
            (2..=3).for_each(|n| lock.write([n; 2]));
            let [a, b] = reader.join().unwrap();
            assert!(a == b && a >= 1, "{a}, {b}");
            assert_eq!(lock.read(), [3; 2]);
        });
    }

    #[test]
    fn a_read_does_not_wait_for_an_unfinished_write() {
        model(|| {
            let lock = SeqLock::<1>::default();
            lock.write([7]);
            lock.count.write(|_| assert_eq!(lock.read(), [7]));
        });
    }

    #[test]
    fn a_read_that_overlaps_a_write_is_refused() {
        model(|| {
            let guarded = Arc::new((SeqCount::default(), [0, 0].map(AtomicU64::new)));
            let read = |(count, cells): &(SeqCount, [AtomicU64; 2])| {
                count.try_read(|| cells.each_ref().map(|cell| cell.load(Relaxed)))
            };
            let shared = guarded.clone();
            let reader = thread::spawn(move || assert!(read(&shared).is_none_or(|[a, b]| a == b)));
            for _ in 0..2 {
                guarded.0.write(|n| guarded.1.iter().for_each(|cell| cell.store(n, Relaxed)));
            }
            reader.join().unwrap();
            assert_eq!(read(&guarded), Some([2; 2]));
        });
    }
}
