use std::mem::ManuallyDrop;

use timeline_core::Fixed;

use super::request::Holder;
use super::{PacketTags, Produced, ReadableStream};
use crate::{Format, SamplesMut};

/// One or more frames lent by a stream. Dropping it moves the stream past them.
///
/// The borrow is the lock (rule R3): while a packet lives, using its stream does not compile.
///
/// ```compile_fail,E0499
/// # use stream_core::*;
/// fn locked(stream: &mut ReadableStream, ctx: &mut MixJobContext) -> Result<(), StreamError> {
///     let packet = stream.read(ctx, 0, 16)?;
///     stream.advance(ctx, 16)?;
///     drop(packet);
///     Ok(())
/// }
/// ```
///
/// ```
/// # use stream_core::*;
/// fn unlocked(stream: &mut ReadableStream, ctx: &mut MixJobContext) -> Result<(), StreamError> {
///     let packet = stream.read(ctx, 0, 16)?;
///     drop(packet);
///     stream.advance(ctx, 16)?;
///     Ok(())
/// }
/// ```
#[derive(Debug)]
pub struct Packet<'a> {
    stream: &'a mut ReadableStream,
    consumed: usize,
}

impl<'a> Packet<'a> {
    #[inline]
    pub(super) fn new(stream: &'a mut ReadableStream) -> Self {
        Self { consumed: stream.lent.frame_count, stream }
    }

    /// The position of the first frame. It need not be whole.
    #[inline]
    pub fn start(&self) -> Fixed {
        self.stream.lent.start
    }

    /// The position just after the last frame.
    #[inline]
    pub fn end(&self) -> Fixed {
        self.stream.lent.end()
    }

    /// The number of frames, at least one.
    #[inline]
    #[doc(alias = "len")]
    pub fn frame_count(&self) -> usize {
        self.stream.lent.frame_count
    }

    /// The stream's format.
    #[inline]
    pub fn format(&self) -> Format {
        self.stream.format()
    }

    /// The usage mask and the gain so far.
    #[inline]
    pub fn tags(&self) -> PacketTags {
        self.stream.lent.tags
    }

    /// One channel's samples, or nothing if there is no such channel.
    #[inline]
    pub fn channel(&self, index: usize) -> &[f32] {
        self.stream.lent_channel(index)
    }

    /// Each channel in turn.
    #[inline]
    pub fn channels(&self) -> impl ExactSizeIterator<Item = &[f32]> {
        (0..self.format().channel_count()).map(|index| self.channel(index))
    }

    /// Copies the channels and frames that both sides have.
    #[inline]
    pub fn copy_to(&self, mut dest: SamplesMut<'_>) {
        for (dest, source) in dest.channels_mut().zip(self.channels()) {
            let frame_count = dest.len().min(source.len());
            dest[..frame_count].copy_from_slice(&source[..frame_count]);
        }
    }

    /// Says that only the first `frame_count` frames were used, so the rest can be read again.
    #[inline]
    pub fn set_consumed(&mut self, frame_count: usize) {
        self.consumed = frame_count.min(self.frame_count());
    }

    /// Passes this packet on with no copy, as the answer of the stage whose first
    /// [source](super::PipelineStage::sources) it came from (rule R9).
    #[inline]
    pub fn forward(self) -> Produced {
        self.forward_from(0)
    }

    /// Like [`forward`](Self::forward), for a packet from the source at `source_index`.
    #[inline]
    pub fn forward_from(self, source_index: usize) -> Produced {
        // The source stays locked. The forwarding stream releases it.
        let packet = ManuallyDrop::new(self);
        Produced { offset: 0, holder: Holder::Source(source_index), ..packet.stream.lent }
    }
}

impl Drop for Packet<'_> {
    #[inline]
    fn drop(&mut self) {
        self.stream.release(self.consumed);
    }
}
