use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use stream_core::{Decibels, LimitError};

use super::design::Settings;

/// Changes a [`Biquad`](super::Biquad) from any thread, with no lock. It glides there in 20 ms.
#[derive(Clone, Debug)]
pub struct BiquadHandle(Arc<Shared>);

/// Each setting is valid whatever the others are, so they need not change as one.
#[derive(Debug)]
struct Shared {
    frequency_bits: AtomicU64,
    q_bits: AtomicU64,
    gain_bits: AtomicU32,
    rate: AtomicU32,
    has_changed: AtomicBool,
}

impl BiquadHandle {
    pub(super) fn new(frequency: f64, gain: Decibels) -> Self {
        Self(Arc::new(Shared {
            frequency_bits: frequency.to_bits().into(),
            q_bits: FRAC_1_SQRT_2.to_bits().into(),
            gain_bits: gain.0.to_bits().into(),
            rate: Settings::ANY_RATE.into(),
            has_changed: true.into(),
        }))
    }

    /// Moves the section to `frequency` Hz.
    ///
    /// # Errors
    /// Unless it is at least 1 Hz, and below half the rate.
    pub fn set_frequency(&self, frequency: f64) -> Result<(), LimitError> {
        Settings::check_frequency(frequency, self.0.rate.load(Relaxed))?;
        self.0.frequency_bits.store(frequency.to_bits(), Relaxed);
        self.mark_changed();
        Ok(())
    }

    /// Sets the sharpness.
    ///
    /// # Errors
    /// Unless it is from 0.05 to 100.
    pub fn set_q(&self, q: f64) -> Result<(), LimitError> {
        Settings::check_q(q).map(|()| self.store_q(q))
    }

    /// Sets the gain of a peak or a shelf. A low-pass or a high-pass has none, and ignores it.
    ///
    /// # Errors
    /// Unless it is within ±60 dB.
    pub fn set_gain(&self, gain: Decibels) -> Result<(), LimitError> {
        Settings::check_gain(gain)?;
        self.0.gain_bits.store(gain.0.to_bits(), Relaxed);
        self.mark_changed();
        Ok(())
    }

    pub(super) fn store_q(&self, q: f64) {
        self.0.q_bits.store(q.to_bits(), Relaxed);
        self.mark_changed();
    }

    pub(super) fn set_rate(&self, rate: u32) {
        self.0.rate.store(rate, Relaxed);
        self.mark_changed();
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            frequency: f64::from_bits(self.0.frequency_bits.load(Relaxed)),
            q: f64::from_bits(self.0.q_bits.load(Relaxed)),
            gain: Decibels(f32::from_bits(self.0.gain_bits.load(Relaxed))),
        }
    }

    /// The settings, if they have changed since they were last taken.
    pub(super) fn take_change(&self) -> Option<Settings> {
        self.0.has_changed.swap(false, Acquire).then(|| self.settings())
    }

    fn mark_changed(&self) {
        self.0.has_changed.store(true, Release);
    }
}
