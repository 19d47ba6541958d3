//! One resource's share of a play order, with its loop unrolled by arithmetic.

use std::ops::Range;

use stream_core::{Format, LimitError, StreamError};

use super::{Loops, PlayerError, PlayerSettings, SharedResource};

/// A position has 50 bits of whole frames. Half of that leaves room for sums.
const MAX_FRAME_COUNT: u64 = 1 << 49;

#[derive(Clone, Debug)]
pub(super) struct Part {
    pub(super) resource: SharedResource,
    /// The frame at which it begins.
    pub(super) start: u64,
    /// The length with all laps, or `u64::MAX` for an endless loop.
    pub(super) frame_count: u64,
    pub(super) reversed: bool,
    region: Range<u64>,
    /// How many frames play before the first lap.
    intro: u64,
    lap: u64,
    lap_count: u64,
}

/// Frames that follow each other both in the stream and in one resource.
#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    /// The index of the part.
    pub(super) part: usize,
    /// The frame of the resource that plays first.
    pub(super) first_frame: u64,
    pub(super) frame_count: u64,
    /// Whether the resource's frames count down.
    pub(super) descending: bool,
    /// From the run's start, the stream repeats every `lap` frames for `looping_frame_count`.
    pub(super) lap: u64,
    pub(super) looping_frame_count: u64,
}

impl Part {
    pub(super) fn new(
        resource: SharedResource,
        settings: &PlayerSettings,
    ) -> Result<Self, PlayerError> {
        let frame_count = resource.info().len_frames;
        let region = (settings.region.within(&(0..frame_count)))
            .map_err(|region| PlayerError::BadRegion { region, frame_count })?;
        let looped = (settings.loop_region.within(&region))
            .map_err(|looped| PlayerError::BadLoop { looped, region: region.clone() })?;
        let (once, lap) = (region.end - region.start, looped.end - looped.start);
        check_length(once as f64)?;
        let (lap_count, frame_count) = match settings.loops {
            Loops::Forever if lap == 0 => (1, 0),
            Loops::Forever => (u64::MAX, u64::MAX),
            Loops::Times(count) => {
                LimitError::check("loop count", count as f64, 1.0..=f64::INFINITY, "")?;
                check_length(once as f64 + lap as f64 * (count - 1) as f64)?;
                (count, once + lap * (count - 1))
            }
        };
        let reversed = settings.reversed;
        let intro = if reversed { region.end - looped.end } else { looped.start - region.start };
        Ok(Self { resource, start: 0, frame_count, reversed, region, intro, lap, lap_count })
    }

    /// All of `resource`, once, to follow other audio in `expected`.
    pub(super) fn whole(resource: SharedResource, expected: Format) -> Result<Self, PlayerError> {
        let resource = resource.with_defaults_from(expected);
        match resource.format()? {
            actual if actual != expected => Err(PlayerError::FormatMismatch { expected, actual }),
            _ => Self::new(resource, &PlayerSettings::new()),
        }
    }

    /// The frame just after it, or `u64::MAX` for an endless loop.
    pub(super) fn end(&self) -> u64 {
        self.start.saturating_add(self.frame_count)
    }

    /// The run that begins `offset` frames into this part, which is the play order's `index`th.
    pub(super) fn run_at(&self, index: usize, offset: u64, backwards: bool) -> Run {
        let laps_done = offset.saturating_sub(self.intro).checked_div(self.lap).unwrap_or(0);
        let laps_done = laps_done.min(self.lap_count - 1);
        let in_region = offset - laps_done * self.lap;
        let frame_count = match backwards {
            false if laps_done + 1 < self.lap_count => self.intro + self.lap - in_region,
            false => self.region.end - self.region.start - in_region,
            true if laps_done > 0 => in_region - self.intro + 1,
            true => in_region + 1,
        };
        let laps = self.intro..self.intro.saturating_add(self.lap.saturating_mul(self.lap_count));
        let looping_frame_count = match backwards {
            _ if !laps.contains(&offset) => 0,
            false => laps.end - offset,
            true => offset - laps.start + 1,
        };
        Run {
            part: index,
            first_frame: self.resource_frame(in_region),
            frame_count,
            descending: self.reversed != backwards,
            lap: self.lap,
            looping_frame_count,
        }
    }

    /// The frame of the resource at which the playhead comes into this part, unless it is empty.
    pub(super) fn entry(&self, backwards: bool) -> Option<u64> {
        let last = (self.region.end - self.region.start).checked_sub(1)?;
        Some(self.resource_frame(if backwards { last } else { 0 }))
    }

    /// The frame of the resource to which the playhead jumps for each new lap, if there are any.
    pub(super) fn lap_entry(&self, backwards: bool) -> Option<u64> {
        let last = self.lap.checked_sub(1).filter(|_| self.lap_count > 1)?;
        Some(self.resource_frame(self.intro + if backwards { last } else { 0 }))
    }

    pub(super) fn take_error(&self) -> Option<StreamError> {
        self.resource.as_filled()?.take_failure().map(StreamError::External)
    }

    fn resource_frame(&self, in_region: u64) -> u64 {
        if self.reversed { self.region.end - 1 - in_region } else { self.region.start + in_region }
    }
}

pub(super) fn check_length(frame_count: f64) -> Result<(), LimitError> {
    let allowed = f64::NEG_INFINITY..=MAX_FRAME_COUNT as f64;
    LimitError::check("programme length", frame_count, allowed, " frames")
}
