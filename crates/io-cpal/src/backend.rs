//! The seam between this crate and whatever has the devices: the system, or a fake.

mod chatter;
mod system;

use std::any::Any;
use std::sync::Arc;

use timeline_core::Instant;

pub(crate) use self::system::System;
use crate::connection::Link;
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceInfo, Direction};

/// All but [`now`](Self::now) may block, so they are called on threads that can be left behind.
pub(crate) trait Backend: Send + Sync {
    /// The devices, the default first.
    fn list(&self, direction: Direction) -> Result<Vec<DeviceInfo>, DeviceError>;

    /// The device called `name`, or the default one.
    fn find(&self, direction: Direction, name: Option<&str>) -> Option<Box<dyn Device>>;

    /// The monotonic time, as the callbacks see it.
    fn now(&self) -> Instant;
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
