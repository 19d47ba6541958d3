//! The control side of a mixer, which its own methods and its remote both go through.
//!
//! It checks values, builds whatever needs memory, and counts sources and commands against the
//! capacity, so that nothing can be refused or overflow once it is on its way to the audio thread.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use stream_core::{Decibels, Format, ReadableStream};
use timeline_core::{Seconds, Timeline, TimelineRate};

use super::command::{Command, Order, Pace};
use super::control::ControlKey;
use super::groups::{Group, Groups};
use super::handle::SourceInfo;
use super::voice::{self, Voice};
use super::{
    AddError, Capacity, Change, FinishedSource, GainControl, MixerError, SourceHandle,
    SourceOptions, SourceState, Speed, VoiceEffects, When,
};
use crate::gain::Ramp;
use crate::resampler::{Filters, SharedResampler, VoiceSampler};

#[derive(Clone, Debug)]
pub(super) struct Controller(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    mixer: u64,
    format: Format,
    sources: Quota,
    commands: Quota,
    /// By slot. The audio thread never looks here.
    controls: Mutex<[Weak<ControlKey>; GainControl::MAX_COUNT]>,
    sharable: Mutex<GroupTally>,
}

#[derive(Debug, Default)]
struct GroupTally {
    source_counts: HashMap<TimelineRate, usize>,
    group_count: usize,
}

#[derive(Debug)]
struct Quota {
    what: &'static str,
    capacity: usize,
    used: AtomicUsize,
}

impl Quota {
    fn new(what: &'static str, capacity: usize) -> Self {
        Self { what, capacity, used: AtomicUsize::new(0) }
    }

    /// `spare` is room beyond the capacity that this one may take.
    fn take_one(&self, spare: usize) -> Result<(), MixerError> {
        let Self { what, capacity, .. } = *self;
        let one_more = |used| (used < capacity.saturating_add(spare)).then(|| used + 1);
        let taken = self.used.fetch_update(Ordering::AcqRel, Ordering::Acquire, one_more);
        taken.map(drop).map_err(|_| MixerError::Full { what, capacity })
    }
}

fn unique_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Controller {
    pub(super) fn new(format: Format, capacity: Capacity) -> Self {
        Self(Arc::new(Shared {
            mixer: unique_id(),
            format,
            sources: Quota::new("sources", capacity.source_count()),
            commands: Quota::new("pending commands", capacity.command_count()),
            controls: Mutex::new(std::array::from_fn(|_| Weak::new())),
            sharable: Mutex::default(),
        }))
    }

    pub(super) fn format(&self) -> Format {
        self.0.format
    }

    pub(super) fn source_count(&self) -> usize {
        self.0.sources.used.load(Ordering::Acquire)
    }

    pub(super) fn command_count(&self) -> usize {
        self.0.commands.used.load(Ordering::Acquire)
    }

    /// Builds the voice for a source. `timeline` is the mixer's, as far as it is known here.
    pub(super) fn admit(
        &self,
        mut source: ReadableStream,
        (mut options, effects): (SourceOptions, Option<VoiceEffects>),
        timeline: &Timeline,
    ) -> Result<Box<Voice>, AddError> {
        let (format, speed) = (source.format(), voice::starting_speed(&source, &options));
        let clip = options.hold_clip();
        let info = SourceInfo {
            id: unique_id(),
            mixer: self.0.mixer,
            mixer_format: self.format(),
            rate: format.rate(),
            filters: Filters::between(format, self.format(), options.quality),
            rate_ratio: format.frames_per_frame_of(self.format()),
            is_reversible: source.set_backwards(false),
            clip: clip.as_ref().map(|clip| clip.downgrade()).unwrap_or_default(),
        };
        let checked = self.check(&source, &options, &info).and_then(|()| Ok(speed.validate()?));
        let expected = self.format().with_layout(format.layout());
        let checked = match effects.as_ref().map(VoiceEffects::format) {
            Some(actual) if actual != expected => {
                Err(MixerError::EffectMismatch { expected, actual })
            }
            _ => checked,
        };
        if let Err(reason) = checked.and_then(|_| self.0.sources.take_one(0)) {
            return Err(AddError::new(reason, source));
        }
        if speed != Speed::NORMAL {
            info.request_clip();
        }
        let filters = info.filters;
        let mut voice = Voice::new(source, (options, effects), (info, clip), timeline);
        voice.new_group = voice.sharable_step().and_then(|step| self.group_for(filters, step));
        Ok(voice)
    }

    /// Counts a source that could be grouped, and builds the group once there have been enough.
    fn group_for(&self, filters: Filters, step: TimelineRate) -> Option<Box<Group>> {
        let mut tally = self.0.sharable.lock().unwrap_or_else(PoisonError::into_inner);
        let count = tally.source_counts.entry(step).or_default();
        *count += 1;
        if *count != Groups::min_size(self.format()) || tally.group_count == Groups::MAX_COUNT {
            return None;
        }
        let group = SharedResampler::new(self.format().channel_count(), filters, step)?;
        tally.group_count += 1;
        Some(Group::new(group))
    }

    fn check(
        &self,
        source: &ReadableStream,
        options: &SourceOptions,
        info: &SourceInfo,
    ) -> Result<(), MixerError> {
        check_change(Change::Gain(options.gain, Ramp::STEP), info)?;
        check_change(Change::Pan(options.pan, Seconds::ZERO), info)?;
        check_change(Change::Speed(options.speed, Seconds::ZERO), info)?;
        options.controls.iter().try_for_each(|control| self.key_of(control).map(drop))?;
        let expected = (source.format().channel_count(), self.format().channel_count());
        match options.matrix.as_ref().map(|it| (it.source_channel_count(), it.dest_channel_count()))
        {
            Some(actual) if actual != expected => {
                Err(MixerError::MatrixMismatch { expected, actual })
            }
            _ => Ok(()),
        }
    }

    pub(super) fn dismiss(&self, voice: Box<Voice>) -> FinishedSource {
        self.0.sources.used.fetch_sub(1, Ordering::AcqRel);
        voice.into_finished()
    }

    pub(super) fn order_change(
        &self,
        source: &SourceHandle,
        when: When,
        change: Change,
    ) -> Result<Command, MixerError> {
        let info = &source.0.info;
        check_change(change, info)?;
        self.check_source(source)?;
        self.0.commands.take_one(0).or_else(|full| match (when, change) {
            (When::Now, Change::Stop(_)) if source.0.take_spare_stop() => {
                self.0.commands.take_one(Capacity::spare_stop_count(self.0.sources.capacity))
            }
            _ => Err(full),
        })?;
        if let Change::Speed(speed, glide) = change {
            info.request_clip();
            if VoiceSampler::needs_tables(info.filters) {
                // A glide may come from any speed that has been asked for, as others may be pending.
                let speeds = source.0.note_speed(speed);
                let speeds = if glide > Seconds::ZERO { speeds } else { [speed; 2] };
                let [least, greatest] = speeds.map(|it| Pace::new(it, info.rate_ratio).step);
                VoiceSampler::prepare(info.filters, least..=greatest);
            }
        }
        Ok(Command::new(
            info.id,
            Order::new(change, info.rate, info.rate_ratio, self.format()),
            when,
        ))
    }

    pub(super) fn check_source(&self, source: &SourceHandle) -> Result<(), MixerError> {
        let is_here =
            source.0.info.mixer == self.0.mixer && source.state() != SourceState::Finished;
        is_here.then_some(()).ok_or(MixerError::UnknownSource)
    }

    pub(super) fn order_gain(
        &self,
        control: &GainControl,
        when: When,
        gain: Decibels,
        ramp: Ramp,
    ) -> Result<Command, MixerError> {
        let (key, ramp) = (self.key_of(control)?, ramp.in_frames(self.format().rate()));
        let order = Order::SharedGain(key, gain.validate()?.amplitude(), ramp);
        self.0.commands.take_one(0)?;
        Ok(Command::new(Command::NO_VOICE, order, when))
    }

    /// Gives back the room of commands that are done with. It is safe on the audio thread.
    pub(super) fn retire_commands(&self, count: usize) {
        self.0.commands.used.fetch_sub(count, Ordering::AcqRel);
    }

    pub(super) fn new_control(&self) -> Result<GainControl, MixerError> {
        let mut slots = self.0.controls.lock().unwrap_or_else(PoisonError::into_inner);
        let full = MixerError::Full { what: "gain controls", capacity: slots.len() };
        let slot = slots.iter().position(|owner| owner.strong_count() == 0).ok_or(full)?;
        let key = Arc::new(ControlKey { mixer: self.0.mixer, slot, serial: unique_id() });
        slots[slot] = Arc::downgrade(&key);
        Ok(GainControl(key))
    }

    fn key_of(&self, control: &GainControl) -> Result<ControlKey, MixerError> {
        let is_ours = control.0.mixer == self.0.mixer;
        is_ours.then_some(*control.0).ok_or(MixerError::UnknownGainControl)
    }
}

fn check_change(change: Change, info: &SourceInfo) -> Result<(), MixerError> {
    change.validate()?;
    match change {
        Change::Speed(speed, _) if speed.is_backwards() && !info.is_reversible => {
            Err(MixerError::NotReversible)
        }
        _ => Ok(()),
    }
}
