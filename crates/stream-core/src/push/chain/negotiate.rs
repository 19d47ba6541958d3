use std::cmp::Reverse;

use crate::{ChannelLayout, Filter, Format, Sink, StreamError};

/// Makes the converters that a [`FilterChain`](super::FilterChain) inserts (rule F5).
///
/// The chain gives each its input format, and resamples on the side that has fewer channels.
pub trait ConverterFactory: Send + Sync {
    /// Whether it can convert from `format`. By default it can from any.
    fn supports(&self, format: Format) -> bool {
        let _ = format;
        true
    }

    /// A filter that takes audio in `input` to the rate of `output`. Their layouts are the same.
    ///
    /// # Errors
    /// If it has none.
    fn rate_converter(&self, input: Format, output: Format)
    -> Result<Box<dyn Filter>, StreamError>;

    /// A filter that takes audio in `input` to the layout of `output`. Their rates are the same.
    ///
    /// # Errors
    /// If it has none.
    fn channel_converter(
        &self,
        input: Format,
        output: Format,
    ) -> Result<Box<dyn Filter>, StreamError>;
}

const USUAL_RATES: [u32; 16] = [
    8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400,
    192_000, 352_800, 384_000, 768_000,
];

/// The format that `sink` takes and that loses the least of audio in `offered`.
///
/// A sink only answers yes or no, so the candidates are the format that it has and the usual ones.
/// Channels count for more than the rate.
pub(super) fn negotiate(offered: Format, sink: &dyn Sink) -> Result<Format, StreamError> {
    if sink.query_input(offered) {
        return Ok(offered);
    }
    let known = [Some(offered), sink.input_format()].into_iter().flatten();
    let mut rates: Vec<_> = known.clone().map(Format::rate).chain(USUAL_RATES).collect();
    rates.sort_by_key(|&rate| preference(rate as usize, offered.rate() as usize));
    rates.dedup();

    let counts = 1..=ChannelLayout::MAX_CHANNEL_COUNT;
    let usual = counts.filter_map(|count| ChannelLayout::with_count(count).ok());
    let mut layouts: Vec<_> = known.map(Format::layout).chain(usual).collect();
    layouts.push(ChannelLayout::SURROUND_5_1_SIDE);
    layouts.sort_by_key(|layout| preference(layout.channel_count(), offered.channel_count()));
    layouts.dedup();

    let at_each_rate =
        |layout| rates.iter().filter_map(move |&rate| Format::new(rate, layout).ok());
    let mut candidates = layouts.into_iter().flat_map(at_each_rate);
    candidates
        .find(|&format| sink.query_input(format))
        .ok_or(StreamError::UnsupportedFormat(offered))
}

/// Sorts `value` so that `wanted` comes first, then more in rising order, then less in falling order.
fn preference(value: usize, wanted: usize) -> impl Ord {
    (Reverse(value >= wanted), value.abs_diff(wanted))
}
