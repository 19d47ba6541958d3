use std::sync::Arc;

use timeline_core::Rational;

use crate::gain::envelope::{Envelope, FrameRamp};

/// One gain that drives several sources of a mixer.
///
/// It keeps its place in the mixer until it, its clones and the sources that use it are gone.
#[derive(Clone, Debug)]
pub struct GainControl(pub(super) Arc<ControlKey>);

impl GainControl {
    /// The most gain controls that one mixer can have at a time.
    pub const MAX_COUNT: usize = 64;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ControlKey {
    pub(super) mixer: u64,
    pub(super) slot: usize,
    /// Grows with each control, so that a slot's earlier owner cannot change it any more.
    pub(super) serial: u64,
}

/// The audio thread's side of a mixer's gain controls: each slot's owner and gain.
pub(super) struct Controls(Box<[(u64, Envelope); GainControl::MAX_COUNT]>);

impl Controls {
    pub(super) fn new() -> Self {
        Self(Box::new([(0, Envelope::steady(1.0)); GainControl::MAX_COUNT]))
    }

    pub(super) fn ramp_to(
        &mut self,
        key: ControlKey,
        amplitude: f32,
        start: Rational,
        ramp: FrameRamp,
    ) {
        if let Some((owner, gain)) = self.0.get_mut(key.slot).filter(|slot| slot.0 <= key.serial) {
            *owner = key.serial;
            gain.ramp_to(amplitude, start, ramp);
        }
    }

    pub(super) fn settle(&mut self) {
        self.0.iter_mut().for_each(|(_, gain)| gain.settle());
    }

    /// The gains whose slots are the bits of `mask`.
    #[inline]
    pub(super) fn select(&self, mut mask: u64) -> impl Iterator<Item = &Envelope> + Clone {
        std::iter::from_fn(move || {
            let (_, gain) = self.0.get(mask.trailing_zeros() as usize)?;
            mask &= mask - 1;
            Some(gain)
        })
    }
}
