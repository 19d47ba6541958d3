//! How hosts differ, where cpal does not hide it.

use crate::channels::ChannelOrder;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Quirks {
    pub(crate) order: ChannelOrder,
    pub(crate) timestamps: Precision,
    /// It is a sound server: it routes channels by speaker, and may suspend a device.
    pub(crate) is_server: bool,
    /// All programs share the device's rate. Asking for another changes it for all of them, or has
    /// the host resample.
    pub(crate) shares_rate: bool,
    /// Its period is fixed, and the size that it is given is that of its whole buffer.
    pub(crate) sizes_whole_buffer: bool,
    /// It takes more channels than it lists. PipeWire's default device always lists two.
    pub(crate) takes_any_channel_count: bool,
    /// Its devices' ids mean nothing to people.
    pub(crate) has_opaque_ids: bool,
    /// It can record an output, but does not list that among its inputs.
    pub(crate) has_loopback: bool,
    /// A connection to it keeps a thread and its descriptors for as long as the server lives, so
    /// connections have to be used again.
    pub(crate) never_disconnects: bool,
    /// It sees to the priority of the callback's thread.
    pub(crate) sets_priority: bool,
}

/// How far a host's timestamps can be trusted to show a dropout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    /// Each buffer has the device's own time.
    Exact,
    /// They jitter, and buffers that have queued up may look late.
    Estimated,
    /// They come out of a filter that an xrun upsets for seconds. But nothing queues up, so the
    /// time of the callback will do, and only whole periods are ever lost.
    Smoothed,
}

impl Quirks {
    /// For the host that cpal calls `host`.
    pub(crate) fn of(host: &str) -> Self {
        let none = Self {
            order: ChannelOrder::Wave,
            timestamps: Precision::Estimated,
            is_server: false,
            shares_rate: false,
            sizes_whole_buffer: false,
            takes_any_channel_count: false,
            has_opaque_ids: false,
            has_loopback: false,
            never_disconnects: false,
            sets_priority: false,
        };
        match host {
            "ALSA" => Self { order: ChannelOrder::Alsa, ..none },
            "CoreAudio" => Self { shares_rate: true, ..none },
            "JACK" => Self { timestamps: Precision::Smoothed, sets_priority: true, ..none },
            "PipeWire" => Self {
                timestamps: Precision::Exact,
                is_server: true,
                shares_rate: true,
                takes_any_channel_count: true,
                sets_priority: cfg!(feature = "realtime-dbus"),
                ..none
            },
            "PulseAudio" => Self { is_server: true, never_disconnects: true, ..none },
            "WASAPI" => Self {
                shares_rate: true,
                sizes_whole_buffer: true,
                has_opaque_ids: true,
                has_loopback: true,
                ..none
            },
            "WebAudio" => Self { timestamps: Precision::Exact, shares_rate: true, ..none },
            _ => none,
        }
    }
}
