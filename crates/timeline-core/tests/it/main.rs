//! Timelines and clocks, tested through their public API.

mod clock_recovery;
#[cfg(feature = "std")]
mod shared_clock;
