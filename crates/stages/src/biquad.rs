//! Second-order filters: low-pass, high-pass, band-pass, notch, all-pass, peak and shelves.

mod design;
mod handle;
mod state_space;
mod sweep;

use std::f64::consts::FRAC_1_SQRT_2;

use stream_core::{
    ChannelLayout, Curve, Decibels, Effect, EffectContext, FilterTiming, Format, FrameRamp,
    Parameter, SamplesMut, Scale, StreamError,
};
use timeline_core::Seconds;

use design::{Design, GAINS, QS, Settings, Shape, frequencies};
pub use handle::BiquadHandle;
use state_space::{GROUP, State, StateSpace};

/// A handle's change takes a cycle of the lowest bass, so that it is not heard as a thump.
const GLIDE_MILLIS: i64 = 20;
/// How often state that has died away is set to zero, before it can become denormal and slow.
const FLUSH_FRAME_COUNT: usize = 64;
/// -600 dB, which is still far above the denormals of `f32`.
const FLUSH_LEVEL: f64 = 1e-30;

/// One section of an equaliser, as an [`Effect`].
///
/// The responses are the usual analogue prototypes under the bilinear transform, exact at the
/// section's frequency. They are computed in `f64` as a state-variable filter, which stays accurate
/// at low frequencies and stable while it changes. The tail lasts until the poles have decayed by
/// 160 dB.
///
/// Settings are checked when it gets a format. The frequency must be at least 1 Hz and below half
/// the rate, Q from 0.05 to 100, and the gain within ±60 dB.
///
/// ```
/// use stages::biquad::Biquad;
/// use stream_core::{Decibels, EffectFilter, Format, Sink};
///
/// let presence = Biquad::peak(3_000.0, Decibels(4.0)).with_q(2.0);
/// let handle = presence.handle();
/// let mut filter = EffectFilter::new(presence);
/// filter.set_input(Format::stereo(48_000)?, 256)?;
///
/// handle.set_frequency(2_500.0)?;
/// assert!(handle.set_frequency(24_000.0).is_err());
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Debug)]
pub struct Biquad {
    shape: Shape,
    handle: BiquadHandle,
    rate: u32,
    /// Frequency, Q and gain.
    parameters: [Parameter; 3],
    /// For a caller that does not tell the time.
    next_frame: i64,
    /// Whether a ramp that the handle began is under way. A host knows nothing of those.
    is_gliding: bool,
    /// The settings at the two control points around the latest frame, and their designs.
    settings: [Settings; 2],
    designs: [Design; 2],
    ring_out_frame_count: usize,
    frames_since_flush: usize,
    /// The design for groups of frames, while it is steady.
    steady: StateSpace,
    /// The frames of a group that have been given out, but are not in the integrators yet.
    pending_count: usize,
    states: Vec<State>,
}

impl Biquad {
    /// The parameter for the cutoff or the centre, from 1 Hz to 1 Hz below half the rate.
    pub const FREQUENCY: &str = "filter frequency";
    /// The parameter for the sharpness, from 0.05 to 100.
    pub const Q: &str = "filter Q";
    /// The parameter for the gain of a peak or a shelf, within ±60 dB. Other shapes have none.
    pub const GAIN: &str = "filter gain";

    /// Falls by 12 dB an octave above `frequency` Hz. With the default Q it is a Butterworth filter.
    pub fn low_pass(frequency: f64) -> Self {
        Self::new(Shape::LowPass, frequency, Decibels::UNITY)
    }

    /// Falls by 12 dB an octave below `frequency` Hz. With the default Q it is a Butterworth filter.
    pub fn high_pass(frequency: f64) -> Self {
        Self::new(Shape::HighPass, frequency, Decibels::UNITY)
    }

    /// Passes `frequency` Hz at unity gain, and falls by 6 dB an octave on both sides. Its bandwidth
    /// at -3 dB is the frequency over Q.
    pub fn band_pass(frequency: f64) -> Self {
        Self::new(Shape::BandPass, frequency, Decibels::UNITY)
    }

    /// Takes out `frequency` Hz. Its bandwidth at -3 dB is the frequency over Q.
    #[doc(alias = "band_stop", alias = "band_reject")]
    pub fn notch(frequency: f64) -> Self {
        Self::new(Shape::Notch, frequency, Decibels::UNITY)
    }

    /// Changes no level, and turns the phase by half a cycle at `frequency` Hz.
    pub fn all_pass(frequency: f64) -> Self {
        Self::new(Shape::AllPass, frequency, Decibels::UNITY)
    }

    /// A bell that reaches `gain` at `frequency` Hz. A cut undoes a boost of the same size.
    pub fn peak(frequency: f64, gain: Decibels) -> Self {
        Self::new(Shape::Peak, frequency, gain)
    }

    /// Applies `gain` to the bass, and half as many decibels at `frequency` Hz.
    pub fn low_shelf(frequency: f64, gain: Decibels) -> Self {
        Self::new(Shape::LowShelf, frequency, gain)
    }

    /// Applies `gain` to the treble, and half as many decibels at `frequency` Hz.
    pub fn high_shelf(frequency: f64, gain: Decibels) -> Self {
        Self::new(Shape::HighShelf, frequency, gain)
    }

    /// Sets the sharpness. The default, 1/√2, is the steepest slope with no overshoot.
    #[must_use]
    pub fn with_q(mut self, q: f64) -> Self {
        self.parameters[1] = q_parameter(q);
        self
    }

    /// A handle that changes the settings while it runs.
    pub fn handle(&self) -> BiquadHandle {
        self.handle.clone()
    }

    fn new(shape: Shape, frequency: f64, gain: Decibels) -> Self {
        let frequency = Parameter::new(Self::FREQUENCY, frequencies(Settings::ANY_RATE), frequency);
        Self {
            shape,
            handle: BiquadHandle::new(),
            rate: 0,
            parameters: [
                frequency.with_unit("Hz").with_scale(Scale::Logarithmic),
                q_parameter(FRAC_1_SQRT_2),
                Parameter::new(Self::GAIN, GAINS, gain.0.into()).with_unit("dB"),
            ],
            next_frame: 0,
            is_gliding: false,
            settings: [Settings::NONE; 2],
            designs: [Design::default(); 2],
            ring_out_frame_count: 0,
            frames_since_flush: 0,
            steady: StateSpace::default(),
            pending_count: 0,
            states: Vec::new(),
        }
    }

    /// Starts a ramp at `frame` for each setting that the handle has changed.
    fn follow_handle(&mut self, frame: i64) {
        let Some(changes) = self.handle.take_changes() else { return };
        let ramp = FrameRamp::new(Seconds::from_millis(GLIDE_MILLIS), Curve::Linear, self.rate);
        for (parameter, change) in
            self.parameters[..self.shape.parameter_count()].iter_mut().zip(changes)
        {
            // The handle may have checked a frequency against the rate before this one.
            let target = change.map(|value| value.min(*parameter.range().end()));
            let outcome = target.map(|target| parameter.ramp_to(target, frame.into(), ramp));
            self.is_gliding |= outcome == Some(Ok(()));
        }
    }

    /// Brings the designs up to date with the parameters.
    #[inline]
    fn follow_parameters(&mut self) {
        let ends = self.parameters.each_ref().map(|it| it.line().ends());
        let settings = [0, 1].map(|end| Settings::from(ends.map(|ends| ends[end])));
        if settings != self.settings {
            self.redesign(settings);
        }
    }

    fn redesign(&mut self, settings: [Settings; 2]) {
        if let pending_count @ 1.. = std::mem::take(&mut self.pending_count) {
            let taps = self.designs[1].taps();
            self.states.iter_mut().for_each(|state| state.catch_up(taps, pending_count));
        }
        for (end, wanted) in settings.into_iter().enumerate() {
            self.designs[end] = match self.settings.iter().position(|&known| known == wanted) {
                Some(known) => self.designs[known],
                None => Design::new(self.shape, wanted, self.rate),
            };
            self.settings[end] = wanted;
        }
        self.ring_out_frame_count = self.designs[1].ring_out_frame_count();
        if settings[0] == settings[1] {
            self.steady = StateSpace::new(self.designs[1].taps());
        }
    }

    /// Filters frames that lie between two control points, or any number if nothing moves.
    fn run(&mut self, mut samples: SamplesMut<'_>) {
        self.follow_parameters();
        let (line, is_steady) = (self.parameters[0].line(), self.settings[0] == self.settings[1]);
        let mut start = 0;
        while start < samples.frame_count() {
            // After a sweep it goes on in that way to where a group begins.
            let in_groups = is_steady && self.frames_since_flush % GROUP == self.pending_count;
            let step = if is_steady && !in_groups { GROUP } else { FLUSH_FRAME_COUNT };
            let room = step - self.frames_since_flush % step;
            let frame_count = room.min(samples.frame_count() - start);
            let part = samples.slice_mut(start..start + frame_count);
            match in_groups {
                true => self.steady.run(part, &mut self.states, &mut self.pending_count),
                false => sweep::run(self.designs, line.skip(start), part, &mut self.states),
            }
            start += frame_count;
            self.frames_since_flush += frame_count;
            if self.frames_since_flush == FLUSH_FRAME_COUNT {
                self.flush();
            }
        }
    }

    /// Also clears the NaN that a bad sample would leave for ever.
    fn flush(&mut self) {
        for State { integrators, .. } in &mut self.states {
            if !(FLUSH_LEVEL..f64::INFINITY)
                .contains(&(integrators[0].abs() + integrators[1].abs()))
            {
                *integrators = [0.0; 2];
            }
        }
        self.frames_since_flush = 0;
    }
}

fn q_parameter(q: f64) -> Parameter {
    Parameter::new(Biquad::Q, QS, q).with_scale(Scale::Logarithmic)
}

impl Effect for Biquad {
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        let changes = self.handle.changes();
        let latest = |index: usize| changes[index].unwrap_or(self.parameters[index].target());
        Settings::from([0, 1, 2].map(latest)).check(input.rate())?;
        Ok(input.layout())
    }

    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.rate = format.rate();
        self.handle.set_rate(self.rate);
        self.parameters[0].set_range(frequencies(self.rate));
        self.settings = [Settings::NONE; 2];
        self.states = vec![State::default(); format.channel_count()];
        self.reset();
        Ok(())
    }

    fn process(&mut self, samples: SamplesMut<'_>) {
        self.process_with(samples, EffectContext::new(self.next_frame));
    }

    fn process_with(&mut self, mut samples: SamplesMut<'_>, context: EffectContext<'_>) {
        self.follow_handle(context.frame());
        let mut start = 0;
        while self.is_gliding && start < samples.frame_count() {
            let to_point = Parameter::seek(&mut self.parameters, context.slice(start..).frame());
            let end = start + to_point.unwrap_or(0);
            self.run(samples.slice_mut(start..end));
            (start, self.is_gliding) = (end, to_point.is_some());
        }
        self.run(samples.slice_mut(start..));
        self.next_frame = context.slice(samples.frame_count()..).frame();
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters[..self.shape.parameter_count()]
    }

    fn reset(&mut self) {
        self.follow_handle(self.next_frame);
        if std::mem::take(&mut self.is_gliding) {
            self.parameters.iter_mut().for_each(Parameter::settle);
        }
        self.states.fill(State::default());
        (self.frames_since_flush, self.pending_count) = (0, 0);
        self.follow_parameters();
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_ring_out(self.ring_out_frame_count)
    }
}
