//! Scales a voice's samples, and adds them to the bus by its routes.

use std::ops::Range;

use fearless_simd::dispatch;
use stream_core::{Decibels, PacketTags};
use timeline_core::Rational;

use super::routes::Routes;
use super::transport::Gates;
use crate::gain::envelope::{Envelope, FrameRamp};
use crate::mixer::bus::Bus;
use crate::mixer::control::Controls;
use crate::simd::level;

/// The gains of a voice that are its fader's own to ramp. The transport's [`Gates`] come after them.
#[derive(Clone, Copy)]
pub(super) enum Factor {
    Gain,
    Mute,
    /// Hides a move of the source that the voice did not ask for.
    Resync,
}

/// Frames are cut where any ramp ends. Which ramps are under way, and so how their product is
/// rounded, then depends on the frame alone.
#[repr(C)]
pub(super) struct Fader {
    /// The first frame from which the factors and the pan are at their targets.
    steady_frame: i64,
    /// The product of the factors' targets.
    amplitude: f32,
    /// The last amplitude put in a packet's tags, and the same in decibels.
    reported: (f32, Decibels),
    /// The slots of its shared gain controls.
    control_mask: u64,
    usage: u32,
    routes: Routes,
    pan: Envelope,
    factors: [Envelope; 6],
}

impl Fader {
    /// How much of it is used while nothing ramps.
    pub(super) const STEADY_BYTE_COUNT: usize = std::mem::offset_of!(Self, pan);

    #[inline]
    pub(super) fn is_ramping_at(&self, frame: i64) -> bool {
        frame < self.steady_frame
    }

    pub(super) fn new(
        gain: Decibels,
        is_muted: bool,
        pan: f32,
        routes: Routes,
        (control_mask, usage): (u64, u32),
    ) -> Self {
        let factors = [gain.amplitude(), f32::from(u8::from(!is_muted)), 1.0, 1.0, 1.0, 1.0];
        Self {
            steady_frame: i64::MIN,
            amplitude: factors[0] * factors[1],
            reported: (1.0, Decibels::UNITY),
            control_mask,
            usage,
            routes,
            pan: Envelope::steady(pan),
            factors: factors.map(Envelope::steady),
        }
    }

    pub(super) fn set(&mut self, factor: Factor, envelope: Envelope) {
        self.factors[factor as usize] = envelope;
        self.take_stock();
    }

    #[inline]
    pub(super) fn ramp(&mut self, factor: Factor, target: f32, start: Rational, ramp: FrameRamp) {
        self.factors[factor as usize].ramp_to(target, start, ramp);
        self.take_stock();
    }

    #[inline]
    pub(super) fn ramp_pan(&mut self, pan: f32, start: Rational, ramp: FrameRamp) {
        self.pan.ramp_to(pan, start, ramp);
        self.routes.aim_at(pan);
        self.take_stock();
    }

    pub(super) fn set_gates(&mut self, &Gates { fade_in, pause, stop }: &Gates) {
        self.factors[3..].copy_from_slice(&[fade_in, pause, stop]);
        self.take_stock();
    }

    /// Skips the rest of every ramp.
    pub(super) fn settle(&mut self) {
        self.factors.iter_mut().chain([&mut self.pan]).for_each(Envelope::settle);
        self.take_stock();
    }

    #[inline]
    fn take_stock(&mut self) {
        self.amplitude = self.factors.iter().map(Envelope::target).product();
        self.steady_frame =
            self.factors.iter().map(Envelope::end_frame).fold(self.pan.end_frame(), i64::max);
    }

    /// Adds the voice's channels, which begin with the first of `frames`.
    #[inline]
    pub(super) fn add<'a>(
        &mut self,
        channel: impl Fn(usize) -> &'a [f32],
        frames: Range<i64>,
        tags: PacketTags,
        (bus, controls): (&mut Bus, &Controls),
    ) {
        let mut frame = frames.start;
        while frame < frames.end {
            let rest = |index| &channel(index)[(frame - frames.start) as usize..];
            frame = match self.steady_amplitude(frame, controls) {
                Some(0.0) => return,
                Some(amplitude) => {
                    let (dest, _) = bus.claim(frame..frames.end, self.tags_after(tags, amplitude));
                    return self.routes.add_steady(rest, amplitude, dest);
                }
                None => self.add_ramping(&rest, frame..frames.end, tags, bus, controls),
            };
        }
    }

    /// The product of all its gains, if nothing ramps from `frame` on.
    #[inline]
    pub(super) fn steady_amplitude(&self, frame: i64, controls: &Controls) -> Option<f32> {
        let (mut amplitude, mut steady_frame) = (self.amplitude, self.steady_frame);
        for control in controls.select(self.control_mask) {
            amplitude *= control.target();
            steady_frame = steady_frame.max(control.end_frame());
        }
        (steady_frame <= frame).then_some(amplitude)
    }

    pub(super) fn routes(&self) -> &Routes {
        &self.routes
    }

    /// Adds `frames` up to where the first ramp ends, and returns that frame.
    #[inline(never)]
    fn add_ramping<'a>(
        &mut self,
        channel: &dyn Fn(usize) -> &'a [f32],
        frames: Range<i64>,
        tags: PacketTags,
        bus: &mut Bus,
        controls: &Controls,
    ) -> i64 {
        let Range { start, mut end } = frames;
        let envelopes = self.factors.iter().chain(controls.select(self.control_mask));
        let mut steady = 1.0;
        for envelope in envelopes.clone() {
            match envelope.end_frame() {
                end_frame if end_frame > start => end = end.min(end_frame),
                _ => steady *= envelope.target(),
            }
        }
        let is_panning = self.pan.end_frame() > start;
        if is_panning {
            end = end.min(self.pan.end_frame());
        }
        let frame_count = (end - start) as usize;
        let loudest = dispatch!(level(), _ => {
            if is_panning {
                let pans = &mut bus.frame_gains.channel_mut(1)[..frame_count];
                self.pan.fill_roughly(start, pans);
            }
            let amplitudes = &mut bus.frame_gains.channel_mut(0)[..frame_count];
            let mut ramping = envelopes.filter(|it| it.end_frame() > start);
            ramping.next().unwrap_or(&Envelope::steady(1.0)).apply(start, amplitudes, |_, gain| steady * gain);
            // One ramp is at its loudest at an end.
            let mut loudest = amplitudes[0].max(amplitudes[frame_count - 1]);
            for envelope in ramping {
                envelope.scale(start, amplitudes);
                loudest = amplitudes.iter().copied().fold(0.0, f32::max);
            }
            loudest
        });
        if loudest > 0.0 {
            let (dest, rows) = bus.claim(start..end, self.tags_after(tags, loudest));
            let rows = rows.slice(..frame_count);
            self.routes.add_ramping(
                channel,
                rows.channel(0),
                is_panning.then(|| rows.channel(1)),
                dest,
            );
        }
        end
    }

    #[inline]
    pub(super) fn tags_after(&mut self, mut tags: PacketTags, amplitude: f32) -> PacketTags {
        if self.reported.0 != amplitude {
            self.reported = (amplitude, Decibels::from_amplitude(amplitude));
        }
        tags.usage |= self.usage;
        tags.amplified(self.reported.1)
    }
}
