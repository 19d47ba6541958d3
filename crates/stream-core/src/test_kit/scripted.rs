use timeline_core::{ClockId, Fixed};

use crate::{
    AudioBuffer, Format, MixJobContext, PacketTags, PipelineStage, Produced, ReadRequest,
    StreamError,
};

/// A producer that plays a fixed list of packets, and plays them again after a reset.
///
/// ```
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::{Format, MixJobContext, ReadableStream};
///
/// let producer = ScriptedProducer::new(Format::mono(48_000)?).packet(30, &[[0.5; 10]]);
/// let mut stream = ReadableStream::new(producer);
/// let packet = stream.read(&mut MixJobContext::new(), 20, 30)?.unwrap();
/// assert_eq!((packet.start().floor(), packet.frame_count()), (30, 10));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ScriptedProducer {
    format: Format,
    packets: Vec<(Fixed, AudioBuffer)>,
    current: usize,
    tags: PacketTags,
    clock: Option<ClockId>,
    cached: bool,
    read_count: usize,
}

impl ScriptedProducer {
    /// A producer with no packets yet.
    pub fn new(format: Format) -> Self {
        let tags = PacketTags::default();
        Self {
            format,
            packets: Vec::new(),
            current: 0,
            tags,
            clock: None,
            cached: false,
            read_count: 0,
        }
    }

    /// Adds a packet, which must lie after those before it.
    #[must_use]
    pub fn packet(mut self, start: impl Into<Fixed>, channels: &[impl AsRef<[f32]>]) -> Self {
        self.packets.push((start.into(), AudioBuffer::from_channels(channels)));
        self
    }

    /// Gives every packet these tags.
    #[must_use]
    pub fn with_tags(self, tags: PacketTags) -> Self {
        Self { tags, ..self }
    }

    /// Runs on this clock, not the reader's.
    #[must_use]
    pub fn with_clock(self, clock: ClockId) -> Self {
        Self { clock: Some(clock), ..self }
    }

    /// Gives out cached packets, not uncached ones.
    #[must_use]
    pub fn cached(self) -> Self {
        Self { cached: true, ..self }
    }

    /// How often the read hook has been called.
    pub fn read_count(&self) -> usize {
        self.read_count
    }
}

fn end_of((start, samples): &(Fixed, AudioBuffer)) -> Fixed {
    start.plus_frames(samples.frame_count())
}

impl PipelineStage for ScriptedProducer {
    fn name(&self) -> &str {
        "scripted producer"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        _: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.read_count += 1;
        self.current = self.packets.partition_point(|packet| end_of(packet) <= request.start);
        let audio = self.packets.get(self.current).and_then(|(start, samples)| match self.cached {
            true => request.cached(*start, samples.frame_count()),
            false => request.uncached(*start, samples.frame_count()),
        });
        Ok(audio.map(|audio| audio.with_tags(self.tags)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.packets.get(self.current).map_or(&[], |(_, samples)| samples.channel(index))
    }

    fn clock(&self) -> Option<ClockId> {
        self.clock
    }

    fn end_frame(&self) -> Option<Fixed> {
        Some(self.packets.last().map_or(Fixed::ZERO, end_of))
    }
}
