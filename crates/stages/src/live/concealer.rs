//! Hides a hole in live audio: the last pitch period goes on and fades, and what follows fades in.
//!
//! ```text
//! audio  ----------+                    +-----------
//! tail             +-- hold --+-- fade --
//!                                       | crossfade |
//! ```
//!
//! A fade of the audio itself would have to begin before the hole is known of, and so cost latency.

use std::time::Duration;

use stream_core::{AudioBuffer, Format, Produced, ReadRequest, Samples};
use timeline_core::{Fixed, Seconds};

/// Periods from half a fade to four are tried, which is 400 to 50 Hz. A higher pitch has multiples there.
const MAX_PERIOD_IN_FADES: usize = 4;
/// The search looks at no more than about this many frames of each fade's length.
const SEARCH_FRAME_COUNT: usize = 240;

#[derive(Debug)]
pub(crate) struct Concealer {
    /// The length of the crossfade, and of the audio that is matched to find the period.
    fade_len: usize,
    /// For how much of the tail it is at full level.
    hold_len: usize,
    /// The latest frames that were given out, in a ring.
    history: AudioBuffer,
    /// The index for the next of them, and how many have come with no break.
    written: (usize, usize),
    /// Where they end.
    end: Fixed,
    tail: AudioBuffer,
    crossfade: AudioBuffer,
    hole: Option<Hole>,
    /// Whether the next audio does not carry on from the last, even if it adjoins it.
    is_interrupted: bool,
    lent: Lent,
}

#[derive(Clone, Copy, Debug)]
struct Hole {
    start: Fixed,
    /// Where the audio came back, once it has.
    end: Option<Fixed>,
}

/// Who holds the samples of the last packet.
#[derive(Clone, Copy, Debug)]
enum Lent {
    Stage,
    Tail,
    Crossfade,
}

impl Concealer {
    /// One whose tail is only as long as it takes to hide a click.
    pub(crate) fn declicking(format: Format) -> Self {
        Self::new(format, 0, format.declick_frame_count())
    }

    /// One whose tail holds and then fades. The first audio fades in, as it is joined midway.
    #[cfg_attr(not(feature = "receiver"), expect(dead_code, reason = "only a receiver bridges"))]
    pub(crate) fn bridging(format: Format, hold: Duration, fade: Duration) -> Self {
        let [hold, fade] =
            [hold, fade].map(|it| Seconds::from(it).to_frames(format.rate()).ceil() as usize);
        let hole = Some(Hole { start: Fixed::MIN, end: None });
        Self { hole, ..Self::new(format, hold, hold + fade) }
    }

    fn new(format: Format, hold_len: usize, tail_len: usize) -> Self {
        let fade_len = format.declick_frame_count();
        let buffer = |frame_count| AudioBuffer::new(format.channel_count(), frame_count);
        Self {
            fade_len,
            hold_len,
            history: buffer((MAX_PERIOD_IN_FADES + 1) * fade_len),
            written: (0, 0),
            end: Fixed::MIN,
            tail: buffer(tail_len),
            crossfade: buffer(fade_len),
            hole: None,
            is_interrupted: false,
            lent: Lent::Stage,
        }
    }

    pub(crate) fn reset(&mut self) {
        (self.written.1, self.end) = (0, Fixed::MIN);
        self.hole =
            self.hole.filter(|it| it.end.is_none()).map(|it| Hole { start: Fixed::MIN, ..it });
    }

    /// Crossfades to whatever comes next.
    #[cfg_attr(not(feature = "packet-queue"), expect(dead_code, reason = "only a queue needs it"))]
    pub(crate) fn interrupt(&mut self) {
        self.is_interrupted = true;
    }

    /// Whether the audio has run out, and has not come back.
    pub(crate) fn is_in_hole(&self) -> bool {
        self.hole.is_some_and(|hole| hole.end.is_none())
    }

    /// Where the tail ends, while the audio has not come back.
    pub(crate) fn tail_end(&self) -> Option<Fixed> {
        let hole = self.hole.filter(|hole| hole.end.is_none())?;
        Some(hole.start.plus_frames(self.tail.frame_count()))
    }

    /// The samples of the last packet, unless they are the stage's own.
    pub(crate) fn channel(&self, index: usize) -> Option<&[f32]> {
        match self.lent {
            Lent::Stage => None,
            Lent::Tail => Some(self.tail.channel(index)),
            Lent::Crossfade => Some(self.crossfade.channel(index)),
        }
    }

    /// What to give for `request`, in which the stage's first `audio` has these samples.
    /// `is_underrun` says whether any frames that are missing before that should have been there.
    pub(crate) fn serve(
        &mut self,
        request: ReadRequest,
        audio: Option<(Produced, Samples<'_>)>,
        is_underrun: bool,
    ) -> Option<Produced> {
        let next_frame = self.end + Fixed::ONE;
        let runs_out = request.start < next_frame
            && request.end() >= next_frame
            && audio.is_none_or(|(audio, _)| audio.start() >= next_frame);
        // Audio that is shorter than a fade is a click in any case, unless it is all that came through.
        let is_stream = self.written.1 >= self.fade_len || self.hole.is_some();
        let is_broken = std::mem::take(&mut self.is_interrupted) || is_underrun && runs_out;
        if is_broken && is_stream && !self.is_in_hole() {
            self.make_tail();
            self.hole = Some(Hole { start: self.end, end: None });
        }

        if let Some(Hole { start, end: None }) = self.hole {
            let room = audio.map_or(i64::MAX, |(audio, _)| (audio.start() - start).floor().max(0));
            let frame_count = room.min(self.tail.frame_count() as i64) as usize;
            if let Some(tail) = request.uncached(start, frame_count) {
                let first = (tail.start() - start).floor() as usize;
                let samples = self.tail.slice(first..first + tail.frame_count());
                record(&mut self.history, &mut self.written, &mut self.end, tail, samples);
                self.lent = Lent::Tail;
                return Some(tail);
            }
        }
        let (mut audio, mut samples) = audio?;
        self.lent = Lent::Stage;
        if let Some(hole) = &mut self.hole {
            let faded = (audio.start() - *hole.end.get_or_insert(audio.start())).floor().max(0);
            if faded < self.fade_len as i64 {
                let frame_count = audio.frame_count().min(self.fade_len - faded as usize);
                let into_tail = (audio.start() - hole.start).floor().clamp(0, i32::MAX.into());
                self.fade_in(samples.slice(..frame_count), faded as usize, into_tail as usize);
                audio = Produced::uncached(audio.start(), frame_count);
                (samples, self.lent) = (self.crossfade.slice(..frame_count), Lent::Crossfade);
            }
        }
        record(&mut self.history, &mut self.written, &mut self.end, audio, samples);
        Some(audio)
    }

    /// `samples` lie `faded` frames into the crossfade, and `into_tail` frames into the tail.
    fn fade_in(&mut self, samples: Samples<'_>, faded: usize, into_tail: usize) {
        for (index, samples) in samples.channels().enumerate() {
            let tail = self
                .tail
                .slice(into_tail..)
                .channel(index)
                .iter()
                .chain([&0.0].into_iter().cycle());
            let mixed = self.crossfade.channel_mut(index).iter_mut().zip(samples).zip(tail);
            for (frame, ((mixed, new), old)) in mixed.enumerate() {
                *mixed = old + (new - old) * ((faded + frame + 1) as f32 / self.fade_len as f32);
            }
        }
    }

    fn make_tail(&mut self) {
        let (next_index, len) = (std::mem::take(&mut self.written.0), self.history.frame_count());
        self.history.slice_mut(..).channels_mut().for_each(|it| it.rotate_left(next_index));
        let recent = self.history.slice(len.saturating_sub(self.written.1)..);
        let loudest =
            recent.channels().max_by(|a, b| product(a, a, 1).total_cmp(&product(b, b, 1)));
        let period = period_of(loudest.unwrap_or(&[]), self.fade_len);
        let (tail_len, mend_len) = (self.tail.frame_count(), period.min(self.fade_len / 4).max(1));
        for (tail, recent) in self.tail.slice_mut(..).channels_mut().zip(recent.channels()) {
            let (before, cycle) = recent.split_at(recent.len().saturating_sub(period));
            // No period is exact, and the step that is left at each seam is spread out.
            let step = cycle.last().zip(before.last()).map_or(0.0, |(end, start)| end - start);
            for (frame, (tail, sample)) in tail.iter_mut().zip(cycle.iter().cycle()).enumerate() {
                let mend = mend_len.saturating_sub(frame % period + 1) as f32 / mend_len as f32;
                let gain = (tail_len - 1 - frame) as f32 / (tail_len - self.hold_len) as f32;
                *tail = (sample + step * mend) * gain.min(1.0);
            }
        }
    }
}

/// Adds to `history` those of `samples` that it lacks. A packet may be given twice (rule R8).
fn record(
    history: &mut AudioBuffer,
    (index, unbroken_count): &mut (usize, usize),
    end: &mut Fixed,
    audio: Produced,
    samples: Samples<'_>,
) {
    if audio.start() >= *end + Fixed::ONE {
        *unbroken_count = 0;
    }
    let new_count = (audio.end() - *end).ceil().clamp(0, audio.frame_count() as i64) as usize;
    let mut rest = samples.slice(audio.frame_count() - new_count.min(history.frame_count())..);
    while rest.frame_count() > 0 {
        let frame_count = rest.frame_count().min(history.frame_count() - *index);
        history.slice_mut(*index..).copy_from(rest);
        (*index, rest) =
            ((*index + frame_count) % history.frame_count(), rest.slice(frame_count..));
    }
    (*unbroken_count, *end) = (unbroken_count.saturating_add(new_count), audio.end().max(*end));
}

fn product(a: &[f32], b: &[f32], stride: usize) -> f32 {
    a.iter().zip(b).step_by(stride).map(|(a, b)| a * b).sum()
}

/// The lag at which `samples` look most like their last `len`, or 1 if they are too few to tell.
fn period_of(samples: &[f32], len: usize) -> usize {
    let Some(max_lag) = samples.len().checked_sub(len) else { return 1 };
    let (latest, fine) = (&samples[max_lag..], len.div_ceil(SEARCH_FRAME_COUNT));
    let best = |lags: std::ops::RangeInclusive<usize>, stride| {
        let scored = lags.step_by(stride).map(|lag| {
            let earlier = &samples[max_lag - lag..][..len];
            let energy = product(earlier, earlier, stride).max(f32::MIN_POSITIVE);
            (product(latest, earlier, stride) / energy.sqrt(), lag)
        });
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, lag)| lag)
    };
    // Every fourth lag first, and then those around the best.
    let around = |lag: usize| lag.saturating_sub(3 * fine).max(1)..=max_lag.min(lag + 3 * fine);
    best(len / 2..=max_lag, 4 * fine).and_then(|lag| best(around(lag), fine)).unwrap_or(1)
}
