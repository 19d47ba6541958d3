//! Loudness and true peak, as EBU R 128 and ITU-R BS.1770 define them.
//!
//! A [`LoudnessAnalyzer`] measures the audio that it is given. A [`LoudnessMeter`] is a stage that
//! runs one over a stream, for any thread to read.

mod histogram;
mod k_weighting;
mod meter;

use std::ops::Range;

use stream_core::{Chunk, Decibels, Format, Samples, Sink, StreamError};

use self::histogram::{ABSOLUTE_GATE, Histogram, lufs_of};
use self::k_weighting::KWeighting;
pub use self::meter::{LoudnessMeter, LoudnessReadings};
use crate::true_peak::TruePeak;

const STEPS_PER_SECOND: u32 = 10;
const MOMENTARY_STEP_COUNT: usize = 4;
const SHORT_TERM_STEP_COUNT: usize = 30;

/// A measurement. Loudness is in LUFS, and is minus infinity where there is none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Loudness {
    /// Of all the audio, but for its quiet parts. It takes 400 ms above -70 LUFS to have one.
    pub integrated: f32,
    /// How far the short-term loudness varies, in LU, as EBU Tech 3342 defines it.
    #[doc(alias = "LRA")]
    pub range: f32,
    /// Of the last 400 ms.
    pub momentary: f32,
    /// Of the last 3 s.
    pub short_term: f32,
    /// The highest level of any channel, between its samples too, in dBTP.
    pub true_peak: Decibels,
}

/// Measures a programme of any length in constant memory. Once made, it does not allocate.
///
/// Channels count by their speakers: those at the sides and the back have 1.5 dB more weight, and
/// the low-frequency one has none. Samples that are not finite count as 0. The result does not
/// depend on how the audio is cut into blocks.
///
/// As a [`Sink`], it starts afresh if the format changes. True peaks are found 17 frames late, so
/// the last ones need the end of a stream.
///
/// ```
/// use stages::loudness::LoudnessAnalyzer;
/// use stream_core::test_kit::signal::Tone;
/// use stream_core::{Format, Samples};
///
/// let tone = Tone::new(997.0, 48_000.0).amplitude(1.0).samples(48_000);
/// let mut analyzer = LoudnessAnalyzer::new(Format::mono(48_000)?);
/// analyzer.add(Samples::from_planar(&tone, 1));
/// assert!((analyzer.loudness().integrated + 3.01).abs() < 0.01);
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Clone, Debug)]
pub struct LoudnessAnalyzer {
    format: Format,
    channels: Box<[(KWeighting, TruePeak)]>,
    peak: f32,
    /// The frames of the present step that are still to come.
    left_count: usize,
    step_count: u64,
    /// The mean squares of the last steps, the latest first.
    steps: [f64; SHORT_TERM_STEP_COUNT],
    momentary: Histogram,
    short_term: Histogram,
}

impl LoudnessAnalyzer {
    /// An analyzer that has heard nothing yet.
    pub fn new(format: Format) -> Self {
        let channel = |index| {
            (KWeighting::new(format.rate(), format.layout().speaker(index)), TruePeak::new())
        };
        Self {
            format,
            channels: (0..format.channel_count()).map(channel).collect(),
            peak: 0.0,
            left_count: step_frame_count(format),
            step_count: 0,
            steps: [0.0; _],
            momentary: Histogram::new(),
            short_term: Histogram::new(),
        }
    }

    /// Measures the next frames. Channels that `samples` lacks are silent, and others are ignored.
    pub fn add(&mut self, samples: Samples<'_>) {
        self.add_frames(0..samples.frame_count(), |index| samples.channels().nth(index));
    }

    fn add_frames<'a>(
        &mut self,
        frames: Range<usize>,
        channel: impl Fn(usize) -> Option<&'a [f32]>,
    ) {
        let mut start = frames.start;
        while start < frames.end {
            let count = (frames.end - start).min(self.left_count).min(TruePeak::BLOCK);
            for (index, (weighting, true_peak)) in self.channels.iter_mut().enumerate() {
                let mut block = [0.0; TruePeak::BLOCK];
                let given = channel(index).map_or(&[][..], |it| &it[start..][..count]);
                for (sample, &given) in block.iter_mut().zip(given) {
                    *sample = if given.is_finite() { given } else { 0.0 };
                }
                weighting.add(&block[..count]);
                true_peak
                    .scan(&block[..count], self.peak, |_, peak| self.peak = self.peak.max(peak));
                self.peak = block.iter().fold(self.peak, |peak, sample| peak.max(sample.abs()));
            }
            self.pass(count);
            start += count;
        }
    }

    /// Measures silence, in a time that does not grow with its length.
    fn add_silence(&mut self, frame_count: u64) {
        // After this long, more whole steps change nothing.
        let step = step_frame_count(self.format) as u64;
        let enough = (SHORT_TERM_STEP_COUNT as u64 + 10) * step;
        let mut frame_count = frame_count.min(enough + frame_count % step) as usize;
        while frame_count > 0 {
            let mut count = frame_count.min(self.left_count);
            if self
                .channels
                .iter()
                .all(|(weighting, peak)| weighting.is_at_rest() && peak.is_at_rest())
            {
                self.pass(count);
            } else {
                count = count.min(TruePeak::BLOCK);
                self.add_frames(0..count, |_| None);
            }
            frame_count -= count;
        }
    }

    /// Counts frames that go no further than the end of the step.
    fn pass(&mut self, frame_count: usize) {
        self.left_count -= frame_count;
        if self.left_count > 0 {
            return;
        }
        self.left_count = step_frame_count(self.format);
        let energy: f64 = self.channels.iter_mut().map(|(weighting, _)| weighting.take()).sum();
        self.steps.rotate_right(1);
        self.steps[0] = energy / self.left_count as f64;
        self.step_count += 1;
        if self.step_count >= MOMENTARY_STEP_COUNT as u64 {
            self.momentary.add(self.power(MOMENTARY_STEP_COUNT));
        }
        if self.step_count >= SHORT_TERM_STEP_COUNT as u64 {
            self.short_term.add(self.power(SHORT_TERM_STEP_COUNT));
        }
    }

    fn power(&self, step_count: usize) -> f64 {
        self.steps[..step_count].iter().sum::<f64>() / step_count as f64
    }

    /// The measurement up to the last whole tenth of a second.
    pub fn loudness(&self) -> Loudness {
        Loudness {
            integrated: self.momentary.integrated(ABSOLUTE_GATE) as f32,
            range: self.short_term.range() as f32,
            momentary: lufs_of(self.power(MOMENTARY_STEP_COUNT)) as f32,
            short_term: lufs_of(self.power(SHORT_TERM_STEP_COUNT)) as f32,
            true_peak: Decibels(20.0 * self.peak.log10()),
        }
    }

    /// The gain after which the integrated loudness would be `lufs`, if there is any to measure.
    ///
    /// That is not quite the difference, since a gain moves quiet parts across the gate at -70 LUFS.
    pub fn gain_to(&self, lufs: f32) -> Option<Decibels> {
        let refine = |gain: f64, _| {
            let gain = f64::from(lufs) - self.momentary.integrated(ABSOLUTE_GATE - gain);
            gain.is_finite().then_some(gain)
        };
        (0..8).try_fold(0.0, refine).map(|gain| Decibels(gain as f32))
    }
}

fn step_frame_count(format: Format) -> usize {
    ((format.rate() + STEPS_PER_SECOND / 2) / STEPS_PER_SECOND) as usize
}

impl Sink for LoudnessAnalyzer {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        if format != self.format {
            *self = Self::new(format);
        }
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        Some(self.format)
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        self.set_input(chunk.format(), chunk.frame_count())?;
        self.add(chunk.samples());
        if chunk.is_end_of_stream() {
            for (_, true_peak) in &self.channels {
                // On a copy, since more audio may follow.
                let silence = [0.0; TruePeak::LATENCY];
                true_peak
                    .clone()
                    .scan(&silence, self.peak, |_, peak| self.peak = self.peak.max(peak));
            }
        }
        Ok(())
    }
}
