//! What lies on either side of a detector: the level of each frame, and the gain that it earns.

use std::f32::consts::{LN_2, LOG2_10};
use std::time::Duration;

use fearless_simd::dispatch;
use stream_core::{
    Decibels, EffectContext, FilterTiming, FixedDelay, Format, LimitError, Line, Parameter,
    SamplesMut, Scale,
};

use crate::simd::level;

const MAX_RUN: usize = 256;
/// +180 dB. A greater level counts as this, so that an infinite sample leaves no trace.
const MAX_LEVEL: f32 = 1e9;

#[derive(Clone, Debug, Default)]
pub(super) struct GainStage {
    look_ahead: Duration,
    rate: u32,
    delay: FixedDelay,
}

impl GainStage {
    pub(super) fn with_look_ahead(look_ahead: Duration) -> Result<Self, LimitError> {
        LimitError::check("look-ahead", look_ahead.as_secs_f64(), 0.0..=1.0, " s")?;
        Ok(Self { look_ahead, ..Self::default() })
    }

    pub(super) fn prepare(&mut self, format: Format) {
        self.rate = format.rate();
        let frame_count = (self.look_ahead.as_secs_f64() * f64::from(self.rate)).round();
        self.delay = FixedDelay::new(format.channel_count(), frame_count as usize);
    }

    pub(super) fn rate(&self) -> u32 {
        self.rate
    }

    pub(super) fn reset(&mut self) {
        self.delay.reset();
    }

    pub(super) fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_latency(self.delay.frame_count())
    }

    /// `detect` replaces the levels of the frames from an index on with their reductions in decibels.
    /// `makeup` is applied before the look-ahead, so that its changes are heard on their own frames.
    pub(super) fn process(
        &mut self,
        mut samples: SamplesMut<'_>,
        context: EffectContext<'_>,
        makeup: Line,
        detect: &mut dyn FnMut(&mut [f32], usize),
    ) {
        for start in (0..samples.frame_count()).step_by(MAX_RUN) {
            let frames = start..start + MAX_RUN;
            let mut run = samples.slice_mut(frames.clone());
            let levels = &mut [0.0; MAX_RUN][..run.frame_count()];
            let key = context.slice(frames).side_chain().unwrap_or(run.as_samples());
            dispatch!(level(), _ => {
                for channel in key.channels() {
                    for (level, sample) in levels.iter_mut().zip(channel) {
                        let own = if sample.abs() > MAX_LEVEL { MAX_LEVEL } else { sample.abs() };
                        *level = if own > *level { own } else { *level };
                    }
                }
            });
            detect(levels, start);
            run.channels_mut().for_each(|channel| makeup.skip(start).scale(channel));
            self.delay.process(run.slice_mut(..));
            dispatch!(level(), _ => {
                levels.iter_mut().for_each(|it| *it = exp2(*it * (-LOG2_10 / 20.0)));
                for channel in run.channels_mut() {
                    channel.iter_mut().zip(&*levels).for_each(|(sample, gain)| *sample *= gain);
                }
            });
        }
    }
}

/// `2ˣ` to the precision of `f32`, for `x` within ±126, and exactly 1 for 0.
#[inline(always)]
fn exp2(x: f32) -> f32 {
    // Adding this rounds to a whole number, which is then in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let rounded = x + ROUNDER;
    let rest = (x - (rounded - ROUNDER)) * LN_2;
    let mut value = 1.0;
    for term in [6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        value = 1.0 + value * (rest * (1.0 / term));
    }
    f32::from_bits(value.to_bits().wrapping_add(rounded.to_bits() << 23))
}

pub(super) fn amplitude(decibels: f64) -> f64 {
    10_f64.powf(decibels / 20.0)
}

pub(super) fn level_parameter(name: &'static str, level: Decibels) -> Parameter {
    Parameter::new(name, -120.0..=60.0, level.0.into()).with_unit("dB")
}

pub(super) fn time_parameter(name: &'static str, seconds: f64) -> Parameter {
    Parameter::new(name, 1e-5..=10.0, seconds).with_unit("s").with_scale(Scale::Logarithmic)
}
