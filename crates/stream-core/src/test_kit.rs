//! Tools for testing stages, sources, sinks and filters.
//!
//! One call puts an implementation through the stream contracts, and names the rule that it breaks.
//! Each takes a closure that makes a fresh subject, because most rules are checked by using two
//! subjects in different ways and comparing what they give.
//!
//! ```
//! use stream_core::Format;
//! use stream_core::test_kit::{ScriptedProducer, check_stage};
//!
//! let format = Format::mono(48_000)?;
//! check_stage(|| ScriptedProducer::new(format).packet(30, &[[0.5; 100]]))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Conformance`] has the same checks with options: for live audio, for effects with a memory, and
//! to catch allocation.

mod conformance;
mod filter;
mod recording;
mod scripted;
pub mod signal;
mod sink;
mod source;
mod stage;
mod violation;

pub use conformance::{Conformance, check_filter, check_sink, check_source, check_stage};
pub use scripted::ScriptedProducer;
pub use violation::Violation;
