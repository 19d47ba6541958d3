//! Tools for testing stages, sources, sinks and filters.

mod scripted;

pub use scripted::ScriptedProducer;
pub mod signal;
