//! Stages that write down which of their hooks are called.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use stream_core::test_kit::ScriptedProducer;
use stream_core::{
    Format, MixJobContext, MixThreadId, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::{Fixed, Timeline};

pub(crate) fn at(frames: f64) -> Fixed {
    Fixed::from_f64(frames)
}

/// A mono producer of packets `[start, end)`, in which each sample is its own position.
pub(crate) fn packets(spans: &[(f64, f64)]) -> ScriptedProducer {
    let empty = ScriptedProducer::new(Format::mono(48_000).unwrap());
    spans.iter().fold(empty, |producer, &(start, end)| {
        let frames = 0..(end - start).round() as usize;
        let samples: Vec<f32> = frames.map(|n| at(start).plus_frames(n).to_f64() as f32).collect();
        producer.packet(at(start), &[samples])
    })
}

/// Reads and consumes a packet, and gives its start and end.
pub(crate) fn read(
    stream: &mut ReadableStream,
    start: f64,
    count: usize,
) -> Option<(Fixed, Fixed)> {
    let packet = stream.read(&mut MixJobContext::new(), at(start), count).unwrap()?;
    Some((packet.start(), packet.end()))
}

pub(crate) fn span(start: f64, end: f64) -> Option<(Fixed, Fixed)> {
    Some((at(start), at(end)))
}

pub(crate) fn advance(stream: &mut ReadableStream, frame: f64) {
    stream.advance(&mut MixJobContext::new(), at(frame)).unwrap();
}

#[derive(Clone, Default)]
pub(crate) struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    /// The calls since the last time, separated by commas.
    pub(crate) fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock().unwrap()).join(", ")
    }
}

enum Kind {
    Producer(ScriptedProducer),
    /// Forwards its source's packets, moved up to a whole frame if `aligns`.
    Forwarder {
        aligns: bool,
    },
    /// Gives this answer to every read.
    Stubborn(Produced),
}

pub(crate) struct Probe {
    name: &'static str,
    kind: Kind,
    source: Option<ReadableStream>,
    log: Log,
    pub(crate) format: Format,
    pub(crate) look_ahead: Duration,
    pub(crate) timeline: Option<Timeline>,
    pub(crate) delay: Duration,
    pub(crate) thread: Option<MixThreadId>,
}

impl Probe {
    pub(crate) fn producer(log: &Log, producer: ScriptedProducer) -> Self {
        Self::new("producer", log, Kind::Producer(producer))
    }

    pub(crate) fn forwarder(log: &Log, source: impl Into<ReadableStream>, aligns: bool) -> Self {
        Self {
            source: Some(source.into()),
            ..Self::new("forwarder", log, Kind::Forwarder { aligns })
        }
    }

    /// Has a source, but gives out packets of its own, as an effect does.
    pub(crate) fn with_own_audio(
        log: &Log,
        audio: ScriptedProducer,
        source: impl Into<ReadableStream>,
    ) -> Self {
        Self { source: Some(source.into()), ..Self::new("effect", log, Kind::Producer(audio)) }
    }

    pub(crate) fn stubborn(answer: Produced) -> Self {
        Self::new("stubborn", &Log::default(), Kind::Stubborn(answer))
    }

    fn new(name: &'static str, log: &Log, kind: Kind) -> Self {
        let (format, none) = (Format::mono(48_000).unwrap(), Duration::ZERO);
        let log = log.clone();
        Self {
            name,
            kind,
            source: None,
            log,
            format,
            look_ahead: none,
            timeline: None,
            delay: none,
            thread: None,
        }
    }

    fn note(&self, call: impl std::fmt::Display) {
        self.log.0.lock().unwrap().push(format!("{} {call}", self.name));
    }
}

/// The source of a stream whose stage is a [`Probe`].
pub(crate) fn source_of(stream: &ReadableStream) -> &ReadableStream {
    &stream.stage::<Probe>().unwrap().sources()[0]
}

impl PipelineStage for Probe {
    fn name(&self) -> &str {
        self.name
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.note(format_args!("read {}", request.start));
        match &mut self.kind {
            Kind::Producer(producer) => producer.read(ctx, request),
            Kind::Stubborn(answer) => Ok(Some(*answer)),
            Kind::Forwarder { aligns } => {
                let source = self.source.as_mut().unwrap();
                let audio = source.read(ctx, request.start, request.frame_count)?;
                Ok(audio.map(|packet| packet.forward()).map(|audio| match aligns {
                    true => audio.with_start(audio.start().ceil()),
                    false => audio,
                }))
            }
        }
    }

    fn channel(&self, index: usize) -> &[f32] {
        match &self.kind {
            Kind::Producer(producer) => producer.channel(index),
            _ => &[0.0; 100],
        }
    }

    fn sources(&self) -> &[ReadableStream] {
        self.source.as_slice()
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        self.source.as_mut_slice()
    }

    fn unlock(&mut self) {
        self.note("unlock");
    }

    fn advance(&mut self, frame: Fixed) {
        self.note(format_args!("advance {frame}"));
    }

    fn reset(&mut self) {
        self.note("reset");
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        self.timeline = timeline;
    }

    fn look_ahead(&self) -> Duration {
        self.look_ahead
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.delay = delay;
    }

    fn set_thread(&mut self, thread: Option<MixThreadId>) {
        self.thread = thread;
    }
}
