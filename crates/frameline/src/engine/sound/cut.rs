//! Which parts of a file or a resource play, and how often.

use std::ops::{Bound, Range, RangeBounds};

use stages::player::{Loops, PlayerSettings};
use timeline_core::{Fixed, Seconds};

pub(super) type Span = (Bound<Seconds>, Bound<Seconds>);

#[derive(Clone, Default)]
pub(super) struct Cut {
    pub(super) region: Option<Span>,
    pub(super) loop_region: Option<Span>,
    pub(super) loops: Option<Loops>,
    pub(super) is_reversed: bool,
    /// In and out, in the audio's own frames.
    pub(super) fades: [Fixed; 2],
    #[cfg(feature = "file")]
    pub(super) takes_file_loop: bool,
}

pub(super) fn span(times: &impl RangeBounds<Seconds>) -> Span {
    (times.start_bound().cloned(), times.end_bound().cloned())
}

/// The first of the frames that begin within `span`, and the one after the last.
fn frames((start, end): Span, rate: u32) -> [Option<u64>; 2] {
    let first_from = |time: Seconds| time.to_frames(rate).ceil().max(0).unsigned_abs();
    let first_after = |time: Seconds| (time.to_frames(rate).floor().max(-1) as u64).wrapping_add(1);
    [(start, true), (end, false)].map(|bound| match bound {
        (Bound::Included(time), true) | (Bound::Excluded(time), false) => Some(first_from(time)),
        (Bound::Excluded(time), true) | (Bound::Included(time), false) => Some(first_after(time)),
        (Bound::Unbounded, _) => None,
    })
}

impl Cut {
    /// With the first loop of `metadata`, if that was asked for.
    #[cfg(feature = "file")]
    pub(super) fn of(
        self,
        info: io_file::FileInfo,
        metadata: &io_file::Metadata,
    ) -> Result<Self, crate::EngineError> {
        let stated = metadata.loops.first().filter(|_| self.takes_file_loop);
        let Some(stated) = stated else { return Ok(self) };
        if stated.direction != io_file::LoopDirection::Forward {
            return Err(crate::EngineError::Unsupported("the file's loop does not run forwards"));
        }
        // Many files end their loop one frame past the audio.
        let [start, end] = [stated.frames.start, stated.frames.end].map(|frame| {
            Seconds::from_frames(frame.min(info.frame_count()) as i64, info.format().rate())
        });
        let count = (stated.play_count > 0).then_some(Loops::Times(stated.play_count.into()));
        Ok(Self { loop_region: Some(span(&(start..end))), loops: self.loops.or(count), ..self })
    }

    /// The region, in audio of `frame_count` frames. It has not been checked.
    pub(super) fn part(&self, rate: u32, frame_count: u64) -> Range<u64> {
        let [start, end] = self.region.map_or([None; 2], |region| frames(region, rate));
        start.unwrap_or(0)..end.unwrap_or(frame_count)
    }

    /// For a resource that holds the audio from its frame `first_frame` on.
    pub(super) fn settings(&self, rate: u32, first_frame: u64) -> PlayerSettings {
        let bounds = |span| {
            let [start, end] = frames(span, rate).map(|it| Some(it? - first_frame));
            (
                start.map_or(Bound::Unbounded, Bound::Included),
                end.map_or(Bound::Unbounded, Bound::Excluded),
            )
        };
        let [fade_in, fade_out] = self.fades;
        let mut settings =
            PlayerSettings::new().reversed(self.is_reversed).fade_in(fade_in).fade_out(fade_out);
        if let Some(region) = self.region {
            settings = settings.region(bounds(region));
        }
        if let Some(region) = self.loop_region {
            settings = settings.loop_region(bounds(region)).loops(Loops::Forever);
        }
        self.loops.into_iter().fold(settings, PlayerSettings::loops)
    }
}
