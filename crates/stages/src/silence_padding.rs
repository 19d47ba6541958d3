//! Silence after each run of audio, so that a filter downstream can ring out (rules P1 to P4).
//!
//! ```text
//! source   [ audio )              [ audio )  [ audio )
//! padded   [ audio )[ N zeros )   [ audio )[)[ audio )[ N zeros )
//! ```

use std::slice;

use stream_core::{
    Format, MixJobContext, Packet, PacketTags, PipelineStage, Produced, ReadRequest,
    ReadableStream, StreamError,
};
use timeline_core::Fixed;

/// Every channel of every silent packet. Longer silence takes several packets.
static SILENCE: [f32; 4096] = [0.0; 4096];

/// What becomes of a gap that is not a whole number of frames long (rule P3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GapRounding {
    /// A sliver before the next audio stays empty.
    #[default]
    Down,
    /// The last silent frame overlaps the next audio, as sample-and-hold needs.
    Up,
}

/// A stage that forwards its source, and follows each run of audio with a length of silence.
///
/// ```
/// use stages::silence_padding::{GapRounding, SilencePadding};
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::{Format, MixJobContext};
///
/// let clip = ScriptedProducer::new(Format::mono(48_000)?).packet(0, &[[0.5; 10]]);
/// let mut padded = SilencePadding::wrap_if_needed(clip, 4, GapRounding::Down);
/// let ctx = &mut MixJobContext::new();
/// assert_eq!(padded.read(ctx, 0, 10)?.unwrap().channel(0), [0.5; 10]);
/// assert_eq!(padded.read(ctx, 10, 30)?.unwrap().channel(0), [0.0; 4]);
/// assert!(padded.read(ctx, 14, 30)?.is_none());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct SilencePadding {
    source: ReadableStream,
    frame_count: usize,
    rounding: GapRounding,
    ring_out: RingOut,
    /// The packet that is being forwarded. It counts once it is known how much of it was consumed.
    forwarded: Option<Produced>,
}

impl SilencePadding {
    /// Pads `source` with `length` frames, rounded up to a whole number (rule P1).
    pub fn new(
        source: impl Into<ReadableStream>,
        length: impl Into<Fixed>,
        rounding: GapRounding,
    ) -> Self {
        Self {
            source: source.into(),
            frame_count: usize::try_from(length.into().ceil().max(0)).unwrap_or(usize::MAX),
            rounding,
            ring_out: RingOut::default(),
            forwarded: None,
        }
    }

    /// Like [`new`](Self::new), but gives `source` back as it is if there is nothing to add.
    pub fn wrap_if_needed(
        source: impl Into<ReadableStream>,
        length: impl Into<Fixed>,
        rounding: GapRounding,
    ) -> ReadableStream {
        let padding = Self::new(source, length, rounding);
        if padding.frame_count == 0 { padding.source } else { padding.into() }
    }

    /// Gives the source back.
    pub fn into_source(self) -> ReadableStream {
        self.source
    }

    /// Looking for the audio that cuts silence short takes the source ahead of this stage.
    fn readable_from(&self, frame: Fixed) -> Fixed {
        self.source.next_readable_frame().map_or(frame, |position| position.max(frame))
    }

    /// Where the source's next frame starts, if it is no later than about `limit`.
    fn peek(
        &mut self,
        ctx: &mut MixJobContext,
        limit: Fixed,
    ) -> Result<Option<Fixed>, StreamError> {
        let start = self.readable_from(Fixed::MIN);
        let frame_count = usize::try_from((limit - start).ceil() + 1).unwrap_or(0);
        Ok(self.source.read(ctx, start, frame_count)?.map(|mut audio| {
            audio.set_consumed(0);
            audio.start()
        }))
    }
}

impl PipelineStage for SilencePadding {
    fn name(&self) -> &str {
        "silence padding"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.forwarded = None;
        let silence = self.ring_out.within(request, self.frame_count);
        let rounding = self.rounding;
        let silence_before = |audio_start: Option<Fixed>| {
            let silence = silence?;
            let gap = audio_start.map_or(Fixed::MAX, |start| start - silence.start());
            let gap = match rounding {
                // A frame that began before the request must not hide audio that has begun too.
                GapRounding::Up if audio_start > Some(request.start) => gap.ceil(),
                _ => gap.floor(),
            };
            let frame_count = gap.min(silence.frame_count().min(SILENCE.len()) as i64);
            let packet = || Produced::uncached(silence.start(), frame_count as usize);
            (frame_count > 0).then(|| packet().with_tags(silence.tags()))
        };

        let start = self.readable_from(request.start);
        let frame_count = usize::try_from((request.end() - start).floor()).unwrap_or(0);
        if let Some(mut audio) = self.source.read(ctx, start, frame_count)? {
            let silence = silence_before(Some(audio.start()));
            match silence {
                Some(_) => audio.set_consumed(0),
                None => self.forwarded = Some(audio.forward()),
            }
            return Ok(silence.or(self.forwarded));
        }
        if silence.is_none() && start == request.start {
            return Ok(None);
        }

        // Audio on another grid may still begin within the request's last frame. Finding it takes a
        // read past the request, where a source with no end yet may still be sent a frame.
        if self.source.end_frame().is_none() {
            return Ok(silence_before(None));
        }
        let audio_start = self.peek(ctx, request.end())?;
        let silence = silence_before(audio_start);
        if let Some(start) = audio_start
            && silence.is_none()
            && start + Fixed::ONE <= request.end()
        {
            let start = self.readable_from(start);
            self.forwarded = self.source.read(ctx, start, 1)?.map(Packet::forward);
        }
        Ok(silence.or(self.forwarded))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &SILENCE
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.source)
    }

    fn unlock(&mut self) {
        if let Some(audio) = self.forwarded.take()
            && let Some(end) = self.source.next_readable_frame()
            && end > audio.start()
        {
            self.ring_out.follow(end.min(audio.end()), audio.tags());
        }
    }

    fn reset(&mut self) {
        (self.ring_out, self.forwarded) = (RingOut::default(), None);
    }

    fn end_frame(&self) -> Option<Fixed> {
        Some(self.source.end_frame()?.plus_frames(self.frame_count))
    }
}

/// Where the last audio ended, and so where silence is still owed to a filter.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RingOut {
    last_audio: Option<(Fixed, PacketTags)>,
}

impl RingOut {
    /// Notes audio that ends at `end`.
    #[inline]
    pub(crate) fn follow(&mut self, end: Fixed, tags: PacketTags) {
        self.last_audio = Some((end, tags));
    }

    /// The part of `frame_count` frames after the last audio that `request` asks for, on that
    /// audio's grid and with its tags (rules P2 and P4).
    #[inline]
    pub(crate) fn within(&self, request: ReadRequest, frame_count: usize) -> Option<Produced> {
        let (end, tags) = self.last_audio?;
        Some(request.uncached(end, frame_count)?.with_tags(tags))
    }
}
