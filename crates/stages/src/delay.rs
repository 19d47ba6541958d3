//! A delay with feedback.

use std::time::Duration;

use stream_core::{Effect, FilterTiming, Format, LimitError, Parameter, SamplesMut, StreamError};

use crate::delay_line::{
    DelayLine, DelayTime, MAX_RUN, MIN_DELAY, TAIL_DECIBELS, blend, mix_parameter,
};

const MIN_SECONDS: f64 = 0.001;
const MAX_SECONDS: f64 = 30.0;

/// Echoes, as an [`Effect`]. Each channel has its own.
///
/// The time is rounded to a whole frame, except while it ramps: that bends the pitch as tape does. The
/// tail lasts until the echoes have fallen by 120 dB.
///
/// ```
/// use std::time::Duration;
/// use stages::delay::Delay;
/// use stream_core::Effect;
///
/// let slap = Delay::new(Duration::from_millis(120))?.with_parameter(Delay::FEEDBACK, 0.2)?;
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "echo")]
pub struct Delay {
    parameters: [Parameter; 3],
    time: DelayTime,
    lines: Vec<DelayLine>,
}

impl Delay {
    /// The parameter for the time between echoes, in seconds: from 1 ms to the
    /// [longest](Self::with_max_time). It counts as no less than three frames.
    pub const TIME: &str = "delay time";
    /// The parameter for the amplitude of each echo against the one before, within ±0.99. It is 0.4
    /// at first.
    pub const FEEDBACK: &str = "delay feedback";
    /// The parameter for the balance. The echoes rise from none at 0 to unity gain at ½, and then the
    /// dry sound falls to none at 1. It is ¼ at first, which puts the first echo at -6 dB.
    pub const MIX: &str = "delay mix";

    /// A delay of `time`, which can be automated up to twice that.
    ///
    /// # Errors
    /// Unless it is from 1 ms to 30 s.
    pub fn new(time: Duration) -> Result<Self, LimitError> {
        let seconds = time.as_secs_f64();
        LimitError::check(Self::TIME, seconds, MIN_SECONDS..=MAX_SECONDS, " s")?;
        let times = MIN_SECONDS..=MAX_SECONDS.min(2.0 * seconds);
        let parameters = [
            Parameter::new(Self::TIME, times, seconds).with_unit("s"),
            Parameter::new(Self::FEEDBACK, -0.99..=0.99, 0.4),
            mix_parameter(Self::MIX, 0.25),
        ];
        Ok(Self { parameters, time: DelayTime::default(), lines: Vec::new() })
    }

    /// Sets the longest time that it can be automated to, and so how much memory it takes.
    ///
    /// # Errors
    /// Unless it is from the present time to 30 s.
    pub fn with_max_time(mut self, time: Duration) -> Result<Self, LimitError> {
        let (seconds, allowed) = (time.as_secs_f64(), self.parameters[0].target()..=MAX_SECONDS);
        LimitError::check("longest delay time", seconds, allowed, " s")?;
        self.parameters[0].set_range(MIN_SECONDS..=seconds);
        // Any that it has are now too short.
        self.lines.clear();
        Ok(self)
    }
}

impl Effect for Delay {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.time = DelayTime::new(format.rate());
        let max_delay = self.time.in_frames(*self.parameters[0].range().end());
        self.lines = vec![DelayLine::new(max_delay); format.channel_count()];
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        let [_, feedback, mix] = self.parameters.each_ref().map(Parameter::line);
        let delay = self.time.follow(&self.parameters[0]);
        // A run must not read what it has yet to write.
        let shortest = delay.ends()[0].min(delay.ends()[1]) as usize;
        let run_len = (shortest + 1 - MIN_DELAY).min(MAX_RUN);
        let mut echo = [0.0; MAX_RUN];
        for (channel, line) in samples.channels_mut().zip(&mut self.lines) {
            for (index, run) in channel.chunks_mut(run_len).enumerate() {
                let (start, echo) = (index * run_len, &mut echo[..run.len()]);
                line.read(delay.skip(start), 0, echo);
                line.push(run, echo, feedback.skip(start));
                blend(run, echo, mix.skip(start));
            }
        }
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters
    }

    fn reset(&mut self) {
        self.lines.iter_mut().for_each(DelayLine::reset);
    }

    fn timing(&self) -> FilterTiming {
        let [time, feedback, _] = &self.parameters;
        let loss = -20.0 * feedback.value().abs().log10();
        let echo_count = 1.0 + (TAIL_DECIBELS / loss).ceil();
        let spacing = self.time.in_frames(time.value()).ceil();
        FilterTiming::new().with_ring_out((echo_count * spacing) as usize)
    }
}
