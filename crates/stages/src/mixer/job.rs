//! What a voice is told of its mixer.

use std::time::Duration;

use stream_core::{Format, MixJobContext, MixThreadId};
use timeline_core::{ClockId, Rational, Timeline};

use super::When;
use super::bus::{Bus, Scratch};
use super::command::Moment;
use super::control::Controls;
use super::groups::Groups;
use crate::gain::Ramp;
use crate::gain::envelope::FrameRamp;

/// All that a voice needs in order to mix.
pub(super) struct Job<'a> {
    pub(super) ctx: &'a mut MixJobContext,
    pub(super) mixer: &'a MixerInfo,
    pub(super) bus: &'a mut Bus,
    pub(super) scratch: &'a mut Scratch,
    pub(super) groups: &'a mut Groups,
    /// The resampler's window for every source in memory, which needs none between passes.
    pub(super) window: &'a mut Vec<f32>,
}

/// The state of a mixer that its voices go by.
pub(super) struct MixerInfo {
    pub(super) format: Format,
    /// The fade that hides a click.
    pub(super) declick: FrameRamp,
    /// The mixer's timeline, or its last one while it is stopped.
    timeline: Timeline,
    /// The same, roughly: the time of frame 0, and the frames in a second.
    rough_timeline: (f64, f64),
    pub(super) clock: Option<ClockId>,
    pub(super) presentation_delay: Duration,
    pub(super) thread: Option<MixThreadId>,
    pub(super) controls: Controls,
    /// Whether there has been a job. Until then, nothing is late.
    pub(super) has_begun: bool,
}

impl MixerInfo {
    pub(super) fn new(format: Format) -> Self {
        Self {
            format,
            declick: Ramp::default().in_frames(format.rate()),
            timeline: Timeline::new(format.rate()),
            rough_timeline: (0.0, format.rate().into()),
            clock: None,
            presentation_delay: Duration::ZERO,
            thread: None,
            controls: Controls::new(),
            has_begun: false,
        }
    }

    pub(super) fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    /// Returns the old one.
    pub(super) fn replace_timeline(&mut self, timeline: Timeline) -> Timeline {
        self.rough_timeline = (timeline.time_of(0).to_f64(), timeline.frames_per_second().to_f64());
        std::mem::replace(&mut self.timeline, timeline)
    }

    /// The time of `position` in seconds, and the frames in a second.
    #[inline]
    pub(super) fn rough_time_of(&self, position: Rational) -> (f64, f64) {
        let (origin, frames_per_second) = self.rough_timeline;
        (origin + position.to_f64() / frames_per_second, frames_per_second)
    }

    /// Where `when` falls, if `next_frame` is the first that can still be changed.
    #[inline]
    pub(super) fn moment(&self, when: When, next_frame: i64) -> Moment {
        match when {
            When::Now => Moment::on_time(next_frame.into()),
            When::At(time) => {
                Moment::new(self.timeline.frame_at(time), self.has_begun.then_some(next_frame))
            }
        }
    }
}
