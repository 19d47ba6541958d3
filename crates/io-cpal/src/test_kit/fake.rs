mod backend;
mod faults;

use std::collections::VecDeque;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread;
use std::time::Duration;

use stream_core::{AudioBuffer, Format, SampleEncoding};
use timeline_core::Instant;

use crate::channels::ChannelOrder;
use crate::clock::frames_in;
use crate::codec::{BLOCK_FRAME_COUNT, Codec};
use crate::connection::{Buffer, Link, Timestamps};
use crate::negotiate::Agreement;
use crate::{DeviceOptions, Direction};

/// How much real time [`FakeDevice::run_until`] allows.
const PATIENCE: Duration = Duration::from_secs(60);

/// A device that does what a test tells it, on a clock that moves only when it is stepped.
///
/// It is called `fake`, has one stream at a time, and can be an output or an input. Callbacks run
/// on the thread that steps it. Clones are the same device.
///
/// ```
/// use io_cpal::Output;
/// use io_cpal::test_kit::FakeDevice;
/// use stream_core::Format;
/// use stream_core::test_kit::ScriptedProducer;
///
/// let device = FakeDevice::new(Format::mono(48_000)?);
/// let output = Output::open(&device.options())?;
/// let blip = ScriptedProducer::new(output.format()).packet(1, &[[0.5, 0.25]]);
/// let playback = output.start(blip)?;
///
/// device.run_during(|| playback.wait())?;
/// assert_eq!(device.heard().channel(0)[..4], [0.0, 0.5, 0.25, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct FakeDevice(Arc<Shared>);

struct Shared {
    monotonic_nanos: AtomicI64,
    state: Mutex<State>,
    /// As on Windows, the device dies with the first thread that calls it.
    first_apartment: OnceLock<Weak<()>>,
}

type Signal = Box<dyn Fn(u64, usize) -> f32 + Send>;

struct State {
    /// Empty while the device is unplugged.
    formats: Vec<Format>,
    encoding: SampleEncoding,
    host: &'static str,
    order: ChannelOrder,
    fixed_period: Option<Duration>,
    latency: Duration,
    drift_ppm: f64,
    signal: Signal,
    guard: fn(&mut dyn FnMut()),
    is_frozen: bool,
    /// The last stream's configuration, which paces the steps when there is no stream.
    rate: u32,
    period_frame_count: usize,
    open_attempt_count: usize,
    captured_frame_count: u64,
    stream: Option<OpenStream>,
    /// The interleaved samples that each output stream has played.
    takes: Vec<(Format, Vec<f32>)>,
}

impl State {
    fn true_rate(&self) -> f64 {
        f64::from(self.rate) * (1.0 + self.drift_ppm * 1e-6)
    }
}

struct OpenStream {
    direction: Direction,
    /// With every channel, in the device's own order.
    agreement: Agreement,
    link: Arc<Link>,
    is_stalled: bool,
    /// Interleaved samples that were written and are not yet heard.
    unheard: VecDeque<f32>,
    last_frame_count: usize,
}

impl FakeDevice {
    /// A device that runs only in `format`, in `f32`, with no latency and no drift.
    ///
    /// If no channel of `format` has a position, it is an audio interface with numbered sockets.
    pub fn new(format: Format) -> Self {
        let state = State {
            formats: vec![format],
            encoding: SampleEncoding::F32,
            host: backend::NAME,
            order: ChannelOrder::Wave,
            fixed_period: None,
            latency: Duration::ZERO,
            drift_ppm: 0.0,
            signal: Box::new(|_, _| 0.0),
            guard: |callback| callback(),
            is_frozen: false,
            rate: format.rate(),
            period_frame_count: format.rate() as usize / 50,
            open_attempt_count: 0,
            captured_frame_count: 0,
            stream: None,
            takes: Vec::new(),
        };
        let (monotonic_nanos, first_apartment) = Default::default();
        Self(Arc::new(Shared { monotonic_nanos, state: Mutex::new(state), first_apartment }))
    }

    /// Can also run in `format`.
    #[must_use]
    pub fn with_format(self, format: Format) -> Self {
        self.with(|state| state.formats.push(format))
    }

    /// Has only this sample type.
    #[must_use]
    pub fn with_encoding(self, encoding: SampleEncoding) -> Self {
        self.with(|state| state.encoding = encoding)
    }

    /// Has its channels in ALSA's order, in which its signal and what it heard then are too.
    #[must_use]
    pub fn with_alsa_order(self) -> Self {
        self.with(|state| state.order = ChannelOrder::Alsa)
    }

    /// Is treated as a device of this host, such as `CoreAudio` or `WASAPI`.
    #[must_use]
    pub fn with_host(self, host: &'static str) -> Self {
        self.with(|state| state.host = host)
    }

    /// Has only this period, whatever is asked for.
    #[must_use]
    pub fn with_period(self, period: Duration) -> Self {
        self.with(|state| state.fixed_period = Some(period))
    }

    /// Holds this much audio beyond the buffer of a callback.
    #[must_use]
    pub fn with_latency(self, latency: Duration) -> Self {
        self.with(|state| state.latency = latency)
    }

    /// Runs fast by this many parts per million.
    #[must_use]
    pub fn with_drift(self, ppm: f64) -> Self {
        self.with(|state| state.drift_ppm = ppm)
    }

    /// Captures `signal(frame, channel)`. Frames are counted over all its input streams.
    #[must_use]
    pub fn with_signal(self, signal: impl Fn(u64, usize) -> f32 + Send + 'static) -> Self {
        self.with(|state| state.signal = Box::new(signal))
    }

    /// Runs each callback inside `guard`, such as a check for allocation.
    #[must_use]
    pub fn with_guard(self, guard: fn(&mut dyn FnMut())) -> Self {
        self.with(|state| state.guard = guard)
    }

    /// Options that open this device.
    pub fn options(&self) -> DeviceOptions {
        DeviceOptions { backend: Arc::new(self.clone()), ..DeviceOptions::new() }
    }

    /// Lets the time of one callback pass, and makes a callback of `frame_count` frames if there is
    /// a working stream. An output first plays what the callback before this one gave it.
    pub fn step(&self, frame_count: usize) {
        let state = &mut *self.state();
        let true_rate = state.true_rate();
        let working = state.stream.as_mut().filter(|stream| !stream.is_stalled);
        let passing = match &working {
            Some(stream) if stream.direction == Direction::Output => stream.last_frame_count,
            _ => frame_count,
        };
        self.pass(true_rate, passing);
        let Some(stream) = working else { return };
        let now = self.now();
        let channel_count = stream.agreement.config.format.channel_count();
        let mut codec = Codec::new(&stream.agreement);
        let block_size = BLOCK_FRAME_COUNT * codec.frame_size();
        let mut bytes = vec![0x55; frame_count * codec.frame_size()];
        let mut samples = AudioBuffer::new(channel_count, frame_count);
        let starts = (0..frame_count).step_by(BLOCK_FRAME_COUNT);
        match stream.direction {
            Direction::Output => {
                let held = frames_in(state.latency, state.rate) as usize * channel_count;
                let played = stream.unheard.drain(..stream.unheard.len().saturating_sub(held));
                state.takes.last_mut().expect("opening began a take").1.extend(played);
                let times =
                    Timestamps { now, delay: state.latency, first_frame: now + state.latency };
                (state.guard)(&mut || stream.link.on_data(Buffer::Output(&mut bytes), times));
                for (start, bytes) in starts.zip(bytes.chunks(block_size)) {
                    codec.decode(bytes, samples.slice_mut(start..));
                }
                let frame = |index| samples.slice(..).channels().map(move |channel| channel[index]);
                stream.unheard.extend((0..frame_count).flat_map(frame));
                stream.last_frame_count = frame_count;
            }
            Direction::Input => {
                for (index, channel) in samples.slice_mut(..).channels_mut().enumerate() {
                    for (frame, sample) in (state.captured_frame_count..).zip(channel) {
                        *sample = (state.signal)(frame, index);
                    }
                }
                state.captured_frame_count += frame_count as u64;
                for (start, bytes) in starts.zip(bytes.chunks_mut(block_size)) {
                    codec.encode(samples.slice(start..start + BLOCK_FRAME_COUNT), 0, bytes);
                }
                let delay = state.latency + Duration::from_secs(frame_count as u64) / state.rate;
                let times = Timestamps { now, delay, first_frame: now - delay };
                (state.guard)(&mut || stream.link.on_data(Buffer::Input(&bytes), times));
            }
        }
    }

    /// Steps by periods until `done`, and lets other threads run between the steps.
    ///
    /// # Panics
    /// After a minute of real time.
    pub fn run_until(&self, mut done: impl FnMut() -> bool) {
        let start = std::time::Instant::now();
        while !done() {
            assert!(start.elapsed() < PATIENCE, "the fake device ran for {PATIENCE:?} in vain");
            let frame_count = self.state().period_frame_count;
            self.step(frame_count);
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Runs the device until `work`, which may block, has finished on another thread.
    ///
    /// # Panics
    /// If `work` does. If it takes more than a minute, the process is aborted.
    pub fn run_during<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        thread::scope(|scope| {
            let worker = scope.spawn(work);
            // A panic here would wait for ever for the worker, which cannot be stopped.
            catch_unwind(AssertUnwindSafe(|| self.run_until(|| worker.is_finished())))
                .unwrap_or_else(|_| std::process::abort());
            worker.join().unwrap_or_else(|panic| resume_unwind(panic))
        })
    }

    /// The time on the device's monotonic clock.
    pub fn now(&self) -> Instant {
        Instant::from_nanos(self.0.monotonic_nanos.load(Relaxed))
    }

    /// Whether a stream is open.
    pub fn is_open(&self) -> bool {
        self.state().stream.is_some()
    }

    /// How often the device has been looked for.
    pub fn open_attempt_count(&self) -> usize {
        self.state().open_attempt_count
    }

    /// What each output stream has played, in order.
    pub fn takes(&self) -> Vec<(Format, AudioBuffer)> {
        let planar = |(format, samples): &(Format, Vec<f32>)| {
            let count = format.channel_count();
            let channel = |index| samples.iter().skip(index).step_by(count).copied().collect();
            (*format, AudioBuffer::from_channels(&(0..count).map(channel).collect::<Vec<Vec<_>>>()))
        };
        self.state().takes.iter().map(planar).collect()
    }

    /// What the latest output stream has played.
    pub fn heard(&self) -> AudioBuffer {
        self.takes().pop().map(|(_, samples)| samples).unwrap_or_default()
    }

    fn pass(&self, true_rate: f64, frame_count: usize) {
        let nanos = (frame_count as f64 * 1e9 / true_rate).round() as i64;
        self.0.monotonic_nanos.fetch_add(nanos, Relaxed);
    }

    fn with(self, change: impl FnOnce(&mut State)) -> Self {
        change(&mut self.state());
        self
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for FakeDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FakeDevice").field("now", &self.now()).finish_non_exhaustive()
    }
}
