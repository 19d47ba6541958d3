//! The stage that plays a stream's ring, and rides out its stalls.
//!
//! One fade's length of audio is always held back. In a stall those frames are played fading out
//! and stay in the ring, and afterwards they are played fading in. Their two gains add up to 1.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::thread::{self, Thread};

use rtrb::Consumer;
use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, StreamError,
};
use timeline_core::Fixed;

use super::monitor::Shared;
use crate::engine::waiting::POLL_INTERVAL;

const BLOCK_FRAME_COUNT: usize = 1024;
/// The decoding thread is woken for this part of the ring at a time, and not in every job.
const REFILL_DIVISOR: usize = 8;

pub(super) struct Playout {
    pub(super) shared: Arc<Shared>,
    /// Whether a read waits for the audio, and so never stalls.
    pub(super) is_offline: bool,
    ring: Consumer<f32>,
    failure: Consumer<StreamError>,
    decoder: Thread,
    pre_roll: usize,
    block: AudioBuffer,
    state: State,
    /// The frames of the fade in that have been played. The very start has none to play.
    faded_count: usize,
    /// The frame of the timeline after those that were given. `None` until a read anchors it.
    position: Option<i64>,
    /// The stalls that no job's metrics have counted.
    uncounted_count: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Buffering,
    Playing,
    /// The last audio has been given. A failure waits until that has been mixed.
    Ended,
    Failed,
}

impl Playout {
    pub(super) fn new(
        shared: Arc<Shared>,
        ring: Consumer<f32>,
        failure: Consumer<StreamError>,
        decoder: Thread,
        pre_roll: usize,
    ) -> Self {
        let fade_len = shared.format.declick_frame_count();
        Self {
            block: AudioBuffer::new(shared.format.channel_count(), BLOCK_FRAME_COUNT.max(fade_len)),
            shared,
            is_offline: false,
            ring,
            failure,
            decoder,
            pre_roll,
            state: State::Buffering,
            faded_count: fade_len,
            position: None,
            uncounted_count: 0,
        }
    }

    /// Puts the next audio in the block, and says how many frames: at most `wanted`, or else a whole
    /// fade out. There are none while it is buffering, or has ended.
    fn render(&mut self, wanted: usize) -> usize {
        let fade_len = self.shared.format.declick_frame_count();
        let (mut has_ended, mut held_count) = self.look();
        while self.is_offline && !has_ended && held_count <= fade_len {
            thread::sleep(POLL_INTERVAL);
            (has_ended, held_count) = self.look();
        }
        let is_ready = has_ended || self.is_offline || held_count >= self.pre_roll;
        match self.state {
            State::Buffering if is_ready => self.enter(State::Playing),
            State::Playing => {}
            _ => return 0,
        }
        let ends_well = has_ended && self.failure.is_empty();
        let playable_count = held_count.saturating_sub(if ends_well { 0 } else { fade_len });
        let is_fading_out = playable_count == 0;
        let frame_count = match is_fading_out {
            true => held_count,
            false => playable_count.min(wanted).min(BLOCK_FRAME_COUNT),
        };
        self.copy(frame_count, !is_fading_out || has_ended);
        self.fade(frame_count, is_fading_out);
        if has_ended && frame_count == held_count {
            self.enter(State::Ended);
        } else if is_fading_out {
            self.enter(State::Buffering);
            (self.faded_count, self.uncounted_count) = (0, self.uncounted_count + 1);
            self.shared.stall_count.fetch_add(1, Release);
        }
        frame_count
    }

    /// Whether no more will come, and the frames in the ring. It wakes the decoder if there is room.
    fn look(&self) -> (bool, usize) {
        // Asked first, so that if it has ended, all its frames are counted.
        let has_ended = self.shared.has_ended.load(Acquire);
        let (len, capacity) = (self.ring.slots(), self.ring.buffer().capacity());
        if capacity - len >= capacity / REFILL_DIVISOR && self.shared.is_full.swap(false, AcqRel) {
            self.decoder.unpark();
        }
        (has_ended, len / self.shared.format.channel_count())
    }

    fn enter(&mut self, state: State) {
        self.state = state;
        self.shared.is_buffering.store(state == State::Buffering, Release);
    }

    /// Copies frames from the ring to the block, and takes them out if they are `used_up`.
    fn copy(&mut self, frame_count: usize, used_up: bool) {
        let channel_count = self.block.channel_count();
        let Ok(chunk) = self.ring.read_chunk(frame_count * channel_count) else { return };
        let (head, tail) = chunk.as_slices();
        for (index, channel) in self.block.slice_mut(..frame_count).channels_mut().enumerate() {
            let (before, after) = channel.split_at_mut(head.len() / channel_count);
            for (dest, source) in [(before, head), (after, tail)] {
                let frames = source.chunks_exact(channel_count);
                dest.iter_mut().zip(frames).for_each(|(sample, frame)| *sample = frame[index]);
            }
        }
        if used_up {
            chunk.commit_all();
            self.shared.played_count.fetch_add(frame_count as u64, Release);
        }
    }

    fn fade(&mut self, frame_count: usize, is_fading_out: bool) {
        let (first, full) = (self.faded_count + 1, self.shared.format.declick_frame_count());
        self.faded_count = full.min(self.faded_count + frame_count);
        if first < full || is_fading_out {
            let falling = |index| if is_fading_out { frame_count - 1 - index } else { full };
            for channel in self.block.slice_mut(..frame_count).channels_mut() {
                for (index, sample) in channel.iter_mut().enumerate() {
                    *sample *= (first + index).min(falling(index)) as f32 / full as f32;
                }
            }
        }
    }

    fn report(&mut self, ctx: &mut MixJobContext) -> Result<(), StreamError> {
        ctx.metrics_mut().underflow_count += std::mem::take(&mut self.uncounted_count);
        match self.state {
            State::Failed => self.failure.pop().map_or(Ok(()), Err),
            _ => Ok(()),
        }
    }
}

impl PipelineStage for Playout {
    fn name(&self) -> &str {
        "audio stream"
    }

    fn format(&self) -> Format {
        self.shared.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.advance(request.start);
        // A resampler asks for the history before frame 0, which is silence.
        let (start, end) = (self.position.unwrap_or(0), request.end().floor());
        let frame_count = if start < end { self.render((end - start) as usize) } else { 0 };
        self.position = Some(match (frame_count, self.state) {
            (0, State::Buffering) => start.max(end),
            _ => start + frame_count as i64,
        });
        self.report(ctx)?;
        Ok(request.cached(start, frame_count))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }

    /// A voice that is not heard is not read, and its stream goes on all the same.
    fn advance(&mut self, frame: Fixed) {
        let (frame, mut position) = (frame.floor(), self.position.unwrap_or(frame.floor().max(0)));
        while position < frame {
            match self.render(usize::try_from(frame - position).unwrap_or(usize::MAX)) {
                0 if self.state == State::Buffering => position = frame,
                0 => break,
                frame_count => position += frame_count as i64,
            }
        }
        self.position = Some(position);
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        self.report(ctx)?;
        let is_mixed = self.state == State::Ended && Some(frame.floor()) >= self.position;
        if is_mixed && !self.failure.is_empty() {
            self.state = State::Failed;
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.position = None;
    }

    fn end_frame(&self) -> Option<Fixed> {
        let has_ended = matches!(self.state, State::Ended | State::Failed);
        self.position.filter(|_| has_ended && self.failure.is_empty()).map(Fixed::from)
    }

    fn needs_timeline(&self) -> bool {
        false
    }
}

impl Drop for Playout {
    fn drop(&mut self) {
        self.shared.is_abandoned.store(true, Release);
        self.decoder.unpark();
    }
}
