//! ```text
//! Capture -> [convert] -> RingBuffer -> Mixer -> Output
//! \___ the caller's thread ___/  \__ the output's callback __/
//! ```

use std::time::Duration;

use io_cpal::{Capture, DeviceError, DeviceOptions, Direction, Output, Playback};
use stages::converters::Converters;
use stages::mixer::{DriftStatus, Mixer, SourceHandle, SourceOptions};
use stages::resampler::Quality;
use stages::ring_buffer::{RingBuffer, RingSender};
use stream_core::{Chunk, FilterChain, Format, LimitError, ReadableStream, Sink, StreamError};
use timeline_core::{Clock, Seconds, Timeline};

use super::stoppable_sink::{Ending, StoppableSink};
use super::{SessionError, SessionHandle};
use crate::adapt::adapt;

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
    relay: Relay,
    source: SourceHandle,
    playback: Playback,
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
        let output = output.clone().period(period);
        let output = output.adapter(|stream, format| adapt(stream, format, Quality::default()));
        let mut output = Output::open(&output).map_err(SessionError::opening(Direction::Output))?;
        let capture = Capture::open(&input.clone().period(period));
        let capture = capture.map_err(SessionError::opening(Direction::Input))?;

        let (format, clock) = (capture.format(), capture.handle().clock());
        let span = Seconds::from(latency + 2 * MAX_PERIOD).to_frames(format.rate());
        let (sender, ring) = RingBuffer::new(format, span.ceil() as usize)?;
        // The timeline is on the input's clock, so the latency holds whatever the output's does.
        let mut stream = ReadableStream::new(ring.with_clock(clock.id()));
        stream.set_timeline(Timeline::new(format.rate()).through(latency.into(), 0));
        let mut mixer = Mixer::new(output.format());
        let source = mixer.add(stream, SourceOptions::new());
        let source = source.map_err(|error| StreamError::external(error.to_string()))?;
        output.add_clock(clock)?;
        let playback = output.start(mixer).map_err(DeviceError::from)?;

        let handle = SessionHandle::following(capture.handle());
        handle.add_device(Direction::Output, playback.handle());
        Ok(Self { capture, relay: Relay(sender), source, playback, handle, duration: None })
    }

    /// Ends when this much of the input has been heard.
    pub fn duration(self, duration: impl Into<Option<Seconds>>) -> Self {
        Self { duration: duration.into(), ..self }
    }

    /// The format that the input opened in.
    pub fn input_format(&self) -> Format {
        self.relay.0.format()
    }

    /// The format that the output last opened in.
    pub fn output_format(&self) -> Format {
        self.playback.handle().config().format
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
        let Self { mut capture, mut relay, source, playback, handle, duration } = self;
        let mut chain = FilterChain::new(Converters::default()).with_conversion(format);
        chain.set_input(format, capture.handle().config().period_frame_count)?;
        let mut output = StoppableSink::new(&mut relay, format, &handle, duration, Ending::FadeOut);
        let carried = output.run(&mut capture, &mut chain, || playback.handle().check());
        let status = relay.0.status();
        drop(relay);
        // The input stays open meanwhile, as the output is steered by its clock.
        match carried.map_err(SessionError::from).and_then(|()| Ok(playback.wait()?)) {
            Ok(()) | Err(SessionError::Device(DeviceError::Stopped)) => Ok(MonitorReport {
                xrun_count: handle.xrun_count(),
                underflow_count: status.underflow_count,
                least_latency: capture.handle().latency() + status.lead_time,
                drift: source.drift(),
            }),
            Err(error) => Err(error),
        }
    }
}

/// Writes chunks to the ring, each at the frame of its timestamp.
#[derive(Debug)]
struct Relay(RingSender);

impl Sink for Relay {
    fn query_input(&self, format: Format) -> bool {
        format == self.0.format()
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.query_input(format).then_some(()).ok_or(StreamError::UnsupportedFormat(format))
    }

    fn input_format(&self) -> Option<Format> {
        Some(self.0.format())
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        let stamped = chunk.timestamp().map(|time| time.to_frames(chunk.format().rate()).floor());
        let frame = stamped.max(self.0.written_end()).unwrap_or(0);
        self.0.write(frame, chunk.samples()).map_err(StreamError::external)
    }
}
