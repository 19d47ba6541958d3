use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use stream_core::{Decibels, Effect, Format, LimitError, Parameter, SamplesMut, StreamError};

use super::Ramp;
use super::envelope::Envelope;

/// What a handle holds once its change has been taken: the bits of a NaN.
const NO_CHANGE: u32 = u32::MAX;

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
    amplitude: Parameter,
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
    /// The parameter that samples are multiplied by, from 0 to 1,000. The latest change wins, whether
    /// it comes through this or the handle.
    pub const AMPLITUDE: &str = "gain amplitude";

    /// A steady gain.
    ///
    /// # Errors
    /// If it is above [`Decibels::MAX`].
    pub fn new(gain: Decibels) -> Result<Self, LimitError> {
        let (amplitude, max) = (gain.validate()?.amplitude(), Decibels::MAX.amplitude().into());
        Ok(Self {
            handle: GainHandle { amplitude_bits: Arc::new(NO_CHANGE.into()) },
            ramp: Ramp::default(),
            amplitude: Parameter::new(Self::AMPLITUDE, 0.0..=max, amplitude.into()),
            envelope: Envelope::steady(amplitude),
            rate: 0,
            next_frame: 0,
        })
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

    /// A handle's ramp stays exact on every frame, so it has an envelope and not control points.
    fn follow_changes(&mut self) {
        let line = self.amplitude.line();
        let automated = line.at(0) as f32;
        if !line.is_steady() || automated != self.envelope.target() {
            self.envelope = Envelope::steady(automated);
        }
        if let Some(target) = self.handle.take_change().filter(|&it| it != self.envelope.target()) {
            self.envelope.ramp_to(target, self.next_frame.into(), self.ramp.in_frames(self.rate));
            // The handle has checked it.
            let _ = self.amplitude.set(target.into());
        }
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

    fn take_change(&self) -> Option<f32> {
        let has_changed = self.amplitude_bits.load(Ordering::Relaxed) != NO_CHANGE;
        has_changed.then(|| f32::from_bits(self.amplitude_bits.swap(NO_CHANGE, Ordering::Relaxed)))
    }
}

impl Effect for Gain {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.rate = format.rate();
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        self.follow_changes();
        for channel in samples.channels_mut() {
            match self.amplitude.line() {
                line if line.is_steady() => self.envelope.scale(self.next_frame, channel),
                line => line.scale(channel),
            }
        }
        self.next_frame += samples.frame_count() as i64;
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        std::slice::from_mut(&mut self.amplitude)
    }

    fn reset(&mut self) {
        self.follow_changes();
        self.envelope.settle();
    }
}
