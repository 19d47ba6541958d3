#![doc = include_str!("../README.md")]
#![cfg_attr(target_family = "wasm", expect(dead_code, reason = "only other hosts need it"))]

mod backend;
mod capture;
mod channels;
mod clock;
mod codec;
mod config;
mod connection;
mod error;
mod handle;
mod negotiate;
mod options;
mod playback;
mod quirks;
mod ring;
mod sink;
mod slot;
#[cfg_attr(target_family = "wasm", path = "browser/supervisor.rs")]
mod supervisor;
#[cfg(feature = "test-kit")]
pub mod test_kit;

pub use capture::Capture;
pub use clock::DeviceClock;
pub use config::{DeviceConfig, DeviceInfo, Direction, HostInfo};
pub use error::DeviceError;
pub use handle::{DeviceEvent, DeviceHandle};
pub use options::{DeviceOptions, devices, hosts};
pub use playback::{Output, Playback, StartError};
pub use sink::{DeviceSink, SinkHandle};
