//! Second-order equaliser sections: low-pass, high-pass, peak and shelves.

mod design;
mod handle;
mod state_space;

use stream_core::{ChannelLayout, Decibels, Effect, FilterTiming, Format, SamplesMut, StreamError};

use design::{Design, Shape};
pub use handle::BiquadHandle;
use state_space::{GROUP, State, StateSpace};

/// A change takes 20 ms: a cycle of the lowest bass, so that it is not heard as a thump.
const GLIDES_PER_SECOND: u32 = 50;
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
    /// The design now, which is `target` unless it glides.
    design: Design,
    target: Design,
    glide_frame_count: u32,
    ring_out_frame_count: usize,
    frames_since_flush: usize,
    /// The target's design, for groups of frames.
    steady: StateSpace,
    /// The frames of a group that have been given out, but are not in the integrators yet.
    pending_count: usize,
    states: Vec<State>,
}

impl Biquad {
    /// Falls by 12 dB an octave above `frequency` Hz. With the default Q it is a Butterworth filter.
    pub fn low_pass(frequency: f64) -> Self {
        Self::new(Shape::LowPass, frequency, Decibels::UNITY)
    }

    /// Falls by 12 dB an octave below `frequency` Hz. With the default Q it is a Butterworth filter.
    pub fn high_pass(frequency: f64) -> Self {
        Self::new(Shape::HighPass, frequency, Decibels::UNITY)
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
    pub fn with_q(self, q: f64) -> Self {
        self.handle.store_q(q);
        self
    }

    /// A handle that changes the settings while it runs.
    pub fn handle(&self) -> BiquadHandle {
        self.handle.clone()
    }

    fn new(shape: Shape, frequency: f64, gain: Decibels) -> Self {
        Self {
            shape,
            handle: BiquadHandle::new(frequency, gain),
            rate: 0,
            design: Design::default(),
            target: Design::default(),
            glide_frame_count: 0,
            ring_out_frame_count: 0,
            frames_since_flush: 0,
            steady: StateSpace::default(),
            pending_count: 0,
            states: Vec::new(),
        }
    }

    fn follow_handle(&mut self) {
        if let Some(settings) = self.handle.take_change() {
            let (taps, pending_count) =
                (self.design.taps(), std::mem::take(&mut self.pending_count));
            self.states.iter_mut().for_each(|state| state.catch_up(taps, pending_count));
            self.target = Design::new(self.shape, settings, self.rate);
            self.glide_frame_count = self.rate / GLIDES_PER_SECOND;
            let ring_out = self.target.ring_out_frame_count();
            self.ring_out_frame_count = self.ring_out_frame_count.max(ring_out);
        }
    }

    fn end_glide(&mut self) {
        (self.design, self.glide_frame_count) = (self.target, 0);
        self.ring_out_frame_count = self.target.ring_out_frame_count();
        self.steady = StateSpace::new(self.target.taps());
    }

    /// Filters one frame, with the design a step nearer to its target.
    fn tick(&mut self, mut frame: SamplesMut<'_>) {
        match self.glide_frame_count {
            0 => {}
            1 => self.end_glide(),
            left => {
                self.design = self.design.toward(self.target, 1.0 / f64::from(left));
                self.glide_frame_count -= 1;
            }
        }
        let taps = self.design.taps();
        for (sample, state) in frame.channels_mut().flatten().zip(&mut self.states) {
            *sample = taps.tick(*sample, &mut state.integrators);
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

impl Effect for Biquad {
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        self.handle.settings().check(input.rate())?;
        Ok(input.layout())
    }

    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.rate = format.rate();
        self.handle.set_rate(self.rate);
        self.states = vec![State::default(); format.channel_count()];
        self.reset();
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        self.follow_handle();
        let mut start = 0;
        while start < samples.frame_count() {
            // After a glide it goes frame by frame to where a group begins.
            let is_steady = self.glide_frame_count == 0
                && self.frames_since_flush % GROUP == self.pending_count;
            let room = if is_steady { FLUSH_FRAME_COUNT - self.frames_since_flush } else { 1 };
            let frame_count = room.min(samples.frame_count() - start);
            let part = samples.slice_mut(start..start + frame_count);
            match is_steady {
                true => self.steady.run(part, &mut self.states, &mut self.pending_count),
                false => self.tick(part),
            }
            start += frame_count;
            self.frames_since_flush += frame_count;
            if self.frames_since_flush == FLUSH_FRAME_COUNT {
                self.flush();
            }
        }
    }

    fn reset(&mut self) {
        self.follow_handle();
        if self.glide_frame_count > 0 {
            self.end_glide();
        }
        self.states.fill(State::default());
        (self.frames_since_flush, self.pending_count) = (0, 0);
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_ring_out(self.ring_out_frame_count)
    }
}
