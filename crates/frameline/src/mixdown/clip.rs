use std::path::PathBuf;

use stages::mixer::Speed;
use stages::time_stretch::StretchMode;
use stream_core::{Decibels, LimitError};
use timeline_core::Rational;

use super::error::as_typed;
use super::{Audio, Setting, SettingError, Time};

/// Some audio, and where and how it is played.
///
/// The audio is cut to its part, reversed, looped, faded, stretched, filtered, convolved and then placed in
/// the mix. Times and frequencies are those heard in the output, whatever the audio's rate and
/// speed. Only the ends of the part are times in the audio itself.
///
/// Settings are checked by [`Mixdown::arrange`](super::Mixdown::arrange).
#[derive(Clone, Debug)]
#[must_use]
pub struct Clip {
    pub(super) audio: Audio,
    /// `None` follows the previous clip.
    pub(super) start: Option<Time>,
    /// By how much it then overlaps that one.
    pub(super) crossfade: Time,
    pub(super) gain: Decibels,
    pub(super) pan: f32,
    pub(super) fade_in: Time,
    pub(super) fade_out: Time,
    pub(super) from: Time,
    pub(super) to: Option<Time>,
    pub(super) speed: Rational,
    pub(super) tempo: Rational,
    pub(super) pitch: f64,
    pub(super) stretch_mode: StretchMode,
    pub(super) loop_count: u64,
    pub(super) highpass: Option<f64>,
    pub(super) lowpass: Option<f64>,
    pub(super) response: Option<Audio>,
}

impl Clip {
    /// All of `audio`, once and unchanged, from time 0.
    pub fn new(audio: Audio) -> Self {
        Self {
            audio,
            start: Some(Time::ZERO),
            crossfade: Time::ZERO,
            gain: Decibels::UNITY,
            pan: 0.0,
            fade_in: Time::ZERO,
            fade_out: Time::ZERO,
            from: Time::ZERO,
            to: None,
            speed: 1.into(),
            tempo: 1.into(),
            pitch: 0.0,
            stretch_mode: StretchMode::default(),
            loop_count: 1,
            highpass: None,
            lowpass: None,
            response: None,
        }
    }

    /// A clip of the file at `path`.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::new(Audio::file(path))
    }

    /// Starts at `time`, between samples if need be. What lies before 0 is cut.
    pub fn at(self, time: impl Into<Time>) -> Self {
        Self { start: Some(time.into()), crossfade: Time::ZERO, ..self }
    }

    /// Starts exactly where the previous clip ends, or at 0 if there is none.
    pub fn after_previous(self) -> Self {
        self.crossfade(Time::ZERO)
    }

    /// Starts `length` before the previous clip ends. Over that time it fades in and that one fades
    /// out, at equal power. Both must be at least so long.
    pub fn crossfade(self, length: impl Into<Time>) -> Self {
        Self { start: None, crossfade: length.into(), ..self }
    }

    /// Sets the gain, of up to +60 dB.
    pub fn gain(self, gain: Decibels) -> Self {
        Self { gain, ..self }
    }

    /// Places a mono clip, or balances a stereo one, from -1 (left) to 1 (right).
    pub fn pan(self, pan: f32) -> Self {
        Self { pan, ..self }
    }

    /// Rises from silence over the first `length`, linearly in amplitude.
    pub fn fade_in(self, length: impl Into<Time>) -> Self {
        Self { fade_in: length.into(), ..self }
    }

    /// Falls to silence over the last `length`, linearly in amplitude. The tail of a
    /// [response](Self::convolve) rings on after it.
    pub fn fade_out(self, length: impl Into<Time>) -> Self {
        Self { fade_out: length.into(), ..self }
    }

    /// Leaves out the audio's frames before `time`.
    pub fn play_from(self, time: impl Into<Time>) -> Self {
        Self { from: time.into(), ..self }
    }

    /// Leaves out the audio's frames from `time` on. A time past its end leaves out nothing.
    pub fn play_to(self, time: impl Into<Time>) -> Self {
        Self { to: Some(time.into()), ..self }
    }

    /// Changes speed and pitch together, by a factor within ±8 that is not 0. A negative one plays
    /// the part backwards.
    pub fn speed(self, speed: impl Into<Rational>) -> Self {
        Self { speed: speed.into(), ..self }
    }

    /// Changes the tempo by a factor from 0.25 to 4, and keeps the pitch.
    #[doc(alias = "time_stretch")]
    pub fn tempo(self, tempo: impl Into<Rational>) -> Self {
        Self { tempo: tempo.into(), ..self }
    }

    /// Shifts the pitch by up to 24 semitones each way, and keeps the tempo.
    #[doc(alias = "pitch_shift")]
    pub fn pitch(self, semitones: f64) -> Self {
        Self { pitch: semitones, ..self }
    }

    /// Says whether tempo and pitch are changed as for music, which is the default, or for speech.
    pub fn stretch_mode(self, stretch_mode: StretchMode) -> Self {
        Self { stretch_mode, ..self }
    }

    /// Plays the part `count` times in all, with no seam.
    pub fn loops(self, count: u64) -> Self {
        Self { loop_count: count, ..self }
    }

    /// Adds a second-order Butterworth high-pass filter at `frequency` Hz.
    pub fn high_pass(self, frequency: f64) -> Self {
        Self { highpass: Some(frequency), ..self }
    }

    /// Adds a second-order Butterworth low-pass filter at `frequency` Hz.
    pub fn low_pass(self, frequency: f64) -> Self {
        Self { lowpass: Some(frequency), ..self }
    }

    /// Convolves with an impulse response, which is not normalised. The clip grows by the
    /// response's length less one frame.
    ///
    /// A response at another rate keeps its length in seconds and its gain at each frequency. A
    /// mono response serves every channel, and a mono clip takes on the response's channels.
    pub fn convolve(self, response: Audio) -> Self {
        Self { response: Some(response), ..self }
    }

    /// Whether it plays all its audio from start to end, with no need to know the length.
    pub(super) fn plays_straight_through(&self) -> bool {
        let is_zero = |time: Time| time.to_frames(1) == Rational::ZERO;
        [self.fade_in, self.fade_out, self.crossfade, self.from].into_iter().all(is_zero)
            && self.to.is_none()
            && self.speed > Rational::ZERO
            && self.loop_count == 1
            && self.gain.amplitude() > 0.0
    }

    /// Finds what is wrong whatever the audio holds.
    pub(super) fn validate(&self) -> Result<(), (Setting, SettingError)> {
        let check = |setting, quantity, value, range, unit| {
            LimitError::check(quantity, value, range, unit).map_err(|error| (setting, error.into()))
        };
        self.gain.validate().map_err(|error| (Setting::Gain, error.into()))?;
        check(Setting::Pan, "pan", as_typed(self.pan), -1.0..=1.0, "")?;
        Speed::from(self.speed).validate().map_err(|error| (Setting::Speed, error.into()))?;
        check(Setting::Loops, "loop count", self.loop_count as f64, 1.0..=f64::INFINITY, "")?;
        check(Setting::Tempo, "tempo", self.tempo.to_f64(), 0.25..=4.0, "")?;
        check(Setting::Pitch, "pitch shift", self.pitch, -24.0..=24.0, " semitones")?;
        if self.speed == Rational::ZERO {
            return Err((Setting::Speed, SettingError::ZeroSpeed));
        }
        for (setting, time) in [
            (Setting::FadeIn, self.fade_in),
            (Setting::FadeOut, self.fade_out),
            (Setting::Crossfade, self.crossfade),
            (Setting::PlayFrom, self.from),
            (Setting::PlayTo, self.to.unwrap_or(Time::ZERO)),
        ] {
            check(setting, "time", time.to_frames(1).to_f64(), 0.0..=f64::INFINITY, "")?;
        }
        for (setting, frequency) in
            [(Setting::HighPass, self.highpass), (Setting::LowPass, self.lowpass)]
        {
            check(setting, "frequency", frequency.unwrap_or(1.0), 1.0..=f64::INFINITY, " Hz")?;
        }
        Ok(())
    }
}
