//! The fake as the rest of the crate sees it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use cpal::{ErrorKind, SupportedBufferSize, SupportedStreamConfigRange};
use stream_core::Format;
use timeline_core::Instant;

use super::{FakeDevice, OpenStream};
use crate::backend::{Backend, Device, Stream};
use crate::connection::Link;
use crate::negotiate::{Agreement, Capabilities, SAMPLE_TYPES};
use crate::{DeviceError, DeviceInfo, Direction};

const NAME: &str = "fake";

struct Found(FakeDevice, Direction);

struct CloseOnDrop(FakeDevice);

impl FakeDevice {
    fn hang_while_frozen(&self) {
        while self.state().is_frozen {
            thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Backend for FakeDevice {
    fn list(&self, _: Direction) -> Result<Vec<DeviceInfo>, DeviceError> {
        let (name, description) = (NAME.into(), "Fake device".into());
        let info = DeviceInfo { name, description, host: NAME, is_default: true };
        Ok(if self.state().formats.is_empty() { Vec::new() } else { vec![info] })
    }

    fn find(&self, direction: Direction, name: Option<&str>) -> Option<Box<dyn Device>> {
        self.hang_while_frozen();
        let mut state = self.state();
        state.open_attempt_count += 1;
        let is_there = !state.formats.is_empty() && name.is_none_or(|name| name == NAME);
        is_there.then(|| Box::new(Found(self.clone(), direction)) as _)
    }

    fn now(&self) -> Instant {
        Self::now(self)
    }
}

fn error(kind: ErrorKind) -> DeviceError {
    DeviceError::system(cpal::Error::new(kind))
}

impl Device for Found {
    fn capabilities(&self) -> Result<Capabilities, DeviceError> {
        let state = self.0.state();
        let default = state.formats.first().ok_or_else(|| error(ErrorKind::DeviceNotAvailable))?;
        let sample_type = SAMPLE_TYPES.iter().find(|(_, encoding)| *encoding == state.encoding);
        let (sample_format, _) = *sample_type.ok_or(DeviceError::NoUsableFormat)?;
        let range = |format: &Format| {
            let (channels, rate) = (format.channel_count() as u16, format.rate());
            let sizes = SupportedBufferSize::Unknown;
            SupportedStreamConfigRange::new(channels, rate, rate, sizes, sample_format)
        };
        Ok(Capabilities {
            default_rate: default.rate(),
            default_channel_count: default.channel_count(),
            ranges: state.formats.iter().map(range).collect(),
            order: state.order,
        })
    }

    fn start(&self, agreement: &Agreement, link: &Arc<Link>) -> Result<Stream, DeviceError> {
        let (Self(device, direction), config) = (self, agreement.config);
        let state = &mut *device.state();
        if state.stream.is_some() {
            return Err(error(ErrorKind::DeviceBusy));
        }
        (state.rate, state.period_frame_count) = (config.format.rate(), config.period_frame_count);
        if *direction == Direction::Output {
            state.takes.push((config.format, Vec::new()));
        }
        state.stream = Some(OpenStream {
            direction: *direction,
            agreement: *agreement,
            link: Arc::clone(link),
            is_stalled: false,
            unheard: VecDeque::new(),
            last_frame_count: 0,
        });
        Ok(Stream { _open: Box::new(CloseOnDrop(device.clone())), period_frame_count: None })
    }
}

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        self.0.hang_while_frozen();
        self.0.state().stream = None;
    }
}
