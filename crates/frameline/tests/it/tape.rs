use frameline::stream_core::{Chunk, Format, Sink, StreamError};

/// Keeps the first channel of what it is given.
#[derive(Default)]
pub(crate) struct Tape {
    pub(crate) format: Option<Format>,
    pub(crate) samples: Vec<f32>,
    pub(crate) end_count: usize,
    /// Whether the last chunk ended the stream.
    pub(crate) is_drained: bool,
    limit: Option<usize>,
}

impl Tape {
    /// A tape that fails when it has `limit` frames.
    pub(crate) fn with_limit(limit: usize) -> Self {
        Self { limit: Some(limit), ..Self::default() }
    }
}

impl Sink for Tape {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.format = Some(format);
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        self.format
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        assert_eq!(Some(chunk.format()), self.format);
        if self.limit.is_some_and(|limit| self.samples.len() >= limit) {
            return Err(StreamError::external("the tape has run out"));
        }
        self.is_drained = chunk.is_end_of_stream();
        self.samples.extend(chunk.samples().channel(0));
        self.end_count += usize::from(chunk.is_end_of_stream());
        Ok(())
    }
}
