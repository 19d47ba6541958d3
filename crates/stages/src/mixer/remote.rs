use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use rtrb::{Consumer, Producer, PushError, RingBuffer};
use stream_core::{Decibels, Format, ReadableStream};
use timeline_core::Timeline;

use super::command::Command;
use super::controller::Controller;
use super::voice::Voice;
use super::{
    AddError, Change, FinishedSource, GainControl, MixerError, SourceHandle, SourceOptions,
    VoiceEffects, When,
};
use crate::gain::Ramp;

/// How much a mixer on an audio thread can hold. All the room is made beforehand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Capacity {
    source_count: usize,
    command_count: usize,
}

impl Capacity {
    pub(super) const UNLIMITED: Self = Self { source_count: usize::MAX, command_count: usize::MAX };
    const MAX_COUNT: usize = 1 << 20;

    /// Room for 1,024 sources and 4,096 pending commands.
    pub const fn new() -> Self {
        Self { source_count: 1024, command_count: 4096 }
    }

    /// Room for this many sources, up to 2²⁰, including those that are paused or yet to start.
    pub fn sources(self, count: usize) -> Self {
        Self { source_count: count.min(Self::MAX_COUNT), ..self }
    }

    /// Room for this many commands, up to 2²⁰, that have been sent and are not yet due. A stop for
    /// now gets through even when they are all taken.
    pub fn commands(self, count: usize) -> Self {
        Self { command_count: count.min(Self::MAX_COUNT), ..self }
    }

    pub(super) fn source_count(self) -> usize {
        self.source_count
    }

    pub(super) fn command_count(self) -> usize {
        self.command_count
    }

    /// The most commands that can be on their way.
    pub(super) fn command_room(self) -> usize {
        self.command_count + Self::spare_stop_count(self.source_count)
    }

    /// One for each source, and one for each that has left with its stop still unread.
    pub(super) fn spare_stop_count(source_count: usize) -> usize {
        source_count.saturating_mul(2)
    }
}

impl Default for Capacity {
    fn default() -> Self {
        Self::new()
    }
}

/// Controls a [`Mixer`](super::Mixer) that is being read on another thread, which never waits for it.
///
/// Finished sources come back here to be freed, and count against the capacity until they are
/// [taken](Self::take_finished). The mixer has no end until the remote is closed or dropped.
pub struct MixerRemote {
    controller: Controller,
    outbox: Producer<Message>,
    finished: Consumer<Box<Voice>>,
    spent: Consumer<Box<Command>>,
    closed: Arc<AtomicBool>,
    collector: Arc<OnceLock<Thread>>,
}

/// The mixer's end of the queues.
pub(super) struct Link {
    inbox: Consumer<Message>,
    finished: Producer<Box<Voice>>,
    spent: Producer<Box<Command>>,
    closed: Arc<AtomicBool>,
    /// Last, so that the thread which its drop wakes finds the queues abandoned.
    collector: Collector,
}

/// The thread that takes finished sources, if it has asked to be woken.
struct Collector(Arc<OnceLock<Thread>>);

impl Collector {
    fn wake(&self) {
        self.0.get().inspect(|thread| thread.unpark());
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        self.wake();
    }
}

pub(super) enum Message {
    Add(Box<Voice>),
    Command(Box<Command>),
    Release(u64),
}

/// The queues have room for all that the controller lets through, so a push never fails.
pub(super) fn connect(controller: Controller, capacity: Capacity) -> (MixerRemote, Link) {
    // A source comes once and is released once, and one that has left may have its release unread.
    let (outbox, inbox) = RingBuffer::new(3 * capacity.source_count + capacity.command_room());
    let (spent_in, spent) = RingBuffer::new(capacity.command_room());
    let (finished_in, finished_out) = RingBuffer::new(capacity.source_count);
    let closed = Arc::new(AtomicBool::new(false));
    let link = Link {
        inbox,
        finished: finished_in,
        spent: spent_in,
        closed: closed.clone(),
        collector: Collector(Arc::default()),
    };
    let collector = link.collector.0.clone();
    (MixerRemote { controller, outbox, finished: finished_out, spent, closed, collector }, link)
}

impl MixerRemote {
    /// The mixer's format.
    pub fn format(&self) -> Format {
        self.controller.format()
    }

    /// The number of sources, including finished ones that have not been taken.
    pub fn source_count(&self) -> usize {
        self.controller.source_count()
    }

    /// Adds a source, as [`Mixer::add`](super::Mixer::add) does. To remove it, send
    /// [`Change::Stop`] and take it when it has finished.
    ///
    /// # Errors
    /// As there, and if the mixer is gone or this remote is closed. The error gives the source back.
    pub fn add(
        &mut self,
        source: impl Into<ReadableStream>,
        options: SourceOptions,
    ) -> Result<SourceHandle, AddError> {
        self.admit(source.into(), (options, None))
    }

    /// Adds a source with effects, as [`Mixer::add_with_effects`](super::Mixer::add_with_effects) does.
    ///
    /// # Errors
    /// As there, and as [`add`](Self::add).
    pub fn add_with_effects(
        &mut self,
        source: impl Into<ReadableStream>,
        options: SourceOptions,
        effects: VoiceEffects,
    ) -> Result<SourceHandle, AddError> {
        self.admit(source.into(), (options, Some(effects)))
    }

    fn admit(
        &mut self,
        source: ReadableStream,
        options: (SourceOptions, Option<VoiceEffects>),
    ) -> Result<SourceHandle, AddError> {
        if self.is_disconnected() || self.closed.load(Ordering::Relaxed) {
            return Err(AddError::new(MixerError::Disconnected, source));
        }
        let voice = self.controller.admit(source, options, &Timeline::new(self.format().rate()))?;
        let handle = voice.handle();
        self.send(Message::Add(voice));
        Ok(handle)
    }

    /// Makes a change to a source, as [`Mixer::change`](super::Mixer::change) does.
    ///
    /// # Errors
    /// As there, and if the mixer is gone.
    pub fn change(
        &mut self,
        source: &SourceHandle,
        when: impl Into<When>,
        change: Change,
    ) -> Result<(), MixerError> {
        self.order(|controller| controller.order_change(source, when.into(), change))
    }

    /// Says that no more changes will come for a source. It then finishes as soon as it is held with
    /// none pending, since nothing could make it run again. It takes no room among the commands, and
    /// does nothing to a source that is not here.
    pub fn release(&mut self, source: &SourceHandle) {
        if self.controller.check_source(source).is_ok() && source.0.mark_released() {
            self.send(Message::Release(source.id()));
        }
    }

    /// Makes a shared gain, as [`Mixer::add_gain_control`](super::Mixer::add_gain_control) does.
    ///
    /// # Errors
    /// As there, and if the mixer is gone.
    pub fn add_gain_control(&mut self, gain: Decibels) -> Result<GainControl, MixerError> {
        let control = self.controller.new_control()?;
        self.set_gain_control(&control, When::Now, gain, Ramp::STEP)?;
        Ok(control)
    }

    /// Changes a shared gain, as [`Mixer::set_gain_control`](super::Mixer::set_gain_control) does.
    ///
    /// # Errors
    /// As there, and if the mixer is gone.
    pub fn set_gain_control(
        &mut self,
        control: &GainControl,
        when: impl Into<When>,
        gain: Decibels,
        ramp: Ramp,
    ) -> Result<(), MixerError> {
        self.order(|controller| controller.order_gain(control, when.into(), gain, ramp))
    }

    /// Takes a source that has ended, been stopped or failed, oldest first.
    pub fn take_finished(&mut self) -> Option<FinishedSource> {
        Some(self.controller.dismiss(self.finished.pop().ok()?))
    }

    /// Has the mixer [unpark](Thread::unpark) `thread` whenever a source can be
    /// [taken](Self::take_finished), and when the mixer is dropped. That never makes it wait.
    ///
    /// # Panics
    /// If it already wakes a thread.
    #[must_use]
    pub fn waking(self, thread: Thread) -> Self {
        assert!(self.collector.set(thread).is_ok(), "a mixer can wake only one thread");
        self
    }

    /// Says that no more sources will be added, so the mixer ends with the last one that it has.
    pub fn close(&mut self) {
        self.closed.store(true, Ordering::Release);
    }

    /// Whether the mixer has been dropped.
    pub fn is_disconnected(&self) -> bool {
        self.outbox.is_abandoned()
    }

    fn order(
        &mut self,
        order: impl FnOnce(&Controller) -> Result<Command, MixerError>,
    ) -> Result<(), MixerError> {
        if self.is_disconnected() {
            return Err(MixerError::Disconnected);
        }
        let spare = self.spent.pop();
        let command = order(&self.controller)?;
        let command = spare.map_or_else(
            |_| Box::new(command),
            |mut spare| {
                *spare = command;
                spare
            },
        );
        self.send(Message::Command(command));
        Ok(())
    }

    fn send(&mut self, message: Message) {
        let sent = self.outbox.push(message);
        debug_assert!(sent.is_ok(), "the controller let through more than the queue holds");
    }
}

impl Drop for MixerRemote {
    fn drop(&mut self) {
        self.close();
    }
}

impl fmt::Debug for MixerRemote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MixerRemote").field("format", &self.format()).finish_non_exhaustive()
    }
}

impl Link {
    /// Whether a source may still arrive.
    pub(super) fn is_open(&self) -> bool {
        !self.closed.load(Ordering::Acquire) || !self.inbox.is_empty()
    }

    pub(super) fn message_count(&self) -> usize {
        self.inbox.slots()
    }

    pub(super) fn receive(&mut self) -> Option<Message> {
        self.inbox.pop().ok()
    }

    /// Sends back as many of `commands` as there is room for, and counts them.
    #[expect(clippy::vec_box, reason = "the boxes are what is sent back")]
    pub(super) fn recycle(&mut self, commands: &mut Vec<Box<Command>>) -> usize {
        let count = commands.len().min(self.spent.slots());
        self.spent
            .write_chunk_uninit(count)
            .map_or(0, |chunk| chunk.fill_from_iter(commands.drain(..count)))
    }

    pub(super) fn send_back(&mut self, voice: Box<Voice>) -> Result<(), Box<Voice>> {
        self.finished.push(voice).map_err(|PushError::Full(voice)| voice)?;
        self.collector.wake();
        Ok(())
    }
}
