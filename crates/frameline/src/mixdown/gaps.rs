//! Tells a sink which frames have no clip, so that it leaves them free of dither.

use std::ops::Range;

use stream_core::{Chunk, Format, Samples, SamplesMut, Sink, StreamError};
use timeline_core::Seconds;

use super::Arrangement;
use super::arrangement::frames_until;
use super::placement::Placement;

/// A frame is a gap if it lies outside every clip and is silent: a resampler or a filter may ring
/// there. Neither test depends on how the mix was cut into jobs.
pub(super) struct Gaps {
    format: Format,
    /// The frames of the clips that have not been passed. The one that starts first is last.
    spans: Vec<Range<u64>>,
    /// A pipe whose span is open until it has ended. That is known before its last frame is sent.
    pipe: Option<Placement>,
}

impl Gaps {
    pub(super) fn new(arrangement: &Arrangement) -> Self {
        let format = arrangement.format();
        let audible = arrangement.clips.iter().filter(|clip| clip.is_audible(format));
        let mut spans: Vec<_> = audible.map(|clip| span_of(clip, format)).collect();
        spans.sort_by_key(|span| std::cmp::Reverse(span.start));
        Self {
            format,
            spans,
            pipe: arrangement.clips.iter().find(|clip| clip.end().is_none()).cloned(),
        }
    }

    /// Gives `sink` the next frames of the mix, in chunks that are wholly gaps or wholly not.
    pub(super) fn send(
        &mut self,
        first_frame: u64,
        mut samples: SamplesMut<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), StreamError> {
        if let Some(pipe) = self.pipe.take_if(|pipe| pipe.end().is_some())
            && let Some(open) = self.spans.iter_mut().find(|span| span.end == u64::MAX)
        {
            *open = span_of(&pipe, self.format);
        }
        let mut sent_count = 0;
        while sent_count < samples.frame_count() {
            let frame = first_frame + sent_count as u64;
            let (is_gap, count) = self.run_at(frame, samples.as_samples().slice(sent_count..));
            let chunk = Chunk::new(self.format, samples.slice_mut(sent_count..sent_count + count))?;
            let time = Seconds::from_frames(frame as i64, self.format.rate());
            sink.process(chunk.with_timestamp(time).with_gap(is_gap))?;
            sent_count += count;
        }
        Ok(())
    }

    /// Whether `frame`, the first of `samples`, is a gap, and a number of frames that are alike.
    fn run_at(&mut self, frame: u64, samples: Samples<'_>) -> (bool, usize) {
        while self.spans.pop_if(|span| span.end <= frame).is_some() {}
        let until = |end: u64| (end - frame).min(samples.frame_count() as u64) as usize;
        let outside_count = match self.spans.last() {
            Some(span) if span.start <= frame => return (false, until(span.end)),
            next => until(next.map_or(u64::MAX, |span| span.start)),
        };
        let is_silent = |index: usize| samples.channels().all(|channel| channel[index] == 0.0);
        if is_silent(0) {
            let shorten = |count, channel: &[f32]| leading_zero_count(&channel[..count]);
            return (true, samples.channels().fold(outside_count, shorten));
        }
        (false, (1..outside_count).find(|&index| is_silent(index)).unwrap_or(outside_count))
    }
}

fn leading_zero_count(samples: &[f32]) -> usize {
    // With no branch inside it, a whole group is tested in a few vector steps.
    const GROUP: usize = 64;
    let is_zero = |group: &&[f32; GROUP]| group.iter().fold(true, |all, &x| all & (x == 0.0));
    let skipped = GROUP * samples.as_chunks().0.iter().take_while(is_zero).count();
    skipped + samples[skipped..].iter().take_while(|&&sample| sample == 0.0).count()
}

/// The frames of the output that `clip` touches.
fn span_of(clip: &Placement, output: Format) -> Range<u64> {
    let start = clip.start.to_frames(output.rate()).floor().max(0).unsigned_abs();
    start..clip.end().map_or(u64::MAX, |end| frames_until(end, output))
}
