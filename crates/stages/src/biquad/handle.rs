use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use stream_core::{Decibels, LimitError};

use super::design::Settings;

/// Changes a [`Biquad`](super::Biquad) from any thread, with no lock. It glides there in 20 ms.
#[derive(Clone, Debug)]
pub struct BiquadHandle(Arc<Shared>);

/// Each setting is valid whatever the others are, so they need not change as one.
#[derive(Debug)]
struct Shared {
    /// Of the frequency, the Q and the gain.
    value_bits: [AtomicU64; 3],
    /// A bit for each of those that has been set and not yet taken.
    changed: AtomicU8,
    rate: AtomicU32,
}

impl BiquadHandle {
    pub(super) fn new() -> Self {
        let (value_bits, changed) = Default::default();
        Self(Arc::new(Shared { value_bits, changed, rate: Settings::ANY_RATE.into() }))
    }

    /// Moves the section to `frequency` Hz.
    ///
    /// # Errors
    /// Unless it is at least 1 Hz, and below half the rate.
    pub fn set_frequency(&self, frequency: f64) -> Result<(), LimitError> {
        let rate = self.0.rate.load(Relaxed);
        Settings::check_frequency(frequency, rate).map(|()| self.store(0, frequency))
    }

    /// Sets the sharpness.
    ///
    /// # Errors
    /// Unless it is from 0.05 to 100.
    pub fn set_q(&self, q: f64) -> Result<(), LimitError> {
        Settings::check_q(q).map(|()| self.store(1, q))
    }

    /// Sets the gain of a peak or a shelf. The other shapes have none, and ignore it.
    ///
    /// # Errors
    /// Unless it is within ±60 dB.
    pub fn set_gain(&self, gain: Decibels) -> Result<(), LimitError> {
        Settings::check_gain(gain).map(|()| self.store(2, gain.0.into()))
    }

    pub(super) fn set_rate(&self, rate: u32) {
        self.0.rate.store(rate, Relaxed);
    }

    /// The settings that have not been taken yet.
    pub(super) fn changes(&self) -> [Option<f64>; 3] {
        self.values(self.0.changed.load(Acquire))
    }

    /// Takes them, if there are any.
    #[inline]
    pub(super) fn take_changes(&self) -> Option<[Option<f64>; 3]> {
        (self.0.changed.load(Relaxed) != 0).then(|| self.values(self.0.changed.swap(0, Acquire)))
    }

    fn values(&self, changed: u8) -> [Option<f64>; 3] {
        let value = |index: usize| f64::from_bits(self.0.value_bits[index].load(Relaxed));
        std::array::from_fn(|index| (changed & 1 << index != 0).then(|| value(index)))
    }

    fn store(&self, index: usize, value: f64) {
        self.0.value_bits[index].store(value.to_bits(), Relaxed);
        self.0.changed.fetch_or(1 << index, Release);
    }
}
