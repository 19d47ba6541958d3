//! The audio thread's side of automation, which every host shares.

use std::collections::VecDeque;

use timeline_core::Rational;

use super::bypass::Bypass;
use super::controls::Action;
use super::{Effect, EffectChange, EffectContext, EffectControls, EffectId, Parameter};
use crate::{FilterTiming, Format, FrameRamp, LimitError, SamplesMut, StreamError};

/// The most changes that can wait for one effect.
const MAX_PENDING_COUNT: usize = 64;

/// Runs one effect, and makes its changes at their frames.
#[repr(C)] // What a still effect needs comes first, in one cache line.
pub(super) struct Automation {
    /// The frame after the last that was processed or skipped.
    position: i64,
    /// Whether there is nothing to do but call the effect.
    is_still: bool,
    is_removed: bool,
    takes_whole_blocks: bool,
    /// A change may shorten the effect's tail, but not that of sound which was already dying away.
    /// This is the longest tail since the last input that was not silent.
    held_ring_out: usize,
    id: EffectId,
    /// In the order of their starts.
    pending: VecDeque<(Rational, EffectChange)>,
    bypass: Bypass,
}

impl Automation {
    pub(super) fn new() -> Self {
        Self {
            position: i64::MIN,
            is_still: false,
            is_removed: false,
            takes_whole_blocks: false,
            held_ring_out: 0,
            id: EffectId::unique(),
            pending: VecDeque::with_capacity(MAX_PENDING_COUNT),
            bypass: Bypass::new(),
        }
    }

    /// Prepares and resets the effect, and returns its output's format and its timing.
    pub(super) fn prepare(
        &mut self,
        effect: &mut dyn Effect,
        input: Format,
        max_frame_count: usize,
    ) -> Result<(Format, FilterTiming), StreamError> {
        let output = input.with_layout(effect.output_layout(input)?);
        effect.prepare(input, max_frame_count)?;
        effect.parameters().iter().try_for_each(Parameter::validate)?;
        self.reset(effect);
        let timing = effect.timing().validate()?;
        self.takes_whole_blocks = timing.block_frame_count.is_some();
        self.bypass.prepare([input, output], timing);
        Ok((output, timing))
    }

    pub(super) fn id(&self) -> EffectId {
        self.id
    }

    pub(super) fn controls(&self, effect: &mut dyn Effect, formats: [Format; 2]) -> EffectControls {
        EffectControls { effect: self.id, parameters: effect.parameters().to_vec().into(), formats }
    }

    /// Keeps an effect that is in no host yet out until `start`.
    pub(super) fn fade_in(&mut self, start: Rational, ramp: FrameRamp) {
        let change = EffectChange { effect: self.id, action: Action::Bypass(false), ramp };
        self.pending.clear();
        self.pending.push_back((start, change));
        self.bypass.switch(false);
        self.is_still = false;
    }

    /// It joins a host whose next frame is `frame`.
    pub(super) fn join_at(&mut self, frame: i64) {
        self.position = frame;
    }

    /// Makes an effect that has gone as good as new.
    pub(super) fn revive(&mut self, effect: &mut dyn Effect) {
        effect.parameters().iter_mut().for_each(Parameter::settle);
        self.pending.clear();
        self.bypass.switch(true);
        self.is_removed = false;
        self.reset(effect);
    }

    /// Whether it has been removed, and has faded out.
    pub(super) fn is_gone(&self) -> bool {
        self.is_removed && self.bypass.is_off_at(self.position)
    }

    pub(super) fn schedule(
        &mut self,
        effect: &mut dyn Effect,
        change: EffectChange,
        start: Rational,
    ) -> Result<(), StreamError> {
        if let Action::Set { index, value } = change.action {
            // The range may have changed with the format since the change was checked.
            effect.parameters().get(index).ok_or(StreamError::UnknownEffect)?.check(value)?;
        }
        if self.pending.len() == MAX_PENDING_COUNT {
            self.make_changes(effect, self.position);
        }
        let (count, allowed) = (self.pending.len() + 1, 0.0..=MAX_PENDING_COUNT as f64);
        LimitError::check("number of changes waiting for an effect", count as f64, allowed, "")?;
        self.pending.insert(self.pending.partition_point(|it| it.0 <= start), (start, change));
        self.is_still = false;
        Ok(())
    }

    /// Time has come to `frame` with nothing to process.
    pub(super) fn skip_to(&mut self, effect: &mut dyn Effect, frame: i64) {
        if frame > self.position {
            self.make_changes(effect, frame);
            self.position = frame;
        }
    }

    /// Clears the history. Ramps go on, unless time then steps back.
    pub(super) fn reset(&mut self, effect: &mut dyn Effect) {
        self.make_changes(effect, self.position);
        effect.reset();
        self.bypass.reset();
        (self.held_ring_out, self.is_still) = (0, false);
    }

    pub(super) fn timing(&self, effect: &dyn Effect) -> FilterTiming {
        let timing = effect.timing();
        match self.is_still {
            true => timing,
            false if self.bypass.is_off_at(self.position) => timing.with_ring_out(0),
            false => timing.with_ring_out(timing.ring_out_frame_count.max(self.held_ring_out)),
        }
    }

    #[inline]
    pub(super) fn process(
        &mut self,
        effect: &mut dyn Effect,
        samples: SamplesMut<'_>,
        context: EffectContext<'_>,
    ) {
        if !self.is_still || context.frame() < self.position {
            return self.process_in_parts(effect, samples, context);
        }
        self.position = context.frame().saturating_add(samples.frame_count() as i64);
        effect.process_with(samples, context);
    }

    fn process_in_parts(
        &mut self,
        effect: &mut dyn Effect,
        mut samples: SamplesMut<'_>,
        context: EffectContext<'_>,
    ) {
        if context.frame() < self.position {
            effect.parameters().iter_mut().for_each(Parameter::settle);
            self.bypass.settle();
            self.position = context.frame();
        }
        let mut start = 0;
        while start < samples.frame_count() {
            let (frame, left) = (context.slice(start..).frame(), samples.frame_count() - start);
            self.make_changes(effect, frame);
            let to_point = Parameter::seek(effect.parameters(), frame);
            let to_fade_point = self.bypass.seek(frame);
            let to_change = self.pending.front().map(|it| it.0.ceil().abs_diff(frame));
            let to_change = to_change.map(|count| usize::try_from(count).unwrap_or(usize::MAX));
            let next = [to_point, to_fade_point, to_change].into_iter().flatten().min();

            let mut frame_count = next.map_or(left, |next| next.min(left));
            if self.takes_whole_blocks {
                frame_count = left;
                self.span_block(effect, frame, frame_count);
            }
            let part = start..start + frame_count;
            let input = samples.slice_mut(part.clone());
            if to_point.is_some() {
                self.hold_tail(effect);
            } else if input.as_samples().channels().flatten().any(|&sample| sample != 0.0) {
                self.held_ring_out = 0;
            }
            self.bypass.process(effect, input, context.slice(part));
            self.position = frame.saturating_add(frame_count as i64);
            self.is_still =
                next.is_none() && self.held_ring_out == 0 && self.bypass.is_on_at(frame);
            start += frame_count;
        }
    }

    /// Gives each parameter one line for a block that cannot be cut.
    fn span_block(&mut self, effect: &mut dyn Effect, frame: i64, frame_count: usize) {
        let end = frame.saturating_add(frame_count as i64);
        let level = self.bypass.level_mut();
        effect.parameters().iter_mut().chain([level]).for_each(|it| it.open_block(frame));
        self.make_changes(effect, end - 1);
        let level = self.bypass.level_mut();
        for parameter in effect.parameters().iter_mut().chain([level]) {
            parameter.close_block(end, frame_count);
        }
    }

    fn hold_tail(&mut self, effect: &dyn Effect) {
        self.held_ring_out = self.held_ring_out.max(effect.timing().ring_out_frame_count);
    }

    /// Makes the changes that start by `frame`. One that is late starts now, so that nothing jumps.
    fn make_changes(&mut self, effect: &mut dyn Effect, frame: i64) {
        while let Some((start, change)) = self.pending.pop_front_if(|it| it.0.ceil() <= frame) {
            let start = if start.ceil() < self.position { self.position.into() } else { start };
            match change.action {
                Action::Set { index, value } => {
                    self.hold_tail(effect);
                    if let Some(parameter) = effect.parameters().get_mut(index) {
                        let range = parameter.range();
                        let value = value.max(*range.start()).min(*range.end());
                        let _ = parameter.ramp_to(value, start, change.ramp);
                    }
                }
                Action::Bypass(_) if self.is_removed => {}
                Action::Bypass(false) => {
                    if self.bypass.is_off_at(start.ceil()) {
                        effect.reset();
                    }
                    self.bypass.fade(true, start, change.ramp);
                }
                Action::Bypass(true) | Action::Remove => {
                    self.is_removed = change.action == Action::Remove;
                    self.bypass.fade(false, start, change.ramp);
                }
            }
        }
    }
}
