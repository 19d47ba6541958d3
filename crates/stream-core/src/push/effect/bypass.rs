use std::slice;

use timeline_core::Rational;

use super::{Effect, EffectContext, Parameter};
use crate::{AudioBuffer, FilterTiming, FixedDelay, Format, FrameRamp, SamplesMut};

/// The crossfade between an effect and its input: `level * effect(level * x) + (1 - level²) * x`.
///
/// Fading the effect's output ends its tail smoothly. Fading its input too keeps the moment when it
/// came in from being heard later as a click in an echo. The sum is `x` for an effect that does
/// nothing. All but the effect's input is delayed by the latency, and that delay needs to run only
/// from the start of a fade.
pub(super) struct Bypass {
    /// 1 with the effect in, and 0 with it out.
    level: Parameter,
    /// From this frame on, the level is still and the delays hold nothing of the fade.
    settled_frame: i64,
    /// The level before the fade, which an empty `level_delay` stands for.
    base_level: f32,
    /// How long after its end a fade is still heard: the latency, and the rest of a whole block.
    lag: i64,
    is_from_mono: bool,
    /// The output's channels, and one for the level.
    scratch: AudioBuffer,
    dry_delay: FixedDelay,
    level_delay: FixedDelay,
}

impl Bypass {
    pub(super) fn new() -> Self {
        Self {
            level: Parameter::new("effect level", 0.0..=1.0, 1.0),
            settled_frame: i64::MIN,
            base_level: 1.0,
            lag: 0,
            is_from_mono: false,
            scratch: AudioBuffer::default(),
            dry_delay: FixedDelay::default(),
            level_delay: FixedDelay::default(),
        }
    }

    pub(super) fn prepare(&mut self, [input, output]: [Format; 2], timing: FilterTiming) {
        let frame_count = timing.block_frame_count.unwrap_or(Parameter::CONTROL_FRAME_COUNT);
        self.lag = (timing.latency_frame_count + timing.block_frame_count.unwrap_or(0)) as i64;
        self.is_from_mono = input.channel_count() == 1;
        self.scratch = AudioBuffer::new(output.channel_count() + 1, frame_count);
        self.dry_delay = FixedDelay::new(output.channel_count(), timing.latency_frame_count);
        self.level_delay = FixedDelay::new(1, timing.latency_frame_count);
    }

    pub(super) fn reset(&mut self) {
        self.dry_delay.reset();
        self.level_delay.reset();
    }

    pub(super) fn settle(&mut self) {
        self.level.settle();
        self.settled_frame = i64::MIN;
    }

    /// Puts the effect in or takes it out with no fade.
    pub(super) fn switch(&mut self, is_on: bool) {
        let _ = self.level.set(is_on.into());
        self.settle();
    }

    pub(super) fn is_on_at(&self, frame: i64) -> bool {
        frame >= self.settled_frame && self.level.target() == 1.0
    }

    pub(super) fn is_off_at(&self, frame: i64) -> bool {
        frame >= self.settled_frame && self.level.target() == 0.0
    }

    pub(super) fn fade(&mut self, is_on: bool, start: Rational, ramp: FrameRamp) {
        let level = f64::from(is_on);
        if start.ceil() >= self.settled_frame {
            if level == self.level.target() {
                return;
            }
            self.base_level = self.level.target() as f32;
            self.level_delay.reset();
        }
        let _ = self.level.ramp_to(level, start, ramp);
        self.settled_frame = self.level.end_frame().saturating_add(self.lag);
    }

    /// Brings the level to `frame`, and returns the most frames that can be processed from there.
    pub(super) fn seek(&mut self, frame: i64) -> Option<usize> {
        let to_point = Parameter::seek(slice::from_mut(&mut self.level), frame);
        (frame < self.settled_frame).then(|| to_point.unwrap_or(Parameter::CONTROL_FRAME_COUNT))
    }

    pub(super) fn level_mut(&mut self) -> &mut Parameter {
        &mut self.level
    }

    pub(super) fn process(
        &mut self,
        effect: &mut dyn Effect,
        mut samples: SamplesMut<'_>,
        context: EffectContext<'_>,
    ) {
        if self.is_on_at(context.frame()) {
            return effect.process_with(samples, context);
        }
        if self.is_from_mono {
            let (mono, mut rest) = samples.slice_mut(..).split_channels(1);
            rest.channels_mut().for_each(|channel| channel.copy_from_slice(mono.channel(0)));
        }
        if self.is_off_at(context.frame()) {
            return self.dry_delay.process(samples);
        }

        let (mut levels, mut dry) =
            self.scratch.slice_mut(..samples.frame_count()).split_channels(1);
        let (line, levels) = (self.level.line(), levels.channel_mut(0));
        levels.iter_mut().enumerate().for_each(|(index, level)| *level = line.at(index) as f32);
        for (samples, dry) in samples.channels_mut().zip(dry.channels_mut()) {
            for ((sample, dry), level) in samples.iter_mut().zip(dry).zip(&*levels) {
                (*sample, *dry) = (*sample * level, *sample * (1.0 - level * level));
            }
        }
        effect.process_with(samples.slice_mut(..), context);

        levels.iter_mut().for_each(|level| *level -= self.base_level);
        self.level_delay.process(SamplesMut::from_planar(levels, 1));
        self.dry_delay.process(dry.slice_mut(..));
        for (samples, dry) in samples.channels_mut().zip(dry.channels_mut()) {
            for ((sample, dry), level) in samples.iter_mut().zip(dry).zip(&*levels) {
                *sample = *sample * (level + self.base_level) + *dry;
            }
        }
    }
}
