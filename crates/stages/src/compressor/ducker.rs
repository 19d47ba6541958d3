use std::time::Duration;

use stream_core::{
    Decibels, Effect, EffectContext, FilterTiming, Format, LimitError, Line, Parameter, Samples,
    SamplesMut, StreamError,
};

use super::gain_stage::{GainStage, amplitude, level_parameter, time_parameter};

/// Turns its input down by a set depth while the side-chain sounds, as an [`Effect`].
///
/// The gain falls and recovers in a straight line in decibels. With a look-ahead as long as the
/// attack, it is all the way down when the side-chain begins. Otherwise, and with no side-chain,
/// audio comes through bit for bit.
///
/// ```
/// use std::time::Duration;
/// use stages::compressor::Ducker;
/// use stream_core::Decibels;
///
/// let under_speech = Ducker::new(Decibels(12.0))?.with_look_ahead(Duration::from_millis(20))?;
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "duck", alias = "ducking")]
pub struct Ducker {
    parameters: [Parameter; 5],
    stage: GainStage,
    /// How far down it is, from 0 to 1.
    amount: f64,
    /// How much longer it heads down, unless the side-chain sounds again.
    frames_left: usize,
}

impl Ducker {
    /// The parameter for how far the input is turned down: 0 to 120 dB.
    pub const DEPTH: &str = "ducking depth";
    /// The parameter for the peak level above which the side-chain counts as sounding: -120 to +60 dB,
    /// and -60 at first.
    pub const THRESHOLD: &str = "ducking threshold";
    /// The parameter for the time to go all the way down, in seconds: 10 µs to 10 s, and 20 ms at
    /// first.
    pub const ATTACK: &str = "ducking attack";
    /// The parameter for how long it stays down after the side-chain, which bridges the gaps between
    /// words: 0 to 10 s, and 0.2 s at first.
    pub const HOLD: &str = "ducking hold";
    /// The parameter for the time to come all the way back, in seconds: 10 µs to 10 s, and 0.3 s at
    /// first.
    pub const RELEASE: &str = "ducking release";

    /// A ducker with no look-ahead.
    ///
    /// # Errors
    /// Unless `depth` is from 0 to 120 dB.
    pub fn new(depth: Decibels) -> Result<Self, LimitError> {
        let depth = Parameter::new(Self::DEPTH, 0.0..=120.0, depth.0.into()).with_unit("dB");
        depth.check(depth.value())?;
        let parameters = [
            depth,
            level_parameter(Self::THRESHOLD, Decibels(-60.0)),
            time_parameter(Self::ATTACK, 0.02),
            Parameter::new(Self::HOLD, 0.0..=10.0, 0.2).with_unit("s"),
            time_parameter(Self::RELEASE, 0.3),
        ];
        Ok(Self { parameters, stage: GainStage::default(), amount: 0.0, frames_left: 0 })
    }

    /// Makes the gain start to fall this long before the side-chain begins. That is also the latency,
    /// and a change of depth is heard as much earlier.
    ///
    /// # Errors
    /// If it is above 1 s.
    pub fn with_look_ahead(self, look_ahead: Duration) -> Result<Self, LimitError> {
        Ok(Self { stage: GainStage::with_look_ahead(look_ahead)?, ..self })
    }
}

impl Effect for Ducker {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.stage.prepare(format);
        Ok(())
    }

    fn process(&mut self, samples: SamplesMut<'_>) {
        self.process_with(samples, EffectContext::default());
    }

    fn process_with(&mut self, samples: SamplesMut<'_>, context: EffectContext<'_>) {
        let [depth, threshold, times @ ..] = &self.parameters;
        let (depth, threshold) = (depth.line(), amplitude(threshold.value()) as f32);
        let [attack, hold, release] =
            times.each_ref().map(|it| it.value() * f64::from(self.stage.rate()));
        let hold = hold.round() as usize + self.stage.timing().latency_frame_count + 1;
        let context = context.with_side_chain(context.side_chain().unwrap_or(Samples::default()));

        let (mut amount, mut frames_left) = (self.amount, self.frames_left);
        self.stage.process(samples, context, Line::steady(1.0), &mut |levels, start| {
            let (fall, rise) = (attack.recip(), release.recip());
            for level in &mut *levels {
                frames_left = if *level > threshold { hold } else { frames_left.saturating_sub(1) };
                match frames_left {
                    0 if amount > 0.0 => amount = (amount - rise).max(0.0),
                    1.. if amount < 1.0 => amount = (amount + fall).min(1.0),
                    _ => {}
                }
                *level = amount as f32;
            }
            depth.skip(start).scale(levels);
        });
        (self.amount, self.frames_left) = (amount, frames_left);
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters
    }

    fn reset(&mut self) {
        (self.amount, self.frames_left) = (0.0, 0);
        self.stage.reset();
    }

    fn timing(&self) -> FilterTiming {
        self.stage.timing()
    }
}
