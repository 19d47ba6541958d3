//! Game audio engines behind one interface, mixing looping voices to stereo at 48 kHz.

#[cfg(feature = "peers")]
pub mod firewheel;
pub mod frameline;
mod game;
#[cfg(feature = "peers")]
pub mod kira;
#[cfg(feature = "peers")]
pub mod openal;
mod scene;

use stream_core::Decibels;

pub use self::game::{Game, Times};
pub use self::scene::{Clip, Motion, Scene};
use crate::Result;

/// The rate of the mix.
pub const RATE: u32 = 48_000;

/// How a voice begins.
#[derive(Clone, Copy, Debug)]
pub struct Cue {
    /// The index of its clip.
    pub clip: usize,
    /// Its gain.
    pub gain: Decibels,
    /// From -1 (left) to 1 (right).
    pub pan: f32,
    /// Its speed, and with it its pitch.
    pub speed: f64,
    /// The cutoff of a low-pass of its own, in Hz.
    pub cutoff: Option<f64>,
}

/// An engine with no device. Voices are numbered in the order in which they were played.
#[expect(clippy::missing_errors_doc, reason = "every error is the engine's own")]
pub trait Mixer {
    /// Starts a voice that loops for ever.
    fn play(&mut self, cue: Cue) -> Result;

    /// Moves a voice, with whatever smoothing the engine has by default.
    fn set(&mut self, voice: usize, gain: Decibels, pan: f32, speed: Option<f64>) -> Result;

    /// Does what the engine asks of the control thread after a batch of calls.
    fn flush(&mut self) -> Result {
        Ok(())
    }

    /// Does all of the audio thread's work for a block.
    fn render(&mut self, output: &mut [[f32; 2]]) -> Result;
}

/// Sets an engine up for a scene, and loads these clips into it.
pub type Make = fn(&Scene, &[Clip]) -> Result<Box<dyn Mixer>>;
