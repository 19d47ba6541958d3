use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use stream_core::{ChannelLayout, Format, LimitError, ReadableStream, SampleEncoding, StreamError};

use crate::backend::{Backend, System};
use crate::negotiate::{Rate, Wishes};
use crate::{DeviceConfig, DeviceError, DeviceInfo, Direction, HostInfo, connection};

pub(crate) type Adapter =
    Arc<dyn Fn(ReadableStream, Format) -> Result<ReadableStream, StreamError> + Send + Sync>;

/// The system's devices for one direction, the default first. None of them is opened.
///
/// # Errors
/// If the system's audio layer cannot be reached.
pub fn devices(direction: Direction) -> Result<Vec<DeviceInfo>, DeviceError> {
    DeviceOptions::new().devices(direction)
}

/// The audio layers that this build has, in the order in which they are tried.
///
/// # Errors
/// If one of them hangs.
pub fn hosts() -> Result<Vec<HostInfo>, DeviceError> {
    connection::ask(|| Ok(System::hosts()))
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
    pub(crate) host: Option<String>,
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
            host: None,
            name: None,
            wishes: Wishes::default(),
            stall_timeout: Duration::from_secs(2),
            give_up_after: None,
            adapter: None,
        }
    }

    /// Uses only the [host](hosts) with this name, in any case, such as `jack`. By default it is the
    /// first that has the device. Either way, a lost device is reopened on the host that it had.
    pub fn host(self, host: impl Into<String>) -> Self {
        Self { host: Some(host.into()), ..self }
    }

    /// Chooses a device by its [name](DeviceInfo::name), or else by its description in any case.
    /// The host may come first, as in `alsa:hw:0,0`.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Asks for a sample rate, in Hz. Failing that, a higher rate is preferred to a lower.
    ///
    /// On macOS this changes the hardware's rate for every program: see
    /// [`preferred_rate`](Self::preferred_rate).
    pub fn rate(mut self, rate: u32) -> Self {
        self.wishes.rate = Rate::Wanted(rate);
        self
    }

    /// Asks for a sample rate only where that does good, for callers that can convert.
    ///
    /// A device whose rate all programs share, as on macOS, Windows and PipeWire, stays at its own.
    /// One that takes any rate at all would only resample, so it is asked for no less than its own.
    pub fn preferred_rate(mut self, rate: u32) -> Self {
        self.wishes.rate = Rate::Preferred(rate);
        self
    }

    /// Asks for a number of channels. Failing that, more are preferred to fewer.
    pub fn channel_count(mut self, channel_count: usize) -> Self {
        self.wishes.channel_count = Some(channel_count);
        self
    }

    /// Uses only these channels of the device, counted from 0 in its own order, in place of any
    /// [number of channels](Self::channel_count). Other outputs are silent, and other inputs are
    /// left out.
    ///
    /// The format has a channel for each: `[2, 3]` is stereo on an interface's third and fourth
    /// sockets, and `0..6` is 5.1 on its first six. This is no wish: a device that lacks one of
    /// them does not open.
    #[doc(alias = "channels", alias = "routing")]
    pub fn channel_map(mut self, channels: impl IntoIterator<Item = usize>) -> Self {
        self.wishes.channel_map = Some(channels.into_iter().collect());
        self
    }

    /// Asks for the rate and the number of channels of `format`. A device that does not know which
    /// speakers it has is taken to have those of `format`.
    pub fn format(self, format: Format) -> Self {
        Self { wishes: self.wishes.with_format(format), ..self }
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

    /// The devices that a name could choose, the default first: those of the [host](Self::host), if
    /// one was chosen. None of them is opened.
    ///
    /// # Errors
    /// If the host, or every host, cannot be reached.
    pub fn devices(&self, direction: Direction) -> Result<Vec<DeviceInfo>, DeviceError> {
        let Self { backend, host, .. } = self.clone();
        connection::ask(move || backend.list(direction, host.as_deref()))
    }

    /// These options, for opening the same device again once it runs in `format` on `host`.
    pub(crate) fn for_reopening(self, host: &str, format: Format, can_convert: bool) -> Self {
        let is_free = can_convert && !matches!(self.wishes.rate, Rate::Wanted(_));
        let options = self.host(host).format(format);
        if is_free { options.preferred_rate(format.rate()) } else { options }
    }

    pub(crate) fn validate(&self) -> Result<(), DeviceError> {
        if let Rate::Preferred(rate) | Rate::Wanted(rate) = self.wishes.rate {
            Format::mono(rate)?;
        }
        self.wishes.channel_count.map(ChannelLayout::with_count).transpose()?;
        if let Some(map) = &self.wishes.channel_map {
            ChannelLayout::with_count(map.len())?;
            if (1..map.len()).any(|index| map[..index].contains(&map[index])) {
                return Err(DeviceError::RepeatedChannel);
            }
        }
        let millis = self.wishes.period.as_nanos() as f64 / 1e6;
        Ok(LimitError::check("device period", millis, 0.1..=1_000.0, " ms")?)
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
            .field("host", &self.host)
            .field("name", &self.name)
            .field("wishes", &self.wishes)
            .field("stall_timeout", &self.stall_timeout)
            .field("give_up_after", &self.give_up_after)
            .finish_non_exhaustive()
    }
}
