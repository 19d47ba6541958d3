//! The seam between this crate and whatever has the devices: the system, or a fake.

#[cfg(not(target_family = "wasm"))]
mod alsa;
#[cfg(not(target_family = "wasm"))]
mod catalog;
#[cfg(not(target_family = "wasm"))]
mod hosts;
#[cfg(not(target_family = "wasm"))]
mod priority;
#[cfg_attr(target_family = "wasm", path = "browser/system.rs")]
mod system;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use timeline_core::Instant;

pub(crate) use self::system::System;
use crate::connection::Link;
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceInfo, Direction};

/// The first two may hang, so they are called on workers.
pub(crate) trait Backend: Send + Sync {
    /// The devices of `host`, or of all hosts, the default first.
    fn list(
        &self,
        direction: Direction,
        host: Option<&str>,
    ) -> Result<Vec<DeviceInfo>, DeviceError>;

    /// The device called `name`, or the default one, on `host` or on the first host that has it.
    fn find(
        &self,
        direction: Direction,
        host: Option<&str>,
        name: Option<&str>,
    ) -> Result<Option<Box<dyn Device>>, DeviceError>;

    /// The monotonic time, as the callbacks see it.
    fn now(&self) -> Instant;

    /// Sleeps until the thread is unparked, or for at most `timeout` of that time.
    fn park(&self, timeout: Duration) {
        std::thread::park_timeout(timeout);
    }
}

pub(crate) trait Device {
    fn capabilities(&self) -> Result<Capabilities, DeviceError>;

    /// Starts a stream whose callbacks go to `link`.
    fn start(&self, agreement: &Agreement, link: &Arc<Link>) -> Result<Stream, DeviceError>;
}

pub(crate) struct Stream {
    /// Dropping this closes the stream.
    pub(crate) _open: Box<dyn Any>,
    /// The size of the callbacks, if the device tells.
    pub(crate) period_frame_count: Option<usize>,
}
