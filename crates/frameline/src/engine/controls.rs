/// The methods that voices and buses share. The type has a `shared`, a `record` and a `change_at`.
macro_rules! fader_controls {
    ($name:ident) => {
        /// Changes that take effect now, and fade over 5 ms unless they are given a ramp.
        ///
        /// Each is an error only if its value is out of range, or too many commands are pending. One
        /// that comes after the end is ignored.
        #[expect(clippy::missing_errors_doc, reason = "the block's own text covers them all")]
        impl $name {
            /// Sets the gain.
            pub fn set_gain(&self, gain: Decibels) -> Result<(), EngineError> {
                self.fade_to(gain, Ramp::default())
            }

            /// Ramps to a gain.
            pub fn fade_to(&self, gain: Decibels, ramp: Ramp) -> Result<(), EngineError> {
                self.change_at(When::Now, Change::Gain(gain, ramp))
            }

            /// Sets the pan, from -1 (left) to 1 (right).
            pub fn set_pan(&self, pan: f32) -> Result<(), EngineError> {
                self.change_at(When::Now, Change::Pan(pan, Ramp::default().duration()))
            }

            /// Silences it while it goes on running, or lets it be heard again.
            pub fn set_muted(&self, muted: bool) -> Result<(), EngineError> {
                self.change_at(When::Now, Change::Mute(muted))
            }

            /// Holds it where it is. Its effects keep their tails.
            pub fn pause(&self) -> Result<(), EngineError> {
                self.change_at(When::Now, Change::Pause)
            }

            /// Carries on from where it was held.
            pub fn resume(&self) -> Result<(), EngineError> {
                self.change_at(When::Now, Change::Resume)
            }

            /// Ends it for good, and frees it.
            pub fn stop(&self) -> Result<(), EngineError> {
                self.stop_with(Ramp::default())
            }

            /// Ramps to silence, and then [stops](Self::stop).
            pub fn stop_with(&self, ramp: Ramp) -> Result<(), EngineError> {
                self.change_at(When::Now, Change::Stop(ramp))
            }
        }

        impl $name {
            /// What it is doing, as of the last frame that was mixed.
            pub fn state(&self) -> SourceState {
                match self.shared.has_played_out() || self.shared.driver.check().is_err() {
                    true => SourceState::Finished,
                    false => self.record.state(),
                }
            }
        }
    };
}

pub(super) use fader_controls;
