//! ```text
//! Capture -> [convert] -> RingBuffer -> Engine -> Output
//! \___ the caller's thread ___/  \__ the output's callback __/
//! ```

use std::time::Duration;

use io_cpal::{Capture, DeviceError, DeviceHandle, DeviceOptions, Direction};
use stages::converters::Converters;
use stages::mixer::DriftStatus;
use stages::ring_buffer::{RingBuffer, RingSender};
use stream_core::{FilterChain, Format, LimitError, ReadableStream, Source};
use timeline_core::{Clock, Seconds, Timeline};

use super::input::{self, Input};
use super::{FADE_TIME, SessionError, SessionHandle};
use crate::{Engine, EngineError, Ramp, Sound, SourceState, Voice};

/// The input takes one period and the output two. The other two are for the system's own delays and
/// for threads that wake late.
const PERIODS_IN_LATENCY: u32 = 5;
const MAX_PERIOD: Duration = Duration::from_millis(500);

/// Plays an input device on an output device, a fixed time later.
///
/// The two may differ in rate and channels, and their clocks may drift: the input is resampled at
/// a ratio that is steered to keep the latency. After an xrun or a lost device it is put back in
/// place with a short fade.
#[derive(Debug)]
#[must_use = "nothing is heard until it is run"]
pub struct Monitor {
    capture: Capture,
    ring: RingSender,
    engine: Engine,
    voice: Voice,
    output: DeviceHandle,
    handle: SessionHandle,
    duration: Option<Seconds>,
}

/// How monitoring went.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MonitorReport {
    /// How often a device was not served in time.
    pub xrun_count: u64,
    /// How often the input came too late for its place in the output.
    pub underflow_count: u64,
    /// The latency that the devices and the resampler take by themselves. One that works is longer.
    pub least_latency: Duration,
    /// How the input's clock was being followed at the end, if it had begun to run.
    pub drift: Option<DriftStatus>,
}

impl Monitor {
    /// Opens both devices, with periods that suit `latency`: the time from a sound's capture until
    /// it is heard.
    ///
    /// # Errors
    /// If a device cannot be opened, or the latency is not from 1 ms to 10 s.
    pub fn open(
        input: &DeviceOptions,
        output: &DeviceOptions,
        latency: Duration,
    ) -> Result<Self, SessionError> {
        LimitError::check("latency", latency.as_nanos() as f64 / 1e6, 1.0..=10_000.0, " ms")?;
        let period = (latency / PERIODS_IN_LATENCY).min(MAX_PERIOD);
        let (engine, output) = match Engine::builder().open(&output.clone().period(period)) {
            Err(EngineError::Device(cause)) => {
                Err(SessionError::opening(Direction::Output)(cause))?
            }
            opened => opened?,
        };
        let capture = Capture::open(&input.clone().period(period));
        let capture = capture.map_err(SessionError::opening(Direction::Input))?;

        let (format, clock) = (capture.format(), capture.handle().clock());
        let span = Seconds::from(latency + 2 * MAX_PERIOD).to_frames(format.rate());
        let (sender, ring) = RingBuffer::new(format, span.ceil() as usize)?;
        // The timeline is on the input's clock, so the latency holds whatever the output's does.
        let mut stream = ReadableStream::new(ring.with_clock(clock.id()));
        stream.set_timeline(Timeline::new(format.rate()).through(latency.into(), 0));
        let voice = engine.play(Sound::live(stream).clock(clock))?;

        let handle = SessionHandle::following(capture.handle());
        handle.add_device(Direction::Output, &output);
        Ok(Self { capture, ring: sender, engine, voice, output, handle, duration: None })
    }

    /// Ends when this much of the input has been heard.
    pub fn duration(self, duration: impl Into<Option<Seconds>>) -> Self {
        Self { duration: duration.into(), ..self }
    }

    /// The format that the input opened in.
    pub fn input_format(&self) -> Format {
        self.ring.format()
    }

    /// The format that the output last opened in.
    pub fn output_format(&self) -> Format {
        self.output.config().format
    }

    /// A handle for other threads. Its position and peaks are the input's.
    pub fn handle(&self) -> SessionHandle {
        self.handle.clone()
    }

    /// Carries audio until the duration is reached or the handle says to
    /// [finish](SessionHandle::finish), and waits until the last of it has been heard.
    ///
    /// # Errors
    /// If a device is given up.
    pub fn run(self) -> Result<MonitorReport, SessionError> {
        let format = self.input_format();
        let Self { capture, mut ring, engine, voice, handle, duration, .. } = self;
        let chain = FilterChain::new(Converters::default()).with_conversion(format);
        let period = capture.handle().config().period_frame_count;
        let mut input = Input::new(capture, chain, period, None)?;
        let mut left = duration.map_or(i64::MAX, |it| it.to_frames(format.rate()).ceil());
        let mut fade = Some(Ramp::linear(FADE_TIME));
        while left > 0 && voice.state() != SourceState::Finished && input.fill()? {
            if let Some(fade) = fade.take_if(|_| handle.is_finishing()) {
                voice.stop_with(fade)?;
            }
            let Some(chunk) = input.take() else { break };
            let stamped = chunk.timestamp().map(|time| time.to_frames(format.rate()).floor());
            let frame = stamped.max(ring.written_end()).unwrap_or(0);
            let samples = chunk.samples().slice(..chunk.frame_count().min(left as usize));
            handle.add_peak(Seconds::from_frames(frame, format.rate()), samples);
            // The ring refuses only once its voice has gone, which then has the reason.
            let is_written = ring.write(frame, samples).is_ok();
            left = if is_written { left - samples.frame_count() as i64 } else { 0 };
        }
        let status = ring.status();
        drop(ring);
        // The input stays open meanwhile, as the output is steered by its clock.
        let played = engine.finish().and(voice.check()).map_err(SessionError::from);
        let (outcome, input_latency) = (input.outcome.clone(), input.capture.handle().latency());
        drop(input);
        match input::counts(outcome).map_err(SessionError::from).and(played) {
            Ok(()) | Err(SessionError::Device(DeviceError::Stopped)) => Ok(MonitorReport {
                xrun_count: handle.xrun_count(),
                underflow_count: status.underflow_count,
                least_latency: input_latency + status.lead_time,
                drift: voice.source().drift(),
            }),
            Err(error) => Err(error),
        }
    }
}
