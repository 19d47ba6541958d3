//! The system's devices, through cpal.

use std::sync::Arc;

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, InterfaceType, StreamConfig, StreamInstant, SupportedStreamConfigRange,
};
use stream_core::ChannelLayout;
use timeline_core::{Clock, Instant, MonotonicClock};

use super::hosts::{self, Host};
use super::{Backend, Device, Stream, alsa, catalog, priority};
use crate::channels::ChannelOrder;
use crate::connection::{Buffer, Link, Timestamps};
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceInfo, Direction, HostInfo};

pub(crate) struct System;

struct SystemDevice {
    device: cpal::Device,
    direction: Direction,
    /// Whether it is an output that is to be recorded.
    is_loopback: bool,
    host: Host,
}

/// Runs `work` with ALSA kept quiet, and puts what it would have printed into the error.
fn quietly<T>(work: impl FnOnce() -> Result<T, cpal::Error>) -> Result<T, DeviceError> {
    let (result, printed) = alsa::capture_errors(work);
    result.map_err(|error| match (printed, error.kind()) {
        (Some(printed), ErrorKind::BackendError) => DeviceError::system(printed),
        (Some(printed), _) => DeviceError::system(format_args!("{error} (ALSA: {printed})")),
        (None, _) => DeviceError::system(error),
    })
}

impl System {
    /// Every host that is built in, in order of preference.
    pub(crate) fn hosts() -> Vec<HostInfo> {
        alsa::capture_errors(hosts::list).0
    }
}

impl Backend for System {
    fn list(
        &self,
        direction: Direction,
        host: Option<&str>,
    ) -> Result<Vec<DeviceInfo>, DeviceError> {
        let hosts: Vec<_> = alsa::capture_errors(|| hosts::connect(host)).0?.collect();
        quietly(|| {
            if hosts.is_empty() {
                return Err(ErrorKind::HostUnavailable.into());
            }
            let mut list: Vec<DeviceInfo> = Vec::new();
            for host in &hosts {
                for mut info in catalog::list(host, direction).into_iter().map(|it| it.info) {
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

    fn find(
        &self,
        direction: Direction,
        host: Option<&str>,
        name: Option<&str>,
    ) -> Result<Option<Box<dyn Device>>, DeviceError> {
        let find_in = |host| {
            let (device, is_loopback) = match name.map(|it| catalog::find(&host, direction, it)) {
                Some(found) => found.map(|entry| (entry.device, entry.is_loopback))?,
                None => (catalog::default_device(&host, direction)?, false),
            };
            Some(Box::new(SystemDevice { device, direction, is_loopback, host }) as Box<dyn Device>)
        };
        alsa::capture_errors(|| Ok(hosts::connect(host)?.find_map(find_in))).0
    }

    fn now(&self) -> Instant {
        MonotonicClock.now()
    }
}

impl SystemDevice {
    fn build(
        &self,
        agreement: &Agreement,
        config: StreamConfig,
        link: &Arc<Link>,
    ) -> Result<cpal::Stream, cpal::Error> {
        let (link, error_link) = (Arc::clone(link), Arc::clone(link));
        let on_error = move |error| priority::run_unraised(|now| error_link.on_error(error, now));
        // Capture through a sound server's ALSA plug-in spins until ordinary threads have run, which
        // at real-time priority it would keep from running.
        let (quirks, is_input) = (self.host.quirks(), self.direction == Direction::Input);
        let spins = is_input && agreement.is_server && quirks.order == ChannelOrder::Alsa;
        let (may_raise, mut is_refused) = (!quirks.sets_priority && !spins, false);
        let mut serve = move |buffer: Buffer<'_>, first_frame: StreamInstant, delay| {
            let first_frame = Instant::from_nanos(first_frame.as_nanos() as i64);
            let callback = |now| link.on_data(buffer, Timestamps { now, delay, first_frame });
            if !may_raise {
                priority::run_unraised(callback);
            } else if !priority::run_raised(callback) && !std::mem::replace(&mut is_refused, true) {
                link.on_error(ErrorKind::RealtimeDenied.into(), MonotonicClock.now());
            }
        };
        let sample_format = agreement.sample_format;
        match self.direction {
            Direction::Input => {
                let on_data = move |data: &cpal::Data, info: &cpal::InputCallbackInfo| {
                    let cpal::InputStreamTimestamp { callback, capture } = info.timestamp();
                    serve(Buffer::Input(data.bytes()), capture, callback.duration_since(capture));
                };
                self.device.build_input_stream_raw(config, sample_format, on_data, on_error, None)
            }
            Direction::Output => {
                let on_data = move |data: &mut cpal::Data, info: &cpal::OutputCallbackInfo| {
                    let cpal::OutputStreamTimestamp { callback, playback } = info.timestamp();
                    let delay = playback.duration_since(callback);
                    serve(Buffer::Output(data.bytes_mut()), playback, delay);
                };
                self.device.build_output_stream_raw(config, sample_format, on_data, on_error, None)
            }
        }
    }

    /// An output gives its loopback nothing at all unless some stream is playing on it.
    fn play_silence(&self) -> Result<cpal::Stream, cpal::Error> {
        let own = self.device.default_output_config()?;
        let (config, sample_format) = (own.config(), own.sample_format());
        // Buffers come filled with silence, and the loopback itself hears of any failure.
        let stream =
            self.device.build_output_stream_raw(config, sample_format, |_, _| {}, drop, None)?;
        stream.play().map(|()| stream)
    }

    /// Whether each channel leads to a known speaker. An audio interface's are just numbered.
    fn has_speakers(&self, id: &str, is_server: bool) -> bool {
        use InterfaceType::{BuiltIn, DisplayPort, Hdmi};
        let is_output = self.direction == Direction::Output || self.is_loopback;
        if is_server {
            // A server gives positions even to microphones, but the name tells its card's profile.
            let is_monitor = id.ends_with(".monitor") || self.device.supports_output();
            let is_numbered = [".pro-output", ".multichannel"].iter().any(|it| id.contains(it));
            return (is_output || is_monitor) && !is_numbered;
        }
        let interface = self.device.description().map(|about| about.interface_type());
        is_output
            && (alsa::names_speakers(id) || matches!(interface, Ok(BuiltIn | Hdmi | DisplayPort)))
    }
}

impl Device for SystemDevice {
    fn capabilities(&self) -> Result<Capabilities, DeviceError> {
        let (device, quirks) = (&self.device, self.host.quirks());
        let (default, mut ranges): (_, Vec<_>) = quietly(|| match self.direction {
            Direction::Input if !self.is_loopback => {
                Ok((device.default_input_config()?, device.supported_input_configs()?.collect()))
            }
            _ => {
                Ok((device.default_output_config()?, device.supported_output_configs()?.collect()))
            }
        })?;
        if self.is_loopback {
            // The system converts what it plays, but not what it gives back.
            ranges.retain(|range| {
                (range.min_sample_rate(), range.sample_format())
                    == (default.sample_rate(), default.sample_format())
            });
        }
        if quirks.takes_any_channel_count {
            ranges = ranges.iter().flat_map(with_each_channel_count).collect();
        }
        let mut capabilities = Capabilities {
            host: self.host.name(),
            default_rate: default.sample_rate(),
            default_channel_count: default.channels().into(),
            ranges,
            order: quirks.order,
            is_server: quirks.is_server,
            knows_layout: false,
        };
        let id = device.id().map(|id| id.id().to_owned()).unwrap_or_default();
        if quirks.order == ChannelOrder::Alsa && capabilities.takes_any_rate() {
            capabilities.is_server = alsa::has_no_card(&id, self.direction);
        }
        capabilities.knows_layout = self.has_speakers(&id, capabilities.is_server);
        if capabilities.is_server && !capabilities.knows_layout {
            // Asked for fewer channels than it has, a server would mix the others into them.
            let own = default.channels();
            capabilities.ranges.retain(|range| own <= 2 || range.channels() >= own);
        }
        Ok(capabilities)
    }

    fn start(&self, agreement: &Agreement, link: &Arc<Link>) -> Result<Stream, DeviceError> {
        let config = StreamConfig {
            channels: agreement.device_channel_count as u16,
            sample_rate: agreement.config.format.rate(),
            buffer_size: BufferSize::Fixed(agreement.buffer_frame_count),
        };
        quietly(|| {
            let silence = self.is_loopback.then(|| self.play_silence()).transpose()?;
            let stream = match self.build(agreement, config, link) {
                // The period is only a wish, and not every host tells its limits beforehand.
                Err(error) if error.kind() == ErrorKind::UnsupportedConfig => {
                    let config = StreamConfig { buffer_size: BufferSize::Default, ..config };
                    self.build(agreement, config, link)
                }
                stream => stream,
            }?;
            stream.play()?;
            let period_frame_count = stream.buffer_size().ok().map(|count| count as usize);
            Ok(Stream { _open: Box::new((stream, silence)), period_frame_count })
        })
    }
}

fn with_each_channel_count(
    range: &SupportedStreamConfigRange,
) -> impl Iterator<Item = SupportedStreamConfigRange> {
    (1..=ChannelLayout::MAX_CHANNEL_COUNT as u16).map(|channel_count| {
        let (lowest, highest) = (range.min_sample_rate(), range.max_sample_rate());
        let (sizes, sample_format) = (*range.buffer_size(), range.sample_format());
        SupportedStreamConfigRange::new(channel_count, lowest, highest, sizes, sample_format)
    })
}
