//! A clip whose settings have met its audio and the output's format.

use std::ops::Range;

use stages::channel_map::ChannelMatrix;
use stages::mixer::{SourceOptions, Speed};
use stages::player::{Loops, PlayerSettings};
use stages::resampler::Quality;
use stream_core::{Format, ReadableStream, SampleEncoding};
use timeline_core::{Fixed, Rational, Seconds, TimelineRate};

use super::effects::Effects;
use super::inputs::{Input, Inputs};
use super::{Clip, Mixdown, MixdownError, Setting, SettingError, Time};

/// No resampler rings for longer than this, in frames at the lower of its two rates.
pub(super) const RING_FRAME_COUNT: u64 = 512;

/// The clip's *stream* is its audio after the effects, still at the audio's own rate. The mixer
/// applies the speed, the gain and the pan.
#[derive(Clone, Debug)]
pub(super) struct Placement {
    /// Its place among the clips as they were given.
    pub(super) index: usize,
    pub(super) settings: Clip,
    pub(super) start: Seconds,
    /// The speed of the stream, which always runs forwards.
    pub(super) speed: TimelineRate,
    /// How many frames of the stream pass in a second of the output.
    pub(super) frames_per_second: TimelineRate,
    pub(super) effects: Effects,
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
        previous: Option<&Self>,
        output: Format,
        quality: Quality,
    ) -> Result<Self, MixdownError> {
        let invalid = |problem| MixdownError::of_clip(&settings.audio, problem);
        let part = part_of(&settings, &input).map_err(invalid)?;
        let speed = Speed::from(settings.speed).magnitude().saturating_mul(input.natural_speed);
        let frames_per_second =
            speed.saturating_mul(TimelineRate::whole(input.format.rate().into()));
        let start = match settings.start {
            Some(time) => time.to_seconds(output.rate()),
            None => previous.and_then(Self::end).unwrap_or(Seconds::ZERO),
        };
        let effects = Effects::new(&settings, input.format, frames_per_second, response, output);
        let effects = effects.map_err(invalid)?;
        let frames_in =
            |time: Time| time.to_seconds(output.rate()).as_rational() * frames_per_second;
        let placement = Self {
            index: previous.map_or(0, |previous| previous.index + 1),
            start,
            speed,
            frames_per_second,
            fades: [settings.fade_in, settings.fade_out]
                .map(|time| Fixed::ceil_of(frames_in(time))),
            effects,
            input,
            part,
            quality,
            settings,
        };
        placement.check_reach()?;
        Ok(placement)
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
        Some(self.start + duration_of(frame_count, self.frames_per_second) + growth)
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

    /// A time before which nothing of the clip is heard.
    pub(super) fn due_time(&self, output: Format) -> Seconds {
        self.origin() - self.ring(output)
    }

    /// Whether the clip can add anything to the output.
    pub(super) fn is_audible(&self, output: Format) -> bool {
        let rings_past_zero = |end| end + self.effects.memory + self.ring(output) > Seconds::ZERO;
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
    }

    /// All but the start.
    pub(super) fn options(&self) -> SourceOptions {
        let Clip { gain, pan, .. } = self.settings;
        SourceOptions::new().speed(self.speed).gain(gain).pan(pan).quality(self.quality)
    }

    pub(super) fn open(&self, inputs: &Inputs) -> Result<ReadableStream, MixdownError> {
        let settings = PlayerSettings::new()
            .reversed(self.settings.speed < Rational::ZERO)
            .loops(Loops::Times(self.settings.loop_count))
            .fade_in(self.fades[0])
            .fade_out(self.fades[1]);
        let part = self.part.start..self.part.end.min(self.input.all_frames().end);
        self.effects.apply(inputs.play(&self.input, part, settings)?, inputs)
    }

    fn ring(&self, output: Format) -> Seconds {
        let lower_rate = self.frames_per_second.min(TimelineRate::whole(output.rate().into()));
        let frame_count = if self.is_resampled(output) { RING_FRAME_COUNT } else { 0 };
        duration_of(frame_count, lower_rate)
    }
}

/// How long `frame_count` frames last, saturating.
pub(super) fn duration_of(frame_count: u64, frames_per_second: TimelineRate) -> Seconds {
    let seconds_per_frame = frames_per_second.inverse().unwrap_or(TimelineRate::whole(u64::MAX));
    Seconds::from(i64::try_from(frame_count).unwrap_or(i64::MAX)) * seconds_per_frame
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
