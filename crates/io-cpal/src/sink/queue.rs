//! Carries pushed audio to the callback, where it is read as a stream.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};
use stream_core::{
    AudioBuffer, Chunk, Format, MixJobContext, PipelineStage, Produced, ReadRequest, StreamError,
};

use crate::clock::frames_in;
use crate::codec::BLOCK_FRAME_COUNT;
use crate::{DeviceError, DeviceHandle, ring};

/// The queue holds four periods, and at least this much, since the writer has no real-time priority.
const MIN_CAPACITY: Duration = Duration::from_millis(100);

/// Frame counts, shared by both ends.
#[derive(Debug, Default)]
pub(super) struct Progress {
    written: AtomicU64,
    read: AtomicU64,
    /// What `written` was at the last end of stream.
    ended_at: AtomicU64,
    /// The position on the device's timeline just after the last frame read.
    audio_end: AtomicI64,
    underflow_count: AtomicU64,
}

impl Progress {
    /// Silence that the device still holds from an underflow makes this too low for a moment.
    pub(super) fn heard(&self, device: &DeviceHandle) -> u64 {
        let read = self.read.load(Acquire);
        read.saturating_sub((self.audio_end.load(Relaxed) - device.current_frame()).max(0) as u64)
    }

    pub(super) fn unheard(&self, device: &DeviceHandle) -> u64 {
        self.written.load(Relaxed).saturating_sub(self.heard(device))
    }

    pub(super) fn underflow_count(&self) -> u64 {
        self.underflow_count.load(Relaxed)
    }
}

#[derive(Debug)]
pub(super) struct Writer {
    ring: Producer<f32>,
    progress: Arc<Progress>,
}

pub(super) struct Reader {
    format: Format,
    ring: Consumer<f32>,
    progress: Arc<Progress>,
    block: AudioBuffer,
    /// How many frames must be queued before playing begins.
    start_frame_count: usize,
    is_playing: bool,
}

pub(super) fn new(format: Format, period: Duration) -> (Writer, Reader) {
    let frame_count = |time| frames_in(time, format.rate()) as usize;
    let capacity = frame_count(MIN_CAPACITY.max(4 * period)) * format.channel_count();
    let (producer, consumer) = RingBuffer::new(capacity);
    let progress = Arc::<Progress>::default();
    let reader = Reader {
        format,
        ring: consumer,
        progress: Arc::clone(&progress),
        block: AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT),
        start_frame_count: frame_count(2 * period),
        is_playing: false,
    };
    (Writer { ring: producer, progress }, reader)
}

impl Writer {
    pub(super) fn progress(&self) -> Arc<Progress> {
        Arc::clone(&self.progress)
    }

    /// Queues all of `chunk`, and at the end of a stream waits until it has been heard.
    pub(super) fn play(
        &mut self,
        chunk: &Chunk<'_>,
        device: &DeviceHandle,
    ) -> Result<(), DeviceError> {
        device.check()?;
        let progress = &*self.progress;
        let total = progress.written.load(Relaxed) + chunk.frame_count() as u64;
        if chunk.is_end_of_stream() {
            progress.ended_at.store(total, Relaxed);
        }
        let mut rest = chunk.samples();
        device.wait_for(|| {
            let frame_count = ring::write(&mut self.ring, rest);
            progress.written.fetch_add(frame_count as u64, Relaxed);
            rest = rest.slice(frame_count..);
            (rest.frame_count() == 0).then_some(())
        })?;
        if chunk.is_end_of_stream() && total > 0 {
            device.wait_for(|| (progress.read.load(Acquire) == total).then_some(()))?;
            device.wait_for_frame(progress.audio_end.load(Relaxed))?;
        }
        Ok(())
    }
}

impl PipelineStage for Reader {
    fn name(&self) -> &str {
        "device sink"
    }

    fn format(&self) -> Format {
        self.format
    }

    /// The replay buffer is the only reader, and it consumes every packet whole.
    fn read(
        &mut self,
        _: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let progress = &*self.progress;
        let queued = self.ring.slots() / self.format.channel_count();
        let read = progress.read.load(Relaxed);
        let has_the_end = progress.ended_at.load(Relaxed) == read + queued as u64;
        if queued == 0 && self.is_playing && !has_the_end {
            progress.underflow_count.fetch_add(1, Relaxed);
        }
        self.is_playing =
            queued > 0 && (self.is_playing || has_the_end || queued >= self.start_frame_count);
        if !self.is_playing {
            return Ok(None);
        }
        let frame_count = ring::read(&mut self.ring, self.block.slice_mut(..request.frame_count));
        progress.audio_end.store(request.start.floor() + frame_count as i64, Relaxed);
        progress.read.store(read + frame_count as u64, Release);
        Ok(request.uncached(request.start, frame_count))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }
}
