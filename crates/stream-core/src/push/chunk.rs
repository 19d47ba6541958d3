use timeline_core::Seconds;

use crate::{Format, Samples, SamplesMut, StreamError};

/// Audio on its way from a source to a sink. The receiver may change the samples in place.
///
/// A chunk may have no frames and carry only its end-of-stream mark.
#[derive(Debug)]
pub struct Chunk<'a> {
    format: Format,
    samples: SamplesMut<'a>,
    timestamp: Option<Seconds>,
    end_of_stream: bool,
    gap: bool,
}

impl<'a> Chunk<'a> {
    /// A chunk with no timestamp and no marks.
    ///
    /// # Errors
    /// If `samples` has another number of channels than `format`.
    pub fn new(format: Format, samples: SamplesMut<'a>) -> Result<Self, StreamError> {
        let (expected, actual) = (format.channel_count(), samples.channel_count());
        if expected != actual {
            return Err(StreamError::ChannelCountMismatch { expected, actual });
        }
        Ok(Self { format, samples, timestamp: None, end_of_stream: false, gap: false })
    }

    /// A chunk with no frames that ends the stream.
    pub fn end_of_stream(format: Format) -> Self {
        let samples = SamplesMut::from_planar(&mut [], format.channel_count());
        Self { format, samples, timestamp: None, end_of_stream: true, gap: false }
    }

    /// Sets the time of the first frame.
    #[must_use]
    pub fn with_timestamp(self, timestamp: impl Into<Option<Seconds>>) -> Self {
        Self { timestamp: timestamp.into(), ..self }
    }

    /// Sets whether this is the stream's last chunk.
    #[must_use]
    pub fn with_end_of_stream(self, end_of_stream: bool) -> Self {
        Self { end_of_stream, ..self }
    }

    /// Sets whether nothing is playing here. A sink adds no dither to a gap, so that silence stays
    /// digital silence.
    #[must_use]
    pub fn with_gap(self, gap: bool) -> Self {
        Self { gap, ..self }
    }

    /// The format of the samples.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The number of frames, which may be 0.
    pub fn frame_count(&self) -> usize {
        self.samples.frame_count()
    }

    /// The samples.
    pub fn samples(&self) -> Samples<'_> {
        self.samples.as_samples()
    }

    /// The samples, to change in place.
    pub fn samples_mut(&mut self) -> SamplesMut<'_> {
        self.samples.slice_mut(..)
    }

    /// The samples from frame `first` on.
    pub(super) fn samples_from(&mut self, first: usize) -> SamplesMut<'_> {
        self.samples.slice_mut(first..)
    }

    /// The time of the first frame, if the source knows it.
    pub fn timestamp(&self) -> Option<Seconds> {
        self.timestamp
    }

    /// Whether this is the stream's last chunk.
    pub fn is_end_of_stream(&self) -> bool {
        self.end_of_stream
    }

    /// Whether nothing is playing here. See [`with_gap`](Self::with_gap).
    pub fn is_gap(&self) -> bool {
        self.gap
    }
}
