use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use stream_core::{
    Decibels, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::Fixed;

use super::{Loudness, LoudnessAnalyzer};

/// A stage that passes its source on with no copy, and measures its loudness.
///
/// Frames with no packet count as silence. After a jump, the measurement carries on.
///
/// ```
/// use stages::loudness::LoudnessMeter;
/// use stream_core::test_kit::{ScriptedProducer, signal::Tone};
/// use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
///
/// let tone = Tone::new(997.0, 48_000.0).amplitude(0.1).samples(48_000);
/// let (meter, readings) = LoudnessMeter::new(ScriptedProducer::new(Format::mono(48_000)?).packet(0, &[tone]));
/// let mut output = AudioBuffer::new(1, 48_000);
/// ReadableStream::new(meter).read_into(&mut MixJobContext::new(), 0, output.slice_mut(..))?;
/// assert_eq!(readings.get().momentary.round(), -23.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct LoudnessMeter {
    source: ReadableStream,
    analyzer: LoudnessAnalyzer,
    /// The frame after the last that was measured, since the last jump.
    measured_end: Option<i64>,
    readings: LoudnessReadings,
    published_step_count: u64,
}

/// What a [`LoudnessMeter`] has found, renewed ten times for each second of audio.
#[derive(Clone, Debug)]
pub struct LoudnessReadings(Arc<[AtomicU32; 5]>);

impl LoudnessReadings {
    /// The latest figures. Some may be a tenth of a second newer than others.
    pub fn get(&self) -> Loudness {
        let [integrated, range, momentary, short_term, true_peak] =
            self.0.each_ref().map(|cell| f32::from_bits(cell.load(Ordering::Relaxed)));
        Loudness { integrated, range, momentary, short_term, true_peak: Decibels(true_peak) }
    }

    fn set(&self, Loudness { integrated, range, momentary, short_term, true_peak }: Loudness) {
        for (cell, value) in
            self.0.iter().zip([integrated, range, momentary, short_term, true_peak.0])
        {
            cell.store(value.to_bits(), Ordering::Relaxed);
        }
    }
}

impl LoudnessMeter {
    /// Measures `source`.
    pub fn new(source: impl Into<ReadableStream>) -> (Self, LoudnessReadings) {
        let source = source.into();
        let (analyzer, readings) =
            (LoudnessAnalyzer::new(source.format()), LoudnessReadings(Arc::default()));
        readings.set(analyzer.loudness());
        let meter = Self {
            source,
            analyzer,
            measured_end: None,
            readings: readings.clone(),
            published_step_count: 0,
        };
        (meter, readings)
    }
}

/// Measures silence up to `frame`, and gives the first frame from there on that is yet to be measured.
fn reach(analyzer: &mut LoudnessAnalyzer, measured_end: &mut Option<i64>, frame: i64) -> i64 {
    let end = measured_end.get_or_insert(frame);
    analyzer.add_silence(frame.saturating_sub(*end).max(0).unsigned_abs());
    *end = frame.max(*end);
    *end
}

impl PipelineStage for LoudnessMeter {
    fn name(&self) -> &str {
        "loudness meter"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        reach(&mut self.analyzer, &mut self.measured_end, request.start.floor());
        let Some(packet) = self.source.read(ctx, request.start, request.frame_count)? else {
            return Ok(None);
        };
        let (first, end) = (packet.start().ceil(), packet.end().ceil());
        // Frames that a reader did not consume come again, and count once.
        let start = reach(&mut self.analyzer, &mut self.measured_end, first);
        if start < end {
            let frames = (start - first) as usize..packet.frame_count();
            self.analyzer.add_frames(frames, |index| Some(packet.channel(index)));
            self.measured_end = Some(end);
        }
        Ok(Some(packet.forward()))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.source)
    }

    fn advance(&mut self, frame: Fixed) {
        reach(&mut self.analyzer, &mut self.measured_end, frame.floor());
        let step_count = self.analyzer.step_count;
        if std::mem::replace(&mut self.published_step_count, step_count) != step_count {
            self.readings.set(self.analyzer.loudness());
        }
    }

    fn reset(&mut self) {
        self.measured_end = None;
    }

    fn is_random_access(&self) -> bool {
        self.source.is_random_access()
    }
}
