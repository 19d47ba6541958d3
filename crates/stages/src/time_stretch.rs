//! Time-stretch and pitch shift: tempo and pitch, each by itself, and changeable while playing.
//!
//! ```text
//! source --> stretcher, by tempo / pitch --> resampler, by pitch --> output
//!            (phase vocoder or WSOLA)
//! ```

mod handle;
mod input;
mod onsets;
mod schedule;
mod stretcher;
mod time_map;
mod vocoder;
mod wsola;

use std::time::Duration;
use std::{fmt, slice};

use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::{Fixed, Rational, Seconds, Timeline, TimelineRate};

pub use self::handle::StretchHandle;
use self::stretcher::Stretcher;
use self::time_map::{Knot, TimeMap};
use crate::resampler::{Filters, Playhead, Quality, VoiceSampler};

/// The most frames given at once.
const BLOCK_FRAME_COUNT: usize = 512;

/// How a [`TimeStretch`] works, which depends on what it is given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StretchMode {
    /// A phase vocoder, for any mix of sounds.
    #[default]
    #[doc(alias = "phase vocoder")]
    Music,
    /// Splices of whole pitch periods (WSOLA), for one voice at a time. The waveform is kept, so
    /// speech does not sound phasey, but chords flutter.
    #[doc(alias = "WSOLA")]
    Speech,
}

/// A stage that changes its source's tempo and pitch independently.
///
/// - At a steady tempo, frame N is the source at N times the tempo. It reads ahead, so there is no
///   delay to trim, and it ends with the source, rounded up to a whole frame.
/// - Attacks are played at their own speed, at their exact places. All channels are treated alike,
///   so the stereo image stays.
/// - Until it is given a tempo or a pitch, it copies its source bit for bit.
/// - Only [`new`](Self::new) allocates. The work is spread evenly over reads of any size.
/// - It cannot run backwards. Give it a source that is reversed instead.
///
/// ```
/// use stages::time_stretch::{StretchMode, TimeStretch};
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::test_kit::signal::{SineFit, Tone};
/// use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
///
/// let tone = Tone::new(440.0, 48_000.0).samples(48_000);
/// let source = ScriptedProducer::new(Format::mono(48_000)?).packet(0, &[tone]);
/// let (stretch, handle) = TimeStretch::new(source, StretchMode::Music);
/// handle.set_tempo(1.5)?;
/// handle.set_pitch(12.0)?;
///
/// let mut out = AudioBuffer::new(1, 32_000);
/// ReadableStream::new(stretch).read_into(&mut MixJobContext::new(), 0, out.slice_mut(..))?;
/// assert!(SineFit::new(&out.channel(0)[8_000..24_000], 880.0, 48_000.0).sinad_db() > 55.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias = "PitchShift")]
pub struct TimeStretch {
    /// A [`Stretcher`].
    stretched: ReadableStream,
    sampler: VoiceSampler,
    /// The knot that the sampler follows, and the same as a playhead.
    course: Option<(Knot, Playhead)>,
    map: TimeMap,
    handle: StretchHandle,
    /// Whether the last reset was for a seek.
    is_seeking: bool,
    /// The stream's timeline, and whether the source has yet to be given it in its own frames.
    timeline: (Option<Timeline>, bool),
    block: AudioBuffer,
}

impl TimeStretch {
    /// Begins at tempo 1 with no shift. What is set before the first read holds from the start.
    pub fn new(source: impl Into<ReadableStream>, mode: StretchMode) -> (Self, StretchHandle) {
        let stretched = ReadableStream::new(Stretcher::new(source.into(), mode));
        let format = stretched.format();
        let handle = StretchHandle::new(format.rate());
        let stage = Self {
            sampler: VoiceSampler::new(
                &stretched,
                Filters::between(format, format, Quality::High),
                (Rational::ZERO, TimelineRate::ONE),
                [TimelineRate::ONE, TimelineRate::whole(4)],
            ),
            stretched,
            course: None,
            map: TimeMap::default(),
            handle: handle.clone(),
            is_seeking: false,
            timeline: (None, false),
            block: AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT),
        };
        (stage, handle)
    }

    fn source(&self) -> Option<&ReadableStream> {
        self.stretched.own_stage().sources().first()
    }

    /// Brings the map up to date with the handle, for a reader that is at `frame`.
    fn follow_handle(&mut self, frame: i64) {
        let Some(stretcher) = self.stretched.stage_mut::<Stretcher>() else { return };
        let (tempo, pitch_ratio) = (self.handle.tempo(), self.handle.pitch_ratio());
        let knot = match self.map.latest() {
            Some(latest) if (latest.tempo, latest.pitch_ratio) == (tempo, pitch_ratio) => return,
            // The grains that are under way keep their places, so the bend comes after them.
            Some(latest) => {
                let bend = stretcher.next_centre().map_or(frame, |it| latest.output_at(it));
                latest.bent(bend.max(frame), tempo, pitch_ratio)
            }
            None => {
                let place = self.handle.seek_near(frame).filter(|_| self.is_seeking);
                stretcher.skip_source_before(place);
                Knot::through(place.unwrap_or(0), tempo, pitch_ratio)
            }
        };
        stretcher.follow(knot.line());
        self.map.push(knot);
        self.handle.publish(&self.map);
    }

    /// Makes the sampler follow the map at `frame`. Gives its playhead, and the frame of the next knot.
    fn steer(&mut self, frame: i64) -> Option<(Playhead, i64)> {
        let (knot, until) = self.map.knot_at(frame)?;
        if self.course.is_none_or(|(followed, _)| followed != knot) {
            let playhead = knot.playhead();
            self.sampler.follow(&playhead);
            (self.course, self.timeline.1) = (Some((knot, playhead)), true);
        }
        if let (Some(timeline), true) = (self.timeline.0, std::mem::take(&mut self.timeline.1)) {
            self.stretched.stage_mut::<Stretcher>()?.retime_source(knot.source_timeline(timeline));
        }
        Some((self.course?.1, until))
    }
}

impl PipelineStage for TimeStretch {
    fn name(&self) -> &str {
        "time-stretch"
    }

    fn format(&self) -> Format {
        self.stretched.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (mut start, end) = (request.start.floor(), request.end().floor());
        self.follow_handle(start);
        let end = self.end_frame().map_or(end, |last| end.min(last.floor()));
        while start < end
            && let Some((playhead, until)) = self.steer(start)
        {
            let frame_count = BLOCK_FRAME_COUNT.min((end.min(until) - start) as usize);
            let block = self.block.slice_mut(..frame_count);
            let source = (&mut self.stretched, None);
            if let Some(tags) = self.sampler.render(source, ctx, (&playhead, start), block)? {
                return Ok(Some(Produced::cached(start, frame_count).with_tags(tags)));
            }
            start += frame_count as i64;
        }
        Ok(None)
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.stretched)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.stretched)
    }

    fn advance(&mut self, frame: Fixed) {
        self.handle.note_progress(frame.floor());
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        self.follow_handle(frame.floor());
        let Some((playhead, _)) = self.steer(frame.floor()) else { return Ok(()) };
        let centre = playhead.source_frame(frame.floor());
        self.stretched.advance(ctx, centre.saturating_sub(self.sampler.look_ahead().into()))
    }

    fn reset(&mut self) {
        self.sampler.reset();
        self.map.close(self.handle.progress());
        self.handle.publish(&self.map);
        (self.course, self.is_seeking) = (None, false);
    }

    fn follow_seek(&mut self) {
        self.is_seeking = true;
        self.stretched.follow_seek();
    }

    fn prefetch(&mut self, place: Seconds) {
        let frame = place.to_frames(self.format().rate()).floor();
        self.stretched.prefetch(match self.handle.seek_near(frame) {
            Some(_) => place,
            None => Seconds::from_f64(place.to_f64() * self.handle.tempo()),
        });
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        self.timeline = (timeline, true);
    }

    fn needs_timeline(&self) -> bool {
        false
    }

    fn set_backwards(&mut self, _backwards: bool) -> bool {
        false
    }

    fn end_frame(&self) -> Option<Fixed> {
        let end = self.source()?.end_frame()?.ceil();
        let frame = match self.map.output_of(end) {
            // Where a seek has gone is known only from the next read.
            None if self.is_seeking => None,
            None => Some(Knot::through(0, self.handle.tempo(), 1.0).output_of(end)),
            frame => frame,
        };
        frame.map(Fixed::from)
    }

    fn look_ahead(&self) -> Duration {
        let (tempo, pitch_ratio) = (self.handle.tempo(), self.handle.pitch_ratio());
        let frame_count = self.stretched.stage::<Stretcher>().map_or(0.0, |stretcher| {
            stretcher.look_ahead_frame_count(tempo / pitch_ratio, self.sampler.look_ahead())
        });
        Duration::from_secs_f64(frame_count / tempo / f64::from(self.format().rate()))
    }
}

impl fmt::Debug for TimeStretch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TimeStretch")
            .field("handle", &self.handle)
            .field("source", &self.source())
            .finish_non_exhaustive()
    }
}

/// The length nearest to `seconds` that has only small factors, and so a fast transform.
fn fft_friendly_len(seconds: f64, rate: u32) -> usize {
    let len = (seconds * f64::from(rate)).max(4.0);
    let unit = 1 << ((len as usize).ilog2() - 2);
    (len / unit as f64).round() as usize * unit
}

/// A Hann window of `len` frames. Copies of it that lie half of that apart sum to 1.
fn hann(len: usize) -> impl Iterator<Item = f64> {
    (0..len).map(move |index| (std::f64::consts::PI * index as f64 / len as f64).sin().powi(2))
}
