//! The engine and the mixdown, tested through their public API.

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

#[cfg(feature = "device")]
mod device;
mod engine;
#[cfg(feature = "file")]
mod mixdown;
#[cfg(feature = "device")]
mod rtp;
#[cfg(feature = "device")]
mod session;
mod tape;
