use std::fmt;
use std::time::Duration;

use timeline_core::{Fixed, Timeline};

use super::request::Holder;
use super::{Packet, PacketTags, PipelineStage, Produced, ReadRequest};
use crate::{Format, MixJobContext, MixThreadId, SamplesMut, StreamError};

/// What a reader calls: any [`PipelineStage`], with its books kept.
///
/// A stream owns its stage, and the stage owns its sources, so a tree moves between threads as one
/// value. Apart from [`new`](Self::new), nothing here allocates.
pub struct ReadableStream {
    pub(crate) stage: Box<dyn PipelineStage>,
    format: Format,
    /// `Fixed::MIN` while unknown, so that every read and advance lies after it.
    position: Fixed,
    /// The last position that the sources were told of.
    sources_position: Fixed,
    cache: Option<Produced>,
    /// The packet that a reader holds, if `locked`.
    pub(super) lent: Produced,
    locked: bool,
    pub(super) timeline: Option<Timeline>,
    pub(super) generation: u64,
    pub(super) presentation_delay: Duration,
    pub(super) thread: Option<MixThreadId>,
}

impl ReadableStream {
    /// Wraps `stage`. It takes its first source's timeline. With no source it is running, with
    /// frame 0 at time 0.
    pub fn new(stage: impl PipelineStage) -> Self {
        let format = stage.format();
        let timeline = match stage.sources().first() {
            Some(source) => source.timeline_for(format),
            None => Some(Timeline::new(format.rate())),
        };
        let mut stream = Self {
            stage: Box::new(stage),
            format,
            position: Fixed::MIN,
            sources_position: Fixed::MIN,
            cache: None,
            lent: Produced::uncached(0, 0),
            locked: false,
            timeline,
            generation: 0,
            presentation_delay: Duration::ZERO,
            thread: None,
        };
        stream.share_timeline(timeline);
        stream.set_presentation_delay(Duration::ZERO);
        stream
    }

    /// The stage's name, for diagnostics.
    pub fn name(&self) -> &str {
        self.stage.name()
    }

    /// The format of every packet.
    #[inline]
    pub fn format(&self) -> Format {
        self.format
    }

    /// The position: reads may not start before it. It is unknown until the first read or advance,
    /// and again after a reset (rule R4).
    #[inline]
    #[doc(alias = "next_available_frame", alias = "position")]
    pub fn next_readable_frame(&self) -> Option<Fixed> {
        (self.position != Fixed::MIN).then_some(self.position)
    }

    /// The position from which there will never be audio, or `None` if that is not known.
    #[inline]
    pub fn end_frame(&self) -> Option<Fixed> {
        let end = self.stage.end_frame()?;
        Some(self.cache.map_or(end, |cached| end.max(cached.end())))
    }

    /// Lends the first audio in `[start, start + frame_count)`, or gives `None` if all is silent.
    ///
    /// The packet keeps its own fractional grid, so it may start less than a frame before `start`
    /// (rule R1). Frames before it are silent. If it ends early, read again from its end (rule R2).
    ///
    /// # Errors
    /// If the stream is stopped or `start` is before its position; the stream is then as it was
    /// (rule R6). Also if the stage fails, or gives a packet that breaks the rules.
    #[inline]
    #[doc(alias = "read_lock")]
    pub fn read(
        &mut self,
        ctx: &mut MixJobContext,
        start: impl Into<Fixed>,
        frame_count: usize,
    ) -> Result<Option<Packet<'_>>, StreamError> {
        Ok(self.lock(ctx, ReadRequest::new(start, frame_count))?.then(|| Packet::new(self)))
    }

    /// Moves the position to `frame`, so that the stage and its sources can let go of what lies
    /// before it. A consumer ends each job with this (rule R5).
    ///
    /// Before the position it does nothing. At the position it only catches the sources up, since
    /// dropping a packet cannot reach them.
    ///
    /// # Errors
    /// If the stream is stopped, or a source fails.
    #[inline]
    #[doc(alias = "trim")]
    pub fn advance(
        &mut self,
        ctx: &mut MixJobContext,
        frame: impl Into<Fixed>,
    ) -> Result<(), StreamError> {
        let frame = frame.into();
        self.check_running()?;
        self.move_to(frame);
        if frame == self.position && frame > self.sources_position && self.cache.is_none() {
            self.sources_position = frame;
            self.stage.advance_sources(ctx, frame)?;
        }
        Ok(())
    }

    /// Runs a whole job: fills `dest` from frame `start` on, with zeros for silence, and advances.
    ///
    /// Audio between frames is moved up to the next whole one. Returns the joined tags, or `None`
    /// if all was silent.
    ///
    /// # Errors
    /// As [`read`](Self::read), and if `dest` has another number of channels.
    pub fn read_into(
        &mut self,
        ctx: &mut MixJobContext,
        start: i64,
        mut dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        let (expected, actual) = (self.format.channel_count(), dest.channel_count());
        if expected != actual {
            return Err(StreamError::ChannelCountMismatch { expected, actual });
        }
        let (start, frame_count) = (Fixed::from(start), dest.frame_count());
        let mut tags: Option<PacketTags> = None;
        let mut filled = 0;
        while filled < frame_count {
            let Some(packet) = self.read(ctx, start.plus_frames(filled), frame_count - filled)?
            else {
                break;
            };
            let first = ((packet.start() - start).ceil().max(0) as usize).max(filled);
            dest.slice_mut(filled..first).fill(0.0);
            packet.copy_to(dest.slice_mut(first..));
            filled = first + packet.frame_count();
            tags = Some(tags.map_or(packet.tags(), |tags| tags.join(packet.tags())));
        }
        dest.slice_mut(filled..).fill(0.0);
        self.advance(ctx, start.plus_frames(frame_count))?;
        Ok(tags)
    }

    /// Finds the packet for `request` and keeps it in `lent`. Returns whether there is one.
    #[inline]
    fn lock(&mut self, ctx: &mut MixJobContext, request: ReadRequest) -> Result<bool, StreamError> {
        self.check_running()?;
        if request.start < self.position {
            let (requested, position) = (request.start, self.position);
            return Err(StreamError::ReadBeforePosition { requested, position });
        }
        self.move_to(request.start);
        let audio = match self.cache {
            None if request.frame_count > 0 => self.ask_stage(ctx, request)?,
            cached => cached,
        };
        match audio.and_then(|audio| request.overlap(audio)) {
            Some(packet) => (self.lent, self.locked) = (packet, true),
            None => self.move_to(request.end()),
        }
        Ok(self.locked)
    }

    fn ask_stage(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let Some(audio) = self.stage.read(ctx, request)? else { return Ok(None) };
        if let Some((rule, flaw)) = self.broken_rule(request, &audio) {
            if let Holder::Source(index) = audio.holder {
                self.release_source(index, 0);
            }
            return Err(StreamError::InvalidPacket {
                rule,
                flaw,
                requested_start: request.start,
                requested_frame_count: request.frame_count,
                start: audio.start,
                frame_count: audio.frame_count,
            });
        }
        if audio.holder == Holder::Cached {
            self.cache = Some(audio);
        }
        Ok(Some(audio))
    }

    /// The id of the rule that `audio` breaks, and how.
    #[inline]
    fn broken_rule(
        &self,
        request: ReadRequest,
        audio: &Produced,
    ) -> Option<(&'static str, &'static str)> {
        let starts_well = audio.frame_count > 0 && audio.start > request.start - Fixed::ONE;
        let ends_well = audio.end() <= request.end() && audio.frame_count <= request.frame_count;
        if !starts_well || !(ends_well || audio.holder == Holder::Cached) {
            return Some(("R1", "which the request does not allow"));
        }
        if let Holder::Source(index) = audio.holder {
            let holds_it = self.stage.sources().get(index).is_some_and(|source| {
                source.locked
                    && source.lent.frame_count == audio.frame_count
                    && source.format.channel_count() == self.format.channel_count()
            });
            return (!holds_it).then_some(("R9", "which none of its `sources` had lent"));
        }
        let needed = audio.offset.saturating_add(audio.frame_count);
        let mut channels = 0..self.format.channel_count();
        channels
            .any(|index| self.stage.channel(index).len() < needed)
            .then_some(("R1", "but a slice from `channel` is shorter"))
    }

    #[inline]
    pub(super) fn lent_channel(&self, index: usize) -> &[f32] {
        let samples = match self.lent.holder {
            _ if index >= self.format.channel_count() => &[],
            Holder::Source(source) => {
                self.stage.sources().get(source).map_or(&[][..], |s| s.lent_channel(index))
            }
            Holder::Cached | Holder::Uncached => self.stage.channel(index),
        };
        samples.get(self.lent.offset..self.lent.offset + self.lent.frame_count).unwrap_or(&[])
    }

    /// Takes the lent packet back, of which the reader used `consumed` frames.
    #[inline]
    pub(super) fn release(&mut self, consumed: usize) {
        if std::mem::take(&mut self.locked) {
            if let Holder::Source(index) = self.lent.holder {
                self.release_source(index, consumed);
            }
            self.stage.unlock();
            self.move_to(self.lent.start.plus_frames(consumed));
        }
    }

    fn release_source(&mut self, index: usize, consumed: usize) {
        if let Some(source) = self.stage.sources_mut().get_mut(index) {
            source.release(consumed);
        }
    }

    #[inline]
    fn check_running(&mut self) -> Result<(), StreamError> {
        // Still locked only if a packet was leaked, or was forwarded and then not returned.
        if self.locked {
            self.release_leaked();
        }
        if self.timeline.is_some() { Ok(()) } else { Err(StreamError::Stopped) }
    }

    #[cold]
    fn release_leaked(&mut self) {
        self.release(0);
    }

    #[inline]
    fn move_to(&mut self, frame: Fixed) {
        if frame <= self.position {
            return;
        }
        self.position = frame;
        if self.cache.is_none_or(|cached| frame >= cached.end()) {
            self.cache = None;
            self.stage.advance(frame);
        }
    }

    /// Forgets the position, the cache, and all history here and in the sources that share the
    /// timeline, so that time may step back once (rule R11). The timeline stays.
    pub fn reset(&mut self) {
        self.release(0);
        (self.position, self.sources_position, self.cache) = (Fixed::MIN, Fixed::MIN, None);
        self.generation += 1;
        self.stage.reset();
        self.stage.sources_mut().iter_mut().for_each(Self::reset);
    }
}

impl<S: PipelineStage> From<S> for ReadableStream {
    fn from(stage: S) -> Self {
        Self::new(stage)
    }
}

impl fmt::Debug for ReadableStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadableStream")
            .field("name", &self.name())
            .field("format", &self.format)
            .field("position", &self.next_readable_frame())
            .field("sources", &self.stage.sources())
            .finish_non_exhaustive()
    }
}
