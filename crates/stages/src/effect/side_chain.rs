use stream_core::{
    AudioBuffer, ChannelLayout, Format, MixJobContext, PacketTags, PipelineStage, Produced,
    ReadRequest, ReadableStream, StreamError,
};
use timeline_core::{ClockId, Fixed};

use super::feed::PIECE_FRAME_COUNT;

/// A source and its side-chain as one stream, with the channels of both, on whole frames.
///
/// It sounds while either does, so an effect follows its side-chain through the source's silences.
/// It has the source's tags, and ends with the source.
pub(super) struct Joined {
    /// The source, and then the side-chain.
    pub(super) sources: Vec<ReadableStream>,
    format: Format,
    buffer: AudioBuffer,
    tags: PacketTags,
}

impl Joined {
    pub(super) fn new(
        source: ReadableStream,
        side_chain: ReadableStream,
    ) -> Result<Self, StreamError> {
        let (input, actual) = (source.format(), side_chain.format());
        if actual.rate() != input.rate() {
            let expected = input.with_layout(actual.layout());
            return Err(StreamError::FormatMismatch { expected, actual });
        }
        let channel_count = input.channel_count() + actual.channel_count();
        Ok(Self {
            sources: vec![source, side_chain],
            format: input.with_layout(ChannelLayout::with_mask(channel_count, 0)?),
            buffer: AudioBuffer::new(channel_count, PIECE_FRAME_COUNT),
            tags: PacketTags::default(),
        })
    }
}

/// The first frame from `frame` on that has not been read, or found to be silent.
fn first_unread(source: &ReadableStream, frame: i64) -> i64 {
    source.next_readable_frame().map_or(frame, |position| position.ceil().max(frame))
}

impl PipelineStage for Joined {
    fn name(&self) -> &str {
        "side-chain"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let last = self.end_frame().map_or(i64::MAX, Fixed::floor);
        let (start, end) = (request.start.floor(), request.end().floor().min(last));
        let mut packets = [None; 2];
        for (found, source) in packets.iter_mut().zip(&mut self.sources) {
            let from = first_unread(source, start);
            let Ok(frame_count @ 1..) = usize::try_from(end.saturating_sub(from)) else { continue };
            if let Some(mut packet) = source.read(ctx, from, frame_count)? {
                *found = Some((packet.start().ceil(), packet.frame_count()));
                packet.set_consumed(0);
            }
        }
        let Some((first, frame_count)) = packets.into_iter().flatten().min() else {
            return Ok(None);
        };

        let frame_count = frame_count.min(PIECE_FRAME_COUNT);
        let mut rest = self.buffer.slice_mut(..frame_count);
        for (index, source) in self.sources.iter_mut().enumerate() {
            let mut dest;
            (dest, rest) = rest.split_channels(source.format().channel_count());
            let from = first_unread(source, first);
            let silent_count = from.abs_diff(first).min(frame_count as u64) as usize;
            dest.slice_mut(..silent_count).fill(0.0);
            if silent_count < frame_count {
                let tags = source.read_into(ctx, from, dest.slice_mut(silent_count..))?;
                self.tags = tags.filter(|_| index == 0).unwrap_or(self.tags);
            }
        }
        Ok(Some(Produced::cached(first, frame_count).with_tags(self.tags)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.buffer.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        &self.sources
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        &mut self.sources
    }

    fn clock(&self) -> Option<ClockId> {
        self.sources.iter().find_map(ReadableStream::clock)
    }

    fn end_frame(&self) -> Option<Fixed> {
        Some(self.sources.first()?.end_frame()?.ceil().into())
    }

    fn needs_timeline(&self) -> bool {
        false
    }
}
