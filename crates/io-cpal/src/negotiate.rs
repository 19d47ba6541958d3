//! Choosing among the formats that a device offers.

use std::time::Duration;

use cpal::{BufferSize, SampleFormat, SupportedBufferSize, SupportedStreamConfigRange};
use stream_core::{ChannelLayout, Format, SampleEncoding};

use crate::codec::ChannelOrder;
use crate::{DeviceConfig, DeviceError};

/// The sample types that can be used, best first.
pub(crate) const SAMPLE_TYPES: [(SampleFormat, SampleEncoding); 6] = [
    (SampleFormat::F32, SampleEncoding::F32),
    (SampleFormat::F64, SampleEncoding::F64),
    (SampleFormat::I32, SampleEncoding::S32),
    (SampleFormat::I24, SampleEncoding::S24),
    (SampleFormat::I16, SampleEncoding::S16),
    (SampleFormat::U8, SampleEncoding::U8),
];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wishes {
    pub(crate) rate: Option<u32>,
    pub(crate) channel_count: Option<usize>,
    pub(crate) encoding: Option<SampleEncoding>,
    pub(crate) period: Duration,
}

impl Default for Wishes {
    fn default() -> Self {
        Self { rate: None, channel_count: None, encoding: None, period: Duration::from_millis(20) }
    }
}

/// What a device says that it can do.
#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    pub(crate) default_rate: u32,
    pub(crate) default_channel_count: usize,
    pub(crate) ranges: Vec<SupportedStreamConfigRange>,
    pub(crate) order: ChannelOrder,
}

/// A configuration, in our terms and in the device's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agreement {
    pub(crate) config: DeviceConfig,
    pub(crate) order: ChannelOrder,
    pub(crate) sample_format: SampleFormat,
    pub(crate) buffer_size: BufferSize,
}

impl Capabilities {
    /// The nearest that the device comes to `wishes`. Channels count most, since dropping one loses
    /// the most; then the rate; then the sample type.
    pub(crate) fn negotiate(&self, wishes: &Wishes) -> Result<Agreement, DeviceError> {
        let wanted_rate = wishes.rate.unwrap_or(self.default_rate);
        let wanted_rate = wanted_rate.clamp(*Format::RATES.start(), *Format::RATES.end());
        let wanted_channel_count = wishes.channel_count.unwrap_or(self.default_channel_count);
        let candidates = self.ranges.iter().filter_map(|range| {
            let sample_format = range.sample_format();
            let rank = SAMPLE_TYPES.iter().position(|(known, _)| *known == sample_format)?;
            let encoding = SAMPLE_TYPES[rank].1;
            let rate = wanted_rate.max(range.min_sample_rate()).min(range.max_sample_rate());
            let format = Format::new(rate, self.order.layout(range.channels().into())?).ok()?;
            let period = nearest_period(wishes.period, rate, range.buffer_size());
            let config = DeviceConfig { format, encoding, period_frame_count: period as usize };
            let buffer_size = BufferSize::Fixed(period);
            let cost = (
                distance(format.channel_count(), wanted_channel_count),
                distance(rate as usize, wanted_rate as usize),
                wishes.encoding != Some(encoding),
                rank,
            );
            Some((cost, Agreement { config, order: self.order, sample_format, buffer_size }))
        });
        let best = candidates.min_by_key(|(cost, _)| *cost);
        best.map(|(_, agreement)| agreement).ok_or(DeviceError::NoUsableFormat)
    }

    /// Whether the device can run in exactly `format`.
    pub(crate) fn supports(&self, format: Format) -> bool {
        let (rate, channel_count) = (Some(format.rate()), Some(format.channel_count()));
        let wishes = Wishes { rate, channel_count, ..Wishes::default() };
        self.negotiate(&wishes).is_ok_and(|agreement| agreement.config.format == format)
    }
}

/// Any excess sorts before any shortfall, since it loses nothing.
fn distance(offered: usize, wanted: usize) -> (bool, usize) {
    (offered < wanted, offered.abs_diff(wanted))
}

fn nearest_period(period: Duration, rate: u32, supported: &SupportedBufferSize) -> u32 {
    let frame_count = (period.as_secs_f64() * f64::from(rate)).round() as u32;
    match *supported {
        SupportedBufferSize::Range { min, max } => frame_count.max(min).min(max).max(1),
        SupportedBufferSize::Unknown => frame_count.max(1),
    }
}

impl ChannelOrder {
    /// The speakers of a device with this many channels.
    fn layout(self, channel_count: usize) -> Option<ChannelLayout> {
        match (self, channel_count) {
            // ALSA's three channels are 2.1, and it gives a seventh channel no meaning.
            (Self::Alsa, 3) => ChannelLayout::with_mask(3, 0xB).ok(),
            (Self::Alsa, 7) => ChannelLayout::with_mask(7, ChannelLayout::SURROUND_5_1.mask()).ok(),
            _ => ChannelLayout::with_count(channel_count).ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn device(ranges: &[(u16, u32, SampleFormat)]) -> Capabilities {
        let sizes = SupportedBufferSize::Range { min: 64, max: 512 };
        let ranges = ranges.iter().map(|&(channels, rate, sample_format)| {
            SupportedStreamConfigRange::new(channels, rate, rate, sizes, sample_format)
        });
        let order = ChannelOrder::Wave;
        Capabilities {
            default_rate: 48_000,
            default_channel_count: 2,
            ranges: ranges.collect(),
            order,
        }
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
        let any = Wishes::default();
        assert_eq!(pick(any), "96000 Hz stereo s24");
        assert_eq!(
            pick(Wishes { encoding: Some(SampleEncoding::S16), ..any }),
            "96000 Hz stereo s16"
        );
        assert_eq!(pick(Wishes { rate: Some(8_000), ..any }), "44100 Hz stereo f32");
        assert_eq!(pick(Wishes { channel_count: Some(3), ..any }), "48000 Hz 7.1 f32");
        assert_eq!(device.negotiate(&any).unwrap().config.period_frame_count, 512);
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
