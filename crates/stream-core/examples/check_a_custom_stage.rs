//! Writes a tremolo as a stage, and has the conformance kit check it.
//!
//! The first attempt has a common fault: it counts the frames that it has made, where it should
//! ask where they lie. It sounds right until a reader skips ahead or goes back.

use std::f64::consts::TAU;

use stream_core::test_kit::signal::Tone;
use stream_core::test_kit::{ScriptedProducer, check_stage};
use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::Fixed;

const TREMOLO_HZ: f64 = 6.0;

struct Tremolo {
    source: ReadableStream,
    buffer: AudioBuffer,
    /// The faulty version's count of the frames that it has made.
    own_position: Option<Fixed>,
}

impl Tremolo {
    fn new(source: impl Into<ReadableStream>) -> Self {
        let source = source.into();
        let buffer = AudioBuffer::new(source.format().channel_count(), 256);
        Self { source, buffer, own_position: None }
    }
}

impl PipelineStage for Tremolo {
    fn name(&self) -> &str {
        "tremolo"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let cycles_per_frame = TREMOLO_HZ / f64::from(self.format().rate());
        let Some(mut packet) = self.source.read(ctx, request.start, request.frame_count)? else {
            return Ok(None);
        };
        // The buffer may be shorter than the packet. The rest is left for the next read.
        let frame_count = packet.frame_count().min(self.buffer.frame_count());
        packet.set_consumed(frame_count);

        let start = self.own_position.unwrap_or(packet.start());
        self.own_position = self.own_position.map(|position| position.plus_frames(frame_count));
        let mut dest = self.buffer.slice_mut(..frame_count);
        for (dest, source) in dest.channels_mut().zip(packet.channels()) {
            for (frame, (dest, sample)) in dest.iter_mut().zip(source).enumerate() {
                let phase = TAU * cycles_per_frame * start.plus_frames(frame).to_f64();
                *dest = sample * (0.75 + 0.25 * phase.cos()) as f32;
            }
        }
        // The source cannot give these frames again, so the stream has to keep them: cached.
        Ok(Some(Produced::cached(packet.start(), frame_count).with_tags(packet.tags())))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.buffer.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        std::slice::from_ref(&self.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        std::slice::from_mut(&mut self.source)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let format = Format::mono(48_000)?;
    let tone = Tone::new(440.0, 48_000.0).samples(3_000);
    let source = || ScriptedProducer::new(format).packet(Fixed::from_f64(700.25), &[&tone]);

    let faulty = || Tremolo { own_position: Some(Fixed::ZERO), ..Tremolo::new(source()) };
    let violation = check_stage(faulty).err().ok_or("the kit should have found the fault")?;
    println!("Counting its own frames: {violation}");

    check_stage(|| Tremolo::new(source()))?;
    println!("Going by the packet's position: every rule holds");
    Ok(())
}
