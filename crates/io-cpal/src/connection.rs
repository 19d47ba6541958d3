//! One life of a device's stream, from opening to closing.

mod dropout;
#[cfg_attr(target_family = "wasm", path = "browser/holder.rs")]
mod holder;
mod link;
#[cfg(not(target_family = "wasm"))]
mod worker;

use std::sync::Arc;

pub(crate) use self::holder::*;
pub(crate) use self::link::{Buffer, Job, Link, Timestamps, Timing};
use crate::backend::{Device, Stream};
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceOptions, Direction};

/// A stream that is running.
#[derive(Clone)]
pub(crate) struct Opened {
    pub(crate) agreement: Agreement,
    pub(crate) link: Arc<Link>,
}

/// What the device that `options` names can do.
pub(crate) fn capabilities(
    options: &DeviceOptions,
    direction: Direction,
) -> Result<Capabilities, DeviceError> {
    options.validate()?;
    let options = options.clone();
    ask(move || find(&options, direction)?.capabilities())
}

fn find(options: &DeviceOptions, direction: Direction) -> Result<Box<dyn Device>, DeviceError> {
    let (host, name) = (options.host.as_deref(), options.name.as_deref());
    if let Some(device) = options.backend.find(direction, host, name)? {
        return Ok(device);
    }
    let available = options.backend.list(direction, host)?.into_iter().map(|it| it.name).collect();
    Err(DeviceError::NotFound { direction, name: options.name.clone(), available })
}

fn start(
    options: &DeviceOptions,
    direction: Direction,
) -> Result<(Box<dyn Device>, Stream, Opened), DeviceError> {
    let device = find(options, direction)?;
    let mut agreement = device.capabilities()?.negotiate(&options.wishes)?;
    let link = Arc::new(Link::new(&agreement, direction));
    let stream = device.start(&agreement, &link)?;
    if let Some(frame_count @ 1..) = stream.period_frame_count {
        agreement.config.period_frame_count = frame_count;
    }
    Ok((device, stream, Opened { agreement, link }))
}
