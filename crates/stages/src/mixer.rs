//! Sums any number of sources, of any rate, layout and clock.
//!
//! ```text
//! source --> resample --> gain, mute, fades --> channel matrix, pan --+
//! source --> ...               (one voice for each source)          --+--> sum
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
mod clip_cache;
mod command;
mod control;
mod controller;
mod course;
mod drift;
mod error;
mod groups;
mod handle;
mod job;
mod options;
mod remote;
mod schedule;
mod speed;
mod stage;
mod voice;
mod voice_effects;
mod voice_list;

use std::fmt;

use stream_core::{Decibels, Format, ReadableStream};
use timeline_core::ClockId;

use self::bus::{Bus, Scratch};
pub use self::change::{Change, When};
#[cfg(feature = "player")]
pub use self::clip_cache::ClipCache;
use self::command::Command;
pub use self::control::GainControl;
use self::controller::Controller;
pub use self::drift::DriftStatus;
pub use self::error::{AddError, MixerError};
use self::groups::Groups;
pub use self::handle::{FinishedSource, SourceHandle, SourceState};
use self::job::MixerInfo;
pub use self::options::SourceOptions;
use self::remote::Link;
pub use self::remote::{Capacity, MixerRemote};
use self::schedule::Schedule;
pub use self::speed::Speed;
pub use self::voice_effects::VoiceEffects;
use self::voice_list::VoiceList;
use crate::gain::Ramp;
use crate::resampler::StreamSampler;

/// A stage that sums its sources, in the order in which they were added.
///
/// Its own methods may allocate, so call them between reads and off the audio thread. Once it is in
/// a [`ReadableStream`], [`stage_mut`](ReadableStream::stage_mut) reaches it. Reading it never
/// allocates or frees, and sources that are paused or have not started cost nothing.
///
/// Sources have timelines of their own. They follow a [re-timing](ReadableStream::retime) of the
/// mixer, so a submix pauses and changes speed as one. A jump does not reach them (rule R11), but a
/// [seek](Change::Seek) in the mixer does.
///
/// A source on another [clock](ReadableStream::clock) keeps its timeline on that clock, and the mixer
/// steers its resampler to [follow the drift](SourceHandle::drift). For that, each job's context needs
/// snapshots of both clocks.
pub struct Mixer {
    controller: Controller,
    link: Option<Link>,
    info: MixerInfo,
    voices: VoiceList,
    schedule: Schedule,
    bus: Bus,
    scratch: Scratch,
    groups: Groups,
    window: Vec<f32>,
    /// The first frame that has been neither mixed nor skipped. `None` before the first read, and
    /// after a reset.
    cursor: Option<i64>,
    /// Where the stream was reset, if that was since the last read. A new timeline is then a jump.
    reset_frame: Option<i64>,
    /// Whether that reset was for a seek, through which its frames keep their meaning.
    is_seeking: bool,
    /// Whether voices or commands have come while it was held, whose times are still to be placed.
    has_unplaced: bool,
    /// Late commands that the job's metrics have not heard of yet.
    late_count: u64,
}

impl Mixer {
    /// An empty mixer that takes any number of sources.
    pub fn new(format: Format) -> Self {
        Self::with_controller(Controller::new(format, Capacity::UNLIMITED))
    }

    /// An empty mixer for an audio thread, and the remote that controls it from another.
    pub fn with_remote(format: Format, capacity: Capacity) -> (Self, MixerRemote) {
        let mut mixer = Self::with_controller(Controller::new(format, capacity));
        let (remote, link) = remote::connect(mixer.controller.clone(), capacity);
        mixer.link = Some(link);
        mixer.voices.make_room(capacity.source_count());
        mixer.schedule.make_room(capacity.command_room());
        (mixer, remote)
    }

    fn with_controller(controller: Controller) -> Self {
        Self {
            link: None,
            info: MixerInfo::new(controller.format()),
            voices: VoiceList::default(),
            schedule: Schedule::default(),
            bus: Bus::new(controller.format()),
            scratch: Scratch::new(),
            window: vec![0.0; StreamSampler::SHARED_WINDOW_SAMPLE_COUNT],
            groups: Groups::new(controller.format()),
            controller,
            cursor: None,
            reset_frame: None,
            is_seeking: false,
            has_unplaced: false,
            late_count: 0,
        }
    }

    /// Runs on `clock`, not on the reader's (rule T5).
    #[must_use]
    pub fn with_clock(mut self, clock: ClockId) -> Self {
        self.info.clock = Some(clock);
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
        self.admit(source.into(), (options, None))
    }

    /// Like [`add`](Self::add), with effects between its resampler and its gain.
    ///
    /// # Errors
    /// As there, and unless the effects are for the mixer's rate and the source's layout.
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
        let voice = self.controller.admit(source, options, self.info.timeline())?;
        let handle = voice.handle();
        self.voices.make_room(self.controller.source_count());
        self.receive_voice(voice);
        Ok(handle)
    }

    /// Takes a source out at once, with no fade, and gives it back.
    ///
    /// # Errors
    /// If it is not in this mixer.
    pub fn remove(&mut self, source: &SourceHandle) -> Result<ReadableStream, MixerError> {
        let mut voice = self.voices.take_any(source.id()).ok_or(MixerError::UnknownSource)?;
        voice.finish(self.next_frame(), &self.info);
        self.schedule.cancel_for(&mut voice);
        self.sweep_commands();
        Ok(self.controller.dismiss(voice).source)
    }

    /// Takes out a source that has ended, been stopped or failed, oldest first.
    ///
    /// If the mixer has a remote, they go to that instead.
    pub fn take_finished(&mut self) -> Option<FinishedSource> {
        Some(self.controller.dismiss(self.voices.take_finished()?))
    }

    /// The number of sources, including finished ones that have not been taken out.
    pub fn source_count(&self) -> usize {
        self.controller.source_count()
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
        self.free_spent_commands();
        let command = self.controller.order_change(source, when.into(), change)?;
        self.send(command);
        Ok(())
    }

    /// Makes a gain that [several sources can share](SourceOptions::gain_control).
    ///
    /// # Errors
    /// If the gain is out of range, or the mixer has [too many](GainControl::MAX_COUNT).
    pub fn add_gain_control(&mut self, gain: Decibels) -> Result<GainControl, MixerError> {
        let control = self.controller.new_control()?;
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
        self.free_spent_commands();
        let command = self.controller.order_gain(control, when.into(), gain, ramp)?;
        self.send(command);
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
        let mut voice = self.voices.take_any(source.id()).ok_or(MixerError::UnknownSource)?;
        let result = voice.edit(edit, self.next_frame(), &self.info);
        self.put_back(voice);
        self.sweep_commands();
        Ok(result?)
    }

    fn send(&mut self, command: Command) {
        self.schedule.make_room(self.controller.command_count());
        self.receive_command(Box::new(command));
    }

    fn free_spent_commands(&mut self) {
        self.controller.retire_commands(self.schedule.spent.drain(..).count());
    }

    /// What "now" means. Before the first read it is frame 0.
    fn next_frame(&self) -> i64 {
        self.cursor.unwrap_or(0)
    }
}

impl fmt::Debug for Mixer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mixer")
            .field("format", &self.info.format)
            .field("source_count", &self.source_count())
            .finish_non_exhaustive()
    }
}
