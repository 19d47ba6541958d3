#![doc = include_str!("../README.md")]
#![no_std]

#[cfg(feature = "std")]
extern crate std;

mod clock;
mod fixed;
mod function;
mod rate;
mod rational;
mod recovery;
#[cfg(target_has_atomic = "64")]
mod seq_lock;
#[cfg(feature = "std")]
mod shared_clock;
#[cfg(feature = "std")]
mod system_time;
mod time;
mod timeline;

pub use self::fixed::Fixed;
#[cfg(feature = "std")]
pub use clock::MonotonicClock;
pub use clock::{Clock, ClockId, ClockSnapshot, SyntheticClock};
pub use function::TimelineFunction;
pub use rate::{Rounding, TimelineRate};
pub use rational::{ParseRationalError, Rational};
pub use recovery::{ClockObservation, ClockRecovery};
// For the other Frameline crates, and no part of the API.
#[cfg(target_has_atomic = "64")]
#[doc(hidden)]
pub use seq_lock::{SeqCount, SeqLock};
#[cfg(feature = "std")]
pub use shared_clock::{ClockPublisher, SharedClock};
pub use time::{Instant, Seconds};
pub use timeline::Timeline;
