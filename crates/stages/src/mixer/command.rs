//! Changes, in the form in which they reach the audio thread.

use std::cmp::Ordering;

use stream_core::Format;
use timeline_core::{Rational, Seconds, TimelineRate};

use super::control::ControlKey;
use super::{Change, Speed, When};
use crate::gain::Ramp;
use crate::gain::envelope::FrameRamp;

/// Commands live in boxes, which go back to the control side to be used again.
#[derive(Clone, Copy, Debug)]
pub(super) struct Command {
    /// The id of its voice, or [`Self::NO_VOICE`].
    pub(super) voice: u64,
    pub(super) order: Order,
    pub(super) when: When,
    /// These are filled in on arrival.
    pub(super) moment: Moment,
    pub(super) serial: u64,
    /// Whether its voice has been told to expect it.
    pub(super) is_expected: bool,
}

/// All that is slow to work out has been, on the control thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    Gain(f32, FrameRamp),
    Mute(bool),
    Pan(f32, FrameRamp),
    Transport(TransportOrder),
    SharedGain(ControlKey, f32, FrameRamp),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TransportOrder {
    Speed(Pace, FrameRamp),
    Start,
    Pause,
    Resume,
    /// To this frame of the source.
    Seek(Rational),
    Stop(FrameRamp),
}

/// A speed, in source frames for each of the mixer's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Pace {
    /// Below zero is backwards.
    pub(super) velocity: f64,
    /// The same exactly, with no direction. A voice that is told to stand still creeps as it fades,
    /// so it is never zero.
    pub(super) step: TimelineRate,
}

impl Pace {
    pub(super) fn new(speed: Speed, rate_ratio: TimelineRate) -> Self {
        const CREEP: TimelineRate = TimelineRate::new(1, 1024).expect("1024 is not zero");
        match speed.magnitude() {
            TimelineRate::ZERO => Self { velocity: 0.0, step: CREEP.saturating_mul(rate_ratio) },
            magnitude => {
                let step = magnitude.saturating_mul(rate_ratio);
                Self { velocity: step.to_f64().copysign(speed.to_f64()), step }
            }
        }
    }
}

impl Order {
    pub(super) fn new(
        change: Change,
        source_rate: u32,
        rate_ratio: TimelineRate,
        format: Format,
    ) -> Self {
        let in_frames = |ramp: Ramp| ramp.in_frames(format.rate());
        Self::Transport(match change {
            Change::Gain(gain, ramp) => return Self::Gain(gain.amplitude(), in_frames(ramp)),
            Change::Mute(muted) => return Self::Mute(muted),
            Change::Pan(pan, length) => return Self::Pan(pan, in_frames(Ramp::linear(length))),
            Change::Speed(speed, length) => {
                TransportOrder::Speed(Pace::new(speed, rate_ratio), in_frames(Ramp::linear(length)))
            }
            Change::Start => TransportOrder::Start,
            Change::Pause => TransportOrder::Pause,
            Change::Resume => TransportOrder::Resume,
            Change::Seek(time) => TransportOrder::Seek(Seconds::to_frames(time, source_rate)),
            Change::Stop(ramp) => TransportOrder::Stop(in_frames(ramp)),
        })
    }
}

impl Command {
    /// Less than any id, so that commands for the whole mixer sort first.
    pub(super) const NO_VOICE: u64 = 0;

    pub(super) fn new(voice: u64, order: Order, when: When) -> Self {
        let moment = Moment::on_time(Rational::ZERO);
        Self { voice, order, when, moment, serial: 0, is_expected: false }
    }

    /// By the times that they were meant for, and then in the order in which they came.
    #[inline]
    pub(super) fn cmp_in_time(&self, other: &Self) -> Ordering {
        (self.moment.intended, self.serial).cmp(&(other.moment.intended, other.serial))
    }
}

/// Where among the mixer's frames a command falls.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    /// Where it was meant to.
    pub(super) intended: Rational,
    /// Where it does: later, if it came too late.
    pub(super) actual: Rational,
}

impl Moment {
    #[inline]
    pub(super) fn on_time(position: Rational) -> Self {
        Self { intended: position, actual: position }
    }

    /// `next_frame` is the first that can still be changed, if any have been mixed.
    #[inline]
    pub(super) fn new(intended: Rational, next_frame: Option<i64>) -> Self {
        let late_frame = next_frame.filter(|&frame| intended.ceil() < frame);
        Self { intended, actual: late_frame.map_or(intended, Rational::from) }
    }

    /// The first frame that it changes.
    #[inline]
    pub(super) fn frame(&self) -> i64 {
        self.actual.ceil()
    }

    #[inline]
    pub(super) fn is_late(&self) -> bool {
        self.actual != self.intended
    }

    /// The shape of `ramp` from here. A late one is shortened to end on time, but not below
    /// `declick`.
    #[inline]
    pub(super) fn fit(&self, ramp: FrameRamp, declick: FrameRamp) -> FrameRamp {
        if !self.is_late() {
            return ramp;
        }
        let left = ramp.frame_count - (self.actual - self.intended).to_f64();
        ramp.with_length(left.max(ramp.frame_count.min(declick.frame_count)))
    }
}
