//! A picture of a mixdown: what is gathered while it renders.

mod svg;
mod tap;

use std::ops::Range;
use std::sync::mpsc::{self, Receiver};

use stream_core::Samples;
use timeline_core::Seconds;

pub(super) use self::tap::Taps;
use super::arrangement::frames_until;
use super::{Arrangement, MixdownError};

/// The number of columns in a waveform as wide as the picture.
const COLUMN_COUNT: u64 = 1_000;

/// The clips on their timeline with their waveforms, and the mix with any clipping marked.
///
/// Its `Display` form is an SVG document.
#[derive(Clone, Debug)]
pub struct Plot {
    title: String,
    seconds: f64,
    clips: Vec<PlottedClip>,
    mix: Waveform,
}

#[derive(Clone, Debug)]
struct PlottedClip {
    name: String,
    seconds: Range<f64>,
    waveform: Waveform,
}

/// A plot whose waveforms are still being gathered.
pub(super) struct Plotter {
    plot: Plot,
    taps: Taps,
    finished: Receiver<(usize, Waveform)>,
}

impl Plotter {
    pub(super) fn new(arrangement: &Arrangement) -> Result<Self, MixdownError> {
        let format = arrangement.format();
        let frame_count = frames_until(arrangement.measure()?, format);
        let duration = Seconds::from_frames(frame_count as i64, format.rate());
        let clips = arrangement.clips.iter().map(|clip| PlottedClip {
            name: clip.settings.audio.to_string(),
            seconds: clip.start.to_f64()..clip.end().unwrap_or(duration).to_f64(),
            waveform: Waveform::default(),
        });
        let plural = if clips.len() == 1 { "" } else { "s" };
        let plot = Plot {
            title: format!("{} clip{plural}, {duration:.3}, {format}", clips.len()),
            seconds: duration.to_f64(),
            clips: clips.collect(),
            mix: Waveform::new(frame_count, 0.0..frame_count as f64),
        };
        let (sender, finished) = mpsc::channel();
        let taps = Taps { finished: sender, mix_frame_count: frame_count, mix_duration: duration };
        Ok(Self { plot, taps, finished })
    }

    pub(super) fn taps(&self) -> &Taps {
        &self.taps
    }

    pub(super) fn add_mix(&mut self, first_frame: u64, samples: Samples<'_>) {
        samples.channels().for_each(|channel| self.plot.mix.add(first_frame as i64, channel, 1.0));
    }

    /// The plot, once every tapped stream has been dropped.
    pub(super) fn finish(mut self) -> Plot {
        for (index, waveform) in self.finished.try_iter() {
            self.plot.clips[index].waveform = waveform;
        }
        self.plot
    }
}

/// The lowest and highest sample in each column of the picture.
#[derive(Clone, Debug, Default)]
struct Waveform {
    /// The number of columns across the whole picture.
    column_count: usize,
    first_column: usize,
    extremes: Vec<[f32; 2]>,
    /// Where column 0 begins, in the frames that are given to [`add`](Self::add).
    origin_frame: f64,
    frames_per_column: f64,
}

impl Waveform {
    /// A waveform in a picture of a mix that has `mix_frame_count` frames. The picture spans
    /// `frames` of the stream that will be drawn.
    fn new(mix_frame_count: u64, frames: Range<f64>) -> Self {
        let column_count = mix_frame_count.clamp(1, COLUMN_COUNT) as usize;
        Self {
            column_count,
            origin_frame: frames.start,
            frames_per_column: (frames.end - frames.start) / column_count as f64,
            ..Self::default()
        }
    }

    /// Takes in one channel's samples from `first_frame` on, multiplied by `amplitude`. What lies
    /// outside the picture is left out.
    fn add(&mut self, first_frame: i64, samples: &[f32], amplitude: f32) {
        let offset = first_frame as f64 - self.origin_frame;
        let mut index = (-offset).ceil().max(0.0) as usize;
        while index < samples.len() {
            let column = ((offset + index as f64) / self.frames_per_column) as usize;
            if column >= self.column_count {
                break;
            }
            let column_end = ((column + 1) as f64 * self.frames_per_column - offset).ceil();
            let end = (column_end as usize).clamp(index + 1, samples.len());
            if let Some([low, high]) = self.extremes_mut(column) {
                let [lowest, highest] = extremes_of(&samples[index..end]);
                *low = low.min(lowest * amplitude).max(f32::MIN);
                *high = high.max(highest * amplitude).min(f32::MAX);
            }
            index = end;
        }
    }

    fn extremes_mut(&mut self, column: usize) -> Option<&mut [f32; 2]> {
        if self.extremes.is_empty() {
            self.first_column = column;
        }
        let index = column.checked_sub(self.first_column)?;
        self.extremes.resize(self.extremes.len().max(index + 1), [0.0; 2]);
        self.extremes.get_mut(index)
    }

    /// Each column's left and right edge, from 0 to 1 across the picture, and its extremes.
    fn columns(&self) -> impl DoubleEndedIterator<Item = (Range<f64>, [f32; 2])> + Clone {
        let edge = |index: usize| (self.first_column + index) as f64 / self.column_count as f64;
        self.extremes.iter().enumerate().map(move |(i, &extremes)| (edge(i)..edge(i + 1), extremes))
    }

    fn peak(&self) -> f32 {
        self.extremes.iter().flatten().fold(0.0, |peak, sample| peak.max(sample.abs()))
    }
}

/// The lowest and the highest of `samples` and 0.
fn extremes_of(samples: &[f32]) -> [f32; 2] {
    // Unlike floats, their bits vectorise. As unsigned numbers the lowest negative sample is the
    // greatest, and as signed ones the highest positive sample is.
    let bits = samples.iter().map(|sample| sample.to_bits());
    let lowest = bits.clone().fold((-0.0_f32).to_bits(), u32::max);
    let highest = bits.map(u32::cast_signed).fold(0, i32::max);
    [lowest, highest.cast_unsigned()].map(f32::from_bits)
}
