use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use stream_core::{ChannelLayout, Format, LimitError, ReadableStream, SampleEncoding, StreamError};

use crate::backend::{Backend, System};
use crate::negotiate::Wishes;
use crate::{DeviceConfig, DeviceError, DeviceInfo, Direction, connection};

pub(crate) type Adapter =
    Arc<dyn Fn(ReadableStream, Format) -> Result<ReadableStream, StreamError> + Send + Sync>;

/// The system's devices for one direction, the default first. None of them is opened.
///
/// # Errors
/// If the system's audio layer cannot be reached.
pub fn devices(direction: Direction) -> Result<Vec<DeviceInfo>, DeviceError> {
    connection::ask(move || System.list(direction))
}

/// Which device to open, in what format, and what to do when it is lost.
///
/// Rate, channels, sample type and period are wishes: the device opens with the nearest that it has.
///
/// ```
/// use std::time::Duration;
/// use io_cpal::DeviceOptions;
///
/// let options = DeviceOptions::new()
///     .name("hw:1,0")
///     .rate(96_000)
///     .period(Duration::from_millis(5))
///     .give_up_after(Duration::from_secs(10));
/// ```
#[derive(Clone)]
#[must_use]
pub struct DeviceOptions {
    pub(crate) backend: Arc<dyn Backend>,
    pub(crate) name: Option<String>,
    pub(crate) wishes: Wishes,
    pub(crate) stall_timeout: Duration,
    pub(crate) give_up_after: Option<Duration>,
    pub(crate) adapter: Option<Adapter>,
}

impl DeviceOptions {
    /// The default device in its own format, with a period of 20 ms. It is never given up.
    pub fn new() -> Self {
        Self {
            backend: Arc::new(System),
            name: None,
            wishes: Wishes::default(),
            stall_timeout: Duration::from_secs(2),
            give_up_after: None,
            adapter: None,
        }
    }

    /// Chooses a device by its [name](DeviceInfo::name), or else by its description in any case.
    /// The host may come first, as in `alsa:hw:0,0`.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Asks for a sample rate, in Hz. Failing that, a higher rate is preferred to a lower.
    pub fn rate(mut self, rate: u32) -> Self {
        self.wishes.rate = Some(rate);
        self
    }

    /// Asks for a number of channels. Failing that, more are preferred to fewer.
    pub fn channel_count(mut self, channel_count: usize) -> Self {
        self.wishes.channel_count = Some(channel_count);
        self
    }

    /// Asks for the rate and the number of channels of `format`.
    pub fn format(self, format: Format) -> Self {
        self.rate(format.rate()).channel_count(format.channel_count())
    }

    /// Asks for a sample type. By default it is `f32`, or else the deepest that there is.
    pub fn encoding(mut self, encoding: SampleEncoding) -> Self {
        self.wishes.encoding = Some(encoding);
        self
    }

    /// Asks for a callback this often, from 0.1 ms to 1 s. Most devices buffer two periods.
    pub fn period(mut self, period: Duration) -> Self {
        self.wishes.period = period;
        self
    }

    /// How long callbacks may stay away before the device counts as lost. The default is 2 s, and
    /// it is never less than four periods.
    pub fn stall_timeout(self, stall_timeout: Duration) -> Self {
        Self { stall_timeout, ..self }
    }

    /// Stops trying to reopen a lost device after this long, and fails with
    /// [`GaveUp`](DeviceError::GaveUp).
    pub fn give_up_after(self, time: Duration) -> Self {
        Self { give_up_after: Some(time), ..self }
    }

    /// Lets playback go on when the device's format is not the stream's, from the start or after
    /// reopening. Without an adapter, only a device that can run in the stream's format will do.
    ///
    /// `adapt` is given a stream of the audio and the device's format. It returns a stream in that
    /// format with the same timing, such as a resampler over a channel map. It is never called on
    /// the audio thread, and each result replaces the one before, so conversions do not pile up.
    pub fn adapter(
        self,
        adapt: impl Fn(ReadableStream, Format) -> Result<ReadableStream, StreamError>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self { adapter: Some(Arc::new(adapt)), ..self }
    }

    /// What opening the device would agree on, without starting it.
    ///
    /// # Errors
    /// If there is no such device, it cannot be reached, or an option is out of range.
    pub fn probe(&self, direction: Direction) -> Result<DeviceConfig, DeviceError> {
        Ok(connection::capabilities(self, direction)?.negotiate(&self.wishes)?.config)
    }

    pub(crate) fn validate(&self) -> Result<(), LimitError> {
        self.wishes.rate.map(Format::mono).transpose()?;
        self.wishes.channel_count.map(ChannelLayout::with_count).transpose()?;
        let millis = self.wishes.period.as_nanos() as f64 / 1e6;
        LimitError::check("device period", millis, 0.1..=1_000.0, " ms")
    }
}

impl Default for DeviceOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for DeviceOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeviceOptions")
            .field("name", &self.name)
            .field("wishes", &self.wishes)
            .field("stall_timeout", &self.stall_timeout)
            .field("give_up_after", &self.give_up_after)
            .finish_non_exhaustive()
    }
}
