//! A stretch of a stream that is not in the format that the stream began in.

use stages::converters::Converters;
use stream_core::{AudioBuffer, Chunk, FilterChain, Format, Sink, Source, StreamError};

use super::{CHUNK_FRAME_COUNT, Parts};

pub(super) struct Converter {
    chain: FilterChain,
    source: Format,
    decoded: AudioBuffer,
    has_ended: bool,
}

impl Converter {
    pub(super) fn new(source: Format, format: Format) -> Result<Self, StreamError> {
        let mut chain = FilterChain::new(Converters::default()).with_conversion(format);
        chain.set_input(source, CHUNK_FRAME_COUNT)?;
        let decoded = AudioBuffer::new(source.channel_count(), CHUNK_FRAME_COUNT);
        Ok(Self { chain, source, decoded, has_ended: false })
    }

    /// Puts the stream's audio from `frame` on at the start of `dest`, and says how many frames.
    /// There are none once the stretch is over.
    pub(super) fn read(
        &mut self,
        parts: &mut Parts,
        frame: u64,
        dest: &mut AudioBuffer,
    ) -> Result<usize, StreamError> {
        loop {
            while self.chain.fill()?
                && let Some(chunk) = self.chain.take()
            {
                if chunk.frame_count() > dest.frame_count() {
                    *dest = AudioBuffer::new(dest.channel_count(), chunk.frame_count());
                }
                dest.slice_mut(..).copy_from(chunk.samples());
                if chunk.frame_count() > 0 {
                    return Ok(chunk.frame_count());
                }
            }
            if self.has_ended {
                return Ok(0);
            }
            self.has_ended = parts.wait(frame)? != Some(self.source);
            let frame_count =
                if self.has_ended { 0 } else { parts.read(self.decoded.slice_mut(..))? };
            let chunk = Chunk::new(self.source, self.decoded.slice_mut(..frame_count))?;
            self.chain.process(chunk.with_end_of_stream(self.has_ended))?;
        }
    }
}
