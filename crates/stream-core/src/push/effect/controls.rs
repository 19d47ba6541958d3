//! The control thread's side of automation.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Parameter;
use crate::{Format, FrameRamp, StreamError};

/// Names one hosted effect. No two have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EffectId(u64);

impl EffectId {
    pub(super) fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// What can be changed in a hosted effect. It stays behind when the effect moves to the audio
/// thread, and makes [`EffectChange`]s that have been checked.
#[derive(Clone, Debug)]
pub struct EffectControls {
    pub(super) effect: EffectId,
    pub(super) parameters: Box<[Parameter]>,
    /// Of its input and its output.
    pub(super) formats: [Format; 2],
}

/// A checked change to one effect, for its host's `schedule` method. It owns nothing, so it can go
/// through a lock-free queue and be dropped on the audio thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EffectChange {
    pub(super) effect: EffectId,
    pub(super) action: Action,
    pub(super) ramp: FrameRamp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Set { index: usize, value: f64 },
    Bypass(bool),
    Remove,
}

impl EffectChange {
    /// The effect that it is for.
    pub const fn effect(self) -> EffectId {
        self.effect
    }
}

impl EffectControls {
    /// The effect that these are for.
    pub const fn effect(&self) -> EffectId {
        self.effect
    }

    /// The format of the effect's input. Starts and ramps count frames at its rate.
    pub const fn format(&self) -> Format {
        self.formats[0]
    }

    /// Its parameters, with the values that they had when this copy was made.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// A ramp of the parameter called `name`, from where it then is to `value`.
    ///
    /// # Errors
    /// If there is no such parameter, or the value is out of its range.
    pub fn set(
        &self,
        name: &str,
        value: f64,
        ramp: FrameRamp,
    ) -> Result<EffectChange, StreamError> {
        let index = Parameter::index_in(&self.parameters, name)?;
        self.parameters[index].check(value)?;
        Ok(EffectChange { effect: self.effect, action: Action::Set { index, value }, ramp })
    }

    /// A crossfade to the effect's input, or back to its output. The latency stays as it is. While it
    /// is bypassed the effect does not run, and it comes back with no history.
    ///
    /// # Errors
    /// If the effect changes the layout, unless that is from one channel, which then goes to all.
    pub fn bypass(&self, is_bypassed: bool, ramp: FrameRamp) -> Result<EffectChange, StreamError> {
        self.crossfade(Action::Bypass(is_bypassed), ramp)
    }

    /// A bypass for good. After it, an [`EffectRack`](super::EffectRack) gives the effect back.
    ///
    /// # Errors
    /// As for [`bypass`](Self::bypass).
    pub fn remove(&self, ramp: FrameRamp) -> Result<EffectChange, StreamError> {
        self.crossfade(Action::Remove, ramp)
    }

    fn crossfade(&self, action: Action, ramp: FrameRamp) -> Result<EffectChange, StreamError> {
        match self.formats {
            [input, output] if input == output || input.channel_count() == 1 => {
                Ok(EffectChange { effect: self.effect, action, ramp })
            }
            [actual, expected] => Err(StreamError::FormatMismatch { expected, actual }),
        }
    }
}
