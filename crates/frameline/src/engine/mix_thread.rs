use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use stream_core::{AudioBuffer, Chunk, LimitError, Sink, StreamError};
use timeline_core::Seconds;

use super::{EngineError, Renderer};

/// The thread that [runs an engine into a sink](super::EngineBuilder::run_into). It ends with the
/// engine, or when the sink fails.
///
/// If it falls behind, it catches up and skips nothing. Each time counts as an
/// [xrun](super::Stats::xrun_count).
#[derive(Debug)]
pub struct MixThread<S>(JoinHandle<(S, Result<(), Arc<StreamError>>)>);

impl<S: Sink + Send + 'static> MixThread<S> {
    pub(super) fn start(
        mut renderer: Renderer,
        mut sink: S,
        block_frame_count: usize,
    ) -> Result<Self, EngineError> {
        LimitError::check("block size", block_frame_count as f64, 1.0..=65_536.0, " frames")?;
        sink.set_input(renderer.format(), block_frame_count)?;
        let work = move || {
            let result = run(&mut renderer, &mut sink, block_frame_count);
            if let Err(failure) = &result {
                renderer.progress.failure.get_or_init(|| failure.clone());
            }
            (sink, result)
        };
        let thread = thread::Builder::new().name("frameline mix".into());
        thread.spawn(work).map(Self).map_err(EngineError::Thread)
    }

    /// Waits for the engine to end or be dropped, and gives back the sink, which has been drained.
    /// If the sink or one of the master's effects failed, that comes with it.
    ///
    /// # Panics
    /// If the sink did.
    pub fn join(self) -> (S, Result<(), EngineError>) {
        let (sink, result) = self.0.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        (sink, result.map_err(EngineError::Failed))
    }
}

fn run(
    renderer: &mut Renderer,
    sink: &mut dyn Sink,
    frame_count: usize,
) -> Result<(), Arc<StreamError>> {
    let format = renderer.format();
    let block_time = Seconds::from_frames(frame_count as i64, format.rate()).to_duration();
    let mut buffer = AudioBuffer::new(format.channel_count(), frame_count);
    let (start, mut was_behind) = (Instant::now(), false);
    while !renderer.has_ended() {
        let time = Seconds::from_frames(renderer.next_frame(), format.rate());
        let (due, elapsed) = (time.to_duration(), start.elapsed());
        let is_behind = elapsed > due + block_time;
        if is_behind && !was_behind {
            renderer.progress.xrun_count.fetch_add(1, Ordering::Relaxed);
        }
        was_behind = is_behind;
        thread::sleep(due.saturating_sub(elapsed));
        let chunk = renderer.next_chunk(&mut buffer, frame_count)?;
        if chunk.frame_count() > 0 {
            sink.process(chunk)?;
        }
    }
    Ok(sink.process(Chunk::end_of_stream(format))?)
}
