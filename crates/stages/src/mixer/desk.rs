//! The control side of a mixer, which its own methods and its remote both go through.
//!
//! It checks values, builds whatever needs memory, and counts sources and commands against the
//! capacity, so that nothing can be refused or overflow once it is on its way to the audio thread.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use stream_core::{Decibels, Format, ReadableStream};
use timeline_core::{Seconds, Timeline, TimelineRate};

use super::control::ControlKey;
use super::edge::{self, Edge};
use super::handle::Facts;
use super::pools::{PoolTable, Pools};
use super::schedule::{Command, Order};
use super::{
    AddError, Capacity, Change, FinishedSource, GainControl, MixerError, SourceHandle,
    SourceOptions, SourceState, Speed, When,
};
use crate::gain::Ramp;
use crate::resampler::{self, Filters, Pool};

#[derive(Clone, Debug)]
pub(super) struct Desk(Arc<Books>);

#[derive(Debug)]
struct Books {
    mixer: u64,
    format: Format,
    sources: Quota,
    commands: Quota,
    /// By slot. The audio thread never looks here.
    controls: Mutex<[Weak<ControlKey>; GainControl::MAX_COUNT]>,
    poolable: Mutex<PoolTally>,
}

#[derive(Debug, Default)]
struct PoolTally {
    source_counts: HashMap<TimelineRate, usize>,
    pool_count: usize,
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

    fn take_one(&self) -> Result<(), MixerError> {
        let Self { what, capacity, .. } = *self;
        let one_more = |used| (used < capacity).then(|| used + 1);
        let taken = self.used.fetch_update(Ordering::AcqRel, Ordering::Acquire, one_more);
        taken.map(drop).map_err(|_| MixerError::Full { what, capacity })
    }
}

fn unique_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Desk {
    pub(super) fn new(format: Format, capacity: Capacity) -> Self {
        Self(Arc::new(Books {
            mixer: unique_id(),
            format,
            sources: Quota::new("sources", capacity.source_count()),
            commands: Quota::new("pending commands", capacity.command_count()),
            controls: Mutex::new(std::array::from_fn(|_| Weak::new())),
            poolable: Mutex::default(),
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

    /// Builds the edge for a source. `timeline` is the mixer's, as far as it is known here.
    pub(super) fn admit(
        &self,
        mut source: ReadableStream,
        options: SourceOptions,
        timeline: &Timeline,
    ) -> Result<Box<Edge>, AddError> {
        let facts = Facts {
            id: unique_id(),
            mixer: self.0.mixer,
            filters: Filters::between(source.format(), self.format(), options.quality),
            rate_ratio: source.format().frames_per_frame_of(self.format()),
            is_reversible: edge::set_backwards(&mut source, false),
        };
        match self.check(&source, &options, facts).and_then(|()| self.0.sources.take_one()) {
            Ok(()) => {
                let mut edge = Box::new(Edge::new(source, options, facts, self.format(), timeline));
                edge.new_pool =
                    edge.poolable_step().and_then(|step| self.pool_for(facts.filters, step));
                Ok(edge)
            }
            Err(reason) => Err(AddError::new(reason, source)),
        }
    }

    /// Counts a source that could be pooled, and builds the pool once there have been enough.
    fn pool_for(&self, filters: Filters, step: TimelineRate) -> Option<Box<PoolTable>> {
        let mut tally = self.0.poolable.lock().unwrap_or_else(PoisonError::into_inner);
        let count = tally.source_counts.entry(step).or_default();
        *count += 1;
        if *count != Pools::quorum(self.format()) || tally.pool_count == Pools::MAX_COUNT {
            return None;
        }
        let pool = Pool::new(self.format().channel_count(), filters, step)?;
        tally.pool_count += 1;
        Some(PoolTable::new(pool))
    }

    fn check(
        &self,
        source: &ReadableStream,
        options: &SourceOptions,
        facts: Facts,
    ) -> Result<(), MixerError> {
        check_change(Change::Gain(options.gain, Ramp::STEP), facts)?;
        check_change(Change::Pan(options.pan, Seconds::ZERO), facts)?;
        check_change(Change::Speed(options.speed, Seconds::ZERO), facts)?;
        edge::starting_speed(source, options).validate()?;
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

    pub(super) fn dismiss(&self, edge: Box<Edge>) -> FinishedSource {
        self.0.sources.used.fetch_sub(1, Ordering::AcqRel);
        edge.into_finished()
    }

    pub(super) fn order_change(
        &self,
        source: &SourceHandle,
        when: When,
        change: Change,
    ) -> Result<Command, MixerError> {
        let facts = source.0.facts;
        check_change(change, facts)?;
        if facts.mixer != self.0.mixer || source.state() == SourceState::Finished {
            return Err(MixerError::UnknownSource);
        }
        self.0.commands.take_one()?;
        if let Change::Speed(speed, glide) = change {
            // A glide may come from any speed, since other commands may be pending.
            let (slowest, fastest) = match glide > Seconds::ZERO {
                true => (Speed::gliding(0.0), Speed::MAX),
                false => (speed, speed),
            };
            let step = |speed| edge::step_at(speed, facts.rate_ratio);
            resampler::prepare(facts.filters, step(slowest)..=step(fastest));
        }
        Ok(Command { when, order: Order::Change { source: facts.id, change } })
    }

    pub(super) fn order_gain(
        &self,
        control: &GainControl,
        when: When,
        gain: Decibels,
        ramp: Ramp,
    ) -> Result<Command, MixerError> {
        let order = Order::Gain { control: self.key_of(control)?, gain: gain.validate()?, ramp };
        self.0.commands.take_one()?;
        Ok(Command { when, order })
    }

    /// Called on the audio thread, for commands that are done with.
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

fn check_change(change: Change, facts: Facts) -> Result<(), MixerError> {
    change.validate()?;
    match change {
        Change::Speed(speed, _) if speed.is_backwards() && !facts.is_reversible => {
            Err(MixerError::NotReversible)
        }
        _ => Ok(()),
    }
}
