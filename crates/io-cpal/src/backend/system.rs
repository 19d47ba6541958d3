//! The system's devices, through cpal.

use std::sync::Arc;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, DeviceId, ErrorKind, Host, StreamConfig};
use timeline_core::{Clock, Instant, MonotonicClock};

use super::{Backend, Device, Stream, chatter};
use crate::codec::ChannelOrder;
use crate::connection::{Buffer, Link};
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceInfo, Direction};

pub(crate) struct System;

struct SystemDevice {
    device: cpal::Device,
    direction: Direction,
    // Some hosts close their connection to the server when they are dropped.
    host: Host,
}

/// The hosts that answer, in cpal's order of preference. JACK is used only when asked for by name.
fn hosts() -> impl Iterator<Item = Host> {
    let mut ids = cpal::available_hosts();
    ids.sort_by_key(|id| id.name() == "JACK");
    ids.into_iter().filter_map(|id| cpal::host_from_id(id).ok())
}

fn default_device(host: &Host, direction: Direction) -> Option<cpal::Device> {
    match direction {
        Direction::Input => host.default_input_device(),
        Direction::Output => host.default_output_device(),
    }
}

/// The default device comes first, and is there even if the host leaves it out of its list.
fn devices_of(host: &Host, direction: Direction) -> Vec<(cpal::Device, DeviceInfo)> {
    let default = default_device(host, direction);
    let default_id = default.as_ref().and_then(|device| device.id().ok());
    let listed = match direction {
        Direction::Input => host.input_devices(),
        Direction::Output => host.output_devices(),
    };
    let mut devices: Vec<(cpal::Device, DeviceInfo)> = Vec::new();
    for device in listed.into_iter().flatten().chain(default) {
        let Ok(id) = device.id() else { continue };
        if devices.iter().any(|(_, info)| info.name == id.id()) {
            continue;
        }
        let description = device.description().map(|about| about.name().to_owned());
        let info = DeviceInfo {
            name: id.id().to_owned(),
            description: description.unwrap_or_default(),
            host: host.id().name(),
            is_default: Some(id) == default_id,
        };
        devices.push((device, info));
    }
    devices.sort_by_key(|(_, info)| !info.is_default);
    devices
}

fn named_device(host: &Host, direction: Direction, name: &str) -> Option<cpal::Device> {
    let name = name.strip_prefix(&format!("{}:", host.id())).unwrap_or(name);
    // The host may know other spellings of a name, as ALSA does `hw:0`.
    let respelled = || host.device_by_id(&DeviceId::new(host.id(), name))?.id().ok();
    let mut devices = devices_of(host, direction);
    let position = |is_it: &dyn Fn(&DeviceInfo) -> bool| devices.iter().position(|d| is_it(&d.1));
    let index = position(&|info| info.name == name)
        .or_else(|| respelled().and_then(|id| position(&|info| info.name == id.id())))
        .or_else(|| position(&|info| info.description.to_lowercase() == name.to_lowercase()))?;
    Some(devices.swap_remove(index).0)
}

/// Runs `work` with ALSA kept quiet, and puts what it would have printed into the error.
fn quietly<T>(work: impl FnOnce() -> Result<T, cpal::Error>) -> Result<T, DeviceError> {
    let (result, chatter) = chatter::catch(work);
    result.map_err(|error| match (chatter, error.kind()) {
        (Some(chatter), ErrorKind::BackendError) => DeviceError::system(chatter),
        (Some(chatter), _) => DeviceError::system(format_args!("{error} (ALSA: {chatter})")),
        (None, _) => DeviceError::system(error),
    })
}

impl Backend for System {
    fn list(&self, direction: Direction) -> Result<Vec<DeviceInfo>, DeviceError> {
        quietly(|| {
            let hosts: Vec<_> = hosts().collect();
            if hosts.is_empty() {
                return Err(ErrorKind::HostUnavailable.into());
            }
            let mut list: Vec<DeviceInfo> = Vec::new();
            for host in &hosts {
                for (_, mut info) in devices_of(host, direction) {
                    // An earlier host's device would be found first under the plain name.
                    if list.iter().any(|earlier| earlier.name == info.name) {
                        info.name = format!("{}:{}", host.id(), info.name);
                    }
                    info.is_default &= !list.iter().any(|earlier| earlier.is_default);
                    list.push(info);
                }
            }
            Ok(list)
        })
    }

    fn find(&self, direction: Direction, name: Option<&str>) -> Option<Box<dyn Device>> {
        let find_in = |host| {
            let device = match name {
                Some(name) => named_device(&host, direction, name),
                None => default_device(&host, direction),
            };
            Some(Box::new(SystemDevice { device: device?, direction, host }) as Box<dyn Device>)
        };
        chatter::catch(|| hosts().find_map(find_in)).0
    }

    fn now(&self) -> Instant {
        MonotonicClock.now()
    }
}

impl SystemDevice {
    fn build(
        &self,
        agreement: &Agreement,
        buffer_size: BufferSize,
        link: &Arc<Link>,
    ) -> Result<cpal::Stream, cpal::Error> {
        let format = agreement.config.format;
        let channels = format.channel_count() as u16;
        let config = StreamConfig { channels, sample_rate: format.rate(), buffer_size };
        let (link, error_link) = (Arc::clone(link), Arc::clone(link));
        let on_error = move |error| error_link.on_error(error);
        match self.direction {
            Direction::Input => {
                let on_data = move |data: &cpal::Data, info: &cpal::InputCallbackInfo| {
                    let delay = info.timestamp().callback.duration_since(info.timestamp().capture);
                    link.on_data(Buffer::Input(data.bytes()), MonotonicClock.now(), delay);
                };
                let sample_format = agreement.sample_format;
                self.device.build_input_stream_raw(config, sample_format, on_data, on_error, None)
            }
            Direction::Output => {
                let on_data = move |data: &mut cpal::Data, info: &cpal::OutputCallbackInfo| {
                    let delay = info.timestamp().playback.duration_since(info.timestamp().callback);
                    link.on_data(Buffer::Output(data.bytes_mut()), MonotonicClock.now(), delay);
                };
                let sample_format = agreement.sample_format;
                self.device.build_output_stream_raw(config, sample_format, on_data, on_error, None)
            }
        }
    }
}

impl Device for SystemDevice {
    fn capabilities(&self) -> Result<Capabilities, DeviceError> {
        let device = &self.device;
        let (default, ranges) = quietly(|| match self.direction {
            Direction::Input => {
                Ok((device.default_input_config()?, device.supported_input_configs()?.collect()))
            }
            Direction::Output => {
                Ok((device.default_output_config()?, device.supported_output_configs()?.collect()))
            }
        })?;
        let is_alsa = self.host.id().name() == "ALSA";
        Ok(Capabilities {
            default_rate: default.sample_rate(),
            default_channel_count: default.channels().into(),
            ranges,
            order: if is_alsa { ChannelOrder::Alsa } else { ChannelOrder::Wave },
        })
    }

    fn start(&self, agreement: &Agreement, link: &Arc<Link>) -> Result<Stream, DeviceError> {
        quietly(|| {
            let stream = match self.build(agreement, agreement.buffer_size, link) {
                // The period is only a wish, and not every host tells its limits beforehand.
                Err(error) if error.kind() == ErrorKind::UnsupportedConfig => {
                    self.build(agreement, BufferSize::Default, link)
                }
                stream => stream,
            }?;
            stream.play()?;
            let period_frame_count = stream.buffer_size().ok().map(|count| count as usize);
            Ok(Stream { _open: Box::new(stream), period_frame_count })
        })
    }
}
