//! Audio that is handed on in chunks (the S, K and F rules).

mod chain;
mod chunk;
mod effect;
mod effect_filter;
mod filter;
mod into_filter;
mod sink;
mod source;

pub use chain::{ChainHandle, ConverterFactory, FilterChain};
pub use chunk::Chunk;
pub use effect::{
    Effect, EffectChange, EffectContext, EffectControls, EffectHost, EffectId, EffectRack, Insert,
    Line, Parameter, Scale,
};
pub use effect_filter::EffectFilter;
pub use filter::{Filter, FilterTiming};
pub use into_filter::IntoFilter;
pub use sink::Sink;
pub use source::Source;
