//! Sample-rate conversion at any ratio, with no added delay and an exact length.

// The mixer is the only user of some of the crate-internal interface.
#![allow(dead_code, unused_imports)]

mod cursor;
mod interpolated;
mod kernel;
mod ladder;
mod low_pass;
mod quality;
mod sampler;
mod stream_sampler;
mod window;

pub use quality::Quality;
pub(crate) use stream_sampler::{StreamSampler, prepare};
