use timeline_core::Seconds;

use super::negotiate::{ConverterFactory, negotiate};
use crate::{Chunk, EffectFilter, Filter, FilterTiming, Format, SamplesMut, StreamError};

/// What a chain prepares for when it takes its format from a source. It splits larger chunks.
pub(super) const DEFAULT_MAX_FRAME_COUNT: usize = 4_096;

/// A chain's filters and converters, in order.
pub(super) struct Links {
    /// The first only cuts the input to the size that the rest were told of.
    links: Vec<Link>,
    /// `None` until they are built.
    ends: Option<Ends>,
}

#[derive(Clone, Copy)]
struct Ends {
    input: Format,
    output: Format,
    max_output_frame_count: usize,
}

struct Link {
    filter: Box<dyn Filter>,
    role: Role,
    trim: Trim,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It stays, and takes the nearest format that it can.
    Filter,
    /// It stays, and only marks where the audio must be in this format.
    Checkpoint(Format),
    /// It was inserted for the present formats.
    Converter,
}

/// Takes a filter's latency off the start of each stream.
#[derive(Default)]
struct Trim {
    latency_frame_count: usize,
    trimmed_frame_count: usize,
    /// The time of the filter's next frame, if its stamp was on a chunk that was all trimmed.
    timestamp: Option<Seconds>,
}

impl Links {
    pub(super) fn new() -> Self {
        let mut links = Self { links: Vec::new(), ends: None };
        links.add(pass_through());
        links
    }

    pub(super) fn add(&mut self, filter: Box<dyn Filter>) {
        self.links.push(Link { filter, role: Role::Filter, trim: Trim::default() });
    }

    pub(super) fn add_conversion(&mut self, format: Format) {
        let role = Role::Checkpoint(format);
        self.links.push(Link { filter: pass_through(), role, trim: Trim::default() });
    }

    pub(super) fn input_format(&self) -> Option<Format> {
        Some(self.ends?.input)
    }

    pub(super) fn output_format(&self) -> Option<Format> {
        Some(self.ends?.output)
    }

    pub(super) fn max_output_frame_count(&self) -> usize {
        self.ends.map_or(0, |ends| ends.max_output_frame_count)
    }

    pub(super) fn unbuild(&mut self) {
        self.links.retain(|link| link.role != Role::Converter);
        self.ends = None;
    }

    /// Whether [`build`](Self::build) would find a way, as far as can be told with no change.
    pub(super) fn query_input(&self, input: Format, converters: &dyn ConverterFactory) -> bool {
        if !converters.supports(input) {
            return false;
        }
        // What a filter makes of a format shows only once it is set to that. Otherwise it is taken
        // to keep the format, and a converter that is missing after such a guess proves nothing.
        let (mut format, mut is_certain) = (input, true);
        self.links[1..].iter().filter(|link| link.role != Role::Converter).all(|link| {
            let wanted = match link.role {
                Role::Checkpoint(wanted) => Ok(wanted),
                _ => negotiate(format, &*link.filter),
            };
            let Ok(wanted) = wanted else { return false };
            let is_reachable = !is_certain
                || conversions(format, wanted).all(|(from, to)| {
                    converter(converters, from, to).is_ok_and(|it| it.query_input(from))
                });
            let is_set = link.filter.input_format() == Some(wanted);
            format = link.filter.output_format().filter(|_| is_set).unwrap_or(wanted);
            is_certain = link.role != Role::Filter || (is_certain && is_set);
            is_reachable
        })
    }

    /// Gives every filter a format, with converters where they are needed. Returns the output's.
    pub(super) fn build(
        &mut self,
        input: Format,
        max_frame_count: usize,
        converters: &dyn ConverterFactory,
    ) -> Result<Format, StreamError> {
        self.unbuild();
        if !converters.supports(input) {
            return Err(StreamError::UnsupportedFormat(input));
        }
        let mut ends = Ends { input, output: input, max_output_frame_count: max_frame_count };
        let mut index = 0;
        while let Some(link) = self.links.get(index) {
            let format = match link.role {
                Role::Checkpoint(format) => format,
                // If nothing suits it, the filter itself can best say why.
                _ => negotiate(ends.output, &*link.filter).unwrap_or(ends.output),
            };
            let inserted = ends.converters_to(format, converters)?;
            let filter_index = index + inserted.len();
            self.links.splice(index..index, inserted);
            ends.extend(&mut self.links[filter_index])?;
            index = filter_index + 1;
        }
        self.ends = Some(ends);
        Ok(ends.output)
    }

    /// Adds converters to `format` at the end. A failure changes nothing.
    pub(super) fn convert_to(
        &mut self,
        format: Format,
        converters: &dyn ConverterFactory,
    ) -> Result<(), StreamError> {
        let mut ends = self.ends.ok_or(StreamError::Uninitialised)?;
        self.links.extend(ends.converters_to(format, converters)?);
        self.ends = Some(ends);
        Ok(())
    }

    pub(super) fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        self.links[0].filter.process(chunk)
    }

    /// Moves audio along until a chunk comes out for `receive`. Returns `false` if none does.
    pub(super) fn pass_on(
        &mut self,
        receive: &mut dyn FnMut(Chunk<'_>),
    ) -> Result<bool, StreamError> {
        // Every link after `index` is empty, and so can take a chunk.
        let mut index = self.links.len() - 1;
        loop {
            let (upstream, downstream) = self.links.split_at_mut(index + 1);
            let Link { filter, trim, .. } = &mut upstream[index];
            let Some(mut chunk) = (if filter.fill()? { filter.take() } else { None }) else {
                let Some(previous) = index.checked_sub(1) else { return Ok(false) };
                index = previous;
                continue;
            };
            match (trim.apply(&mut chunk)?, downstream.first_mut()) {
                (None, _) => {}
                (Some(chunk), Some(next)) => {
                    next.filter.process(chunk)?;
                    index += 1;
                }
                (Some(chunk), None) => {
                    receive(chunk);
                    return Ok(true);
                }
            }
        }
    }

    pub(super) fn reset(&mut self) {
        for link in &mut self.links {
            link.filter.reset();
            link.trim.restart();
        }
    }

    pub(super) fn timing(&self) -> FilterTiming {
        let mut total = FilterTiming::new();
        let Some(Ends { output, .. }) = self.ends else { return total };
        for Link { filter, .. } in &self.links {
            let (timing, format) = (filter.timing(), filter.output_format().unwrap_or(output));
            let wait = timing.latency_frame_count + held_frame_count(timing);
            let ring_out = rescale(timing.ring_out_frame_count, format, output);
            total.look_ahead_frame_count += rescale(wait, format, output);
            total.ring_out_frame_count = total.ring_out_frame_count.saturating_add(ring_out);
        }
        total
    }
}

impl Ends {
    /// Sets `link` up to take the output, whose place its own output then takes.
    fn extend(&mut self, link: &mut Link) -> Result<(), StreamError> {
        link.filter.set_input(self.output, self.max_output_frame_count)?;
        let timing = link.filter.timing().validate()?;
        link.trim = Trim { latency_frame_count: timing.latency_frame_count, ..Trim::default() };
        let output = link.filter.output_format().unwrap_or(self.output);
        let mut frame_count = rescale(self.max_output_frame_count, self.output, output);
        if output.rate() != self.output.rate() {
            // A rate converter's chunks are its own affair, and need not follow those of its input.
            frame_count = frame_count.max(DEFAULT_MAX_FRAME_COUNT);
        }
        self.max_output_frame_count = frame_count + held_frame_count(timing);
        self.output = output;
        Ok(())
    }

    /// The converters that take the output to `target`, all set up.
    fn converters_to(
        &mut self,
        target: Format,
        factory: &dyn ConverterFactory,
    ) -> Result<Vec<Link>, StreamError> {
        let mut links = Vec::new();
        for (input, expected) in conversions(self.output, target) {
            let filter = converter(factory, input, expected)?;
            let mut link = Link { filter, role: Role::Converter, trim: Trim::default() };
            self.extend(&mut link)?;
            if self.output != expected {
                return Err(StreamError::FormatMismatch { expected, actual: self.output });
            }
            links.push(link);
        }
        Ok(links)
    }
}

impl Trim {
    fn restart(&mut self) {
        (self.trimmed_frame_count, self.timestamp) = (0, None);
    }

    /// What is left of `chunk`, or `None` if that is nothing at all.
    fn apply<'a>(&mut self, chunk: &'a mut Chunk<'_>) -> Result<Option<Chunk<'a>>, StreamError> {
        let (format, is_gap, is_last) = (chunk.format(), chunk.is_gap(), chunk.is_end_of_stream());
        let frames = |count: usize| Seconds::from_frames(count as i64, format.rate());
        let skip = (self.latency_frame_count - self.trimmed_frame_count).min(chunk.frame_count());
        self.trimmed_frame_count += skip;
        let time = chunk.timestamp().or(self.timestamp.take()).map(|time| time + frames(skip));
        if is_last {
            self.restart();
        } else if skip == chunk.frame_count() {
            self.timestamp = time;
            return Ok(None);
        }
        let time = time.map(|time| time - frames(self.latency_frame_count));
        let rest = Chunk::new(format, chunk.samples_from(skip))?;
        Ok(Some(rest.with_timestamp(time).with_gap(is_gap).with_end_of_stream(is_last)))
    }
}

/// The steps from one format to another. The rate changes on the side that has fewer channels.
fn conversions(from: Format, to: Format) -> impl Iterator<Item = (Format, Format)> {
    let midway = match to.channel_count() < from.channel_count() {
        true => from.with_layout(to.layout()),
        false => to.with_layout(from.layout()),
    };
    [(from, midway), (midway, to)].into_iter().filter(|(from, to)| from != to)
}

fn converter(
    factory: &dyn ConverterFactory,
    from: Format,
    to: Format,
) -> Result<Box<dyn Filter>, StreamError> {
    match from.rate() == to.rate() {
        true => factory.channel_converter(from, to),
        false => factory.rate_converter(from, to),
    }
}

fn pass_through() -> Box<dyn Filter> {
    Box::new(EffectFilter::new(|_: SamplesMut<'_>| {}))
}

/// The most input that a filter keeps waiting when it is fed chunks of any size.
fn held_frame_count(timing: FilterTiming) -> usize {
    timing.look_ahead_frame_count + timing.block_frame_count.map_or(0, |block| block - 1)
}

/// How many frames of `to` cover `frame_count` frames of `from`.
fn rescale(frame_count: usize, from: Format, to: Format) -> usize {
    let frames = (frame_count as u128 * u128::from(to.rate())).div_ceil(from.rate().into());
    frames.try_into().unwrap_or(usize::MAX)
}
