use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use stages::effect::EffectStage;
use stages::gain::Ramp;
use stages::meter::{Levels, Meter};
use stages::mixer::{
    Capacity, Change, GainControl, Mixer, MixerRemote, SourceOptions, SourceState, When,
};
use stages::player::{Player, PlayerQueue};
use stages::resampler::Quality;
use stream_core::{
    Decibels, Filter, Format, IntoFilter, MixJobContext, ReadableStream, StreamError,
};
use timeline_core::Seconds;

use super::bus_state::{BusState, SourceRecord, VoiceResources};
use super::controls::fader_controls;
use super::ending::LastHandle;
use super::{EngineError, Shared, Sound, Voice};

/// How a [`Bus`] begins.
#[derive(Default)]
#[must_use]
pub struct BusOptions {
    effects: Effects,
    fader: SourceOptions,
}

/// Filters in the order in which audio goes through them.
#[derive(Default)]
pub(crate) struct Effects(Vec<Box<dyn Filter>>);

impl Effects {
    pub(crate) fn push<Kind>(&mut self, effect: impl IntoFilter<Kind>) {
        self.0.push(effect.into_filter());
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn apply(self, source: ReadableStream) -> Result<ReadableStream, StreamError> {
        self.0.into_iter().try_fold(source, |it, filter| Ok(EffectStage::new(it, filter)?.into()))
    }
}

/// A bus's mixer, effects and meter, before they have joined their parent.
pub(super) struct Submix {
    pub(super) stream: ReadableStream,
    pub(super) options: SourceOptions,
    pub(super) remote: MixerRemote,
    pub(super) levels: Levels,
    /// How many frames ahead of its output the mixer is read.
    pub(super) lead: i64,
}

impl BusOptions {
    /// No effects, at unity gain.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a filter, an effect or a closure after those added before. It comes before the bus's
    /// gain, its latency is made up for, and its tail is heard whole.
    pub fn effect<Kind>(mut self, effect: impl IntoFilter<Kind>) -> Self {
        self.effects.push(effect);
        self
    }

    /// Sets the gain.
    pub fn gain(self, gain: Decibels) -> Self {
        Self { fader: self.fader.gain(gain), ..self }
    }

    /// Sets the balance, from -1 (left) to 1 (right).
    pub fn pan(self, pan: f32) -> Self {
        Self { fader: self.fader.pan(pan), ..self }
    }

    /// Also applies a gain control of the parent bus.
    pub fn gain_control(self, control: &GainControl) -> Self {
        Self { fader: self.fader.gain_control(control), ..self }
    }

    pub(super) fn build(
        self,
        format: Format,
        capacity: Capacity,
        is_under_way: bool,
    ) -> Result<Submix, EngineError> {
        let (mixer, remote) = Mixer::with_remote(format, capacity);
        let mut mix = ReadableStream::new(mixer);
        if is_under_way {
            // To a mixer that has had no job nothing is late, so a late voice would not fade in.
            mix.advance(&mut MixJobContext::new(), 0)?;
        }
        let stream = self.effects.apply(mix)?;
        let stages = std::iter::successors(Some(&stream), |it| it.own_stage().sources().first());
        let lead = stages
            .map(|it| Seconds::from(it.own_stage().look_ahead()).to_frames(format.rate()).floor())
            .sum();
        let (meter, levels) = Meter::new(stream);
        // A bus is never resampled, and this quality alone needs no look-ahead in case it might be.
        let options = self.fader.quality(Quality::SampleAndHold);
        Ok(Submix { stream: meter.into(), options, remote, levels, lead })
    }
}

impl fmt::Debug for BusOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BusOptions").field("fader", &self.fader).finish_non_exhaustive()
    }
}

/// A submix: voices and other buses that share effects, and are faded and paused as one.
///
/// Clone it for other threads. Once every clone is dropped it plays out what it has, tails too, and
/// is then freed. If it is paused then, with no resume pending, it is freed at once.
#[derive(Clone)]
pub struct Bus {
    pub(super) shared: Arc<Shared>,
    record: SourceRecord,
    pub(super) input: Arc<OpenInput>,
    levels: Levels,
    /// How many frames ahead of the engine's output it is mixed.
    lead: i64,
    pub(super) last_handle: Option<Arc<LastHandle>>,
}

/// Keeps a bus open for more voices.
pub(super) struct OpenInput(pub(super) Arc<BusState>);

impl Drop for OpenInput {
    fn drop(&mut self) {
        self.0.close();
    }
}

fader_controls!(Bus);

impl Bus {
    pub(super) fn new(
        shared: Arc<Shared>,
        record: SourceRecord,
        remote: MixerRemote,
        levels: Levels,
        lead: i64,
    ) -> Self {
        shared.max_lead.fetch_max(lead, Ordering::Relaxed);
        let input = Arc::new(OpenInput(shared.buses.register(remote, Some(record.clone()))));
        Self { last_handle: Some(LastHandle::of(&record)), shared, record, input, levels, lead }
    }

    /// Finds out whether the bus has failed. It has then stopped, with all that was on it.
    ///
    /// # Errors
    /// If one of its effects, or of a bus that it leads to, has failed, panicked or given NaN.
    pub fn check(&self) -> Result<(), EngineError> {
        self.record.check().map_err(EngineError::Failed)
    }

    /// Plays `sound`. This is where its file is opened and its tables are built.
    ///
    /// # Errors
    /// If its file cannot be read, a setting is out of range, the bus is full, or the engine has
    /// stopped.
    pub fn play(&self, sound: impl Into<Sound>) -> Result<Voice, EngineError> {
        self.play_with(sound.into(), |_| Ok(()))
    }

    /// Plays `first`, which must be a file or a resource, and then whatever is pushed on the queue,
    /// with no gap. All must have one format. The voice ends once the queue is dropped and has run out.
    ///
    /// # Errors
    /// As [`play`](Self::play), and if `first` never ends or `capacity` is not from 1 to 65,536.
    pub fn play_queue(
        &self,
        first: impl Into<Sound>,
        capacity: usize,
    ) -> Result<(Voice, PlayerQueue), EngineError> {
        let (first, mut queue) = (first.into(), None);
        let not_a_player = EngineError::Unsupported("a queue must begin with a file or a resource");
        if first.is_stream() {
            return Err(not_a_player);
        }
        let voice = self.play_with(first, |player| {
            queue = Some(player.queue(capacity)?);
            Ok(())
        })?;
        Ok((voice, queue.ok_or(not_a_player)?))
    }

    fn play_with(
        &self,
        sound: Sound,
        set_up: impl FnOnce(&mut Player) -> Result<(), EngineError>,
    ) -> Result<Voice, EngineError> {
        self.check().and_then(|()| self.shared.driver.check())?;
        let can_seek = sound.can_seek();
        let built = sound.build(&self.shared.context, set_up)?;
        let record = self.input.0.add(
            built.stream,
            (built.options, Some(built.voice_effects)),
            built.resources,
        )?;
        Ok(Voice {
            _last_handle: LastHandle::of(&record),
            shared: self.shared.clone(),
            record,
            can_seek,
            clip: built.clip.map(Arc::new),
            stretch: built.stretch,
        })
    }

    /// Adds a submix that leads to this bus.
    ///
    /// # Errors
    /// If an effect refuses the engine's format, a setting is out of range, this bus is full, or
    /// the engine has stopped.
    pub fn add_bus(&self, options: BusOptions) -> Result<Self, EngineError> {
        self.add_bus_with(options, |stream| stream)
    }

    /// `wrap` may put a stage around the submix.
    pub(super) fn add_bus_with(
        &self,
        options: BusOptions,
        wrap: impl FnOnce(ReadableStream) -> ReadableStream,
    ) -> Result<Self, EngineError> {
        self.check().and_then(|()| self.shared.driver.check())?;
        let is_under_way = self.shared.counters.mixed_frame() > 0;
        let submix =
            options.build(self.shared.context.format, self.shared.capacity, is_under_way)?;
        let record = self.input.0.add(
            wrap(submix.stream),
            (submix.options, None),
            VoiceResources::default(),
        )?;
        Ok(Self::new(
            self.shared.clone(),
            record,
            submix.remote,
            submix.levels,
            self.lead + submix.lead,
        ))
    }

    /// Changes the bus's gain, pan or mute, or pauses, resumes or stops it: now, or at an exact time
    /// on the engine's timeline. While it is paused, timed changes for its voices wait too.
    /// It resumes on a whole frame, so that it never has to be resampled.
    ///
    /// # Errors
    /// For any other change, if a value is out of range, or if too many commands are pending.
    pub fn change_at(&self, when: impl Into<When>, change: Change) -> Result<(), EngineError> {
        if let Change::Speed(..) | Change::Seek(_) | Change::Start = change {
            return Err(EngineError::Unsupported("a bus cannot start, seek or change its speed"));
        }
        let rate = self.shared.context.format.rate();
        let when = match (when.into(), change) {
            (When::At(time), Change::Resume) => {
                Seconds::from_frames(time.to_frames(rate).ceil(), rate).into()
            }
            (when, _) => when,
        };
        self.record.change(when, change)
    }

    /// Makes a gain that [several sounds](Sound::gain_control) and buses on this bus can share.
    ///
    /// # Errors
    /// If the gain is out of range, or the bus has [too many](GainControl::MAX_COUNT).
    pub fn add_gain_control(&self, gain: Decibels) -> Result<GainControl, EngineError> {
        Ok(self.input.0.with_remote(|remote| remote.add_gain_control(gain))?)
    }

    /// Ramps a shared gain, now or at an exact time.
    ///
    /// # Errors
    /// If the gain is out of range, the control is another bus's, or too many commands are pending.
    pub fn set_gain_control(
        &self,
        control: &GainControl,
        when: impl Into<When>,
        gain: Decibels,
        ramp: Ramp,
    ) -> Result<(), EngineError> {
        Ok(self.input.0.with_remote(|remote| remote.set_gain_control(control, when, gain, ramp))?)
    }

    /// The peak and RMS levels after the bus's effects and before its gain, and the
    /// [usages](Sound::usage) that it is playing.
    pub fn levels(&self) -> &Levels {
        &self.levels
    }

    /// The number of voices and buses on it that have not finished.
    pub fn source_count(&self) -> usize {
        self.shared.buses.tidy();
        self.input.0.source_count()
    }
}

impl fmt::Debug for Bus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bus").field("state", &self.state()).finish_non_exhaustive()
    }
}
