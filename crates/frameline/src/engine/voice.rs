use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use stages::gain::Ramp;
use stages::mixer::{Change, SourceHandle, SourceState, Speed, When};
use stages::player::{Pinner, Player};
use stages::time_stretch::StretchHandle;
use stream_core::{Decibels, PipelineStage};
use timeline_core::{Seconds, TimelineRate};

use super::bus_state::{Ending, SourceRecord};
use super::controls::fader_controls;
use super::ending::LastHandle;
use super::waiting::Deadline;
use super::{EngineError, Shared};

/// A sound that is being played. Clone it for other threads; dropping it does not stop the sound.
/// Once every clone is gone, a voice that is paused with no change pending is freed.
#[derive(Clone)]
pub struct Voice {
    pub(super) shared: Arc<Shared>,
    pub(super) record: SourceRecord,
    pub(super) clip: Option<Arc<ClipInfo>>,
    pub(super) stretch: Option<StretchHandle>,
    pub(super) can_seek: bool,
    pub(super) _last_handle: Arc<LastHandle>,
}

/// What is known of a voice that plays a file or a resource.
pub(super) struct ClipInfo {
    rate: u32,
    frame_count: Option<u64>,
    natural_speed: TimelineRate,
    /// Whether it began at a negative speed, and so was laid out from its end.
    is_mirrored: bool,
    pinner: Pinner,
}

impl ClipInfo {
    pub(super) fn new(player: &Player, is_mirrored: bool) -> Self {
        Self {
            rate: player.format().rate(),
            frame_count: player.frame_count(),
            natural_speed: player.natural_speed(),
            is_mirrored,
            pinner: player.pinner(),
        }
    }

    /// The speed for the mixer, which knows only the whole number nearest to the resource's rate.
    pub(super) fn corrected(&self, speed: Speed) -> Speed {
        let speed = if self.is_mirrored { -speed } else { speed };
        if self.natural_speed == TimelineRate::ONE { speed } else { speed * self.natural_speed }
    }
}

fader_controls!(Voice);

impl Voice {
    /// Makes any change, now or at an exact time on the engine's timeline. Many can be pending.
    ///
    /// # Errors
    /// If a value is out of range, or too many commands are pending.
    pub fn change_at(&self, when: impl Into<When>, change: Change) -> Result<(), EngineError> {
        let change = match (change, &self.clip) {
            (Change::Speed(speed, glide), Some(it)) => Change::Speed(it.corrected(speed), glide),
            (Change::Seek(_), _) if !self.can_seek => {
                return Err(EngineError::Unsupported("a sequence or an audio stream cannot seek"));
            }
            _ => change,
        };
        self.announce_seek(change);
        self.record.change(when.into(), change)
    }

    /// Starts a sound that was [paused](super::Sound::paused), or plays it again from its beginning
    /// if it has not finished.
    ///
    /// # Errors
    /// If too many commands are pending.
    pub fn start(&self) -> Result<(), EngineError> {
        self.change_at(When::Now, Change::Start)
    }

    /// Crossfades to `position`, which counts from the sound's beginning, with every lap of a loop.
    ///
    /// A streamed file is silent until the disk has caught up, unless the place was
    /// [pinned](Self::pin) or the seek is sent [ahead of time](Self::change_at).
    ///
    /// # Errors
    /// If too many commands are pending.
    pub fn seek(&self, position: impl Into<Seconds>) -> Result<(), EngineError> {
        self.change_at(When::Now, Change::Seek(position.into()))
    }

    /// Keeps `position` of a streamed file ready for a seek. When there are too many such places,
    /// the oldest goes.
    pub fn pin(&self, position: impl Into<Seconds>) {
        if let Some(clip) = &self.clip {
            let frame = position.into().to_frames(clip.rate).floor();
            clip.pinner.pin(frame.max(0).unsigned_abs(), 1);
        }
    }

    /// Sets the speed, and with it the pitch. A file or a resource can run backwards.
    ///
    /// # Errors
    /// If the speed is beyond ±8 or cannot be negative, or too many commands are pending.
    pub fn set_speed(&self, speed: impl Into<Speed>) -> Result<(), EngineError> {
        self.glide_to(speed, Seconds::ZERO)
    }

    /// Glides to a speed, through zero if need be.
    ///
    /// # Errors
    /// As [`set_speed`](Self::set_speed).
    pub fn glide_to(
        &self,
        speed: impl Into<Speed>,
        duration: impl Into<Seconds>,
    ) -> Result<(), EngineError> {
        self.change_at(When::Now, Change::Speed(speed.into(), duration.into()))
    }

    /// The place in the sound that is being heard. It stays at the end while a tail rings out.
    pub fn position(&self) -> Seconds {
        let position = self.position_at(self.shared.heard_time());
        self.duration().map_or(position, |duration| position.min(duration))
    }

    /// How long the sound lasts at speed 1, without its effects' tails. It is not known for a
    /// stream, a queue or an endless loop.
    pub fn duration(&self) -> Option<Seconds> {
        let clip = self.clip.as_ref()?;
        let nominal = Seconds::from_frames(i64::try_from(clip.frame_count?).ok()?, clip.rate);
        Some(nominal * clip.natural_speed.inverse()?)
    }

    /// The voice as its mixer knows it, which also tells how its clock drifts.
    pub fn source(&self) -> &SourceHandle {
        &self.record.source
    }

    /// Finds out whether the voice has failed, with no wait.
    ///
    /// # Errors
    /// If its source, its file or an effect on its way to the output has failed.
    pub fn check(&self) -> Result<(), EngineError> {
        self.record.check().map_err(EngineError::Failed)
    }

    /// Waits until the voice has ended, and its last frame has been heard. With a
    /// [`Renderer`](super::Renderer), that takes another thread unless the frame after its last has
    /// been rendered already.
    ///
    /// # Errors
    /// If its source or file failed, or the engine stopped first.
    pub fn wait(&self) -> Result<(), EngineError> {
        self.wait_timeout(Duration::MAX).map(drop)
    }

    /// Like [`wait`](Self::wait), but gives up after `timeout`. Returns whether the voice has ended.
    ///
    /// # Errors
    /// As [`wait`](Self::wait).
    pub fn wait_timeout(&self, timeout: Duration) -> Result<bool, EngineError> {
        let deadline = Deadline::after(timeout);
        loop {
            // Asked first, since an engine may stop just after it has played the voice out.
            let running = self.shared.driver.check();
            self.shared.buses.tidy();
            let is_heard = |ending: &Ending| ending.time <= self.shared.heard_time();
            if self.shared.has_played_out() || self.record.ending().is_some_and(is_heard) {
                return self.check().map(|()| true);
            }
            running?;
            if !deadline.pause()? {
                return Ok(false);
            }
        }
    }
}

impl fmt::Debug for Voice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Voice").field("state", &self.state()).finish_non_exhaustive()
    }
}
