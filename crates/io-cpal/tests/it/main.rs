//! Devices, tested through the public API on the fake device and on a private sound server.

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

mod capture;
mod formats;
mod playback;
#[cfg(target_os = "linux")]
mod server;
mod sink;
mod support;
mod survival;
