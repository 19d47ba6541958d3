//! A clip whose settings have met its audio and the output's format.

use std::ops::Range;

use stages::channel_map::ChannelMatrix;
use stages::mixer::Speed;
use stages::player::Loops;
use stages::resampler::Quality;
use stream_core::{Format, SampleEncoding, StreamError};
use timeline_core::{Fixed, Seconds, TimelineRate};

use super::crossfade::Crossfades;
use super::effects::Effects;
use super::input::Input;
use super::plot::Taps;
use super::{Clip, Mixdown, MixdownError, Setting, SettingError, Time};
use crate::Sound;
use crate::engine::sequence::{duration_of, ring_time};
use crate::engine::{Deferred, stretch};

/// The clip's *stream* is its audio after the effects, still at the audio's own rate. The mixer
/// applies the speed, the gain and the pan.
#[derive(Clone, Debug)]
pub(super) struct Placement {
    /// Its place among the clips as they were given.
    pub(super) index: usize,
    pub(super) settings: Clip,
    pub(super) start: Seconds,
    /// How many frames of the stream pass in a second of the output.
    pub(super) frames_per_second: TimelineRate,
    /// The same for the audio, before its tempo is changed.
    pub(super) own_frames_per_second: TimelineRate,
    pub(super) effects: Effects,
    crossfades: Crossfades,
    pub(super) input: Input,
    pub(super) part: Range<u64>,
    fades: [Fixed; 2],
    quality: Quality,
}

/// A clip, and what its audio and its impulse response turned out to be.
pub(super) struct ProbedClip {
    pub(super) settings: Clip,
    pub(super) input: Input,
    pub(super) response: Option<Input>,
}

impl Placement {
    pub(super) fn new(
        ProbedClip { settings, input, response }: ProbedClip,
        previous: Option<&mut Self>,
        output: Format,
        quality: Quality,
    ) -> Result<Self, MixdownError> {
        let invalid = |problem| MixdownError::of_clip(&settings.audio, problem);
        let part = part_of(&settings, &input).map_err(invalid)?;
        let speed = Speed::from(settings.speed).magnitude().saturating_mul(input.natural_speed);
        let frames_per_second =
            speed.saturating_mul(TimelineRate::whole(input.format.rate().into()));
        let own_frames_per_second =
            frames_per_second.saturating_mul(Speed::from(settings.tempo).magnitude());
        let overlap = settings.crossfade.to_seconds(output.rate());
        let start = match settings.start {
            Some(time) => time.to_seconds(output.rate()),
            None => previous.as_deref().and_then(Self::end).unwrap_or(Seconds::ZERO) - overlap,
        };
        let effects = Effects::new(&settings, input.format, frames_per_second, response, output);
        let effects = effects.map_err(invalid)?;
        let frames_in =
            |time: Time| time.to_seconds(output.rate()).as_rational() * own_frames_per_second;
        let mut placement = Self {
            index: previous.as_ref().map_or(0, |previous| previous.index + 1),
            start,
            frames_per_second,
            own_frames_per_second,
            crossfades: Crossfades::default(),
            fades: [settings.fade_in, settings.fade_out]
                .map(|time| Fixed::ceil_of(frames_in(time))),
            effects,
            input,
            part,
            quality,
            settings,
        };
        placement.check_reach()?;
        if overlap > Seconds::ZERO {
            placement.overlap(previous, overlap, output)?;
        }
        Ok(placement)
    }

    fn overlap(
        &mut self,
        previous: Option<&mut Self>,
        length: Seconds,
        output: Format,
    ) -> Result<(), MixdownError> {
        let length_of = |clip: &Self| clip.end().unwrap_or(clip.start) - clip.start;
        let longest = previous.as_deref().map_or(Seconds::ZERO, length_of).min(length_of(self));
        let Some(previous) = previous.filter(|_| length <= longest) else {
            let cause = SettingError::CrossfadeTooLong { length, longest };
            return Err(MixdownError::of_clip(&self.settings.audio, (Setting::Crossfade, cause)));
        };
        let [start, end] =
            [self.start, self.start + length].map(|it| it.to_frames(output.rate()).to_f64());
        (previous.crossfades.fall, self.crossfades.rise) = (Some(start..end), Some(start..end));
        Ok(())
    }

    /// The format of the stream.
    pub(super) fn format(&self) -> Format {
        self.effects.format
    }

    /// `None` until a pipe that is mixed as it arrives has ended.
    pub(super) fn end(&self) -> Option<Seconds> {
        let part_length = self.part.end.min(self.input.frame_count()?) - self.part.start;
        let frame_count = part_length.saturating_mul(self.settings.loop_count);
        let growth = if frame_count > 0 { self.effects.growth() } else { Seconds::ZERO };
        Some(self.start + duration_of(frame_count, self.own_frames_per_second) + growth)
    }

    pub(super) fn check_reach(&self) -> Result<(), MixdownError> {
        let limit = Seconds::from(i64::from(Mixdown::MAX_HOURS) * 3_600);
        let mut ends = std::iter::once(self.start).chain(self.end());
        match ends.find(|time| !(-limit..=limit).contains(time)) {
            Some(time) => {
                Err(MixdownError::TooLong { clip: self.settings.audio.to_string(), time })
            }
            None => Ok(()),
        }
    }

    /// When frame 0 of the stream is presented.
    pub(super) fn origin(&self) -> Seconds {
        self.start - duration_of(self.effects.delay_frame_count(), self.frames_per_second)
    }

    /// Whether the clip can add anything to the output.
    pub(super) fn is_audible(&self, output: Format) -> bool {
        let ring = self.is_resampled(output).then(|| ring_time(self.frames_per_second, output));
        let rings_past_zero =
            |end| end + self.effects.memory + ring.unwrap_or_default() > Seconds::ZERO;
        self.settings.gain.amplitude() > 0.0
            && self.end().is_none_or(|end| end > self.start && rings_past_zero(end))
    }

    pub(super) fn is_resampled(&self, output: Format) -> bool {
        self.frames_per_second != TimelineRate::whole(output.rate().into())
            || !self.start.to_frames(output.rate()).is_whole()
    }

    /// Whether the mix gets the audio's own samples, and `encoding` holds those exactly.
    pub(super) fn is_exact_in(&self, output: Format, encoding: SampleEncoding) -> bool {
        let matrix = ChannelMatrix::between(self.format().layout(), output.layout());
        self.input.encoding.bytes_per_sample() <= encoding.bytes_per_sample()
            && !self.is_resampled(output)
            && self.keeps_level(output)
            && matrix.rows().flatten().all(|&amplitude| amplitude == 0.0 || amplitude == 1.0)
    }

    /// Whether it has no gain, pan, fade or effect.
    pub(super) fn keeps_level(&self, output: Format) -> bool {
        self.settings.gain.amplitude() == 1.0
            && (self.settings.pan == 0.0 || output.channel_count() == 1)
            && self.fades == [Fixed::ZERO; 2]
            && self.effects.is_empty()
            && self.crossfades.is_empty()
    }

    /// The clip as the engine plays it.
    pub(super) fn sound(&self, taps: Option<&Taps>) -> Sound {
        let Clip { gain, pan, speed, loop_count, .. } = self.settings;
        let rate = self.input.format.rate();
        let [from, to] = [self.part.start, self.part.end.min(self.input.all_frames().end)]
            .map(|frame| Seconds::from_frames(frame.min(i64::MAX as u64) as i64, rate));
        let (effects, tap) = (self.effects.clone(), taps.map(|taps| taps.for_clip(self)));
        let apply = Box::new(move |stream| {
            let (stream, _) = stretch::apply(effects.stretch, stream)?;
            let stream = effects.build(rate).map_err(StreamError::external)?.apply(stream)?;
            Ok(tap.into_iter().fold(stream, |stream, tap| tap(stream)))
        });
        let effects =
            Deferred { layout: self.format().layout(), memory: self.effects.memory, apply };
        let sound = self.input.sound().region(from..to).loops(Loops::Times(loop_count));
        let sound = sound.shaped(self.fades, effects).speed(speed).quality(self.quality);
        let crossfades = Some(self.crossfades.clone()).filter(|it| !it.is_empty());
        let sound = crossfades.into_iter().fold(sound, Sound::voice_effect);
        sound.gain(gain).pan(pan).start_at(self.origin())
    }
}

/// The frames of the audio whose positions lie in the part.
fn part_of(clip: &Clip, input: &Input) -> Result<Range<u64>, (Setting, SettingError)> {
    let frame_at = |time: Time| time.to_frames(input.format.rate()).ceil().unsigned_abs();
    let (from, to) = (frame_at(clip.from), clip.to.map_or(u64::MAX, frame_at));
    let frame_count = input.all_frames().end;
    if to <= from {
        Err((Setting::PlayTo, SettingError::EmptyPart { from, to }))
    } else if from > 0 && from >= frame_count {
        Err((Setting::PlayFrom, SettingError::PastEnd { from, frame_count }))
    } else {
        Ok(from..to.min(frame_count))
    }
}
