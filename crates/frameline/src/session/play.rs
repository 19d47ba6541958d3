use io_cpal::{DeviceError, DeviceOptions, DeviceSink, Direction};
use stream_core::{Chunk, Format, Sink, StreamError};
use timeline_core::Seconds;

use super::{FADE_TIME, PIECES_PER_SECOND, SessionError, SessionHandle};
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
        let mut output = FadingSink { sink: &mut self.sink, handle: &self.handle, fade: None };
        let mix = match self.arrangement.render().to_sink(&mut output).map_err(SessionError::from) {
            Ok(report) => Some(report),
            Err(SessionError::Device(DeviceError::Stopped)) => None,
            Err(error) => return Err(error),
        };
        let underflow_count = self.sink.handle().underflow_count();
        Ok(PlayReport { mix, xrun_count: self.handle.xrun_count(), underflow_count })
    }
}

/// Measures the mix on its way to the device, and fades it out there, since the mix runs ahead.
/// Once that is done it refuses audio with [`DeviceError::Stopped`].
struct FadingSink<'a> {
    sink: &'a mut DeviceSink,
    handle: &'a SessionHandle,
    /// The frames that are left of the fade.
    fade: Option<usize>,
}

impl Sink for FadingSink<'_> {
    fn query_input(&self, format: Format) -> bool {
        self.input_format() == Some(format)
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.query_input(format).then_some(()).ok_or(StreamError::UnsupportedFormat(format))
    }

    fn input_format(&self) -> Option<Format> {
        self.sink.input_format()
    }

    fn process(&mut self, mut chunk: Chunk<'_>) -> Result<(), StreamError> {
        let (format, is_gap, time) = (chunk.format(), chunk.is_gap(), chunk.timestamp());
        let fade_length = Seconds::from(FADE_TIME).to_frames(format.rate()).ceil() as usize;
        let piece_length = format.rate() as usize / PIECES_PER_SECOND;
        for first in (0..chunk.frame_count()).step_by(piece_length) {
            self.fade = self.fade.or(self.handle.is_finishing().then_some(fade_length));
            let mut samples = chunk.samples_mut();
            let length = piece_length.min(self.fade.unwrap_or(usize::MAX));
            let mut piece = samples.slice_mut(first..first + length);
            if let Some(left) = &mut self.fade {
                for channel in piece.channels_mut() {
                    for (index, sample) in channel.iter_mut().enumerate() {
                        *sample *= (*left - index) as f32 / fade_length as f32;
                    }
                }
                *left -= piece.frame_count();
            }
            let start =
                time.unwrap_or_default() + Seconds::from_frames(first as i64, format.rate());
            self.handle.add_peak(start, piece.as_samples());
            self.sink.process(Chunk::new(format, piece)?.with_gap(is_gap))?;
            if self.fade == Some(0) {
                self.sink.process(Chunk::end_of_stream(format))?;
                return Err(DeviceError::Stopped.into());
            }
        }
        if chunk.is_end_of_stream() {
            self.sink.process(Chunk::end_of_stream(format))
        } else {
            Ok(())
        }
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
