//! Hosts a filter or a closure in a tree, in line with every parallel path.

mod feed;
mod grid;
mod side_chain;

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use stream_core::{
    AudioBuffer, EffectChange, EffectControls, EffectHost, EffectRack, Filter, Format, IntoFilter,
    LimitError, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream, StreamError,
};
use timeline_core::{Fixed, Rational, Seconds};

use feed::{Fed, Feed};
use side_chain::Joined;

/// The longest skip that the filter is run through. After a longer one it starts afresh, so that no
/// job takes unbounded time.
const MAX_CATCH_UP_FRAME_COUNT: i64 = 16_384;

/// Runs its source through a filter. Output frame N is input time N, whatever the filter's latency.
///
/// ```text
/// source            [ audio )                      [ audio )
/// filter is fed     [ audio | latency | ring-out ) [ audio | ...
/// output            [ audio | ring-out )           [ audio | ...
/// ```
///
/// - A filter that asks for blocks gets whole ones, which start at multiples of their size. Any
///   other gets what the reader needs, and no more.
/// - The stage reads ahead by the latency and the rest of a block, and reports that as look-ahead.
/// - Once the tail has rung out, the filter rests until there is audio again, and is then reset.
/// - Every frame stays on its own fractional grid, and a tail on that of the audio before it.
/// - Changes are [scheduled](Self::schedule) in the stream's own frames, and heard at those.
/// - Only the constructors and [`controls`](Self::controls) allocate.
///
/// ```
/// use stages::effect::EffectStage;
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::{Format, MixJobContext, ReadableStream, SamplesMut};
///
/// let source = ScriptedProducer::new(Format::mono(48_000)?).packet(10, &[[0.5, -2.0]]);
/// let clip = |mut samples: SamplesMut<'_>| {
///     samples.channels_mut().flatten().for_each(|sample| *sample = sample.clamp(-1.0, 1.0));
/// };
/// let mut stream = ReadableStream::new(EffectStage::new(source, clip)?);
/// let packet = stream.read(&mut MixJobContext::new(), 0, 64)?.unwrap();
/// assert_eq!((packet.start().floor(), packet.channel(0)), (10, &[0.5, -1.0][..]));
/// # Ok::<(), stream_core::StreamError>(())
/// ```
pub struct EffectStage {
    feed: Feed,
    format: Format,
    /// The filter's latest chunk, whose first frame is `output_frame`.
    output: AudioBuffer,
    output_frame: i64,
    /// Whether that is in the feed's buffer instead, as the filter works in place.
    is_in_place: bool,
    /// The part of `output` that is still to be given out.
    ready: Range<usize>,
    /// Where in `output` the last packet begins.
    lent_index: usize,
}

impl EffectStage {
    /// Sets `filter` up for the format of `source`. It may change the channel layout.
    ///
    /// # Errors
    /// If the filter refuses the format, changes the rate, or has a
    /// [timing](stream_core::FilterTiming::validate) that is out of range.
    pub fn new<Kind>(
        source: impl Into<ReadableStream>,
        filter: impl IntoFilter<Kind>,
    ) -> Result<Self, StreamError> {
        Self::build(source.into(), filter.into_filter(), None)
    }

    /// Like [`new`](Self::new), with a side-chain for the effect and its inserts.
    ///
    /// The side-chain shares the source's timeline, and is read at the same frames, so the two line
    /// up whatever latency lies before either. The effect runs while either sounds. The output is on
    /// whole frames, and ends with the source.
    ///
    /// # Errors
    /// As there. Also if the filter is not an [`Effect`](stream_core::Effect), or the side-chain has
    /// another rate, or the two have more than 64 channels.
    #[doc(alias = "sidechain", alias = "key")]
    pub fn with_side_chain<Kind>(
        source: impl Into<ReadableStream>,
        filter: impl IntoFilter<Kind>,
        side_chain: impl Into<ReadableStream>,
    ) -> Result<Self, StreamError> {
        Self::build(source.into(), filter.into_filter(), Some(side_chain.into()))
    }

    fn build(
        mut source: ReadableStream,
        mut filter: Box<dyn Filter>,
        side_chain: Option<ReadableStream>,
    ) -> Result<Self, StreamError> {
        let input = source.format();
        let max_frame_count = feed::set_up(&mut *filter, input)?;
        if let Some(side_chain) = side_chain {
            let mut host = filter.effect_host().ok_or(StreamError::NotAnEffect)?;
            host.open_side_chain(side_chain.format().channel_count());
            source = Joined::new(source, side_chain)?.into();
        }
        let format = filter.output_format().unwrap_or(input);
        if format.rate() != input.rate() {
            let expected = input.with_layout(format.layout());
            return Err(StreamError::FormatMismatch { expected, actual: format });
        }
        let capacity = max_frame_count + filter.timing().look_ahead_frame_count;
        Ok(Self {
            output: AudioBuffer::new(format.channel_count(), capacity),
            feed: Feed::new(source, filter, max_frame_count),
            format,
            output_frame: 0,
            is_in_place: false,
            ready: 0..0,
            lent_index: 0,
        })
    }

    /// What can be changed in the effect, or `None` if the filter is not an
    /// [`Effect`](stream_core::Effect). Take it before the stage moves to the audio thread.
    pub fn controls(&mut self) -> Option<EffectControls> {
        Some(self.feed.filter.effect_host()?.controls())
    }

    /// Makes `change`, to the effect or an insert, at position `start` of the stream. If the stage has
    /// read past that, as it does by its [look-ahead](PipelineStage::look_ahead), it is made next.
    ///
    /// # Errors
    /// If its effect is not here, or 64 changes are waiting for that effect already.
    pub fn schedule(
        &mut self,
        change: EffectChange,
        start: impl Into<Rational>,
    ) -> Result<(), StreamError> {
        self.feed.filter.effect_host().ok_or(StreamError::UnknownEffect)?.schedule(change, start)
    }

    /// Effects that come and go while audio plays, or `None` if the filter is not an
    /// [`Effect`](stream_core::Effect). They run before the stage's own effect, which can be a
    /// closure that does nothing.
    pub fn inserts(&mut self) -> Option<&mut EffectRack> {
        self.feed.filter.effect_host().map(EffectHost::inserts)
    }

    /// The source, whether or not there is a side-chain beside it.
    pub fn source_mut(&mut self) -> &mut ReadableStream {
        if self.feed.source.stage::<Joined>().is_none() {
            return &mut self.feed.source;
        }
        let joined = self.feed.source.stage_mut::<Joined>();
        &mut joined.expect("it was there a moment ago").sources[0]
    }

    /// Gives the source and the filter back. A side-chain is dropped.
    pub fn into_parts(mut self) -> (ReadableStream, Box<dyn Filter>) {
        let joined = self.feed.source.stage_mut::<Joined>().map(|it| it.sources.swap_remove(0));
        (joined.unwrap_or(self.feed.source), self.feed.filter)
    }

    /// Replaces `output` with the filter's next chunk. Returns `false` if `wanted` is silent.
    fn refill(&mut self, ctx: &mut MixJobContext, wanted: Range<i64>) -> Result<bool, StreamError> {
        self.ready = 0..0;
        let Some(frame_count) = self.run_filter(ctx, wanted)? else { return Ok(false) };
        self.output_frame = self.feed.count_output(frame_count);

        // A filter with latency may ring before its input starts. If it does not, that is silence.
        let index_of = |frame: i64| (frame - self.output_frame).clamp(0, frame_count as i64);
        let sound = self.feed.sound();
        let (start, end) = (index_of(sound.start) as usize, index_of(sound.end) as usize);
        let lead_in = self.latest().slice(..start).channels().take(self.format.channel_count());
        let first_sound = lead_in.filter_map(|lead_in| lead_in.iter().position(|&x| x != 0.0));
        self.ready = first_sound.min().unwrap_or(start)..end;
        Ok(true)
    }

    /// Feeds the filter until it gives a chunk, and returns its length.
    fn run_filter(
        &mut self,
        ctx: &mut MixJobContext,
        wanted: Range<i64>,
    ) -> Result<Option<usize>, StreamError> {
        while !self.feed.filter.fill()? {
            match self.feed.feed_filter(ctx, wanted.clone())? {
                Fed::Nothing => return Ok(None),
                Fed::Chunk => {}
                Fed::InPlace { frame_count } => {
                    self.is_in_place = true;
                    return Ok(Some(frame_count));
                }
            }
        }
        let Some(chunk) = self.feed.filter.take() else { return Ok(None) };
        if chunk.format() != self.format {
            let (expected, actual) = (self.format, chunk.format());
            return Err(StreamError::FormatMismatch { expected, actual });
        }
        let (frame_count, capacity) = (chunk.frame_count(), self.output.frame_count() as f64);
        LimitError::check("filter output chunk", frame_count as f64, 0.0..=capacity, " frames")?;
        self.output.slice_mut(..).copy_from(chunk.samples());
        self.is_in_place = false;
        Ok(Some(frame_count))
    }

    fn latest(&self) -> &AudioBuffer {
        if self.is_in_place { &self.feed.input } else { &self.output }
    }

    /// The first of the ready frames that `request` has not passed, as far as their grid goes.
    fn lend(&mut self, request: ReadRequest) -> Option<Produced> {
        while !self.ready.is_empty() {
            let frame = self.output_frame + self.ready.start as i64;
            let (start, frame_count) = self.feed.grid.span(frame, self.ready.len());
            self.lent_index = self.ready.start;
            self.ready.start += frame_count;
            if let Some(audio) = request.cached(start, frame_count) {
                return Some(audio.with_tags(self.feed.tags));
            }
        }
        None
    }
}

impl PipelineStage for EffectStage {
    fn name(&self) -> &str {
        "effect"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let wanted = request.start.floor()..request.end().ceil();
        loop {
            if let Some(audio) = self.lend(request) {
                return Ok(Some(audio));
            }
            if !self.refill(ctx, wanted.clone())? {
                return Ok(None);
            }
        }
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.latest().slice(self.lent_index..).channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        std::slice::from_ref(&self.feed.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        std::slice::from_mut(&mut self.feed.source)
    }

    fn advance(&mut self, frame: Fixed) {
        if self.feed.is_behind(frame.floor() - MAX_CATCH_UP_FRAME_COUNT) {
            self.reset();
        }
    }

    /// Runs the filter through what the reader skips, so that its history has no hole.
    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        let frame = frame.floor();
        while self.feed.owes_output_before(frame) && self.refill(ctx, frame..frame)? {}
        self.feed.advance_source(ctx, frame)
    }

    fn reset(&mut self) {
        self.ready = 0..0;
        self.feed.reset();
    }

    fn end_frame(&self) -> Option<Fixed> {
        self.feed.end_frame()
    }

    fn needs_timeline(&self) -> bool {
        false
    }

    #[cfg(feature = "mixer")]
    fn warm_up(&self) {
        use crate::prefetch::Region;
        Region::of(&*self.feed.filter).prefetch();
        Region::of(self.feed.source.own_stage()).prefetch();
        for channel in self.feed.input.slice(..self.ready.end).channels() {
            Region::of(channel).prefetch();
        }
        self.feed.source.own_stage().warm_up();
    }

    fn look_ahead(&self) -> Duration {
        Seconds::from_frames(self.feed.look_ahead_frame_count(), self.format.rate()).to_duration()
    }
}

impl fmt::Debug for EffectStage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EffectStage")
            .field("format", &self.format)
            .field("timing", &self.feed.filter.timing())
            .field("source", &self.feed.source)
            .finish_non_exhaustive()
    }
}
