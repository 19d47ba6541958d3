//! Devices, tested through the public API on the fake device and on private sound servers.

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

mod capture;
mod channels;
mod dropouts;
mod formats;
mod hosts;
#[cfg(all(
    target_os = "linux",
    any(feature = "jack", feature = "pipewire", feature = "pulseaudio")
))]
mod native;
mod playback;
#[cfg(target_os = "linux")]
mod server;
mod sink;
mod support;
mod survival;
mod suspension;
