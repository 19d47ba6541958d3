use timeline_core::Fixed;

use super::PacketTags;

/// The frames that a stage is asked for: `[start, start + frame_count)`, at least one.
///
/// Audio keeps its own fractional grid. The request slides down onto that grid, keeps its length,
/// and is cut to the audio (rule R1). [`uncached`](Self::uncached) and [`cached`](Self::cached)
/// do that sum for you.
///
/// ```text
/// request (10, 3)        [10   11   12   )
/// audio          ... | 9.5| 10.5| 11.5| 12.5| ...
/// packet              [9.5  10.5  11.5)
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadRequest {
    /// The first position wanted.
    pub start: Fixed,
    /// The most frames wanted.
    pub frame_count: usize,
}

/// A stage's answer to a read: where a packet lies, and who holds its samples.
#[derive(Clone, Copy, Debug)]
#[must_use = "return it from the stage's read hook"]
pub struct Produced {
    pub(super) start: Fixed,
    pub(super) frame_count: usize,
    /// The index of the first frame in the slices that the holder gives out.
    pub(super) offset: usize,
    pub(super) tags: PacketTags,
    pub(super) holder: Holder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Holder {
    Cached,
    Uncached,
    Source(usize),
}

impl ReadRequest {
    /// A request for `[start, start + frame_count)`.
    #[inline]
    pub fn new(start: impl Into<Fixed>, frame_count: usize) -> Self {
        Self { start: start.into(), frame_count }
    }

    /// The position just after the request.
    #[inline]
    pub fn end(self) -> Fixed {
        self.start.plus_frames(self.frame_count)
    }

    /// The wanted part of `frame_count` frames that lie at `start` and begin at index 0 of
    /// [`channel`](super::PipelineStage::channel), or `None` if no part is wanted.
    #[inline]
    pub fn uncached(self, start: impl Into<Fixed>, frame_count: usize) -> Option<Produced> {
        self.overlap(Produced::uncached(start, frame_count))
    }

    /// Like [`uncached`](Self::uncached), but what lies after the request is kept in the stream's
    /// cache. Gives `None` only if all the frames lie before the request.
    #[inline]
    pub fn cached(self, start: impl Into<Fixed>, frame_count: usize) -> Option<Produced> {
        Self { frame_count: usize::MAX, ..self }.overlap(Produced::cached(start, frame_count))
    }

    #[inline]
    pub(super) fn overlap(self, audio: Produced) -> Option<Produced> {
        // The request's start after sliding, in frames from the audio's start.
        let first = (self.start - audio.start).floor();
        let end = first.saturating_add_unsigned(self.frame_count as u64);
        let skipped = usize::try_from(first.max(0)).ok()?;
        let end = usize::try_from(end.max(0)).unwrap_or(usize::MAX).min(audio.frame_count);
        (skipped < end).then(|| Produced {
            start: audio.start.plus_frames(skipped),
            frame_count: end - skipped,
            offset: audio.offset.saturating_add(skipped),
            ..audio
        })
    }
}

impl Produced {
    /// Frames that begin at index 0 of [`channel`](super::PipelineStage::channel) and lie wholly
    /// within the request. The stage is asked again for any that are not consumed (rule R8).
    #[inline]
    pub fn uncached(start: impl Into<Fixed>, frame_count: usize) -> Self {
        let tags = PacketTags::default();
        Self { start: start.into(), frame_count, offset: 0, tags, holder: Holder::Uncached }
    }

    /// Frames that begin at index 0 of [`channel`](super::PipelineStage::channel) and may run past
    /// the request. The stage hears nothing more until they are used up, or it is reset (rule R7).
    #[inline]
    pub fn cached(start: impl Into<Fixed>, frame_count: usize) -> Self {
        Self { holder: Holder::Cached, ..Self::uncached(start, frame_count) }
    }

    /// The same frames at another position.
    #[inline]
    pub fn with_start(self, start: impl Into<Fixed>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// The same frames with other tags.
    #[inline]
    pub fn with_tags(self, tags: PacketTags) -> Self {
        Self { tags, ..self }
    }

    /// The position of the first frame.
    #[inline]
    pub fn start(&self) -> Fixed {
        self.start
    }

    /// The position just after the last frame.
    #[inline]
    pub fn end(&self) -> Fixed {
        self.start.plus_frames(self.frame_count)
    }

    /// The number of frames.
    #[inline]
    pub fn frame_count(&self) -> usize {
        self.frame_count
    }

    /// The usage mask and the gain so far.
    #[inline]
    pub fn tags(&self) -> PacketTags {
        self.tags
    }
}
