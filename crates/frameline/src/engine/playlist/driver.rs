//! Opens each track as it comes due, and starts its voice. A live engine has a thread for that. Offline
//! it is done within the mix, since a thread could not keep up with time that runs at any speed.

use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;
use std::{slice, thread};

use stages::mixer::{Change, SourceState};
use stream_core::{
    Decibels, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::Seconds;

use super::ReplayGainMode;
use super::joint::Plan;
use super::schedule::{Cue, Play, Schedule, Settings};
use crate::engine::{AudioFile, Bus, BusOptions, EngineError, lock};

/// How far ahead a live start is sent, so that it is not late for a job that is under way.
const LIVE_MARGIN_MILLIS: i64 = 25;
const LIVE_INTERVAL: Duration = Duration::from_millis(100);
const OFFLINE_INTERVAL_FRAME_COUNT: usize = 512;

/// What the handles and the driver share.
pub(super) struct Core {
    pub(super) bus: Bus,
    schedule: Mutex<Schedule>,
    was_edited: Condvar,
    handles: Weak<()>,
}

/// A track to open, with all that its voice depends on.
struct Job {
    cue: Cue,
    path: PathBuf,
    file: Option<AudioFile>,
    previous: Option<Play>,
    settings: Settings,
}

impl Core {
    pub(super) fn start(parent: &Bus, handles: Weak<()>) -> Result<Arc<Self>, EngineError> {
        let (is_offline, slot) = (parent.shared.context.is_offline, Arc::new(Mutex::new(None)));
        let bus = parent.add_bus_with(BusOptions::new(), |source| match is_offline {
            true => OfflineDriver { source, core: Arc::clone(&slot) }.into(),
            false => source,
        })?;
        bus.input.0.keep_open();
        let schedule = Mutex::new(Schedule::new());
        let core = Arc::new(Self { bus, schedule, was_edited: Condvar::new(), handles });
        let driven = Arc::clone(&core);
        if is_offline {
            *lock(&slot) = Some(driven);
        } else {
            let builder = thread::Builder::new().name("frameline playlist".into());
            builder.spawn(move || driven.run()).map_err(EngineError::Thread)?;
        }
        Ok(core)
    }

    pub(super) fn heard_time(&self) -> Seconds {
        self.bus.shared.heard_time()
    }

    pub(super) fn check(&self) -> Result<(), EngineError> {
        self.bus.check().and(self.bus.shared.driver.check())?;
        if self.bus.state() == SourceState::Finished { Err(EngineError::Stopped) } else { Ok(()) }
    }

    /// The schedule, brought up to what is being heard.
    pub(super) fn as_heard(&self) -> MutexGuard<'_, Schedule> {
        let mut schedule = lock(&self.schedule);
        schedule.catch_up(self.heard_time());
        schedule
    }

    /// `edit` is told the first time that has not been mixed.
    pub(super) fn edit<R>(
        &self,
        edit: impl FnOnce(&mut Schedule, Seconds) -> Result<R, EngineError>,
    ) -> Result<R, EngineError> {
        self.check()?;
        let (mut schedule, now) = (self.as_heard(), self.bus.shared.now());
        if schedule.is_closed {
            return Err(EngineError::Stopped);
        }
        let result = edit(&mut schedule, now);
        schedule.revise(now);
        self.was_edited.notify_one();
        result
    }

    fn run(&self) {
        let margin = Seconds::from_millis(LIVE_MARGIN_MILLIS);
        let now = || self.bus.shared.now();
        while let Some(schedule) = self.drive(&now, margin, self.heard_time()) {
            let waited = self.was_edited.wait_timeout(schedule, LIVE_INTERVAL);
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
    }

    /// Starts all that is due, no sooner than `margin` from now. Gives `None` once the playlist is closed.
    fn drive(
        &self,
        now: &dyn Fn() -> Seconds,
        margin: Seconds,
        heard: Seconds,
    ) -> Option<MutexGuard<'_, Schedule>> {
        let mut schedule = lock(&self.schedule);
        schedule.catch_up(heard);
        schedule.follow_end(now());
        while self.check().is_ok()
            && let Some(cue) = schedule.due_cue(now())
        {
            let job = Job {
                cue,
                path: schedule.tracks.path(cue.track).cloned().unwrap_or_default(),
                file: schedule.file_of(cue.track),
                previous: schedule.last_play().cloned(),
                settings: schedule.settings,
            };
            let revision = schedule.revision;
            drop(schedule);
            let built = self.build(job, now() + margin);
            schedule = lock(&self.schedule);
            // A voice that is dropped before it has been started is freed.
            if schedule.revision != revision || schedule.due_cue(now()) != Some(cue) {
                continue;
            }
            let previous = schedule.last_play();
            match built.and_then(|it| it.map(|it| launch(it, previous, now() + margin)).transpose())
            {
                Ok(Some(play)) => schedule.push(play),
                Ok(None) => schedule.pass_over(cue.track),
                Err(error) => {
                    schedule.fail(cue.track, error);
                    schedule.pass_over(cue.track);
                }
            }
        }

        let is_abandoned = self.handles.strong_count() == 0;
        let is_held = schedule.is_paused() || self.bus.state() == SourceState::Paused;
        let is_ending = is_abandoned || self.bus.shared.buses.is_closed();
        let is_over = is_abandoned && is_held || is_ending && schedule.next_cue().is_none();
        if is_over || self.check().is_err() {
            schedule.is_closed = true;
            self.bus.input.0.close();
            return None;
        }
        Some(schedule)
    }

    /// Opens a track, and makes a voice for it that waits. There is none for a cue past its end.
    fn build(&self, job: Job, earliest: Seconds) -> Result<Option<Play>, EngineError> {
        let Job { mut cue, path, file, previous, settings } = job;
        let is_offline = self.bus.shared.context.is_offline;
        let file = file.map_or_else(|| AudioFile::open_for(&path, is_offline), Ok)?;
        let (rate, frame_count) = (file.info().format().rate(), file.info().frame_count() as i64);
        let first_frame = cue.place.to_frames(rate).ceil();
        if frame_count == 0 {
            return Err(EngineError::Unsupported("the file has no audio"));
        } else if first_frame >= frame_count {
            return Ok(None);
        }
        cue.place = Seconds::from_frames(first_frame, rate);

        let (stretch, gain) = (settings.stretch, replay_gain(&file, settings.replay_gain));
        let len = ((frame_count - first_frame) as f64 / stretch.tempo).ceil() as i64;
        let (len, is_exact) =
            (Seconds::from_frames(len, rate), (stretch.tempo, stretch.pitch) == (1.0, 0.0));
        let plan = match &previous {
            Some(previous) => Plan::after(previous, (rate, len), &settings, earliest, &self.bus),
            None => Plan::alone(earliest, first_frame > 0),
        };
        let mut sound = file.sound().region(cue.place..).gain(gain).paused();
        sound.stretch = Some(stretch);
        let voice =
            self.bus.play(plan.fade_in.into_iter().fold(sound, |it, ramp| it.fade_in(ramp)))?;
        let Plan { start, joint, .. } = plan;
        Ok(Some(Play {
            cue,
            file,
            voice,
            gain,
            start,
            end: start + len,
            is_exact,
            joint,
            is_cut: false,
        }))
    }
}

/// Sends the commands that start `play`. If opening it took too long, it is put off and loses nothing.
fn launch(mut play: Play, previous: Option<&Play>, earliest: Seconds) -> Result<Play, EngineError> {
    let delay = (earliest - play.start).max(Seconds::ZERO);
    (play.start, play.end) = (play.start + delay, play.end + delay);
    play.voice.change_at(play.start, Change::Start)?;
    if let Some(previous) = previous {
        play.joint.launch(previous, play.start, earliest).inspect_err(|_| play.stop())?;
    }
    Ok(play)
}

fn replay_gain(file: &AudioFile, mode: ReplayGainMode) -> Decibels {
    let tags = file.metadata().replay_gain();
    let track = tags.track_gain.map(|gain| (gain, tags.track_peak));
    let album = tags.album_gain.map(|gain| (gain, tags.album_peak));
    let chosen = match mode {
        ReplayGainMode::Off => None,
        ReplayGainMode::Track => track.or(album),
        ReplayGainMode::Album => album.or(track),
    };
    let Some((gain, peak)) = chosen else { return Decibels(0.0) };
    let headroom =
        peak.filter(|&it| it > 0.0).map_or(f32::MAX, |it| -Decibels::from_amplitude(it).0);
    Decibels(gain.0.min(headroom))
}

/// Lies around the playlist's bus, and drives the playlist before each short read of that.
struct OfflineDriver {
    source: ReadableStream,
    /// Empty once the playlist is closed, as the core holds the bus that holds this.
    core: Arc<Mutex<Option<Arc<Core>>>>,
}

impl PipelineStage for OfflineDriver {
    fn name(&self) -> &str {
        "playlist"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        for done in (0..request.frame_count).step_by(OFFLINE_INTERVAL_FRAME_COUNT) {
            let start = request.start.plus_frames(done);
            let now = self.source.timeline().ok_or(StreamError::Stopped)?.time_of(start);
            let heard = now - self.source.presentation_delay().into();
            lock(&self.core).take_if(|core| core.drive(&|| now, Seconds::ZERO, heard).is_none());
            let frame_count = OFFLINE_INTERVAL_FRAME_COUNT.min(request.frame_count - done);
            if let Some(packet) = self.source.read(ctx, start, frame_count)? {
                return Ok(Some(packet.forward()));
            }
        }
        Ok(None)
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.source)
    }
}
