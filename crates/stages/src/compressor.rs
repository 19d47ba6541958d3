//! Dynamics: a compressor and a ducker, both with a side-chain.

mod ducker;
mod gain_stage;

use std::time::Duration;

use stream_core::{
    Decibels, Effect, EffectContext, FilterTiming, Format, LimitError, Parameter, SamplesMut,
    Scale, StreamError,
};

pub use self::ducker::Ducker;
use self::gain_stage::{GainStage, amplitude, level_parameter, time_parameter};

/// A peak is held for one to two such times. That is half a cycle at 40 Hz, so a steady tone from
/// there up gets a steady gain, and no distortion.
const HOLDS_PER_SECOND: u32 = 80;
/// The gain reduction counts as having arrived when it is this many decibels away.
const ARRIVAL_DECIBELS: f64 = 1e-6;

/// A feed-forward compressor with a soft knee, as an [`Effect`].
///
/// It follows the peaks of the side-chain if its host has one, and else of its input. All channels
/// share one gain. A level of `x` dB above the threshold is turned down by `s * x`, where `s` is
/// `1 - 1 / ratio`. Within a knee of `w` dB around the threshold that is `s * (x + w / 2)² / (2 * w)`.
/// Audio that stays below the knee comes through bit for bit.
///
/// ```
/// use stages::compressor::Compressor;
/// use stream_core::{Decibels, Effect};
///
/// let glue = Compressor::new(Decibels(-18.0), 4.0)?.with_parameter(Compressor::MAKEUP, 6.0)?;
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Compressor {
    parameters: [Parameter; 6],
    stage: GainStage,
    follower: Follower,
}

/// From the level of each frame to its gain reduction.
#[derive(Clone, Debug, Default)]
struct Follower {
    /// The threshold, ratio, knee, attack and release.
    settings: [f64; 5],
    /// How much of the distance is left after a frame of attack, and of release.
    decays: [f64; 2],
    hold_frame_count: usize,
    /// What is left of the present span of holding, and the greatest level in it so far.
    frames_left: usize,
    span_peak: f32,
    /// The greatest level in this span and the last.
    peak: f32,
    /// The reduction for `peak`, how far the reduction is above that, and how that distance decays.
    target: f64,
    distance: f64,
    decay: f64,
}

impl Compressor {
    /// The parameter for the level in the middle of the knee: -120 to +60 dB.
    pub const THRESHOLD: &str = "compressor threshold";
    /// The parameter for how many decibels of input above the knee give one of output: 1 to 1,000.
    pub const RATIO: &str = "compressor ratio";
    /// The parameter for the width of the knee: 0 to 48 dB, and 6 at first.
    pub const KNEE: &str = "compressor knee";
    /// The parameter for the time constant with which the gain falls, in seconds: 10 µs to 10 s, and
    /// 10 ms at first.
    pub const ATTACK: &str = "compressor attack";
    /// The parameter for the time constant with which the gain recovers, in seconds: 10 µs to 10 s,
    /// and 100 ms at first.
    pub const RELEASE: &str = "compressor release";
    /// The parameter for a gain that the detector does not see: within ±60 dB, and 0 at first.
    pub const MAKEUP: &str = "compressor make-up gain";

    /// A compressor with no look-ahead.
    ///
    /// # Errors
    /// If the [threshold](Self::THRESHOLD) or the [ratio](Self::RATIO) is out of range.
    pub fn new(threshold: Decibels, ratio: f64) -> Result<Self, LimitError> {
        let parameters = [
            level_parameter(Self::THRESHOLD, threshold),
            Parameter::new(Self::RATIO, 1.0..=1_000.0, ratio).with_scale(Scale::Logarithmic),
            Parameter::new(Self::KNEE, 0.0..=48.0, 6.0).with_unit("dB"),
            time_parameter(Self::ATTACK, 0.01),
            time_parameter(Self::RELEASE, 0.1),
            Parameter::new(Self::MAKEUP, -60.0..=60.0, 0.0).with_unit("dB"),
        ];
        parameters.iter().try_for_each(|it| it.check(it.value()))?;
        Ok(Self { parameters, stage: GainStage::default(), follower: Follower::default() })
    }

    /// Makes the gain move this long before what causes it is heard. That is also the latency.
    ///
    /// # Errors
    /// If it is above 1 s.
    pub fn with_look_ahead(self, look_ahead: Duration) -> Result<Self, LimitError> {
        Ok(Self { stage: GainStage::with_look_ahead(look_ahead)?, ..self })
    }
}

impl Follower {
    fn set(&mut self, settings: [f64; 5], rate: f64) {
        if settings != self.settings {
            self.settings = settings;
            self.decays = [settings[3], settings[4]].map(|time| (-1.0 / (time * rate)).exp());
            self.aim_at(self.peak);
        }
    }

    /// The reduction then heads for its target from one side, so attack or release is chosen here.
    fn aim_at(&mut self, peak: f32) {
        let [threshold, ratio, knee, ..] = self.settings;
        let over = 20.0 * f64::from(peak.log10()) - threshold;
        let excess = match over + knee / 2.0 {
            ..=0.0 => 0.0,
            into_knee if into_knee < knee => into_knee * into_knee / (2.0 * knee),
            _ => over,
        };
        let target = excess * (1.0 - 1.0 / ratio);
        self.distance += self.target - target;
        self.decay = self.decays[usize::from(self.distance > 0.0)];
        (self.peak, self.target) = (peak, target);
    }

    fn follow(&mut self, mut levels: &mut [f32]) {
        while !levels.is_empty() {
            if self.frames_left == 0 {
                self.frames_left = self.hold_frame_count;
                let last_peak = std::mem::take(&mut self.span_peak);
                self.aim_at(last_peak);
            }
            if levels[0] > self.peak {
                self.aim_at(levels[0]);
            }
            // Up to the next new peak, all that happens is a decay.
            let (mut distance, mut span_peak, mut count) = (self.distance, self.span_peak, 0);
            for level in levels.iter_mut().take(self.frames_left).take_while(|it| **it <= self.peak)
            {
                span_peak = if *level > span_peak { *level } else { span_peak };
                distance =
                    if distance.abs() < ARRIVAL_DECIBELS { 0.0 } else { distance * self.decay };
                *level = (self.target + distance) as f32;
                count += 1;
            }
            (self.distance, self.span_peak) = (distance, span_peak);
            self.frames_left -= count;
            levels = &mut levels[count..];
        }
    }
}

impl Effect for Compressor {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.stage.prepare(format);
        self.reset();
        Ok(())
    }

    fn process(&mut self, samples: SamplesMut<'_>) {
        self.process_with(samples, EffectContext::default());
    }

    fn process_with(&mut self, samples: SamplesMut<'_>, context: EffectContext<'_>) {
        let [settings @ .., makeup] = &self.parameters;
        self.follower.set(settings.each_ref().map(Parameter::value), self.stage.rate().into());
        let makeup = makeup.line().map(amplitude);
        self.stage.process(samples, context, makeup, &mut |levels, _| self.follower.follow(levels));
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters
    }

    fn reset(&mut self) {
        let hold_frame_count = (self.stage.rate() / HOLDS_PER_SECOND).max(1) as usize;
        self.follower = Follower { hold_frame_count, ..Follower::default() };
        self.stage.reset();
    }

    fn timing(&self) -> FilterTiming {
        self.stage.timing()
    }
}
