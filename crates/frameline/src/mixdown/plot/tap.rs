//! Gathers a clip's waveform as the mixer reads it.

use std::slice;
use std::sync::mpsc::Sender;

use stream_core::{
    Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream, StreamError,
};
use timeline_core::Seconds;

use super::Waveform;
use crate::mixdown::placement::Placement;

/// Makes the stages that send a plotter each clip's waveform.
#[derive(Clone, Debug)]
pub(in crate::mixdown) struct Taps {
    pub(super) finished: Sender<(usize, Waveform)>,
    pub(super) mix_frame_count: u64,
    pub(super) mix_duration: Seconds,
}

impl Taps {
    pub(in crate::mixdown) fn for_clip(
        &self,
        clip: &Placement,
    ) -> impl FnOnce(ReadableStream) -> ReadableStream + use<> {
        let frame_at = |time: Seconds| ((time - clip.origin()) * clip.frames_per_second).to_f64();
        let frames = frame_at(Seconds::ZERO)..frame_at(self.mix_duration);
        let waveform = Waveform::new(self.mix_frame_count, frames);
        let (amplitude, clip_index) = (clip.settings.gain.amplitude(), clip.index);
        let finished = self.finished.clone();
        move |source| Tap { source, amplitude, waveform, clip_index, finished }.into()
    }
}

struct Tap {
    source: ReadableStream,
    amplitude: f32,
    waveform: Waveform,
    clip_index: usize,
    finished: Sender<(usize, Waveform)>,
}

impl PipelineStage for Tap {
    fn name(&self) -> &str {
        "waveform"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        Ok(self.source.read(ctx, request.start, request.frame_count)?.map(|packet| {
            for channel in packet.channels() {
                self.waveform.add(packet.start().floor(), channel, self.amplitude);
            }
            packet.forward()
        }))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.source)
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        // The plotter has gone only if the render failed.
        drop(self.finished.send((self.clip_index, std::mem::take(&mut self.waveform))));
    }
}

#[cfg(test)]
mod tests {
    use stream_core::test_kit::{ScriptedProducer, check_stage};

    use super::*;

    #[test]
    fn it_keeps_the_stream_contract() {
        let source = ScriptedProducer::new(Format::mono(48_000).unwrap());
        let source = source.packet(7, &[[0.5; 900]]).packet(2_000, &[[0.25; 50]]);
        check_stage(|| Tap {
            source: source.clone().into(),
            amplitude: 1.0,
            waveform: Waveform::new(3_000, 0.0..3_000.0),
            clip_index: 0,
            finished: std::sync::mpsc::channel().0,
        })
        .unwrap();
    }
}
