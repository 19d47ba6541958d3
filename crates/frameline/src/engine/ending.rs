//! How an engine ends, and what it says while it has not.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use stages::gain::Ramp;
use stages::mixer::SourceState;
use timeline_core::Seconds;

use super::bus_state::SourceRecord;
use super::waiting::Deadline;
use super::{Engine, EngineError};

/// What the clones of a voice's or a bus's handle share. Once the last has gone nothing can resume
/// it, so its mixer is told to free it if it is held.
pub(super) struct LastHandle(SourceRecord);

impl LastHandle {
    pub(super) fn of(record: &SourceRecord) -> Arc<Self> {
        Arc::new(Self(record.clone()))
    }
}

impl Drop for LastHandle {
    fn drop(&mut self) {
        self.0.release();
    }
}

impl Engine {
    /// Finds out whether the engine is still running.
    ///
    /// # Errors
    /// Why its output has ended, or one of the master's effects has failed.
    pub fn check(&self) -> Result<(), EngineError> {
        self.master.check().and_then(|()| self.shared.driver.check())
    }

    /// Gives the output an exact length: it ends with the last frame that begins before `time`. What
    /// still sounds then is cut, and if all has ended earlier, silence fills the rest. Only
    /// [`stop`](Self::stop) ends it sooner. If the time has passed, it ends now.
    #[doc(alias = "length", alias = "duration")]
    pub fn end_at(&self, time: Seconds) {
        self.shared.counters.set_length(time.to_frames(self.format().rate()).ceil());
    }

    /// Like [`end_at`](Self::end_at), but it also ends when all that plays has.
    #[cfg(feature = "device")]
    pub(crate) fn end_by(&self, time: Option<Seconds>) {
        self.shared.counters.is_stopping.store(true, Ordering::Relaxed);
        time.into_iter().for_each(|time| self.end_at(time));
    }

    /// Takes no more voices, and waits until all have ended and the last tail has been heard.
    ///
    /// That is never, unless you stop it, for a voice that loops for ever. It also waits for a queue
    /// that is open, and for a paused voice or bus that a handle could still resume.
    /// [`finish_timeout`](Self::finish_timeout) gives up.
    ///
    /// With a real-time [`Renderer`](super::Renderer), another thread must keep rendering meanwhile.
    /// Offline it returns at once, and you render until the renderer
    /// [has ended](super::Renderer::has_ended).
    ///
    /// # Errors
    /// If the output or the master fails first.
    pub fn finish(mut self) -> Result<(), EngineError> {
        self.shared.buses.close_all();
        self.master.last_handle = None;
        self.wait_for_end()
    }

    /// Like [`finish`](Self::finish), but gives up after `timeout` and leaves the engine playing.
    ///
    /// # Errors
    /// As there, or [`Unfinished`](EngineError::Unfinished) with what it was waiting for.
    pub fn finish_timeout(&self, timeout: Duration) -> Result<(), EngineError> {
        self.shared.buses.close_all();
        let deadline = Deadline::after(timeout);
        while !self.shared.context.is_offline
            && !self.shared.has_played_out()
            && self.check().is_ok()
        {
            if !deadline.pause()? {
                return Err(self.unfinished());
            }
        }
        self.wait_for_end()
    }

    /// Fades everything out along `ramp`, and waits until that has been heard.
    ///
    /// With a real-time [`Renderer`](super::Renderer), another thread must keep rendering meanwhile.
    /// Offline it returns at once, and you render until the renderer
    /// [has ended](super::Renderer::has_ended).
    ///
    /// # Errors
    /// If the output or the master fails first.
    pub fn stop(self, ramp: Ramp) -> Result<(), EngineError> {
        self.shared.counters.is_stopping.store(true, Ordering::Relaxed);
        self.master.stop_with(ramp)?;
        self.wait_for_end()
    }

    fn wait_for_end(&self) -> Result<(), EngineError> {
        let ended = self.shared.driver.wait_for_end();
        self.master.check().and(ended)
    }

    fn unfinished(&self) -> EngineError {
        let (mut playing_count, mut endless_count, mut paused_count) = (0, 0, 0);
        for (state, kind) in self.shared.buses.census() {
            match (state, kind) {
                (SourceState::Paused, _) => paused_count += 1,
                (SourceState::Playing, Kind::Finite) => playing_count += 1,
                (SourceState::Playing, Kind::Endless) => endless_count += 1,
                _ => {}
            }
        }
        EngineError::Unfinished { playing_count, endless_count, paused_count }
    }
}

/// What a source of a bus is, to someone who waits for it.
#[derive(Clone, Copy, Default)]
pub(super) enum Kind {
    #[default]
    Bus,
    Finite,
    /// A loop, an open queue or a stream whose end was not known when it was played.
    Endless,
}
