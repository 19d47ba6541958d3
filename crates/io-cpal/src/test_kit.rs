//! Devices for tests: a scripted one that needs no real time, and a private sound server.
//!
//! What cannot be set up here panics, as that is how a test fails.

mod fake;
#[cfg(target_os = "linux")]
mod server;

pub use cpal::ErrorKind;
pub use fake::FakeDevice;
#[cfg(target_os = "linux")]
pub use server::{Listener, SoundServer};
