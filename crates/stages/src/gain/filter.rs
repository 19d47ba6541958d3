use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use stream_core::{Decibels, Effect, Format, LimitError, SamplesMut, StreamError};

use super::Ramp;
use super::envelope::Envelope;

/// A gain as an [`Effect`], with the mixer's ramps. At unity it leaves samples as they are.
///
/// ```
/// use stages::gain::Gain;
/// use stream_core::Decibels;
///
/// let gain = Gain::new(Decibels(-6.0))?;
/// let handle = gain.handle();
/// handle.set_gain(Decibels::SILENCE)?;
/// assert!(handle.set_gain(Decibels(61.0)).is_err());
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Debug)]
pub struct Gain {
    handle: GainHandle,
    ramp: Ramp,
    envelope: Envelope,
    rate: u32,
    next_frame: i64,
}

/// Changes a [`Gain`] from any thread, with no lock.
#[derive(Clone, Debug)]
pub struct GainHandle {
    amplitude_bits: Arc<AtomicU32>,
}

impl Gain {
    /// A steady gain.
    ///
    /// # Errors
    /// If it is above [`Decibels::MAX`].
    pub fn new(gain: Decibels) -> Result<Self, LimitError> {
        let handle = GainHandle { amplitude_bits: Arc::default() };
        handle.set_gain(gain)?;
        let envelope = Envelope::steady(handle.amplitude());
        Ok(Self { handle, ramp: Ramp::default(), envelope, rate: 0, next_frame: 0 })
    }

    /// Sets the ramp by which it follows its handle.
    #[must_use]
    pub fn with_ramp(self, ramp: Ramp) -> Self {
        Self { ramp, ..self }
    }

    /// A handle that changes the gain while it runs.
    pub fn handle(&self) -> GainHandle {
        self.handle.clone()
    }
}

impl GainHandle {
    /// Ramps to `gain`, from the next frame that is processed.
    ///
    /// # Errors
    /// If it is above [`Decibels::MAX`].
    pub fn set_gain(&self, gain: Decibels) -> Result<(), LimitError> {
        self.amplitude_bits.store(gain.validate()?.amplitude().to_bits(), Ordering::Relaxed);
        Ok(())
    }

    fn amplitude(&self) -> f32 {
        f32::from_bits(self.amplitude_bits.load(Ordering::Relaxed))
    }
}

impl Effect for Gain {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.rate = format.rate();
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        let target = self.handle.amplitude();
        if target != self.envelope.target() {
            self.envelope.ramp_to(target, self.next_frame.into(), self.ramp.in_frames(self.rate));
        }
        samples.channels_mut().for_each(|channel| self.envelope.scale(self.next_frame, channel));
        self.next_frame += samples.frame_count() as i64;
    }

    fn reset(&mut self) {
        self.envelope = Envelope::steady(self.handle.amplitude());
    }
}
