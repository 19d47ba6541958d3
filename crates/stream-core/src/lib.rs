#![doc = include_str!("../README.md")]

mod buffer;
mod context;
mod decibels;
mod encoding;
mod error;
mod fixed_delay;
mod format;
mod layout;
mod limit;
mod pull;
mod push;
mod ramp;
mod source_producer;
mod stream_source;
#[cfg(feature = "test-kit")]
pub mod test_kit;

pub use buffer::{AudioBuffer, Samples, SamplesMut};
pub use context::{JobMetrics, MixJobContext, MixThreadId, SharedMetrics};
pub use decibels::Decibels;
pub use encoding::{Encoder, SampleEncoding};
pub use error::StreamError;
pub use fixed_delay::FixedDelay;
pub use format::Format;
pub use layout::{ChannelLayout, Speaker};
pub use limit::LimitError;
pub use pull::{
    Packet, PacketTags, PipelineStage, Produced, ReadRequest, ReadableStream, TimelineSnapshot,
};
pub use push::{
    ChainHandle, Chunk, ConverterFactory, Effect, EffectChange, EffectContext, EffectControls,
    EffectFilter, EffectHost, EffectId, EffectRack, Filter, FilterChain, FilterTiming, Insert,
    IntoFilter, Line, Parameter, Scale, Sink, Source,
};
pub use ramp::{Curve, FrameRamp};
pub use source_producer::SourceProducer;
pub use stream_source::StreamSource;
