use std::ops::Range;

use stream_core::{ChannelLayout, Decibels, Format, PacketTags};
use timeline_core::Rational;

use super::routes::{Route, routes};
use crate::gain::Ramp;
use crate::gain::envelope::Envelope;
use crate::mixer::SourceOptions;
use crate::mixer::bus::{Bus, Setting};
use crate::scale::{add_enveloped, add_scaled, add_scaled_pair};

/// The gains of an edge that ramp independently, and multiply.
#[derive(Clone, Copy)]
pub(super) enum Factor {
    Gain,
    FadeIn,
    Mute,
    Pause,
    Stop,
    Resync,
}

/// Scales a source's samples, and adds them to the bus by its routes.
///
/// A frame gets the same bits whether or not a ramp touches its block, because the steady and the
/// ramping path multiply the same numbers in the same order.
pub(super) struct Fader {
    /// The first frame from which the factors and the pan are at their targets.
    steady_frame: i64,
    /// The product of the factors' targets.
    amplitude: f32,
    /// The last amplitude put in a packet's tags, and the same in decibels.
    reported: (f32, Decibels),
    /// The slots of its shared gain controls.
    control_mask: u64,
    routes: Box<[Route]>,
    factors: [Envelope; 6],
    pan: Envelope,
    rate: u32,
}

impl Fader {
    pub(super) fn new(options: &SourceOptions, source: ChannelLayout, dest: Format) -> Self {
        let is_on = |is_on: bool| f32::from(u8::from(is_on));
        let (faded_in, unmuted) = (is_on(options.fade_in.is_none()), is_on(!options.muted));
        let mut fader = Self {
            steady_frame: i64::MIN,
            amplitude: 0.0,
            reported: (1.0, Decibels::UNITY),
            control_mask: options.controls.iter().fold(0, |mask, it| mask | 1 << it.0.slot),
            routes: routes(options.matrix.as_ref(), source, dest.layout(), options.pan),
            factors: [options.gain.amplitude(), faded_in, unmuted, 1.0, 1.0, 1.0]
                .map(Envelope::steady),
            pan: Envelope::steady(options.pan),
            rate: dest.rate(),
        };
        fader.take_stock();
        fader
    }

    /// The frame at which `factor` reaches zero, or `i64::MAX` if it is not heading there.
    pub(super) fn silent_frame(&self, factor: Factor) -> i64 {
        let envelope = &self.factors[factor as usize];
        if envelope.target() == 0.0 { envelope.end_frame() } else { i64::MAX }
    }

    pub(super) fn is_closing(&self, factor: Factor) -> bool {
        self.silent_frame(factor) != i64::MAX
    }

    pub(super) fn set(&mut self, factor: Factor, value: f32) {
        self.factors[factor as usize] = Envelope::steady(value);
        self.take_stock();
    }

    pub(super) fn ramp(&mut self, factor: Factor, target: f32, (start, ramp): (Rational, Ramp)) {
        self.factors[factor as usize].ramp_to(target, start, ramp, self.rate);
        self.take_stock();
    }

    pub(super) fn ramp_pan(&mut self, pan: f32, (start, ramp): (Rational, Ramp)) {
        self.pan.ramp_to(pan, start, ramp, self.rate);
        self.routes.iter_mut().for_each(|route| route.weight = route.weight_at(pan));
        self.take_stock();
    }

    /// Skips the rest of every ramp.
    pub(super) fn settle(&mut self) {
        self.factors.iter_mut().chain([&mut self.pan]).for_each(Envelope::settle);
        self.take_stock();
    }

    fn take_stock(&mut self) {
        self.amplitude = self.factors.iter().fold(1.0, |product, it| product * it.target());
        let ends = self.factors.iter().map(Envelope::end_frame);
        self.steady_frame = ends.fold(self.pan.end_frame(), i64::max);
    }

    /// Adds the source's channels, which begin with the first of `frames`.
    #[inline]
    pub(super) fn add<'a>(
        &mut self,
        channel: impl Fn(usize) -> &'a [f32],
        frames: Range<i64>,
        tags: PacketTags,
        bus: &mut Bus,
        setting: &Setting,
    ) {
        let Some(amplitude) = self.steady_amplitude(frames.start, setting) else {
            return self.add_ramping(&channel, frames, tags, bus, setting);
        };
        if amplitude != 0.0 {
            let (mut dest, _) = bus.claim(frames, self.tags_after(tags, amplitude));
            if let [left, right] = &*self.routes
                && (left.dest_channel, right.dest_channel) == (0, 1)
            {
                let mut dests = dest.channels_mut();
                let (Some(to_left), Some(to_right)) = (dests.next(), dests.next()) else { return };
                let sources =
                    [channel(left.source_channel.into()), channel(right.source_channel.into())];
                let gains = [amplitude * left.weight, amplitude * right.weight];
                return add_scaled_pair(to_left, to_right, sources, gains);
            }
            for (from, to, gain) in self.gains(amplitude) {
                add_scaled(dest.channel_mut(to), channel(from), gain);
            }
        }
    }

    /// The product of all its gains, if nothing ramps from `frame` on.
    #[inline]
    pub(super) fn steady_amplitude(&self, frame: i64, setting: &Setting) -> Option<f32> {
        let (mut amplitude, mut steady_frame) = (self.amplitude, self.steady_frame);
        for control in setting.controls.select(self.control_mask) {
            amplitude *= control.target();
            steady_frame = steady_frame.max(control.end_frame());
        }
        (steady_frame <= frame).then_some(amplitude)
    }

    /// The source channel, the mixer's channel and the gain of each route that is heard.
    #[inline]
    pub(super) fn gains(&self, amplitude: f32) -> impl Iterator<Item = (usize, usize, f32)> {
        let heard = self.routes.iter().filter(|route| route.weight != 0.0);
        heard.map(move |it| {
            (it.source_channel.into(), it.dest_channel.into(), amplitude * it.weight)
        })
    }

    #[inline(never)]
    fn add_ramping<'a>(
        &mut self,
        channel: &dyn Fn(usize) -> &'a [f32],
        frames: Range<i64>,
        tags: PacketTags,
        bus: &mut Bus,
        setting: &Setting,
    ) {
        let (first_frame, frame_count) = (frames.start, (frames.end - frames.start) as usize);
        let amplitudes = &mut bus.frame_gains.channel_mut(0)[..frame_count];
        amplitudes.fill(1.0);
        for envelope in self.factors.iter().chain(setting.controls.select(self.control_mask)) {
            envelope.scale(first_frame, amplitudes);
        }
        let loudest = amplitudes.iter().copied().fold(0.0, f32::max);
        if loudest == 0.0 {
            return;
        }
        let tags = self.tags_after(tags, loudest);
        let (mut dest, frame_gains) = bus.claim(frames, tags);
        frame_gains.slice_mut(..frame_count).with_slices(|frame_gains| {
            let [amplitudes, gains] = frame_gains else { return };
            for route in &self.routes {
                let pairs = gains.iter_mut().zip(amplitudes.iter());
                if first_frame < self.pan.end_frame() {
                    for ((gain, amplitude), frame) in pairs.zip(first_frame..) {
                        *gain = amplitude * route.weight_at(self.pan.value_at(frame));
                    }
                } else {
                    pairs.for_each(|(gain, amplitude)| *gain = amplitude * route.weight);
                }
                let source = channel(route.source_channel.into());
                add_enveloped(dest.channel_mut(route.dest_channel.into()), source, gains);
            }
        });
    }

    #[inline]
    pub(super) fn tags_after(&mut self, tags: PacketTags, amplitude: f32) -> PacketTags {
        if self.reported.0 != amplitude {
            self.reported = (amplitude, Decibels::from_amplitude(amplitude));
        }
        tags.amplified(self.reported.1)
    }
}
