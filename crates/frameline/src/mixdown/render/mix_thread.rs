//! Makes the mix on a thread of its own, so that mixing overlaps encoding and writing.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use stream_core::{AudioBuffer, MixJobContext, ReadableStream, SamplesMut, StreamError};
use timeline_core::Seconds;

use crate::mixdown::arrangement::frames_until;
use crate::mixdown::inputs::Inputs;
use crate::mixdown::master::Master;
use crate::mixdown::placement::Placement;
use crate::mixdown::plot::Taps;
use crate::mixdown::sequencer::Sequencer;
use crate::mixdown::{Arrangement, MixdownError, submix};

/// Large enough that waking the other thread does not show, and small enough that all the batches
/// fit a level 2 cache.
const BATCH_SAMPLE_COUNT: usize = 1 << 16;
/// One for each thread, and one to take up unevenness.
const BATCH_COUNT: usize = 3;
/// Audio from a pipe may come in real time, and should not be held up for long.
const PIPE_BATCHES_PER_SECOND: usize = 10;
/// The longest that the caller goes without a chance to cancel.
const PATIENCE: Duration = Duration::from_millis(100);

pub(super) struct Mix {
    stream: ReadableStream,
    jobs: Jobs,
    master: Master,
    /// Where mixing begins. That is before 0 if what is cut there still rings in an effect.
    first_frame: i64,
    /// The latest end that is known.
    end: Seconds,
    /// A clip whose end is learnt only by mixing it.
    pipe: Option<Placement>,
    /// The most frames that are delivered at once.
    pub(super) batch_frame_count: usize,
}

struct Jobs {
    ctx: MixJobContext,
    inputs: Inputs,
    block_frame_count: usize,
}

impl Mix {
    pub(super) fn new(arrangement: Arrangement, taps: Option<Taps>) -> Self {
        let format = arrangement.format();
        let Arrangement { mut clips, inputs, master, block_frame_count, .. } = arrangement;
        let end = clips.iter().filter_map(Placement::end).fold(Seconds::ZERO, Seconds::max);
        let pipe = clips.iter().find(|clip| clip.end().is_none()).cloned();
        let usual = BATCH_SAMPLE_COUNT / format.channel_count();
        let batch_frame_count = match pipe {
            Some(_) => usual.min(format.rate() as usize / PIPE_BATCHES_PER_SECOND),
            None => usual.min(frames_until(end, format).max(1) as usize),
        };

        clips.retain(|clip| clip.is_audible(format));
        let needed_from = clips.iter().map(|clip| clip.origin().max(-clip.effects.memory));
        let first_frame = needed_from.fold(Seconds::ZERO, Seconds::min).to_frames(format.rate());
        let jobs = Jobs { ctx: MixJobContext::new(), inputs: inputs.clone(), block_frame_count };
        let open = move |clip: Placement| {
            let stream = clip.open(&inputs)?;
            Ok(match &taps {
                Some(taps) => taps.attach(stream, &clip),
                None => stream,
            })
        };
        Self {
            stream: Sequencer::new(format, submix::entries(clips, format, open)).into(),
            jobs,
            master,
            first_frame: first_frame.floor(),
            end,
            pipe,
            batch_frame_count: batch_frame_count.next_multiple_of(block_frame_count),
        }
    }

    /// Gives `deliver` each batch in turn on this thread, or no frames if one is slow to come.
    ///
    /// After a success every clip has been closed. If `deliver` fails, the other thread is left to
    /// end by itself, since it may be waiting for a pipe.
    pub(super) fn run(
        self,
        mut deliver: impl FnMut(SamplesMut<'_>) -> Result<(), MixdownError>,
    ) -> Result<(), MixdownError> {
        let ((send_empty, empty), (send_full, full)) = (mpsc::channel(), mpsc::channel());
        // Sending fails only once the mix is over.
        let offer = |batch| drop(send_empty.send(batch));
        for _ in 0..BATCH_COUNT {
            offer(AudioBuffer::new(self.stream.format().channel_count(), self.batch_frame_count));
        }
        let builder = thread::Builder::new().name("frameline-mixdown".to_owned());
        let mixing = builder.spawn(move || self.fill(&empty, &send_full));
        let mixing = mixing.map_err(StreamError::external)?;
        loop {
            match full.recv_timeout(PATIENCE) {
                Ok((mut batch, frame_count)) => {
                    deliver(batch.slice_mut(..frame_count))?;
                    offer(batch);
                }
                Err(RecvTimeoutError::Timeout) => deliver(SamplesMut::default())?,
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        mixing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn fill(
        self,
        empty: &Receiver<AudioBuffer>,
        full: &Sender<(AudioBuffer, usize)>,
    ) -> Result<(), MixdownError> {
        let Self { mut stream, mut jobs, master, first_frame, end, pipe, .. } = self;
        let format = stream.format();
        let mut discarded = AudioBuffer::new(format.channel_count(), 1_024);
        for start in (first_frame..0).step_by(discarded.frame_count()) {
            jobs.run(&mut stream, start, discarded.slice_mut(..start.unsigned_abs() as usize))?;
        }
        stream = master.apply(stream)?;

        let left_after = |done_count: u64| {
            let pipe_end = pipe.as_ref().map_or(Some(end), Placement::end);
            let total =
                pipe_end.map_or(u64::MAX, |pipe_end| frames_until(pipe_end.max(end), format));
            usize::try_from(total.saturating_sub(done_count)).unwrap_or(usize::MAX)
        };
        let mut done_count = 0;
        while left_after(done_count) > 0
            && let Ok(mut batch) = empty.recv()
        {
            jobs.run(&mut stream, done_count as i64, batch.slice_mut(..left_after(done_count)))?;
            // A pipe may have ended meanwhile.
            let frame_count = batch.frame_count().min(left_after(done_count));
            done_count += frame_count as u64;
            if full.send((batch, frame_count)).is_err() {
                break;
            }
        }
        Ok(stream.stage_mut().map_or(Ok(()), Sequencer::retire)?)
    }
}

impl Jobs {
    /// Fills `dest` from frame `start` on, a block at a time.
    fn run(
        &mut self,
        stream: &mut ReadableStream,
        start: i64,
        mut dest: SamplesMut<'_>,
    ) -> Result<(), MixdownError> {
        for first in (0..dest.frame_count()).step_by(self.block_frame_count) {
            let block = dest.slice_mut(first..first + self.block_frame_count);
            stream.read_into(&mut self.ctx, start + first as i64, block)?;
        }
        self.inputs.check()?;
        match self.ctx.metrics().cache_miss_count {
            0 => Ok(()),
            _ => Err(MixdownError::CacheMiss),
        }
    }
}
