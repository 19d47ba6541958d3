//! Choosing among the formats that a device offers.

use std::time::Duration;

use cpal::{SampleFormat, SupportedBufferSize, SupportedStreamConfigRange};
use stream_core::{ChannelLayout, Format, SampleEncoding};

use crate::channels::{self, ChannelMap, ChannelOrder};
use crate::quirks::Quirks;
use crate::{DeviceConfig, DeviceError, codec};

/// The sample types that can be used, best first.
pub(crate) const SAMPLE_TYPES: [(SampleFormat, SampleEncoding); 6] = [
    (SampleFormat::F32, SampleEncoding::F32),
    (SampleFormat::F64, SampleEncoding::F64),
    (SampleFormat::I32, SampleEncoding::S32),
    (SampleFormat::I24, SampleEncoding::S24),
    (SampleFormat::I16, SampleEncoding::S16),
    (SampleFormat::U8, SampleEncoding::U8),
];

#[derive(Clone, Debug)]
pub(crate) struct Wishes {
    pub(crate) rate: Rate,
    pub(crate) channel_count: Option<usize>,
    /// What the channels are for, where the device does not know.
    pub(crate) layout: Option<ChannelLayout>,
    pub(crate) channel_map: Option<ChannelMap>,
    pub(crate) encoding: Option<SampleEncoding>,
    pub(crate) period: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rate {
    Own,
    /// Unless it is better to convert to the device's own.
    Preferred(u32),
    Wanted(u32),
}

impl Default for Wishes {
    fn default() -> Self {
        Self {
            rate: Rate::Own,
            channel_count: None,
            layout: None,
            channel_map: None,
            encoding: None,
            period: Duration::from_millis(20),
        }
    }
}

impl Wishes {
    pub(crate) fn with_format(self, format: Format) -> Self {
        let (channel_count, layout) = (Some(format.channel_count()), Some(format.layout()));
        Self { rate: Rate::Wanted(format.rate()), channel_count, layout, ..self }
    }
}

/// What a device says that it can do.
#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    pub(crate) host: &'static str,
    pub(crate) default_rate: u32,
    pub(crate) default_channel_count: usize,
    pub(crate) ranges: Vec<SupportedStreamConfigRange>,
    pub(crate) order: ChannelOrder,
    /// Whether it is a sound server, or ALSA's plug-in for one.
    pub(crate) is_server: bool,
    /// Whether its channels are those of a surround system, and not just numbered.
    pub(crate) knows_layout: bool,
}

/// A configuration, in our terms and in the device's.
#[derive(Clone, Debug)]
pub(crate) struct Agreement {
    pub(crate) config: DeviceConfig,
    pub(crate) host: &'static str,
    pub(crate) is_server: bool,
    pub(crate) sample_format: SampleFormat,
    /// The size to ask cpal for.
    pub(crate) buffer_frame_count: u32,
    pub(crate) device_channel_count: usize,
    order: ChannelOrder,
    chosen_channels: Option<ChannelMap>,
    knows_layout: bool,
}

impl Agreement {
    pub(crate) fn channel_map(&self) -> ChannelMap {
        self.chosen_channels.clone().unwrap_or_else(|| self.order.map(self.config.format.layout()))
    }

    /// The size of a frame in the device's buffer.
    pub(crate) fn frame_size(&self) -> usize {
        self.device_channel_count * codec::container_size(self.config.encoding)
    }

    /// Takes the channels to be those of `layout`, if they are as many and nothing says otherwise.
    pub(crate) fn assume(&mut self, layout: ChannelLayout) {
        let own = self.config.format;
        if !self.knows_layout && own.channel_count() == layout.channel_count() {
            self.config.format = Format::new(own.rate(), layout).unwrap_or(own);
        }
    }

    /// The same stream as the device sees it: every channel, in its own order.
    #[cfg(feature = "test-kit")]
    pub(crate) fn unmapped(&self, format: Format) -> Self {
        let config = DeviceConfig { format, ..self.config };
        Self { config, order: ChannelOrder::Wave, chosen_channels: None, ..self.clone() }
    }
}

impl Capabilities {
    /// The nearest that the device comes to `wishes`. Channels count most, since dropping one loses
    /// the most; then the rate; then the sample type.
    pub(crate) fn negotiate(&self, wishes: &Wishes) -> Result<Agreement, DeviceError> {
        let wanted_rate = self.rate_for(wishes.rate);
        let wanted_rate = wanted_rate.clamp(*Format::RATES.start(), *Format::RATES.end());
        let last_chosen = wishes.channel_map.as_ref().and_then(|map| map.iter().max());
        let needed = last_chosen.map_or(0, |last| last.saturating_add(1));
        let available = self.ranges.iter().map(|range| range.channels().into()).max().unwrap_or(0);
        if needed > available {
            return Err(DeviceError::TooFewChannels { needed, available });
        }
        let wanted_channel_count = match last_chosen {
            // With fewer than the device's own, a sound server would spread them over the rest.
            Some(_) => needed.max(self.default_channel_count),
            None => wishes.channel_count.unwrap_or(self.default_channel_count),
        };
        let wide_enough = self.ranges.iter().filter(|it| usize::from(it.channels()) >= needed);
        let candidates = wide_enough.filter_map(|range| {
            let rank =
                SAMPLE_TYPES.iter().position(|(known, _)| *known == range.sample_format())?;
            let rate = wanted_rate.max(range.min_sample_rate()).min(range.max_sample_rate());
            let agreement = self.agree(range, rate, SAMPLE_TYPES[rank].1, wishes)?;
            let cost = (
                distance(range.channels().into(), wanted_channel_count),
                distance(rate as usize, wanted_rate as usize),
                wishes.encoding != Some(agreement.config.encoding),
                rank,
            );
            Some((cost, agreement))
        });
        let best = candidates.min_by_key(|(cost, _)| *cost);
        best.map(|(_, agreement)| agreement).ok_or(DeviceError::NoUsableFormat)
    }

    /// Whether `wishes` lead to exactly `format`.
    pub(crate) fn grants(&self, wishes: &Wishes, format: Format) -> bool {
        self.negotiate(wishes).is_ok_and(|agreement| agreement.config.format == format)
    }

    /// Whether it agrees even to a rate that no hardware has. It is then a converter, such as a
    /// sound server, and hides the rate of what lies behind it.
    pub(crate) fn takes_any_rate(&self) -> bool {
        self.ranges.iter().any(|it| (it.min_sample_rate()..=it.max_sample_rate()).contains(&44_101))
    }

    fn rate_for(&self, wish: Rate) -> u32 {
        match wish {
            Rate::Own => self.default_rate,
            Rate::Preferred(_) if Quirks::of(self.host).shares_rate => self.default_rate,
            // A converter would only resample, and its default is the best guess at what to. Going
            // down to that guess could lose what the hardware is able to carry.
            Rate::Preferred(rate) if self.takes_any_rate() => rate.max(self.default_rate),
            Rate::Preferred(rate) | Rate::Wanted(rate) => rate,
        }
    }

    fn agree(
        &self,
        range: &SupportedStreamConfigRange,
        rate: u32,
        encoding: SampleEncoding,
        wishes: &Wishes,
    ) -> Option<Agreement> {
        let device_channel_count = range.channels().into();
        let layout = match &wishes.channel_map {
            Some(map) => ChannelLayout::with_count(map.len()).ok(),
            None if self.knows_layout => self.order.layout(device_channel_count),
            None => channels::sockets(device_channel_count),
        };
        let wished = ((wishes.period.as_secs_f64() * f64::from(rate)).round() as u32).max(1);
        let period = match *range.buffer_size() {
            SupportedBufferSize::Range { min, max } => wished.max(min).min(max).max(1),
            SupportedBufferSize::Unknown => wished,
        };
        let format = Format::new(rate, layout?).ok()?;
        let mut agreement = Agreement {
            config: DeviceConfig { format, encoding, period_frame_count: period as usize },
            host: self.host,
            is_server: self.is_server,
            sample_format: range.sample_format(),
            buffer_frame_count: match Quirks::of(self.host).sizes_whole_buffer {
                true => 2 * wished.max(period),
                false => period,
            },
            device_channel_count,
            order: self.order,
            chosen_channels: wishes.channel_map.clone(),
            knows_layout: format.channel_count() <= 2
                || (self.knows_layout && wishes.channel_map.is_none()),
        };
        wishes.layout.inspect(|&layout| agreement.assume(layout));
        Some(agreement)
    }
}

/// Any excess sorts before any shortfall, since it loses nothing.
fn distance(offered: usize, wanted: usize) -> (bool, usize) {
    (offered < wanted, offered.abs_diff(wanted))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn device(ranges: &[(u16, u32, SampleFormat)]) -> Capabilities {
        let sizes = SupportedBufferSize::Range { min: 64, max: 512 };
        let ranges = ranges.iter().map(|&(channels, rate, sample_format)| {
            SupportedStreamConfigRange::new(channels, rate, rate, sizes, sample_format)
        });
        Capabilities {
            host: "any",
            default_rate: 48_000,
            default_channel_count: 2,
            ranges: ranges.collect(),
            order: ChannelOrder::Wave,
            is_server: false,
            knows_layout: true,
        }
    }

    #[test]
    fn wasapi_is_asked_for_a_whole_buffer_of_two_wished_periods() {
        let sizes = |host| {
            let device = Capabilities { host, ..device(&[(2, 48_000, SampleFormat::F32)]) };
            let wishes = Wishes { period: Duration::from_millis(100), ..Wishes::default() };
            let agreement = device.negotiate(&wishes).unwrap();
            (agreement.config.period_frame_count, agreement.buffer_frame_count)
        };
        assert_eq!((sizes("WASAPI"), sizes("ALSA")), ((512, 9_600), (512, 512)));
    }

    #[test]
    fn channels_count_before_rate_and_rate_before_sample_type() {
        let device = device(&[
            (1, 48_000, SampleFormat::F32),
            (2, 44_100, SampleFormat::F32),
            (2, 96_000, SampleFormat::I16),
            (2, 96_000, SampleFormat::I24),
            (8, 48_000, SampleFormat::F32),
        ]);
        let pick = |wishes| device.negotiate(&wishes).unwrap().config.to_string();
        let any = Wishes::default;
        assert_eq!(pick(any()), "96000 Hz stereo s24");
        assert_eq!(
            pick(Wishes { encoding: Some(SampleEncoding::S16), ..any() }),
            "96000 Hz stereo s16"
        );
        assert_eq!(pick(Wishes { rate: Rate::Wanted(8_000), ..any() }), "44100 Hz stereo f32");
        assert_eq!(pick(Wishes { channel_count: Some(3), ..any() }), "48000 Hz 7.1 f32");
        assert_eq!(device.negotiate(&any()).unwrap().config.period_frame_count, 512);
    }

    #[test]
    fn formats_past_the_limits_are_not_chosen() {
        let device = device(&[
            (65, 48_000, SampleFormat::F32),
            (2, 1_536_000, SampleFormat::F32),
            (2, 48_000, SampleFormat::DsdU8),
        ]);
        assert!(matches!(device.negotiate(&Wishes::default()), Err(DeviceError::NoUsableFormat)));
    }
}
