use stream_core::{
    Format, LimitError, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::Fixed;

use super::TapReader;
use crate::frame_ring::RingWriter;

/// Passes a stream on unchanged, and keeps a copy for [`TapReader`]s on other threads.
///
/// The copy is what was played, in order. It counts from 0 at the first frame read, and carries on
/// across a reset. It ends when the tap is dropped.
///
/// ```
/// use stages::splitter::Tap;
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::{Format, MixJobContext, ReadableStream, Source};
///
/// let mix = ScriptedProducer::new(Format::mono(48_000)?).packet(0, &[[0.5; 4]]);
/// let (mut reader, tap) = Tap::new(mix, 48_000)?;
/// ReadableStream::new(tap).read(&mut MixJobContext::new(), 0, 4)?;
///
/// // A recorder would call `reader.drain_to(&mut file)` on a thread of its own.
/// assert_eq!(reader.take().unwrap().samples().channel(0), [0.5; 4]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Tap {
    source: [ReadableStream; 1],
    recording: Recording,
}

#[derive(Debug)]
struct Recording {
    writer: RingWriter,
    /// What to add to a frame of the stream to get its number in the copy, once one has been seen.
    offset: Option<i64>,
}

impl Recording {
    fn end(&self) -> i64 {
        self.writer.written().map_or(0, |written| written.end)
    }

    fn number_of(&mut self, frame: Fixed) -> i64 {
        let end = self.end();
        frame.ceil() + *self.offset.get_or_insert(end - frame.ceil())
    }
}

impl Tap {
    /// Taps `source`. A reader may fall `capacity` frames behind before it misses any.
    ///
    /// # Errors
    /// If the capacity is 0, or would take more than 1 GiB.
    pub fn new(
        source: impl Into<ReadableStream>,
        capacity: usize,
    ) -> Result<(TapReader, Self), LimitError> {
        let source = source.into();
        let mut writer = RingWriter::new(source.format(), capacity)?;
        writer.skip_to(0);
        let reader = TapReader::new(writer.reader());
        Ok((reader, Self { source: [source], recording: Recording { writer, offset: None } }))
    }
}

impl PipelineStage for Tap {
    fn name(&self) -> &str {
        "tap"
    }

    fn format(&self) -> Format {
        self.source[0].format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.recording.number_of(request.start);
        let Some(packet) = self.source[0].read(ctx, request.start, request.frame_count)? else {
            return Ok(None);
        };
        // Frames that were read before and not consumed are in the copy already.
        let first = self.recording.number_of(packet.start());
        let known = (self.recording.end() - first).max(0) as usize;
        if known < packet.frame_count() {
            let channels = packet.channels().map(|channel| &channel[known..]);
            let frame_count = packet.frame_count() - known;
            self.recording.writer.write(first + known as i64, frame_count, channels, packet.tags());
        }
        Ok(Some(packet.forward()))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        &self.source
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        &mut self.source
    }

    fn advance(&mut self, frame: Fixed) {
        // A packet may still start just under a frame before the position.
        if let Some(offset) = self.recording.offset {
            self.recording.writer.skip_to(frame.floor() + offset);
        }
    }

    fn reset(&mut self) {
        self.recording.offset = None;
    }
}
