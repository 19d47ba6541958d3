use std::{fmt, iter};

use timeline_core::Rational;

use super::automation::Automation;
use super::{Effect, EffectChange, EffectContext, EffectControls, EffectId};
use crate::{Format, FrameRamp, LimitError, SamplesMut, StreamError};

/// The most frames that an insert is given at a time.
const MAX_FRAME_COUNT: usize = 1_024;

/// A prepared effect for an [`EffectRack`]. Making one allocates and dropping one frees, so both
/// belong on a control thread.
pub struct Insert(Box<Slot>);

/// The slots of a rack are a linked list, which takes any number with no allocation.
#[repr(C)] // What each block needs comes first.
struct Slot {
    effect: Box<dyn Effect>,
    next: Option<Insert>,
    format: Format,
    /// Whether the effect has run since it was last reset.
    has_history: bool,
    automation: Automation,
}

impl Slot {
    fn prepare(&mut self, format: Format) -> Result<(), StreamError> {
        let (actual, timing) =
            self.automation.prepare(&mut *self.effect, format, MAX_FRAME_COUNT)?;
        if actual != format {
            return Err(StreamError::FormatMismatch { expected: format, actual });
        }
        let refuse = |quantity, frame_count: usize| {
            LimitError::check(quantity, frame_count as f64, f64::NEG_INFINITY..=0.0, " frames")
        };
        let latency = timing.latency_frame_count + timing.look_ahead_frame_count;
        refuse("insert or voice effect latency", latency)?;
        refuse("insert or voice effect block", timing.block_frame_count.unwrap_or(0))?;
        self.format = format;
        Ok(())
    }
}

impl Insert {
    /// Prepares `effect` for audio in `format`.
    ///
    /// # Errors
    /// If it refuses the format, changes the layout, or has a latency or a block size. Those cannot
    /// change while audio plays: give such an effect a host of its own, and bypass it.
    pub fn new(effect: impl Effect + 'static, format: Format) -> Result<Self, StreamError> {
        Self::from_boxed(Box::new(effect), format)
    }

    /// Like [`new`](Self::new), for an effect of any type.
    ///
    /// # Errors
    /// As there.
    pub fn from_boxed(effect: Box<dyn Effect>, format: Format) -> Result<Self, StreamError> {
        let automation = Automation::new();
        let mut slot =
            Box::new(Slot { effect, next: None, format, has_history: false, automation });
        slot.prepare(format)?;
        Ok(Self(slot))
    }

    /// The format that it was prepared for.
    pub fn format(&self) -> Format {
        self.0.format
    }

    /// What can be changed in it.
    pub fn controls(&mut self) -> EffectControls {
        self.0.automation.controls(&mut *self.0.effect, [self.0.format; 2])
    }

    /// Makes it come in along `ramp` from position `start`, and not be heard before. This neither
    /// allocates nor frees.
    #[must_use]
    pub fn with_fade_in(mut self, start: impl Into<Rational>, ramp: FrameRamp) -> Self {
        self.0.automation.fade_in(start.into(), ramp);
        self
    }
}

/// Effects that run one after another in place, and can be added and removed while audio plays.
///
/// Each call names its first frame, and changes count their starts in the same frames. No method
/// allocates or frees.
///
/// ```
/// use stream_core::{EffectContext, EffectRack, Format, FrameRamp, Insert, SamplesMut};
///
/// let format = Format::mono(48_000)?;
/// let mut mute = Insert::new(|mut samples: SamplesMut<'_>| samples.fill(0.0), format)?;
/// let removal = mute.controls().remove(FrameRamp::STEP)?;
///
/// // On the audio thread:
/// let mut rack = EffectRack::new(format);
/// rack.add(mute.with_fade_in(1, FrameRamp::STEP), None).unwrap();
/// rack.schedule(removal, 3)?;
/// let mut samples = [1.0; 4];
/// rack.process(SamplesMut::from_planar(&mut samples, 1), EffectContext::new(0));
/// assert_eq!(samples, [1.0, 0.0, 0.0, 1.0]);
/// assert!(rack.take_removed().is_some());
/// # Ok::<(), stream_core::StreamError>(())
/// ```
pub struct EffectRack {
    first: Option<Insert>,
    format: Format,
    /// The frame after the last that was processed or skipped.
    position: i64,
}

impl EffectRack {
    /// No effects yet, for audio in `format`.
    pub const fn new(format: Format) -> Self {
        Self { first: None, format, position: i64::MIN }
    }

    /// The format of the audio.
    pub const fn format(&self) -> Format {
        self.format
    }

    /// Whether it has no effects.
    #[inline]
    pub const fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    /// Its effects, in the order in which they run.
    #[inline]
    pub fn effects(&self) -> impl Iterator<Item = (EffectId, &dyn Effect)> {
        self.slots().map(|slot| (slot.automation.id(), &*slot.effect))
    }

    /// Adds an effect in front of `before`, or at the end if that is `None` or has gone. While audio
    /// plays, give it a [fade](Insert::with_fade_in).
    ///
    /// # Errors
    /// It is given back if it was prepared for another format.
    pub fn add(&mut self, mut insert: Insert, before: Option<EffectId>) -> Result<(), Insert> {
        if insert.0.format != self.format {
            return Err(insert);
        }
        insert.0.automation.join_at(self.position);
        let link = self.link_to(|slot| Some(slot.automation.id()) == before);
        insert.0.next = link.take();
        *link = Some(insert);
        Ok(())
    }

    /// Makes `change` at position `start`, or at the next frame if that has passed.
    ///
    /// # Errors
    /// If its effect is not here, or 64 changes are waiting for that effect already.
    pub fn schedule(
        &mut self,
        change: EffectChange,
        start: impl Into<Rational>,
    ) -> Result<(), StreamError> {
        let link = self.link_to(|slot| slot.automation.id() == change.effect);
        let Insert(slot) = link.as_mut().ok_or(StreamError::UnknownEffect)?;
        slot.automation.schedule(&mut *slot.effect, change, start.into())
    }

    /// Gives back an effect whose [removal](EffectControls::remove) is over, to drop elsewhere or
    /// to add again.
    pub fn take_removed(&mut self) -> Option<Insert> {
        let link = self.link_to(|slot| slot.automation.is_gone());
        let mut removed = link.take()?;
        *link = removed.0.next.take();
        removed.0.automation.revive(&mut *removed.0.effect);
        Some(removed)
    }

    /// How long the effects go on sounding after their input.
    pub fn ring_out_frame_count(&self) -> usize {
        let tails = self.slots().map(|slot| slot.automation.timing(&*slot.effect));
        tails.map(|timing| timing.ring_out_frame_count).fold(0, usize::saturating_add)
    }

    /// Runs any number of frames through the effects.
    #[inline]
    pub fn process(&mut self, mut samples: SamplesMut<'_>, context: EffectContext<'_>) {
        let frame_count = samples.frame_count();
        self.position = context.frame().saturating_add(frame_count as i64);
        self.for_each(|slot| {
            slot.has_history = true;
            for start in (0..frame_count).step_by(MAX_FRAME_COUNT) {
                let part = start..start + MAX_FRAME_COUNT;
                let (samples, context) = (samples.slice_mut(part.clone()), context.slice(part));
                slot.automation.process(&mut *slot.effect, samples, context);
            }
        });
    }

    /// Time has come to `frame` with nothing to process. Changes that are due are made, and removals
    /// can end.
    pub fn skip_to(&mut self, frame: i64) {
        self.position = self.position.max(frame);
        self.for_each(|slot| slot.automation.skip_to(&mut *slot.effect, frame));
    }

    /// Clears the effects' history, which costs nothing if they have none. Ramps go on, unless time
    /// then steps back: that ends them.
    pub fn reset(&mut self) {
        self.position = i64::MIN;
        self.for_each(|slot| {
            if std::mem::take(&mut slot.has_history) {
                slot.automation.reset(&mut *slot.effect);
            }
        });
    }

    /// Prepares the effects for another format. This allocates.
    pub(super) fn set_format(&mut self, format: Format) -> Result<(), StreamError> {
        let mut outcome = Ok(());
        self.format = format;
        self.for_each(|slot| {
            if slot.format != format && outcome.is_ok() {
                outcome = slot.prepare(format);
            }
        });
        self.reset();
        outcome
    }

    #[inline]
    fn slots(&self) -> impl Iterator<Item = &Slot> {
        iter::successors(self.first.as_ref(), |it| it.0.next.as_ref()).map(|it| &*it.0)
    }

    #[inline]
    fn for_each(&mut self, mut work: impl FnMut(&mut Slot)) {
        let mut link = &mut self.first;
        while let Some(Insert(slot)) = link {
            work(slot);
            link = &mut slot.next;
        }
    }

    /// The link that holds the first slot that is wanted, or else the empty one at the end.
    fn link_to(&mut self, is_wanted: impl Fn(&Slot) -> bool) -> &mut Option<Insert> {
        let count_before = self.slots().take_while(|slot| !is_wanted(slot)).count();
        (0..count_before).fold(&mut self.first, |link, _| match link {
            Some(Insert(slot)) => &mut slot.next,
            None => link,
        })
    }
}

/// One at a time, as a long list would overflow the stack if each slot dropped the next.
impl Drop for EffectRack {
    fn drop(&mut self) {
        while let Some(mut insert) = self.first.take() {
            self.first = insert.0.next.take();
        }
    }
}

impl fmt::Debug for Insert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Insert").field(&self.0.automation.id()).finish()
    }
}

impl fmt::Debug for EffectRack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EffectRack")
            .field("format", &self.format)
            .field("count", &self.slots().count())
            .finish()
    }
}
