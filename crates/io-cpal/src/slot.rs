use std::thread;
use std::time::Duration;

use crossbeam_utils::atomic::AtomicCell;

/// Holds a value that an audio thread uses and another thread may take away, with no lock.
///
/// The value does not live in the device's callback, so it can be had back even from a stream that
/// hangs and never drops that callback.
pub(crate) struct Slot<T>(AtomicCell<Option<Box<T>>>);

/// Puts a value back in its slot, also after a panic.
struct Loan<'a, T>(&'a Slot<T>, Option<Box<T>>);

impl<T> Slot<T> {
    pub(crate) fn empty() -> Self {
        const { assert!(AtomicCell::<Option<Box<T>>>::is_lock_free()) };
        Self(AtomicCell::new(None))
    }

    pub(crate) fn put(&self, value: T) {
        self.0.store(Some(Box::new(value)));
    }

    /// Runs `work` on the value, unless the slot is empty. It never waits, allocates or frees.
    pub(crate) fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        let mut loan = Loan(self, Some(self.0.take()?));
        loan.1.as_deref_mut().map(work)
    }

    /// Takes out the value that was put in, waiting while it is lent.
    pub(crate) fn reclaim(&self) -> T {
        loop {
            match self.0.take() {
                Some(value) => return *value,
                None => thread::sleep(Duration::from_micros(200)),
            }
        }
    }
}

impl<T> Drop for Loan<'_, T> {
    fn drop(&mut self) {
        self.0.0.store(self.1.take());
    }
}
