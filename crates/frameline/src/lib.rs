//! A real-time audio engine in which every frame has an exact place on a timeline.

#[cfg(feature = "file")]
pub mod mixdown;

#[cfg(feature = "file")]
pub use io_file;
pub use stages::resampler::Quality;
pub use stream_core::{ChannelLayout, Decibels, Format, SampleEncoding};
pub use timeline_core::{Rational, Seconds, TimelineRate};
