//! Audio that the checks give out, and what they keep of the audio that comes back.

use timeline_core::Seconds;

use super::violation::{Checked, Violation, require};
use crate::{AudioBuffer, Chunk, Format, Samples};

/// The same noise every time, other in each channel, at a quarter of full scale.
pub(super) fn noise(format: Format, frame_count: usize) -> AudioBuffer {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut buffer = AudioBuffer::new(format.channel_count(), frame_count);
    for channel in buffer.slice_mut(..).channels_mut() {
        channel.fill_with(|| (rng.f32() - 0.5) / 2.0);
    }
    buffer
}

/// A chunk of all of `buffer`, which has the channels of `format`.
pub(super) fn chunk_of(format: Format, buffer: &mut AudioBuffer) -> Chunk<'_> {
    Chunk::new(format, buffer.slice_mut(..)).expect("the buffer was made for this format")
}

pub(super) fn copy_of(samples: Samples<'_>) -> AudioBuffer {
    let mut buffer = AudioBuffer::new(samples.channel_count(), samples.frame_count());
    buffer.slice_mut(..).copy_from(samples);
    buffer
}

/// False if either is NaN, which is never right.
pub(super) fn is_close(a: f32, b: f32, tolerance: f32) -> bool {
    (a - b).abs() <= tolerance
}

/// Chunks laid end to end.
#[derive(Default)]
pub(super) struct Recording {
    channels: Vec<Vec<f32>>,
    pub(super) frame_count: usize,
    /// Each timestamp, with the number of frames before it.
    pub(super) timestamps: Vec<(usize, Seconds)>,
    /// Whether each chunk was marked as the last.
    pub(super) end_marks: Vec<bool>,
}

impl Recording {
    pub(super) fn push(&mut self, chunk: &Chunk<'_>) {
        let channel_count = self.channels.len().max(chunk.format().channel_count());
        self.channels.resize(channel_count, Vec::new());
        for (kept, channel) in self.channels.iter_mut().zip(chunk.samples().channels()) {
            kept.resize(self.frame_count, 0.0);
            kept.extend(channel);
        }
        self.timestamps.extend(chunk.timestamp().map(|time| (self.frame_count, time)));
        self.end_marks.push(chunk.is_end_of_stream());
        self.frame_count += chunk.frame_count();
    }

    /// The first frame that is not the same in both, with its two values. Past its end, a
    /// recording is silent.
    pub(super) fn first_difference(
        &self,
        other: &Self,
        tolerance: f32,
    ) -> Option<(usize, f32, f32)> {
        let channel_count = self.channels.len().max(other.channels.len());
        (0..self.frame_count.max(other.frame_count))
            .flat_map(|frame| (0..channel_count).map(move |channel| (frame, channel)))
            .map(|(frame, channel)| (frame, self.at(frame, channel), other.at(frame, channel)))
            .find(|&(_, own, others)| !is_close(own, others, tolerance))
    }

    pub(super) fn require_same(
        &self,
        expected: &Self,
        tolerance: f32,
        rule: &'static str,
    ) -> Checked {
        let (count, expected_count) = (self.frame_count, expected.frame_count);
        require!(count == expected_count, rule, "it gave {count} frames, not {expected_count}");
        if let Some((frame, actual, expected)) = self.first_difference(expected, tolerance) {
            let detail = format!("frame {frame} was {actual}, not {expected}");
            return Err(Violation::new(rule, detail));
        }
        Ok(())
    }

    /// The number of frames up to the last one that is louder than `level`.
    pub(super) fn sounding_frame_count(&self, level: f32) -> usize {
        let last = |channel: &Vec<f32>| channel.iter().rposition(|sample| sample.abs() > level);
        self.channels.iter().filter_map(last).max().map_or(0, |last| last + 1)
    }

    fn at(&self, frame: usize, channel: usize) -> f32 {
        self.channels.get(channel).and_then(|channel| channel.get(frame)).copied().unwrap_or(0.0)
    }
}
