use std::sync::Arc;

use stages::meter::Meter;
use stages::mixer::{Capacity, ClipCache, Mixer};
use stages::resampler::Quality;
use stream_core::{Format, Sink};

use super::bus_state::{BusList, VoiceResources};
use super::driver::Driver;
use super::housekeeping::Housekeeper;
use super::root::{Counters, Root, Tree};
use super::{Bus, BusOptions, Context, Engine, EngineError, MixThread, Renderer, Shared, clocks};

/// With no thread to fill the cache, a long clip would hold up the mix.
const DEFAULT_CACHE_BUDGET: usize = if super::waiting::HAS_THREADS { 256 << 20 } else { 16 << 20 };

/// The settings of an [`Engine`]. The last call says what drives it, and starts it.
#[derive(Debug, Default)]
#[must_use]
pub struct EngineBuilder {
    master: BusOptions,
    capacity: Capacity,
    pub(super) quality: Quality,
    cache_budget: Option<usize>,
    is_offline: bool,
    has_no_housekeeper: bool,
}

impl EngineBuilder {
    /// Sets the master's effects and gain.
    pub fn master(self, master: BusOptions) -> Self {
        Self { master, ..self }
    }

    /// Sets how many voices and pending commands each bus has room for.
    pub fn capacity(self, capacity: Capacity) -> Self {
        Self { capacity, ..self }
    }

    /// Sets how well sounds are resampled, unless they [say otherwise](super::Sound::quality).
    pub fn quality(self, quality: Quality) -> Self {
        Self { quality, ..self }
    }

    /// Sets the most bytes that the engine spends to make pitched voices cheaper: 256 MiB by default
    /// (16 in a browser), and 0 for none. What is heard is the same to the bit. See [`ClipCache`].
    pub fn cache_budget(self, byte_count: usize) -> Self {
        Self { cache_budget: Some(byte_count), ..self }
    }

    /// Starts an engine that your own real-time callback drives, as in a plug-in or a game.
    ///
    /// # Errors
    /// If the master's settings do not suit `format`, or a thread cannot be started.
    pub fn renderer(self, format: Format) -> Result<(Engine, Renderer), EngineError> {
        let is_offline = self.is_offline;
        self.start(format, |tree| Ok(Renderer::new(tree, is_offline)))
    }

    /// Starts an engine whose time passes only as you render it, however fast or slowly that is.
    /// A file that a sound plays is waited for, and never misses. One on a queue is not, unless it
    /// is a waiting-mode resource.
    ///
    /// # Errors
    /// As [`renderer`](Self::renderer).
    pub fn offline(self, format: Format) -> Result<(Engine, Renderer), EngineError> {
        Self { is_offline: true, ..self }.renderer(format)
    }

    /// Starts an offline engine for one sound. It has no thread, so what it holds is freed by the
    /// time that it and its renderer have been dropped.
    #[cfg(any(feature = "file", feature = "device"))]
    pub(crate) fn offline_for(
        self,
        sound: super::Sound,
        format: Format,
    ) -> Result<(Engine, Renderer, super::Voice), EngineError> {
        let lean = Self { has_no_housekeeper: true, ..self.cache_budget(0) };
        let (engine, renderer) =
            lean.capacity(Capacity::new().sources(1).commands(1)).offline(format)?;
        // At the engine's rate and on its frames, this quality alone takes no copy.
        let voice = engine.play(sound.quality(Quality::SampleAndHold))?;
        Ok((engine, renderer, voice))
    }

    /// Starts an engine on a thread of its own, which gives `sink` a chunk of `block_frame_count`
    /// frames whenever one is due by the system's clock. The last ends where the mix does.
    ///
    /// # Errors
    /// As [`renderer`](Self::renderer), and if the sink refuses `format` or the block is not from 1
    /// to 65,536 frames.
    pub fn run_into<S: Sink + Send + 'static>(
        self,
        sink: S,
        format: Format,
        block_frame_count: usize,
    ) -> Result<(Engine, MixThread<S>), EngineError> {
        self.start(format, |tree| {
            let (driver, renderer) = Renderer::new(tree, false);
            Ok((driver, MixThread::start(renderer, sink, block_frame_count)?))
        })
    }

    /// Builds the tree, and has `drive` start reading it.
    pub(super) fn start<D: Driver + 'static, T>(
        self,
        format: Format,
        drive: impl FnOnce(Tree) -> Result<(D, T), EngineError>,
    ) -> Result<(Engine, T), EngineError> {
        let Self { master, capacity, quality, cache_budget, is_offline, has_no_housekeeper } = self;
        let (master, buses) =
            (master.build(format, capacity, false)?, Arc::new(BusList::default()));
        let clips = ClipCache::new(cache_budget.unwrap_or(DEFAULT_CACHE_BUDGET));
        let _housekeeper =
            (!has_no_housekeeper).then(|| Housekeeper::start(&buses, &clips)).transpose()?;

        // The master gets its gain, pause and stop as any bus does: by being a mixer's source.
        let (fader, remote) = Mixer::with_remote(format, capacity.sources(1));
        let fader_state = buses.register(remote, None);
        let record =
            fader_state.add(master.stream, (master.options, None), VoiceResources::default())?;
        fader_state.close();

        let ((clocks, job_clocks), counters) = (clocks::connect(), Arc::new(Counters::default()));
        let (meter, levels) = Meter::new(fader);
        let stream = Root::new(meter.into(), job_clocks, counters.clone(), buses.clone()).into();
        let (driver, extra) = drive(Tree { stream, master: record.clone() })?;
        let shared = Arc::new(Shared {
            context: Context { format, quality, clips, clocks, is_offline },
            capacity,
            max_lead: 0.into(),
            driver: Box::new(driver),
            counters,
            buses,
        });
        let master = Bus::new(shared.clone(), record, master.remote, master.levels, master.lead);
        Ok((Engine { shared, master, levels, _housekeeper }, extra))
    }
}
