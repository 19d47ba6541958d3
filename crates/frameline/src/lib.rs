#![cfg_attr(all(feature = "device", feature = "file"), doc = include_str!("../README.md"))]
#![cfg_attr(
    not(all(feature = "device", feature = "file")),
    doc = "A real-time audio engine in which every frame has an exact place on a timeline."
)]

#[cfg(feature = "device")]
mod adapt;
mod engine;
#[cfg(all(doctest, feature = "device", feature = "file"))]
mod manual;
#[cfg(feature = "file")]
pub mod mixdown;
#[cfg(feature = "device")]
pub mod session;

#[cfg(feature = "file")]
pub use engine::{
    AudioFile, AudioStream, CurrentTrack, Playlist, PlaylistEvent, Repeat, ReplayGainMode,
    StreamMonitor, TrackId,
};
pub use engine::{
    Bus, BusOptions, Engine, EngineBuilder, EngineError, MixThread, Renderer, Sound, Stats, Voice,
};
#[cfg(feature = "device")]
pub use io_cpal;
#[cfg(feature = "file")]
pub use io_file;
pub use stages::gain::Ramp;
pub use stages::meter::{Level, Levels};
pub use stages::mixer::{Capacity, Change, GainControl, SourceState, Speed, When};
pub use stages::player::Loops;
pub use stages::receiver::{Latency, Receiver, ReceiverInput, ReceiverStats};
pub use stages::resampler::Quality;
pub use stages::time_stretch::StretchMode;
pub use stream_core::{ChannelLayout, Decibels, Format, SampleEncoding};
pub use timeline_core::{Rational, Seconds, TimelineRate};
pub use {sample_resource, stages, stream_core, timeline_core};
