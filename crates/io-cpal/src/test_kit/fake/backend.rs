//! The fake as the rest of the crate sees it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use cpal::{ErrorKind, SupportedBufferSize, SupportedStreamConfigRange};
use stream_core::{ChannelLayout, Format};
use timeline_core::Instant;

use super::{FakeDevice, OpenStream};
use crate::backend::{Backend, Device, Stream};
use crate::clock::frames_in;
use crate::connection::Link;
use crate::negotiate::{Agreement, Capabilities, SAMPLE_TYPES};
use crate::quirks::Quirks;
use crate::{DeviceError, DeviceInfo, Direction};

pub(super) const NAME: &str = "fake";
/// How often a thread that sleeps on the fake's clock looks whether that has been stepped.
const LOOK_INTERVAL: Duration = Duration::from_millis(2);

struct Found(FakeDevice, Direction);

struct CloseOnDrop(FakeDevice);

thread_local! {
    /// Lives as long as its thread, as a COM apartment does.
    static APARTMENT: Arc<()> = Arc::new(());
}

impl FakeDevice {
    /// What each call into the audio layer begins with.
    fn enter(&self) {
        let own = || APARTMENT.with(Arc::downgrade);
        let first = self.0.first_apartment.get_or_init(own);
        assert!(first.strong_count() > 0, "the first thread that called the device has ended");
        while self.state().is_frozen {
            thread::sleep(Duration::from_millis(10));
        }
    }

    fn check_host(&self, name: Option<&str>) -> Result<&'static str, DeviceError> {
        let host = self.state().host;
        match name.filter(|name| !name.eq_ignore_ascii_case(host)) {
            Some(name) => {
                Err(DeviceError::UnknownHost { name: name.into(), available: vec![host] })
            }
            None => Ok(host),
        }
    }
}

impl Backend for FakeDevice {
    fn list(&self, _: Direction, host: Option<&str>) -> Result<Vec<DeviceInfo>, DeviceError> {
        let (name, description, host) = (NAME.into(), "Fake device".into(), self.check_host(host)?);
        let info = DeviceInfo { name, description, host, is_default: true };
        Ok(if self.state().formats.is_empty() { Vec::new() } else { vec![info] })
    }

    fn find(
        &self,
        direction: Direction,
        host: Option<&str>,
        name: Option<&str>,
    ) -> Result<Option<Box<dyn Device>>, DeviceError> {
        self.enter();
        self.check_host(host)?;
        let mut state = self.state();
        state.open_attempt_count += 1;
        let is_there = !state.formats.is_empty() && name.is_none_or(|name| name == NAME);
        Ok(is_there.then(|| Box::new(Found(self.clone(), direction)) as _))
    }

    fn now(&self) -> Instant {
        Self::now(self)
    }

    fn park(&self, timeout: Duration) {
        thread::park_timeout(timeout.min(LOOK_INTERVAL));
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
            let only = |period| frames_in(period, rate) as u32;
            let sizes = state.fixed_period.map(only).map_or(SupportedBufferSize::Unknown, |size| {
                SupportedBufferSize::Range { min: size, max: size }
            });
            SupportedStreamConfigRange::new(channels, rate, rate, sizes, sample_format)
        };
        Ok(Capabilities {
            default_rate: default.rate(),
            default_channel_count: default.channel_count(),
            ranges: state.formats.iter().map(range).collect(),
            host: state.host,
            order: state.order,
            is_server: Quirks::of(state.host).is_server,
            knows_layout: default.layout().mask() != 0,
        })
    }

    fn start(&self, agreement: &Agreement, link: &Arc<Link>) -> Result<Stream, DeviceError> {
        let (Self(device, direction), config) = (self, agreement.config);
        let state = &mut *device.state();
        if state.stream.is_some() {
            return Err(error(ErrorKind::DeviceBusy));
        }
        (state.rate, state.period_frame_count) = (config.format.rate(), config.period_frame_count);
        let format = match ChannelLayout::with_count(agreement.device_channel_count)? {
            usual if usual.channel_count() == config.format.channel_count() => config.format,
            usual => Format::new(state.rate, usual)?,
        };
        if *direction == Direction::Output {
            state.takes.push((format, Vec::new()));
        }
        state.stream = Some(OpenStream {
            direction: *direction,
            agreement: agreement.unmapped(format),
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
        self.0.enter();
        self.0.state().stream = None;
    }
}
