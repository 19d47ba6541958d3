//! Audio that is handed on in chunks (the S, K and F rules).

mod chunk;
mod filter;
mod sink;
mod source;

pub use chunk::Chunk;
pub use filter::{Filter, FilterTiming};
pub use sink::Sink;
pub use source::Source;
