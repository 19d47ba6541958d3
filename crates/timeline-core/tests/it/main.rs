//! Timelines and clocks, tested through their public API.

mod clock;
mod clock_recovery;
mod fixed;
mod function;
mod rate;
mod rational;
#[cfg(feature = "std")]
mod shared_clock;
mod support;
mod timeline;
