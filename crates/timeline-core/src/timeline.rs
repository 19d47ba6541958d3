use crate::time::{NANOS_TO_SECONDS, SECONDS_TO_NANOS};
use crate::{Fixed, Instant, Rational, Seconds, TimelineFunction, TimelineRate};

/// Which frame of a running stream is presented when (rule T4).
///
/// A timeline always moves forward, so it converts both ways. It is the same line as its
/// [`function`](Self::function) from nanoseconds to raw [`Fixed`], in the units people think in.
///
/// ```
/// use timeline_core::{Rational, Seconds, Timeline, TimelineRate};
///
/// let normal = Timeline::new(48_000).through(Seconds::from(10), 0);
/// assert_eq!(normal.frame_at(Seconds::from(11)), Rational::from(48_000));
///
/// // Twice as fast from second 11 on, with no jump there.
/// let fast = normal.scaled(TimelineRate::whole(2)).through(Seconds::from(11), 48_000);
/// assert_eq!(fast.time_of(144_000), Seconds::from(12));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Timeline {
    frame_at_zero: Rational,
    frames_per_second: TimelineRate,
}

impl Timeline {
    /// Presents frame 0 at time 0, and `rate` frames each second. A rate of 0 counts as 1.
    pub fn new(rate: u32) -> Self {
        let frames_per_second = TimelineRate::whole(rate.max(1).into());
        Self { frame_at_zero: Rational::ZERO, frames_per_second }
    }

    /// The timeline of a function from nanoseconds to raw [`Fixed`], or `None` if the function
    /// stands still or overflows.
    pub fn from_function(function: &TimelineFunction) -> Option<Self> {
        function.rate().inverse()?;
        let raw_per_second = function.rate().checked_mul(SECONDS_TO_NANOS)?;
        Some(Self {
            frame_at_zero: function.apply_exact(Rational::ZERO)? * Fixed::RAW_TO_FRAMES,
            frames_per_second: raw_per_second.checked_mul(Fixed::RAW_TO_FRAMES)?,
        })
    }

    /// The same rate, shifted so that `frame` is presented at `time`.
    #[must_use]
    pub fn through(self, time: Seconds, frame: impl Into<Rational>) -> Self {
        let frame_at_zero = frame.into() - time.as_rational() * self.frames_per_second;
        Self { frame_at_zero, ..self }
    }

    /// The timeline whose every position is `factor` times this one's. A factor of zero would
    /// stop time, and changes nothing.
    #[must_use]
    pub fn scaled(self, factor: TimelineRate) -> Self {
        if factor == TimelineRate::ZERO || factor == TimelineRate::ONE {
            return self;
        }
        Self {
            frame_at_zero: self.frame_at_zero * factor,
            frames_per_second: self.frames_per_second.saturating_mul(factor),
        }
    }

    /// How many frames are presented each second, never zero.
    pub const fn frames_per_second(&self) -> TimelineRate {
        self.frames_per_second
    }

    /// How long a frame lasts.
    pub fn seconds_per_frame(&self) -> TimelineRate {
        self.frames_per_second.inverse().unwrap_or(TimelineRate::ONE)
    }

    /// The exact position presented at `time`.
    pub fn frame_at(&self, time: Seconds) -> Rational {
        self.frame_at_zero + time.as_rational() * self.frames_per_second
    }

    /// The exact time at which `frame` is presented.
    pub fn time_of(&self, frame: impl Into<Rational>) -> Seconds {
        Seconds::from((frame.into() - self.frame_at_zero) * self.seconds_per_frame())
    }

    /// The position presented at `time`, rounded down.
    pub fn frame_from_presentation_time(&self, time: Instant) -> Fixed {
        Fixed::floor_of(self.frame_at(time.into()))
    }

    /// The first nanosecond at which `frame` has been reached.
    pub fn presentation_time_from_frame(&self, frame: Fixed) -> Instant {
        self.time_of(frame).to_instant()
    }

    /// The map from nanoseconds to raw [`Fixed`].
    pub fn function(&self) -> TimelineFunction {
        let unit = Fixed::FRAMES_TO_RAW.saturating_mul(NANOS_TO_SECONDS);
        let raw_at_zero = self.frame_at_zero * Fixed::FRAMES_TO_RAW;
        TimelineFunction::through(raw_at_zero, 0, self.frames_per_second.saturating_mul(unit))
    }
}
