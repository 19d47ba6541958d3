//! A mixer that builds each sound just before it is due, and drops it afterwards.

use std::collections::{HashMap, VecDeque};
use std::{mem, slice};

use stages::mixer::{Mixer, Speed};
use stream_core::{
    Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream, StreamError,
};
use timeline_core::{Fixed, Rational};

use super::{Context, Sound};
use crate::engine::bus_state::VoiceResources;

/// A long job is cut short, so that it does not open every sound within it at once.
const MAX_OPENED_PER_JOB: usize = 8;

/// A sound that has not been opened. Positions are in the sequencer's frames.
pub(super) struct Entry {
    /// The first frame in which it might be heard.
    pub(super) due_frame: i64,
    pub(super) start: Rational,
    pub(super) sound: Box<Sound>,
}

/// Reading it opens files, so it is not for an audio thread. It cannot go back in time.
pub(super) struct Sequencer {
    mixer: ReadableStream,
    context: Context,
    /// By due frame. That is also the order of the sum, which so does not depend on the jobs.
    pending: VecDeque<Entry>,
    playing: HashMap<u64, VoiceResources>,
    /// How many frames before 0 are still to be mixed and thrown away.
    pre_roll: i64,
    /// Whether the sounds' speed is left to whatever reads this.
    is_on_own_frames: bool,
}

impl Sequencer {
    pub(super) fn new(context: &Context, mut entries: Vec<Entry>, pre_roll: i64) -> Self {
        entries.sort_by_key(|entry| entry.due_frame);
        Self {
            mixer: Mixer::new(context.format).into(),
            context: context.clone(),
            pending: entries.into(),
            playing: HashMap::new(),
            pre_roll,
            is_on_own_frames: false,
        }
    }

    /// Sums the sounds frame for frame, in `format`.
    pub(super) fn on_own_frames(self, format: Format) -> Self {
        Self { mixer: Mixer::new(format).into(), is_on_own_frames: true, ..self }
    }

    /// Drops the sounds that have finished. One that failed fails the whole.
    fn retire(&mut self) -> Result<(), StreamError> {
        while let Some(finished) = self.mixer.stage_mut().and_then(Mixer::take_finished) {
            self.playing.remove(&finished.handle.id());
            finished.error.map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// Drops what has finished, and adds the sounds that are due before `end`.
    fn catch_up(&mut self, end: Fixed) -> Result<(), StreamError> {
        self.retire()?;
        while let Some(entry) = self.pending.pop_front_if(|entry| entry.due_frame < end.ceil()) {
            let time = self.mixer.timeline().ok_or(StreamError::Stopped)?.time_of(entry.start);
            let built = entry.sound.start_at(time).build(&self.context, |_| Ok(()));
            let built = built.map_err(StreamError::external)?;
            let Some(mixer) = self.mixer.stage_mut::<Mixer>() else { break };
            let added = match self.is_on_own_frames {
                true => mixer.add(built.stream, built.options.speed(Speed::NORMAL)),
                false => mixer.add_with_effects(built.stream, built.options, built.voice_effects),
            };
            self.playing.insert(added.map_err(StreamError::external)?.id(), built.resources);
        }
        Ok(())
    }

    fn mix(
        &mut self,
        ctx: &mut MixJobContext,
        (mut start, end): (Fixed, Fixed),
    ) -> Result<Option<Produced>, StreamError> {
        while start < end {
            let limit = self.pending.get(MAX_OPENED_PER_JOB).map(|entry| entry.due_frame);
            let room = limit.map_or(i64::MAX, |limit| (limit - start.floor()).max(1));
            let frame_count = (end - start).floor().min(room) as usize;
            self.catch_up(start.plus_frames(frame_count))?;
            let before = ctx.metrics();
            let audio = self.mixer.read(ctx, start, frame_count)?.map(|packet| packet.forward());
            if ctx.metrics() != before {
                // A file that fails shows as a miss.
                self.playing.values().find_map(VoiceResources::take_error).map_or(Ok(()), Err)?;
                self.retire()?;
            }
            if audio.is_some() {
                return Ok(audio);
            }
            start = start.plus_frames(frame_count);
        }
        Ok(None)
    }
}

impl PipelineStage for Sequencer {
    fn name(&self) -> &str {
        "sequencer"
    }

    fn format(&self) -> Format {
        self.mixer.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let mut frame = Fixed::from(-mem::take(&mut self.pre_roll));
        while frame < Fixed::ZERO.min(request.start) {
            let end = request.start.floor().min(0);
            self.catch_up(frame.plus_frames(1_024))?;
            let frame_count = (end - frame.floor()).clamp(1, 1_024) as usize;
            let packet = self.mixer.read(ctx, frame, frame_count)?;
            frame = packet.map_or(frame.plus_frames(frame_count), |packet| packet.end());
        }
        self.mix(ctx, (request.start, request.end()))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.mixer)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.mixer)
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        if self.pre_roll > 0 && frame <= Fixed::ZERO {
            return Ok(());
        }
        self.pre_roll = 0;
        // The mixer would fade in a sound that it was given only after passing its start.
        self.catch_up(frame)?;
        self.mixer.advance(ctx, frame)
    }

    fn end_frame(&self) -> Option<Fixed> {
        self.mixer.end_frame().filter(|_| self.pending.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use stream_core::test_kit::{Conformance, ScriptedProducer};

    use super::*;

    #[test]
    fn it_keeps_the_stream_contract() {
        let format = Format::mono(48_000).unwrap();
        let (engine, _renderer) = crate::Engine::builder().offline(format).unwrap();
        let entry = |frame: i64| Entry {
            due_frame: frame,
            start: frame.into(),
            sound: Sound::stream(ScriptedProducer::new(format).packet(0, &[[0.5; 90]])).into(),
        };
        let entries = || (0..40).map(|n| entry(n * n * 2)).collect();
        let make = || Sequencer::new(&engine.shared.context, entries(), 0);
        Conformance::new().live().stage(make).unwrap();
    }
}
