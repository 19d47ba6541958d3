#![doc = include_str!("../README.md")]

mod buffer;
mod context;
mod decibels;
mod encoding;
mod error;
mod format;
mod layout;
mod limit;
mod pull;
mod push;
mod source_producer;
mod stream_source;
#[cfg(feature = "test-kit")]
pub mod test_kit;

pub use buffer::{AudioBuffer, Samples, SamplesMut};
pub use context::{JobMetrics, MixJobContext, MixThreadId, SharedMetrics};
pub use decibels::Decibels;
pub use encoding::{Encoder, SampleEncoding};
pub use error::StreamError;
pub use format::Format;
pub use layout::{ChannelLayout, Speaker};
pub use limit::LimitError;
pub use pull::{
    Packet, PacketTags, PipelineStage, Produced, ReadRequest, ReadableStream, TimelineSnapshot,
};
pub use push::{
    ChainHandle, Chunk, ConverterFactory, Effect, EffectFilter, Filter, FilterChain, FilterTiming,
    IntoFilter, Sink, Source,
};
pub use source_producer::SourceProducer;
pub use stream_source::StreamSource;
