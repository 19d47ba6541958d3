use super::{Chunk, Sink};
use crate::{Format, StreamError};

/// Gives out chunks: a decoder, a microphone, a filter.
///
/// A source is *empty* or *full* (rule S1). It stays full, with the same format, until a chunk is
/// taken or one of its own `&mut` methods is called. It may fill by itself (rule S2).
pub trait Source {
    /// Whether [`take`](Self::take) would give a chunk.
    fn is_full(&self) -> bool;

    /// When full, exactly the next chunk's format. When empty, the format that it expects to give,
    /// if it knows.
    fn output_format(&self) -> Option<Format>;

    /// Takes the next chunk, or nothing if the source is empty. It never blocks (rule S3).
    fn take(&mut self) -> Option<Chunk<'_>>;

    /// Does whatever makes the source full, such as decoding or waiting for a device, and may block.
    ///
    /// Returns whether it is now full. `false` means that it has ended or, for a filter, needs input.
    ///
    /// # Errors
    /// If what lies behind the source fails.
    fn fill(&mut self) -> Result<bool, StreamError> {
        Ok(self.is_full())
    }

    /// Gives `sink` every chunk until [`fill`](Self::fill) finds no more.
    ///
    /// A sink that has no format is not given one: call [`Sink::set_input`] first.
    ///
    /// # Errors
    /// The first error of either side.
    fn drain_to(&mut self, sink: &mut dyn Sink) -> Result<(), StreamError> {
        while self.fill()? {
            let Some(chunk) = self.take() else { break };
            sink.process(chunk)?;
        }
        Ok(())
    }
}
