use std::fmt;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use timeline_core::Rational;

use super::automation::Automation;
use super::{Effect, EffectChange, EffectContext, EffectControls, EffectRack};
use crate::{AudioBuffer, FilterTiming, Format, Samples, SamplesMut, StreamError};

/// The automation, inserts and side-chain of an [`EffectFilter`](crate::EffectFilter) that has a
/// format. [`Filter::effect_host`](crate::Filter::effect_host) lends it.
///
/// Positions count frames of input, from 0 at the start of each stream. Only
/// [`controls`](Self::controls) and [`open_side_chain`](Self::open_side_chain) allocate.
pub struct EffectHost<'a> {
    effect: &'a mut dyn Effect,
    state: &'a mut HostState,
}

/// What a filter keeps beside its effect.
pub(in crate::push) struct HostState {
    /// The number of the next frame to be processed.
    next_frame: i64,
    /// They come before the effect, where time and the side-chain have no latency to make up for.
    inserts: Exclusive,
    /// Their tail, as of the last audio that went through them.
    inserts_ring_out: usize,
    output: Format,
    side_chain: Option<SideChain>,
    /// The most frames that can wait in the filter.
    capacity: usize,
    automation: Automation,
}

/// Keeps a filter `Sync` and unwind-safe, which its inserts need not be. It is never locked.
struct Exclusive(Mutex<EffectRack>);

impl Exclusive {
    #[inline]
    fn get(&mut self) -> &mut EffectRack {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A queue that gives silence when it runs dry.
struct SideChain {
    buffer: AudioBuffer,
    waiting: Range<usize>,
}

impl<'a> EffectHost<'a> {
    /// What can be changed in the filter's own effect.
    pub fn controls(&mut self) -> EffectControls {
        let formats = [self.state.inserts.get().format(), self.state.output];
        self.state.automation.controls(self.effect, formats)
    }

    /// Makes `change`, to the filter's own effect or an insert, at position `start`. If that has
    /// passed, it is made at the next frame.
    ///
    /// # Errors
    /// If its effect is not here, or 64 changes are waiting for that effect already.
    pub fn schedule(
        &mut self,
        change: EffectChange,
        start: impl Into<Rational>,
    ) -> Result<(), StreamError> {
        match change.effect == self.state.automation.id() {
            true => self.state.automation.schedule(self.effect, change, start.into()),
            false => self.state.inserts.get().schedule(change, start),
        }
    }

    /// Effects that come and go while audio plays. They run before the filter's own.
    pub fn inserts(self) -> &'a mut EffectRack {
        self.state.inserts.get()
    }

    /// Gives the next frame to be processed the number `frame`.
    #[inline]
    pub fn locate(&mut self, frame: i64) {
        self.state.next_frame = frame;
    }

    /// Time has come to `frame` with nothing to process. Changes that are due are made.
    pub fn skip_to(&mut self, frame: i64) {
        self.state.next_frame = self.state.next_frame.max(frame);
        self.state.inserts.get().skip_to(frame);
        self.state.automation.skip_to(self.effect, frame);
    }

    /// Gives the effect and the inserts a side-chain from now on. It is silent unless it is fed.
    pub fn open_side_chain(&mut self, channel_count: usize) {
        let buffer = AudioBuffer::new(channel_count, self.state.capacity);
        self.state.side_chain = Some(SideChain { buffer, waiting: 0..0 });
    }

    /// Queues the side-chain's audio for the chunk that the filter gets next. As with a chunk, more
    /// than was announced costs an allocation.
    ///
    /// # Errors
    /// Unless a side-chain with as many channels is open.
    pub fn feed_side_chain(&mut self, samples: Samples<'_>) -> Result<(), StreamError> {
        let side_chain = self.state.side_chain.as_mut();
        let expected = side_chain.as_ref().map_or(0, |it| it.buffer.channel_count());
        let actual = samples.channel_count();
        let side_chain = side_chain.filter(|_| expected == actual);
        let side_chain =
            side_chain.ok_or(StreamError::ChannelCountMismatch { expected, actual })?;
        side_chain.extend(samples.frame_count()).copy_from(samples);
        Ok(())
    }
}

impl HostState {
    /// Prepares the effect, and keeps the automation, inserts and side-chain that `state` has.
    pub(in crate::push) fn prepare(
        state: &mut Option<Self>,
        effect: &mut dyn Effect,
        input: Format,
        max_frame_count: usize,
    ) -> Result<(Format, FilterTiming), StreamError> {
        let state = state.get_or_insert_with(|| Self {
            next_frame: 0,
            inserts: Exclusive(EffectRack::new(input).into()),
            inserts_ring_out: 0,
            output: input,
            side_chain: None,
            capacity: 0,
            automation: Automation::new(),
        });
        let (output, timing) = state.automation.prepare(effect, input, max_frame_count)?;
        state.inserts.get().set_format(input)?;
        (state.next_frame, state.output) = (0, output);
        state.capacity = max_frame_count + timing.block_frame_count.unwrap_or(0);
        if let Some(side_chain) = state.side_chain.take() {
            state.lend(effect).open_side_chain(side_chain.buffer.channel_count());
        }
        Ok((output, timing))
    }

    #[inline]
    pub(in crate::push) fn lend<'a>(&'a mut self, effect: &'a mut dyn Effect) -> EffectHost<'a> {
        EffectHost { effect, state: self }
    }

    pub(in crate::push) fn process(
        &mut self,
        effect: &mut dyn Effect,
        mut samples: SamplesMut<'_>,
    ) {
        let frame_count = samples.frame_count();
        let side_chain = self.side_chain.as_mut().map(|it| it.take(frame_count));
        let context = EffectContext::new(self.next_frame).with_side_chain(side_chain);
        let channel_count = self.inserts.get().format().channel_count();
        let input = samples.slice_mut(..).split_channels(channel_count).0;
        self.inserts.get().process(input, context);
        self.inserts_ring_out = self.inserts.get().ring_out_frame_count();
        self.automation.process(effect, samples, context);
        self.next_frame = self.next_frame.saturating_add(frame_count as i64);
    }

    pub(in crate::push) fn reset(&mut self, effect: &mut dyn Effect) {
        self.next_frame = 0;
        self.side_chain.iter_mut().for_each(|it| it.waiting = 0..0);
        self.inserts.get().reset();
        self.automation.reset(effect);
    }

    pub(in crate::push) fn timing(&self, effect: &dyn Effect) -> FilterTiming {
        let timing = self.automation.timing(effect);
        timing.with_ring_out(timing.ring_out_frame_count.saturating_add(self.inserts_ring_out))
    }
}

impl SideChain {
    /// Room for `frame_count` more frames.
    fn extend(&mut self, frame_count: usize) -> SamplesMut<'_> {
        let (held, end) = (self.waiting.len(), self.waiting.len() + frame_count);
        for channel in self.buffer.slice_mut(..).channels_mut() {
            channel.copy_within(self.waiting.clone(), 0);
        }
        if end > self.buffer.frame_count() {
            let mut larger = AudioBuffer::new(self.buffer.channel_count(), end);
            larger.slice_mut(..).copy_from(self.buffer.slice(..held));
            self.buffer = larger;
        }
        self.waiting = 0..end;
        self.buffer.slice_mut(held..end)
    }

    fn take(&mut self, frame_count: usize) -> Samples<'_> {
        if self.waiting.len() < frame_count {
            self.extend(frame_count - self.waiting.len()).fill(0.0);
        }
        self.waiting.start += frame_count;
        self.buffer.slice(self.waiting.start - frame_count..self.waiting.start)
    }
}

impl fmt::Debug for EffectHost<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EffectHost")
            .field("next_frame", &self.state.next_frame)
            .finish_non_exhaustive()
    }
}
