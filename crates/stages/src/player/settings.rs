use std::ops::{Bound, Range, RangeBounds};

use timeline_core::Fixed;

/// How often a loop plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Loops {
    /// This many times in all, at least one.
    Times(u64),
    /// Until the player is stopped.
    Forever,
}

impl Default for Loops {
    fn default() -> Self {
        Self::Times(1)
    }
}

/// What to play of a resource, and how. By default: all of it, once, forwards.
///
/// Positions and lengths are in the resource's frames. [`Player::new`](super::Player::new) checks
/// them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PlayerSettings {
    pub(super) region: Span,
    pub(super) loop_region: Span,
    pub(super) loops: Loops,
    pub(super) reversed: bool,
    pub(super) fade_in: Fixed,
    pub(super) fade_out: Fixed,
    pub(super) usage: u32,
}

impl PlayerSettings {
    /// All of the resource, once, forwards.
    pub fn new() -> Self {
        Self::default()
    }

    /// Plays only these frames.
    #[must_use]
    pub fn region(self, frames: impl RangeBounds<u64>) -> Self {
        Self { region: Span::new(&frames), ..self }
    }

    /// Plays the region from its last frame to its first. Queued resources still play forwards.
    #[must_use]
    pub fn reversed(self, reversed: bool) -> Self {
        Self { reversed, ..self }
    }

    /// Repeats the region, or the [loop region](Self::loop_region), with no seam.
    #[must_use]
    pub fn loops(self, loops: Loops) -> Self {
        Self { loops, ..self }
    }

    /// Repeats only these frames of the region. What comes before them is an intro, and what comes
    /// after them plays when the last lap is over. An open bound is the region's.
    #[must_use]
    pub fn loop_region(self, frames: impl RangeBounds<u64>) -> Self {
        Self { loop_region: Span::new(&frames), ..self }
    }

    /// Fades the start of the play order in, linearly in amplitude. The length need not be whole.
    #[must_use]
    pub fn fade_in(self, frame_count: impl Into<Fixed>) -> Self {
        Self { fade_in: frame_count.into(), ..self }
    }

    /// Fades the end of the play order out, after all its laps and queued resources.
    #[must_use]
    pub fn fade_out(self, frame_count: impl Into<Fixed>) -> Self {
        Self { fade_out: frame_count.into(), ..self }
    }

    /// Gives every packet this [usage mask](stream_core::PacketTags::usage).
    #[must_use]
    pub fn usage(self, usage: u32) -> Self {
        Self { usage, ..self }
    }
}

/// Frames of which either bound may be left open.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Span {
    start: Option<u64>,
    end: Option<u64>,
}

impl Span {
    fn new(frames: &impl RangeBounds<u64>) -> Self {
        let start = match frames.start_bound() {
            Bound::Included(&start) => Some(start),
            Bound::Excluded(&before) => Some(before.saturating_add(1)),
            Bound::Unbounded => None,
        };
        let end = match frames.end_bound() {
            Bound::Included(&last) => Some(last.saturating_add(1)),
            Bound::Excluded(&end) => Some(end),
            Bound::Unbounded => None,
        };
        Self { start, end }
    }

    /// The frames, with open bounds taken from `outer`. It is an error unless they are all of
    /// `outer`, or at least one frame of it.
    pub(super) fn within(self, outer: &Range<u64>) -> Result<Range<u64>, Range<u64>> {
        let frames = self.start.unwrap_or(outer.start)..self.end.unwrap_or(outer.end);
        let is_some = !frames.is_empty() && outer.start <= frames.start && frames.end <= outer.end;
        if is_some || frames == *outer { Ok(frames) } else { Err(frames) }
    }
}
