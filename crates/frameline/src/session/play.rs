use io_cpal::{DeviceError, DeviceOptions, DeviceSink, Direction};
use stream_core::{Format, Sink};
use timeline_core::Seconds;

use super::stoppable_sink::{Ending, StoppableSink};
use super::{SessionError, SessionHandle};
use crate::adapt::adapt;
use crate::mixdown::{Arrangement, Mixdown, MixdownError, Report};

/// Plays a [`Mixdown`] on a device, with the very samples that it would render to a file.
///
/// It is mixed ahead on another thread, so files of any kind and heavy effects are safe. To start
/// and change sounds while they play, use an [`Engine`](crate::Engine).
#[derive(Debug)]
#[must_use = "nothing is played until it is run"]
pub struct Play {
    arrangement: Arrangement,
    sink: DeviceSink,
    handle: SessionHandle,
}

/// How playing went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlayReport {
    /// The report of the mix, unless it was [finished](SessionHandle::finish) early.
    pub mix: Option<Report>,
    /// How often the device ran dry because it was not served in time.
    pub xrun_count: u64,
    /// How often the mix was not ready in time.
    pub underflow_count: u64,
}

impl Play {
    /// Arranges `mixdown` in the format of the device, and opens that.
    ///
    /// The device is asked for the mix's own rate and channels, and at least two. Unless the mixdown
    /// was given a rate, that is only [preferred](DeviceOptions::preferred_rate).
    ///
    /// # Errors
    /// If the mix cannot be arranged, or the device cannot be opened.
    pub fn open(mixdown: Mixdown, device: &DeviceOptions) -> Result<Self, SessionError> {
        let cannot_open = SessionError::opening(Direction::Output);
        let (quality, has_rate) = (mixdown.quality, mixdown.rate.is_some());
        let ask_for = |format: Format, least_channel_count| {
            let device =
                device.clone().channel_count(format.channel_count().max(least_channel_count));
            if has_rate { device.rate(format.rate()) } else { device.preferred_rate(format.rate()) }
        };
        // Mono is played as stereo, so that it can be panned.
        let choose = |own| ask_for(own, 2).probe(Direction::Output).map(|config| config.format);
        let arrangement = Arrangement::fitted(mixdown, |own| choose(own).map_err(&cannot_open))?;
        let format = arrangement.format();
        let device =
            ask_for(format, 1).adapter(move |stream, format| adapt(stream, format, quality));
        let mut sink = DeviceSink::open(&device).map_err(&cannot_open)?;
        sink.set_input(format, 0).map_err(|error| match error.into() {
            SessionError::Device(cause) => cannot_open(cause),
            other => other,
        })?;
        let progress = sink.handle().clone();
        let heard =
            move || Seconds::from_frames(progress.heard_frame_count() as i64, format.rate());
        let handle = SessionHandle::new(heard);
        sink.handle().device().inspect(|device| handle.add_device(Direction::Output, device));
        Ok(Self { arrangement, sink, handle })
    }

    /// The format in which it is mixed and played.
    pub fn format(&self) -> Format {
        self.arrangement.format()
    }

    /// The length of the mix, unless it depends on a pipe.
    pub fn duration(&self) -> Option<Seconds> {
        self.arrangement.duration()
    }

    /// A handle for other threads.
    pub fn handle(&self) -> SessionHandle {
        self.handle.clone()
    }

    /// Plays until the last frame has been heard, or the handle says to
    /// [finish](SessionHandle::finish).
    ///
    /// # Errors
    /// If a file cannot be read, or the device is given up.
    pub fn run(mut self) -> Result<PlayReport, SessionError> {
        let format = self.format();
        let mut output =
            StoppableSink::new(&mut self.sink, format, &self.handle, None, Ending::FadeOut);
        let mix = match self.arrangement.render().to_sink(&mut output).map_err(SessionError::from) {
            Ok(report) => Some(report),
            Err(SessionError::Device(DeviceError::Stopped)) => None,
            Err(error) => return Err(error),
        };
        let underflow_count = self.sink.handle().underflow_count();
        Ok(PlayReport { mix, xrun_count: self.handle.xrun_count(), underflow_count })
    }
}

impl From<MixdownError> for SessionError {
    fn from(error: MixdownError) -> Self {
        match error {
            MixdownError::Stream(error) => error.into(),
            error => Self::Mixdown(error),
        }
    }
}
