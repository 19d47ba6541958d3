//! Tempo and pitch for any voice: a [`TimeStretch`] after its source effects.

use stages::mixer::Change;
use stages::time_stretch::{StretchHandle, StretchMode, TimeStretch};
use stream_core::{LimitError, ReadableStream};
use timeline_core::Seconds;

use super::{EngineError, Sound, Voice};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub(crate) mode: StretchMode,
    pub(crate) tempo: f64,
    pub(crate) pitch: f64,
}

impl Default for Stretch {
    fn default() -> Self {
        Self { mode: StretchMode::default(), tempo: 1.0, pitch: 0.0 }
    }
}

pub(crate) fn apply(
    stretch: Option<Stretch>,
    stream: ReadableStream,
) -> Result<(ReadableStream, Option<StretchHandle>), LimitError> {
    let Some(Stretch { mode, tempo, pitch }) = stretch else { return Ok((stream, None)) };
    let (stage, handle) = TimeStretch::new(stream, mode);
    handle.set_tempo(tempo).and(handle.set_pitch(pitch))?;
    Ok((stage.into(), Some(handle)))
}

/// Any of these lets the voice [change its tempo](Voice::set_tempo) and [pitch](Voice::set_pitch).
/// It can then not turn round. Its positions and seeks stay in the sound's own time.
impl Sound {
    /// Sets the tempo, from 0.25 to 4, and keeps the pitch. At 1, with no shift, the audio is copied.
    #[doc(alias = "time_stretch")]
    pub fn tempo(mut self, tempo: f64) -> Self {
        self.stretch.get_or_insert_default().tempo = tempo;
        self
    }

    /// Shifts the pitch by up to 24 semitones each way, and keeps the tempo.
    #[doc(alias = "pitch_shift")]
    pub fn pitch(mut self, semitones: f64) -> Self {
        self.stretch.get_or_insert_default().pitch = semitones;
        self
    }

    /// Says whether tempo and pitch are changed as for music, which is the default, or for speech.
    pub fn stretch_mode(mut self, mode: StretchMode) -> Self {
        self.stretch.get_or_insert_default().mode = mode;
        self
    }
}

impl Voice {
    /// Changes the tempo and keeps the pitch. That is heard about 0.1 s later, with no click.
    ///
    /// # Errors
    /// If it is not from 0.25 to 4, or the sound was given no [tempo](Sound::tempo), pitch or mode.
    pub fn set_tempo(&self, tempo: f64) -> Result<(), EngineError> {
        Ok(self.stretch_handle()?.set_tempo(tempo)?)
    }

    /// Shifts the pitch and keeps the tempo. That is heard about 0.1 s later, with no click.
    ///
    /// # Errors
    /// If it is beyond ±24, or the sound was given no [tempo](Sound::tempo), pitch or mode.
    pub fn set_pitch(&self, semitones: f64) -> Result<(), EngineError> {
        Ok(self.stretch_handle()?.set_pitch(semitones)?)
    }

    fn stretch_handle(&self) -> Result<&StretchHandle, EngineError> {
        self.stretch.as_ref().ok_or(EngineError::Unsupported(
            "a voice changes its tempo or pitch only if its sound was given one: use `tempo(1.0)`",
        ))
    }

    /// To be called before `change` is sent, so that a seek is in the sound's own time.
    pub(super) fn announce_seek(&self, change: Change) {
        match (&self.stretch, change) {
            (Some(stretch), Change::Seek(place)) => stretch.announce_seek(place),
            (Some(stretch), Change::Start) => stretch.announce_seek(Seconds::ZERO),
            _ => {}
        }
    }

    /// The place in the sound that is presented at `time` on the engine's timeline.
    pub(super) fn position_at(&self, time: Seconds) -> Seconds {
        let position = self.record.position_at(time);
        self.stretch.as_ref().map_or(position, |stretch| stretch.source_time(position))
    }
}
