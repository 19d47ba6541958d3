//! Renders an offline engine on a thread of its own, so that mixing overlaps encoding and writing.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use stream_core::{AudioBuffer, Chunk, SamplesMut, Sink};
use timeline_core::Seconds;

use super::waiting::HAS_THREADS;
use super::{EngineError, Renderer};

/// Large enough that waking the other thread does not show, and small enough that all the batches
/// fit a level 2 cache.
pub(crate) const BATCH_SAMPLE_COUNT: usize = 1 << 16;
/// One for each thread, and one to take up unevenness.
const BATCH_COUNT: usize = 3;
const JOB_FRAME_COUNT: usize = 1_024;
/// The longest that the caller goes without a chance to cancel.
const PATIENCE: Duration = Duration::from_millis(100);

impl Renderer {
    /// Sets the input of `sink`, gives it all that is left of an offline engine's output, and ends
    /// its stream. The mix is made on another thread, while the sink runs on the caller's.
    ///
    /// The engine must have been [finished](super::Engine::finish) or given an
    /// [end](super::Engine::end_at). A voice that fails tells [its own handle](super::Voice::wait).
    ///
    /// ```
    /// # #[cfg(feature = "file")] {
    /// # let path = std::env::temp_dir().join("frameline-render-into.wav");
    /// use frameline::io_file::{WavOptions, WavWriter};
    /// use frameline::{Engine, Format, Seconds};
    ///
    /// let (engine, renderer) = Engine::builder().offline(Format::stereo(48_000)?)?;
    /// engine.end_at(Seconds::from(2));
    /// let mut file = WavWriter::create(path, engine.format(), WavOptions::default())?;
    /// assert_eq!(renderer.render_into(&mut file)?, 96_000);
    /// file.finish()?;
    /// # }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the engine is not offline or has no end, or the sink or one of the master's effects fails.
    pub fn render_into(self, sink: &mut dyn Sink) -> Result<u64, EngineError> {
        self.check_it_ends()?;
        let (format, first_frame) = (self.format(), self.next_frame());
        let mut frame = first_frame;
        sink.set_input(format, JOB_FRAME_COUNT)?;
        self.run_ahead(
            BATCH_SAMPLE_COUNT / format.channel_count(),
            JOB_FRAME_COUNT,
            |mut batch| {
                for first in (0..batch.frame_count()).step_by(JOB_FRAME_COUNT) {
                    let chunk =
                        Chunk::new(format, batch.slice_mut(first..first + JOB_FRAME_COUNT))?;
                    let is_silent =
                        chunk.samples().channels().flatten().all(|&sample| sample == 0.0);
                    let time = Seconds::from_frames(frame, format.rate());
                    frame += chunk.frame_count() as i64;
                    sink.process(chunk.with_timestamp(time).with_gap(is_silent))?;
                }
                Ok::<_, EngineError>(())
            },
        )?;
        sink.process(Chunk::end_of_stream(format))?;
        Ok(frame.abs_diff(first_frame))
    }

    /// Gives `deliver` each batch in turn on this thread, or no frames if one is slow to come.
    ///
    /// After a success the renderer has been dropped. If `deliver` fails, the other thread is left to
    /// end by itself, since it may be waiting for a pipe.
    pub(crate) fn run_ahead<E: From<EngineError>>(
        mut self,
        batch_frame_count: usize,
        job_frame_count: usize,
        mut deliver: impl FnMut(SamplesMut<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        if !HAS_THREADS {
            let mut batch = AudioBuffer::new(self.format().channel_count(), batch_frame_count);
            while !self.has_ended() {
                let chunk = self.next_chunk(&mut batch, job_frame_count);
                let frame_count = chunk.map_err(EngineError::Failed)?.frame_count();
                deliver(batch.slice_mut(..frame_count))?;
            }
            return Ok(());
        }
        let ((send_empty, empty), (send_full, full)) = (mpsc::channel(), mpsc::channel());
        // Sending fails only once the mix is over.
        let offer = |batch| drop(send_empty.send(batch));
        for _ in 0..BATCH_COUNT {
            offer(AudioBuffer::new(self.format().channel_count(), batch_frame_count));
        }
        let mix = move || {
            while !self.has_ended()
                && let Ok(mut batch) = empty.recv()
            {
                let frame_count = self.next_chunk(&mut batch, job_frame_count)?.frame_count();
                drop(send_full.send((batch, frame_count)));
            }
            Ok(())
        };
        let mixing = thread::Builder::new().name("frameline mix".into()).spawn(mix);
        let mixing = mixing.map_err(EngineError::Thread)?;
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
        let mixed = mixing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        mixed.map_err(|failure| EngineError::Failed(failure).into())
    }
}
