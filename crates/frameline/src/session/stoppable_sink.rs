//! What every session does to its audio on the way out: measure it, and end it at the right frame.

use io_cpal::{Capture, DeviceError};
use stream_core::{Chunk, Filter, FilterChain, Format, Sink, Source, StreamError};
use timeline_core::Seconds;

use super::SessionHandle;

/// Audio is passed on in hundredths of a second, so that a sink which blocks holds up neither the
/// meter nor a request to finish.
const PIECES_PER_SECOND: u32 = 100;
const FADE_MILLIS: i64 = 150;

/// What a request to finish does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    FadeOut,
    /// The input is closed, and all that it had captured passes unchanged.
    CloseInput,
}

/// A sink in front of another. Once it has ended that one's stream, it refuses further audio with
/// [`DeviceError::Stopped`], which stops whatever feeds it.
pub(super) struct StoppableSink<'a> {
    sink: &'a mut dyn Sink,
    handle: &'a SessionHandle,
    format: Format,
    ending: Ending,
    pub(super) frame_count: u64,
    end_frame: u64,
    fade_end_frame: Option<u64>,
    has_ended: bool,
}

impl<'a> StoppableSink<'a> {
    /// `sink` must already be set to `format`.
    pub(super) fn new(
        sink: &'a mut dyn Sink,
        format: Format,
        handle: &'a SessionHandle,
        duration: Option<Seconds>,
        ending: Ending,
    ) -> Self {
        let frames = |duration: Seconds| duration.to_frames(format.rate()).ceil().max(0) as u64;
        let end_frame = duration.map_or(u64::MAX, frames);
        let fade_end_frame = None;
        Self {
            sink,
            handle,
            format,
            ending,
            frame_count: 0,
            end_frame,
            fade_end_frame,
            has_ended: false,
        }
    }

    /// Takes from `capture` through `chain` until the end, or until `keep_going` fails. Whatever
    /// fails, the sink first gets all that was captured.
    pub(super) fn run(
        &mut self,
        capture: &mut Capture,
        chain: &mut FilterChain,
        keep_going: impl Fn() -> Result<(), DeviceError>,
    ) -> Result<(), StreamError> {
        while !self.has_ended {
            if self.ending == Ending::CloseInput && self.handle.is_finishing() {
                capture.handle().stop();
            }
            if let Err(error) =
                keep_going().map_err(StreamError::from).and_then(|()| capture.fill())
            {
                let format = chain.input_format().unwrap_or(self.format);
                return chain.process_to(Chunk::end_of_stream(format), self).and(Err(error));
            }
            let Some(chunk) = capture.take() else { break };
            match chain.process_to(chunk, self) {
                Err(error) if matches!(error.downcast_ref(), Some(DeviceError::Stopped)) => break,
                processed => processed?,
            }
        }
        Ok(())
    }

    fn fade_frame_count(&self) -> u64 {
        Seconds::from_millis(FADE_MILLIS).to_frames(self.format.rate()).ceil().unsigned_abs()
    }

    fn pass_on(&mut self, mut piece: Chunk<'_>) -> Result<(), StreamError> {
        if let Some(fade_end_frame) = self.fade_end_frame {
            let length = self.fade_frame_count() as f32;
            for channel in piece.samples_mut().channels_mut() {
                for (frame, sample) in (self.frame_count..).zip(channel) {
                    *sample *= (fade_end_frame - frame) as f32 / length;
                }
            }
        }
        let peak = piece.samples().channels().flatten().fold(0.0, |peak, x| x.abs().max(peak));
        self.handle
            .add_peak(Seconds::from_frames(self.frame_count as i64, self.format.rate()), peak);
        self.frame_count += piece.frame_count() as u64;
        self.sink.process(piece)
    }
}

impl Sink for StoppableSink<'_> {
    fn query_input(&self, format: Format) -> bool {
        format == self.format
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        match self.query_input(format) {
            true => Ok(()),
            false => Err(StreamError::FormatMismatch { expected: self.format, actual: format }),
        }
    }

    fn input_format(&self) -> Option<Format> {
        Some(self.format)
    }

    fn process(&mut self, mut chunk: Chunk<'_>) -> Result<(), StreamError> {
        if self.has_ended {
            return Err(DeviceError::Stopped.into());
        }
        self.set_input(chunk.format(), chunk.frame_count())?;
        let (format, is_gap) = (self.format, chunk.is_gap());
        let mut done_count = 0;
        while done_count < chunk.frame_count() && self.frame_count < self.end_frame {
            if self.ending == Ending::FadeOut && self.handle.is_finishing() {
                let fade_end_frame = self.frame_count + self.fade_frame_count();
                self.end_frame =
                    self.end_frame.min(*self.fade_end_frame.get_or_insert(fade_end_frame));
            }
            let most =
                u64::from(format.rate() / PIECES_PER_SECOND).min(self.end_frame - self.frame_count);
            let offset = Seconds::from_frames(done_count as i64, format.rate());
            let timestamp = chunk.timestamp().map(|start| start + offset);
            let mut samples = chunk.samples_mut();
            let piece =
                Chunk::new(format, samples.slice_mut(done_count..done_count + most as usize))?;
            done_count += piece.frame_count();
            self.pass_on(piece.with_timestamp(timestamp).with_gap(is_gap))?;
        }
        if chunk.is_end_of_stream() || self.frame_count == self.end_frame {
            self.has_ended = true;
            self.sink.process(Chunk::end_of_stream(format))?;
        }
        Ok(())
    }
}
