use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use stream_core::{
    AudioBuffer, Chunk, Format, MixJobContext, MixThreadId, ReadableStream, SamplesMut, StreamError,
};
use timeline_core::{Clock, ClockId, ClockRecovery, MonotonicClock, Seconds};

use super::EngineError;
use super::bus_state::SourceRecord;
use super::driver::Driver;
use super::root::Tree;

/// The most frames that are interleaved at once.
const INTERLEAVE_FRAME_COUNT: usize = 1024;

/// The audio side of an engine that you drive yourself. Move it to your callback.
///
/// Rendering never allocates, frees, locks or waits, and takes blocks of any size. Dropping it frees
/// the voices, so do that off the audio thread.
pub struct Renderer {
    stream: ReadableStream,
    master: SourceRecord,
    ctx: MixJobContext,
    next_frame: i64,
    latency_frame_count: i64,
    /// Learns the pace of the callbacks, for voices on other clocks. Offline there is none.
    recovery: Option<ClockRecovery>,
    planar: AudioBuffer,
    pub(super) progress: Arc<Progress>,
}

/// What a renderer and its engine tell each other.
#[derive(Default)]
pub(super) struct Progress {
    heard_frame: AtomicI64,
    has_ended: AtomicBool,
    is_offline: bool,
    /// Whether an offline engine has gone, and left the renderer to play out what there is.
    is_let_go: AtomicBool,
    /// Set by the engine when it stops, and by the renderer when it goes.
    is_stopped: AtomicBool,
    pub(super) xrun_count: AtomicU64,
    pub(super) failure: OnceLock<Arc<StreamError>>,
}

impl Renderer {
    pub(super) fn new(
        Tree { mut stream, master }: Tree,
        is_offline: bool,
    ) -> (Arc<Progress>, Self) {
        let (mut ctx, progress) =
            (MixJobContext::new(), Arc::new(Progress { is_offline, ..Progress::default() }));
        let recovery = (!is_offline).then(|| {
            ctx.set_consumer_clock(ClockId::unique());
            // The first reading of the clock sets its zero, under a lock.
            MonotonicClock.now();
            ClockRecovery::new(ctx.consumer_clock())
        });
        stream.set_thread(Some(MixThreadId::unique()));
        let planar = AudioBuffer::new(stream.format().channel_count(), INTERLEAVE_FRAME_COUNT);
        let renderer = Self {
            stream,
            master,
            ctx,
            next_frame: 0,
            latency_frame_count: 0,
            recovery,
            planar,
            progress: progress.clone(),
        };
        (progress, renderer)
    }

    /// The format of what it renders.
    pub fn format(&self) -> Format {
        self.stream.format()
    }

    /// The first frame of the next block.
    pub fn next_frame(&self) -> i64 {
        self.next_frame
    }

    /// Says how long it takes from rendering a frame to hearing it. Positions allow for that, and
    /// live producers learn from it how early their audio is due (rule R14).
    pub fn set_latency(&mut self, latency: Duration) {
        self.latency_frame_count = Seconds::from(latency).to_frames(self.format().rate()).ceil();
        self.stream.set_presentation_delay(latency);
    }

    /// Whether the engine has been dropped, or has [finished](super::Engine::finish) and all of it
    /// has been rendered. From then on it renders silence.
    pub fn has_ended(&self) -> bool {
        let Progress { has_ended, is_stopped, .. } = &*self.progress;
        has_ended.load(Ordering::Acquire) || is_stopped.load(Ordering::Acquire)
    }

    /// The exact length of the whole output, once that is known: when the engine has an
    /// [end](super::Engine::end_at), or has been finished and all that plays has one.
    pub fn frame_count(&self) -> Option<u64> {
        Some(self.stream.end_frame()?.ceil().max(0).unsigned_abs())
    }

    /// Overwrites `output` with the next frames. Returns whether any voice sounded in them.
    ///
    /// # Errors
    /// If `output` has another number of channels than the engine.
    pub fn render(&mut self, output: SamplesMut<'_>) -> Result<bool, StreamError> {
        self.observe_clock();
        self.render_block(output)
    }

    /// Like [`render`](Self::render), for samples that lie frame by frame.
    ///
    /// # Errors
    /// If `output` does not hold a whole number of frames.
    pub fn render_interleaved(&mut self, output: &mut [f32]) -> Result<bool, StreamError> {
        let channel_count = self.format().channel_count();
        if let actual @ 1.. = output.len() % channel_count {
            return Err(StreamError::ChannelCountMismatch { expected: channel_count, actual });
        }
        self.observe_clock();
        let mut planar = std::mem::take(&mut self.planar);
        let mut blocks = output.chunks_mut(INTERLEAVE_FRAME_COUNT * channel_count);
        let sounded = blocks.try_fold(false, |sounded, block| {
            let sounds = self.render_block(planar.slice_mut(..block.len() / channel_count))?;
            for (index, channel) in planar.slice(..).channels().enumerate() {
                let slots = block.iter_mut().skip(index).step_by(channel_count);
                slots.zip(channel).for_each(|(slot, sample)| *slot = *sample);
            }
            Ok(sounded || sounds)
        });
        self.planar = planar;
        sounded
    }

    /// Fills `buffer` in jobs of `job_frame_count` frames, or as much of it as comes before the end.
    /// It is not for an audio thread, since it frees a master that has failed.
    pub(crate) fn next_chunk<'a>(
        &mut self,
        buffer: &'a mut AudioBuffer,
        job_frame_count: usize,
    ) -> Result<Chunk<'a>, Arc<StreamError>> {
        let (format, first_frame, mut sounded) = (self.format(), self.next_frame, false);
        let left =
            |it: &Self| it.frame_count().unwrap_or(u64::MAX).saturating_sub(first_frame as u64);
        let frame_count = left(self).clamp(1, buffer.frame_count() as u64) as usize;
        for first in (0..frame_count).step_by(job_frame_count) {
            sounded |=
                self.render(buffer.slice_mut(first..frame_count.min(first + job_frame_count)))?;
        }
        self.master.check()?;
        let chunk =
            Chunk::new(format, buffer.slice_mut(..left(self).min(frame_count as u64) as usize))?;
        Ok(chunk
            .with_timestamp(Seconds::from_frames(first_frame, format.rate()))
            .with_gap(!sounded))
    }

    pub(super) fn check_it_ends(&self) -> Result<(), EngineError> {
        self.progress.check()?;
        let ends = self.progress.is_let_go.load(Ordering::Acquire) || self.frame_count().is_some();
        let error =
            "only an offline engine that has been finished, or given an end, can be rendered whole";
        (self.progress.is_offline && ends).then_some(()).ok_or(EngineError::Unsupported(error))
    }

    fn observe_clock(&mut self) {
        if let Some(recovery) = &mut self.recovery {
            let heard_frame = self.next_frame - self.latency_frame_count;
            let heard = Seconds::from_frames(heard_frame, self.stream.format().rate());
            recovery.observe(MonotonicClock.now(), heard.to_instant());
            // The engine leaves one place in the context free for this.
            self.ctx.set_snapshot(recovery.snapshot()).ok();
        }
    }

    fn render_block(&mut self, mut output: SamplesMut<'_>) -> Result<bool, StreamError> {
        if self.progress.is_stopped.load(Ordering::Acquire) {
            output.fill(0.0);
            return Ok(false);
        }
        let frame_count = output.frame_count() as i64;
        let tags = self.stream.read_into(&mut self.ctx, self.next_frame, output)?;
        self.next_frame += frame_count;
        let heard_frame = self.next_frame - self.latency_frame_count;
        self.progress.heard_frame.fetch_max(heard_frame, Ordering::AcqRel);
        if self.stream.end_frame().is_some_and(|end| end.ceil() <= heard_frame) {
            self.progress.has_ended.store(true, Ordering::Release);
        }
        Ok(tags.is_some())
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        self.progress.is_stopped.store(true, Ordering::Release);
    }
}

impl fmt::Debug for Renderer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Renderer").field("next_frame", &self.next_frame).finish_non_exhaustive()
    }
}

impl Driver for Arc<Progress> {
    fn heard_frame(&self) -> i64 {
        self.heard_frame.load(Ordering::Acquire)
    }

    fn xrun_count(&self) -> u64 {
        self.xrun_count.load(Ordering::Relaxed)
    }

    fn check(&self) -> Result<(), EngineError> {
        match (self.is_stopped.load(Ordering::Acquire), self.failure.get()) {
            (_, Some(failure)) => Err(EngineError::Failed(failure.clone())),
            (true, None) => Err(EngineError::Stopped),
            (false, None) => Ok(()),
        }
    }

    fn wait_for_end(&self) -> Result<(), EngineError> {
        if self.is_offline {
            self.is_let_go.store(true, Ordering::Release);
            return Ok(());
        }
        loop {
            // Asked first, since a renderer may be dropped as soon as it has ended.
            let running = self.check();
            if self.has_ended.load(Ordering::Acquire) {
                return Ok(());
            }
            running?;
            super::waiting::pause()?;
        }
    }

    fn stop(&self) {
        if !self.is_let_go.load(Ordering::Acquire) {
            self.is_stopped.store(true, Ordering::Release);
        }
    }
}
