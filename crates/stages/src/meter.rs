//! Peak and RMS levels of a stream, for any thread to read.

use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use stream_core::{
    Decibels, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::Fixed;

/// Levels are taken over windows of a twentieth of a second.
const WINDOWS_PER_SECOND: u32 = 20;

/// A stage that passes its source on with no copy, and measures it.
///
/// ```
/// use stages::meter::Meter;
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
///
/// let source = ScriptedProducer::new(Format::mono(8_000)?).packet(0, &[[0.5, -0.5].repeat(200)]);
/// let (meter, levels) = Meter::new(source);
/// let mut output = AudioBuffer::new(1, 400);
/// ReadableStream::new(meter).read_into(&mut MixJobContext::new(), 0, output.slice_mut(..))?;
/// assert_eq!(levels.channels().map(|level| level.rms).collect::<Vec<_>>(), [0.5]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Meter {
    source: ReadableStream,
    window_frame_count: i64,
    /// The window that is being measured, and the frame after the last that was.
    window: i64,
    measured_end: i64,
    sums: Box<[Sum]>,
    usage: u32,
    levels: Levels,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sum {
    peak: f32,
    energy: f64,
}

/// The levels that a [`Meter`] found in its last whole window of 50 ms.
///
/// They fall to silence when its stream is [held](ReadableStream::idle) or reset.
#[derive(Clone, Debug)]
pub struct Levels(Arc<[AtomicU64]>, Arc<AtomicU32>);

/// One channel's level, as amplitudes on which full scale is 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The largest sample, of either sign.
    pub peak: f32,
    /// The root of the mean square.
    pub rms: f32,
}

impl Level {
    /// The peak in dB below full scale.
    pub fn peak_db(self) -> Decibels {
        Decibels::from_amplitude(self.peak)
    }

    /// The RMS level in dB below full scale.
    pub fn rms_db(self) -> Decibels {
        Decibels::from_amplitude(self.rms)
    }
}

impl Levels {
    /// Each channel's level.
    pub fn channels(&self) -> impl ExactSizeIterator<Item = Level> {
        self.0.iter().map(|cell| {
            let bits = cell.load(Ordering::Relaxed);
            Level { peak: f32::from_bits((bits >> 32) as u32), rms: f32::from_bits(bits as u32) }
        })
    }

    /// The highest peak and the highest RMS level of any channel.
    pub fn loudest(&self) -> Level {
        self.channels().fold(Level::default(), |loudest, level| Level {
            peak: loudest.peak.max(level.peak),
            rms: loudest.rms.max(level.rms),
        })
    }

    /// The [usage bits](stream_core::PacketTags::usage) of all that was heard in that window.
    pub fn usage(&self) -> u32 {
        self.1.load(Ordering::Relaxed)
    }

    fn silence(&self) {
        self.1.store(0, Ordering::Relaxed);
        self.0.iter().for_each(|cell| cell.store(0, Ordering::Relaxed));
    }
}

impl Meter {
    /// Measures `source`.
    pub fn new(source: impl Into<ReadableStream>) -> (Self, Levels) {
        let source = source.into();
        let format = source.format();
        let levels = Levels(
            (0..format.channel_count()).map(|_| AtomicU64::new(0)).collect(),
            Arc::default(),
        );
        let meter = Self {
            source,
            window_frame_count: (format.rate() / WINDOWS_PER_SECOND).into(),
            window: i64::MIN,
            measured_end: i64::MIN,
            sums: vec![Sum::default(); format.channel_count()].into(),
            usage: 0,
            levels: levels.clone(),
        };
        (meter, levels)
    }
}

/// Publishes `sums`, or silence if a whole window has gone by since theirs, and clears them.
fn close_window(
    (sums, usage): (&mut [Sum], &mut u32),
    levels: &Levels,
    frame_count: i64,
    is_latest: bool,
) {
    levels.1.store(std::mem::take(usage) * u32::from(is_latest), Ordering::Relaxed);
    for (sum, cell) in sums.iter_mut().zip(levels.0.iter()) {
        let Sum { peak, energy } = if is_latest { *sum } else { Sum::default() };
        let rms = (energy / frame_count as f64).sqrt() as f32;
        cell.store(u64::from(peak.to_bits()) << 32 | u64::from(rms.to_bits()), Ordering::Relaxed);
        *sum = Sum::default();
    }
}

impl Sum {
    fn add(&mut self, samples: &[f32]) {
        // Separate lanes let the compiler use vectors.
        const LANES: usize = 8;
        let (mut peaks, mut energies) = ([0.0_f32; LANES], [0.0_f32; LANES]);
        let mut add_lanes = |samples: &[f32]| {
            for ((peak, energy), sample) in peaks.iter_mut().zip(&mut energies).zip(samples) {
                *peak = if sample.abs() > *peak { sample.abs() } else { *peak };
                *energy += sample * sample;
            }
        };
        let (groups, rest) = samples.as_chunks::<LANES>();
        groups.iter().for_each(|group| add_lanes(group));
        add_lanes(rest);
        self.peak = peaks.into_iter().fold(self.peak, f32::max);
        self.energy += energies.into_iter().map(f64::from).sum::<f64>();
    }
}

impl PipelineStage for Meter {
    fn name(&self) -> &str {
        "meter"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let Some(packet) = self.source.read(ctx, request.start, request.frame_count)? else {
            return Ok(None);
        };
        let (first, end) = (packet.start().ceil(), packet.end().ceil());
        // Frames that a reader did not consume come again, and count once.
        let mut frame = first.max(self.measured_end);
        while frame < end {
            let window = frame.div_euclid(self.window_frame_count);
            if window != self.window {
                let is_latest = self.window == window - 1;
                close_window(
                    (&mut self.sums, &mut self.usage),
                    &self.levels,
                    self.window_frame_count,
                    is_latest,
                );
                self.window = window;
            }
            self.usage |= packet.tags().usage;
            let stop = end.min((window + 1) * self.window_frame_count);
            for (sum, channel) in self.sums.iter_mut().zip(packet.channels()) {
                sum.add(&channel[(frame - first) as usize..(stop - first) as usize]);
            }
            (frame, self.measured_end) = (stop, stop);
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
        let window = frame.ceil().div_euclid(self.window_frame_count);
        if window > self.window {
            let is_latest = self.window == window - 1;
            close_window(
                (&mut self.sums, &mut self.usage),
                &self.levels,
                self.window_frame_count,
                is_latest,
            );
            self.window = window;
        }
    }

    fn reset(&mut self) {
        (self.window, self.measured_end) = (i64::MIN, i64::MIN);
        self.levels.silence();
    }

    fn wants_idle(&self) -> bool {
        true
    }

    fn idle(&mut self) {
        self.levels.silence();
    }

    fn is_random_access(&self) -> bool {
        self.source.is_random_access()
    }
}
