//! Audio that plays as its bytes arrive.
//!
//! ```text
//! reader --> decoding thread --> ring of samples --> playout stage --> voice
//! ```

mod decoding;
mod monitor;
mod playout;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, thread};

use io_file::PipeReader;
use rtrb::RingBuffer;
use stream_core::{Format, LimitError, ReadableStream};

use self::monitor::Shared;
pub use self::monitor::StreamMonitor;
use self::playout::Playout;
use super::{EngineError, Sound};

/// Long enough to outlast a retransmission, and short enough not to feel like a wait.
const PRE_ROLL: Duration = Duration::from_secs(1);
/// A server sends several seconds at once when a listener joins. This is 3.8 MB of stereo at 48 kHz.
const CAPACITY: Duration = Duration::from_secs(10);
/// In seconds. It holds a fade in and a fade out.
const MIN_PRE_ROLL: f64 = 0.02;
/// 1 GiB.
const MAX_SAMPLE_COUNT: usize = 1 << 28;

/// Any [`Read`], played as it arrives: a radio station, a download or a pipe. It needs no end, and
/// its memory is bounded. [`PipeReader`] lists the formats.
///
/// It starts once its pre-roll has arrived. If the buffer runs dry, it fades out, waits for the
/// pre-roll again, and fades in where it left off, so nothing is skipped. On an
/// [offline](super::EngineBuilder::offline) engine the render waits instead.
///
/// Each stream is read by a thread of its own, so one that stalls holds up no other. That thread
/// drops the reader when the voice has ended and the read has returned. A reader that fails, as by
/// a timeout, ends the voice with its error, after all that had arrived.
///
/// ```no_run
/// use frameline::{AudioStream, Engine};
///
/// # let (engine, _renderer) = Engine::builder().renderer(frameline::Format::stereo(48_000)?)?;
/// let stream = AudioStream::new(std::io::stdin(), "standard input")?;
/// let monitor = stream.monitor();
/// let voice = engine.play(stream)?;
/// println!("{:?} in the buffer", monitor.buffered());
/// voice.wait()?;
/// # Ok::<(), frameline::EngineError>(())
/// ```
#[doc(alias = "radio", alias = "HTTP", alias = "Icecast")]
pub struct AudioStream(Playout);

impl AudioStream {
    /// Blocks until the format is known, and then begins to fill a buffer of 10 s, with a pre-roll
    /// of 1 s. `name` stands for the stream in errors and warnings.
    ///
    /// # Errors
    /// If `reader` fails or holds no audio that Frameline knows, or no thread can be started.
    pub fn new(
        reader: impl Read + Send + 'static,
        name: impl AsRef<Path>,
    ) -> Result<Self, EngineError> {
        Self::with_buffer(PipeReader::new(reader, name)?, PRE_ROLL, CAPACITY)
    }

    /// Plays once `pre_roll` has arrived, and reads no further ahead than `capacity`, which takes
    /// four bytes a sample.
    ///
    /// # Errors
    /// If `pre_roll` is under 20 ms or above `capacity`, that takes more than 1 GiB, or no thread
    /// can be started.
    pub fn with_buffer(
        reader: PipeReader,
        pre_roll: Duration,
        capacity: Duration,
    ) -> Result<Self, EngineError> {
        let (format, [pre_roll, capacity]) =
            (reader.format(), [pre_roll, capacity].map(|time| time.as_secs_f64()));
        let (rate, channel_count) = (f64::from(format.rate()), format.channel_count());
        let max_capacity = (MAX_SAMPLE_COUNT / channel_count) as f64 / rate;
        LimitError::check("buffer capacity", capacity, MIN_PRE_ROLL..=max_capacity, " s")?;
        LimitError::check("pre-roll", pre_roll, MIN_PRE_ROLL..=capacity, " s")?;
        let [pre_roll, capacity] = [pre_roll, capacity].map(|time| (time * rate).round() as usize);

        let (producer, samples) = RingBuffer::new(capacity * channel_count);
        let (reporter, failure) = RingBuffer::new(1);
        let shared = Arc::new(Shared::new(&reader));
        let decode = {
            let shared = Arc::clone(&shared);
            move || decoding::run(reader, producer, reporter, &shared)
        };
        let builder = thread::Builder::new().name("frameline-stream".into());
        let decoder = builder.spawn(decode).map_err(EngineError::Thread)?.thread().clone();
        Ok(Self(Playout::new(shared, samples, failure, decoder, pre_roll)))
    }

    /// The format that it starts in, to which all of it is converted.
    pub fn format(&self) -> Format {
        self.0.shared.format
    }

    /// A handle that tells how the stream is doing, also while it plays.
    pub fn monitor(&self) -> StreamMonitor {
        StreamMonitor(Arc::clone(&self.0.shared))
    }

    /// All of the stream, to start now. It cannot be cut, looped or reversed, and cannot seek.
    pub fn sound(self) -> Sound {
        self.into()
    }

    pub(super) fn into_stream(mut self, is_offline: bool) -> ReadableStream {
        self.0.is_offline = is_offline;
        ReadableStream::new(self.0)
    }
}

impl fmt::Debug for AudioStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AudioStream").field("format", &self.format()).finish_non_exhaustive()
    }
}
