use super::Chunk;
use crate::{Format, StreamError};

/// Takes chunks: a file, a loudspeaker, a filter.
pub trait Sink {
    /// Whether the sink can take `format`. It changes nothing (rule K1).
    fn query_input(&self, format: Format) -> bool;

    /// Prepares for chunks in `format` of up to `max_frame_count` frames, and drops what is
    /// buffered, even if the format is the same. It may allocate and block (rules K2 and F4).
    ///
    /// # Errors
    /// If the format cannot be taken after all. The sink then has its old format, or none.
    fn set_input(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError>;

    /// The format that was last set, or `None` if the sink is uninitialised (rule K3).
    fn input_format(&self) -> Option<Format>;

    /// Takes a chunk. It may buffer, and may block.
    ///
    /// A chunk in another format first changes the format, as [`set_input`](Self::set_input) does
    /// (rule K4). An end-of-stream chunk drains the sink (rule K5).
    ///
    /// # Errors
    /// If the sink is uninitialised, cannot change format, or fails. After a failure, playback has
    /// stopped and buffers are dropped.
    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError>;
}
