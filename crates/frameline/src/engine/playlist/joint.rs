//! How one track gives way to the next.
//!
//! Tracks of one rate lie on one grid, and as resampling is linear they simply add up to the whole.
//! At two rates, each edge rings in its own way and the two do not cancel. So the first track is
//! carried on for 2 ms by linear prediction, and that is crossfaded with the beginning of the second.

use stages::mixer::Change;
use stream_core::{Decibels, Effect, FilterTiming, Format, SamplesMut, StreamError};
use timeline_core::Seconds;

use super::schedule::{Play, Settings};
use crate::Ramp;
use crate::engine::{Bus, EngineError, Voice};

/// The last frames of a track that the prediction is learnt from.
const HISTORY_LEN: usize = 1_024;
const ORDER: usize = 64;
/// The prediction strays as it goes on, and under a shorter fade the edge of the next track still rings.
const BRIDGE_MILLIS: i64 = 2;
/// Stretched audio has phases of its own, so it is overlapped by this much where it would be gapless.
const STRETCHED_OVERLAP_MILLIS: i64 = 10;

#[derive(Clone)]
pub(super) enum Joint {
    Butt,
    /// With the voice that carries the last track on.
    Bridge(Voice),
    Crossfade,
}

pub(super) struct Plan {
    pub(super) start: Seconds,
    pub(super) fade_in: Option<Ramp>,
    pub(super) joint: Joint,
}

impl Plan {
    pub(super) fn alone(start: Seconds, is_midway: bool) -> Self {
        Self { start, fade_in: is_midway.then(Ramp::default), joint: Joint::Butt }
    }

    /// For a track at `rate` that plays for `len`.
    pub(super) fn after(
        previous: &Play,
        (rate, len): (u32, Seconds),
        settings: &Settings,
        earliest: Seconds,
        bus: &Bus,
    ) -> Self {
        let least =
            Seconds::from_millis(if previous.is_exact { 0 } else { STRETCHED_OVERLAP_MILLIS });
        let previous_len = previous.file.info().duration().to_f64() / settings.stretch.tempo;
        let overlap = (settings.crossfade.max(least).min(len / 2))
            .min(Seconds::from_micros((previous_len / 2.0 * 1e6).round() as i64))
            .min(previous.end - earliest.max(previous.start));
        if overlap > Seconds::ZERO {
            let fade_in = Some(Ramp::equal_power(overlap));
            return Self { start: previous.end - overlap, fade_in, joint: Joint::Crossfade };
        }
        let mut plan = Self::alone(previous.end.max(earliest), false);
        let (lead, frame_count) = history_of(previous);
        if rate != previous.file.info().format().rate() && previous.end - lead >= earliest {
            let sound = previous.file.sound().region(previous.file.info().duration() - lead..);
            // If the last track can no longer be read, that is no fault of this one.
            if let Ok(bridge) =
                bus.play(sound.effect(Predictor::new(frame_count)).gain(previous.gain).paused())
            {
                (plan.fade_in, plan.joint) = (Some(bridge_ramp()), Joint::Bridge(bridge));
            }
        }
        plan
    }
}

impl Joint {
    /// Sends what the joint takes, besides the `start` of the track after it.
    pub(super) fn launch(
        &self,
        previous: &Play,
        start: Seconds,
        earliest: Seconds,
    ) -> Result<(), EngineError> {
        let bridge_start = previous.end - history_of(previous).0;
        match self {
            Self::Bridge(bridge) if bridge_start >= earliest => {
                bridge.change_at(bridge_start, Change::Start)
            }
            Self::Crossfade if start < previous.end => {
                let fade_out = Ramp::equal_power(previous.end - start);
                previous.voice.change_at(start, Change::Gain(Decibels::SILENCE, fade_out))
            }
            _ => Ok(()),
        }
    }
}

fn bridge_ramp() -> Ramp {
    Ramp::linear(Seconds::from_millis(BRIDGE_MILLIS))
}

/// How much of the end of `play` is learnt from, as a time and in frames.
fn history_of(play: &Play) -> (Seconds, usize) {
    let info = play.file.info();
    let frame_count = info.frame_count().min(HISTORY_LEN as u64);
    (Seconds::from_frames(frame_count as i64, info.format().rate()), frame_count as usize)
}

/// Is silent for its first frames, which it learns from. Then it carries them on, and fades out.
struct Predictor {
    history_len: usize,
    fade_len: f64,
    /// Each channel's history, and after that its prediction.
    channels: Vec<Vec<f64>>,
    frame: usize,
}

impl Predictor {
    fn new(history_len: usize) -> Self {
        Self { history_len, fade_len: 0.0, channels: Vec::new(), frame: 0 }
    }
}

impl Effect for Predictor {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        self.fade_len = bridge_ramp().duration().to_frames(format.rate()).to_f64();
        let len = self.history_len + self.fade_len.ceil() as usize;
        self.channels = vec![vec![0.0; len]; format.channel_count()];
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        for (samples, known) in samples.channels_mut().zip(&mut self.channels) {
            for (frame, sample) in (self.frame..).zip(samples) {
                if frame == self.history_len {
                    extrapolate(known, frame);
                }
                let input = std::mem::take(sample);
                match (frame.checked_sub(self.history_len), known.get_mut(frame)) {
                    (None, Some(known)) => *known = input.into(),
                    (Some(past), Some(known)) => {
                        *sample = (*known * (1.0 - past as f64 / self.fade_len)) as f32;
                    }
                    _ => {}
                }
            }
        }
        self.frame += samples.frame_count();
    }

    fn reset(&mut self) {
        self.frame = 0;
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_ring_out(self.fade_len.ceil() as usize)
    }
}

/// Fills `samples` from `len` on with what those before predict. Burg's method always gives a stable filter.
fn extrapolate(samples: &mut [f64], len: usize) {
    let mut forward = [0.0; HISTORY_LEN];
    forward[..len].copy_from_slice(&samples[..len]);
    let (mut backward, mut filter) = (forward, [0.0; ORDER + 1]);
    let energy: f64 = forward.iter().map(|it| it * it).sum();
    filter[0] = 1.0;
    for order in 1..=ORDER.min(len / 2) {
        let (forward, backward) = (&mut forward[order..len], &mut backward[..len - order]);
        let sum = |term: fn(f64, f64) -> f64| {
            forward.iter().zip(&*backward).map(|(f, b)| term(*f, *b)).sum::<f64>()
        };
        // A filter that was fitted to what is left below -110 dB would be thrown by a codec's noise.
        let reflection = -2.0 * sum(|f, b| f * b)
            / (sum(|f, b| f * f + b * b) + 1e-11 * energy + f64::MIN_POSITIVE);
        for (f, b) in forward.iter_mut().zip(backward) {
            (*f, *b) = (*f + reflection * *b, *b + reflection * *f);
        }
        let before = filter;
        (1..=order).for_each(|tap| filter[tap] += reflection * before[order - tap]);
    }
    for frame in len..samples.len() {
        let past = samples[..frame].iter().rev();
        samples[frame] = -filter[1..].iter().zip(past).map(|(tap, it)| tap * it).sum::<f64>();
    }
}
