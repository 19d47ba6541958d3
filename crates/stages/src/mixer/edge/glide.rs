use timeline_core::Rational;

use crate::gain::Ramp;
use crate::gain::envelope::Envelope;
use crate::mixer::Speed;

/// A glide takes a new speed on every multiple of this many frames, whatever the blocks are.
const STEP_FRAME_COUNT: i64 = 64;

/// A speed on its way to another, in steps.
pub(super) struct Glide {
    target: Speed,
    envelope: Envelope,
}

impl Glide {
    pub(super) fn steady(speed: Speed) -> Self {
        Self { target: speed, envelope: Envelope::steady(speed.to_f64() as f32) }
    }

    pub(super) fn head_for(&mut self, target: Speed, (start, ramp): (Rational, Ramp), rate: u32) {
        self.target = target;
        self.envelope.ramp_to(target.to_f64() as f32, start, ramp, rate);
    }

    /// Skips the rest of the glide.
    pub(super) fn settle(&mut self) {
        self.envelope.settle();
    }

    /// The first frame after `frame` at which the speed changes, or `i64::MAX`.
    pub(super) fn next_step_frame(&self, frame: i64) -> i64 {
        let step_frame = (frame.div_euclid(STEP_FRAME_COUNT) + 1).saturating_mul(STEP_FRAME_COUNT);
        match self.envelope.end_frame() {
            i64::MIN => i64::MAX,
            end_frame => step_frame.min(end_frame.max(frame.saturating_add(1))),
        }
    }

    /// The speed from `frame` to the next step. It is the mean over that span, so the source gets
    /// exactly as far as in a smooth glide.
    pub(super) fn speed_from(&mut self, frame: i64) -> Speed {
        if frame >= self.envelope.end_frame() {
            self.settle();
            return self.target;
        }
        let [first, last] =
            [frame, self.next_step_frame(frame)].map(|it| self.envelope.value_at(it));
        Speed::gliding((f64::from(first) + f64::from(last)) / 2.0)
    }
}
