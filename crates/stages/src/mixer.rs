//! Sums any number of sources, of any rate, layout and clock.
//!
//! ```text
//! source --> resample --> gain, mute, fades --> channel matrix, pan --+
//! source --> ...               (one edge for each source)           --+--> sum
//! ```
//!
//! A [`Mixer`] is changed between reads through its own methods, or from another thread through a
//! [`MixerRemote`]. Either way a change takes effect on its exact frame, and the samples do not
//! depend on the size of the reads.
//!
//! ```
//! use stages::mixer::{Mixer, SourceOptions};
//! use stream_core::test_kit::ScriptedProducer;
//! use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
//! use timeline_core::Seconds;
//!
//! let blip = ScriptedProducer::new(Format::mono(48_000)?).packet(0, &[[0.5, 0.25]]);
//! let mut mixer = Mixer::new(Format::stereo(48_000)?);
//! mixer.add(blip.clone(), SourceOptions::new())?;
//! mixer.add(blip, SourceOptions::new().start_at(Seconds::from_frames(1, 48_000)))?;
//!
//! let mut output = AudioBuffer::new(2, 4);
//! ReadableStream::new(mixer).read_into(&mut MixJobContext::new(), 0, output.slice_mut(..))?;
//! assert_eq!(output.channel(0), [0.5, 0.75, 0.25, 0.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bus;
mod change;
mod control;
mod desk;
mod drift;
mod edge;
mod error;
mod handle;
mod options;
mod pools;
mod remote;
mod roster;
mod schedule;
mod speed;
mod stage;

use std::fmt;

use stream_core::{Decibels, Format, ReadableStream};
use timeline_core::ClockId;

use self::bus::{Bus, Scratch, Setting};
pub use self::change::{Change, When};
pub use self::control::GainControl;
use self::desk::Desk;
pub use self::drift::DriftStatus;
pub use self::error::{AddError, MixerError};
pub use self::handle::{FinishedSource, SourceHandle, SourceState};
pub use self::options::SourceOptions;
use self::pools::Pools;
use self::remote::Link;
pub use self::remote::{Capacity, MixerRemote};
use self::roster::Roster;
use self::schedule::Schedule;
pub use self::speed::Speed;
use crate::gain::Ramp;

/// A stage that sums its sources, in the order in which they were added.
///
/// Its own methods may allocate, so call them between reads and off the audio thread. Once it is in
/// a [`ReadableStream`], [`stage_mut`](ReadableStream::stage_mut) reaches it. Reading it never
/// allocates or frees, and sources that are paused or have not started cost nothing.
///
/// Sources have timelines of their own. They follow a [re-timing](ReadableStream::retime) of the
/// mixer, so a submix pauses and changes speed as one. A jump does not reach them (rule R11).
///
/// A source on another [clock](ReadableStream::clock) keeps its timeline on that clock, and the mixer
/// steers its resampler to [follow the drift](SourceHandle::drift). For that, each job's context needs
/// snapshots of both clocks.
pub struct Mixer {
    desk: Desk,
    link: Option<Link>,
    setting: Setting,
    roster: Roster,
    schedule: Schedule,
    bus: Bus,
    scratch: Scratch,
    pools: Pools,
    /// The first frame that has been neither mixed nor skipped. `None` before the first read, and
    /// after a reset.
    cursor: Option<i64>,
    /// Whether the stream has been reset since the last read, so that a new timeline is a jump.
    was_reset: bool,
    /// Late commands that the job's metrics have not heard of yet.
    late_count: u64,
}

impl Mixer {
    /// An empty mixer that takes any number of sources.
    pub fn new(format: Format) -> Self {
        Self::with_desk(Desk::new(format, Capacity::UNLIMITED))
    }

    /// An empty mixer for an audio thread, and the remote that controls it from another.
    pub fn with_remote(format: Format, capacity: Capacity) -> (Self, MixerRemote) {
        let mut mixer = Self::with_desk(Desk::new(format, capacity));
        let (remote, link) = remote::connect(mixer.desk.clone(), capacity);
        mixer.link = Some(link);
        mixer.roster.make_room(capacity.source_count());
        mixer.schedule.make_room(capacity.command_count());
        (mixer, remote)
    }

    fn with_desk(desk: Desk) -> Self {
        Self {
            link: None,
            setting: Setting::new(desk.format()),
            roster: Roster::default(),
            schedule: Schedule::default(),
            bus: Bus::new(desk.format()),
            scratch: Scratch::new(),
            pools: Pools::new(desk.format()),
            desk,
            cursor: None,
            was_reset: false,
            late_count: 0,
        }
    }

    /// Runs on `clock`, not on the reader's (rule T5).
    #[must_use]
    pub fn with_clock(mut self, clock: ClockId) -> Self {
        self.setting.clock = Some(clock);
        self
    }

    /// Adds a source (rule R12).
    ///
    /// # Errors
    /// If an option is out of range or does not suit the source, or the mixer is full. The error
    /// gives the source back.
    pub fn add(
        &mut self,
        source: impl Into<ReadableStream>,
        options: SourceOptions,
    ) -> Result<SourceHandle, AddError> {
        let edge = self.desk.admit(source.into(), options, &self.setting.timeline)?;
        let handle = edge.handle();
        self.roster.make_room(self.desk.source_count());
        self.receive_edge(edge);
        Ok(handle)
    }

    /// Takes a source out at once, with no fade, and gives it back.
    ///
    /// # Errors
    /// If it is not in this mixer.
    pub fn remove(&mut self, source: &SourceHandle) -> Result<ReadableStream, MixerError> {
        let mut edge = self.roster.take_any(source.id()).ok_or(MixerError::UnknownSource)?;
        edge.finish(self.next_frame(), &self.setting);
        self.cancel_commands(&mut edge);
        self.sweep_commands();
        Ok(self.desk.dismiss(edge).source)
    }

    /// Takes out a source that has ended, been stopped or failed, oldest first.
    ///
    /// If the mixer has a remote, they go to that instead.
    pub fn take_finished(&mut self) -> Option<FinishedSource> {
        Some(self.desk.dismiss(self.roster.take_finished()?))
    }

    /// The number of sources, including finished ones that have not been taken out.
    pub fn source_count(&self) -> usize {
        self.desk.source_count()
    }

    /// Makes a change to a source, now or at an exact time.
    ///
    /// # Errors
    /// If a value is out of range, the source has finished or is not in this mixer, or too many
    /// commands are pending.
    pub fn change(
        &mut self,
        source: &SourceHandle,
        when: impl Into<When>,
        change: Change,
    ) -> Result<(), MixerError> {
        let command = self.desk.order_change(source, when.into(), change)?;
        self.schedule.make_room(self.desk.command_count());
        self.receive_command(command);
        Ok(())
    }

    /// Makes a gain that [several sources can share](SourceOptions::gain_control).
    ///
    /// # Errors
    /// If the gain is out of range, or the mixer has [too many](GainControl::MAX_COUNT).
    pub fn add_gain_control(&mut self, gain: Decibels) -> Result<GainControl, MixerError> {
        let control = self.desk.new_control()?;
        self.set_gain_control(&control, When::Now, gain, Ramp::STEP)?;
        Ok(control)
    }

    /// Changes a shared gain, now or at an exact time.
    ///
    /// # Errors
    /// If the gain is out of range, the control is another mixer's, or too many commands are
    /// pending.
    pub fn set_gain_control(
        &mut self,
        control: &GainControl,
        when: impl Into<When>,
        gain: Decibels,
        ramp: Ramp,
    ) -> Result<(), MixerError> {
        let command = self.desk.order_gain(control, when.into(), gain, ramp)?;
        self.schedule.make_room(self.desk.command_count());
        self.receive_command(command);
        Ok(())
    }

    /// Lends a source to `edit`. If that resets it or gives it another timeline, the mixer follows,
    /// with no fade. A source that has ended, and has not been taken out, is given another chance.
    ///
    /// # Errors
    /// If the source is not in this mixer, or its new timeline runs more than 8 times too fast. It
    /// has then finished.
    pub fn edit_source<R>(
        &mut self,
        source: &SourceHandle,
        edit: impl FnOnce(&mut ReadableStream) -> R,
    ) -> Result<R, MixerError> {
        let mut edge = self.roster.take_any(source.id()).ok_or(MixerError::UnknownSource)?;
        let result = edge.edit(edit, self.next_frame(), &self.setting);
        self.put_back(edge);
        self.sweep_commands();
        Ok(result?)
    }

    /// What "now" means. Before the first read it is frame 0.
    fn next_frame(&self) -> i64 {
        self.cursor.unwrap_or(0)
    }
}

impl fmt::Debug for Mixer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mixer")
            .field("format", &self.setting.format)
            .field("source_count", &self.source_count())
            .finish_non_exhaustive()
    }
}
