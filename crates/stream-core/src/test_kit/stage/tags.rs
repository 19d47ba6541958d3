//! Rule R13: a stage passes its sources' tags on. The kit marks those tags and looks for the marks.

use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::test_kit::ScriptedProducer;
use crate::test_kit::violation::{Checked, require};
use crate::{
    Decibels, Format, MixJobContext, PacketTags, PipelineStage, Produced, ReadRequest,
    ReadableStream, StreamError,
};

const USAGE_MARK: u32 = 0b101 << 29;
/// So large that no real gain, up or down, hides it or passes for it.
const GAIN_MARK: Decibels = Decibels(2_000.0);

/// Marks all audio where it enters the tree. The flag tells whether any has.
pub(super) fn mark(stream: &mut ReadableStream, has_sounded: &Arc<AtomicBool>) {
    for source in stream.stage.sources_mut() {
        if source.stage.sources().is_empty() {
            let delay = source.presentation_delay();
            let leaf = std::mem::replace(source, ScriptedProducer::new(source.format()).into());
            *source = Marker { source: leaf, has_sounded: has_sounded.clone() }.into();
            source.set_presentation_delay(delay);
        } else {
            mark(source, has_sounded);
        }
    }
}

/// `tags` are those of all the output, joined: a stage may also give audio of its own.
pub(super) fn check_marks(tags: PacketTags) -> Checked {
    let has_usage = tags.usage & USAGE_MARK == USAGE_MARK;
    require!(has_usage, "R13", "no packet had its source's usage: use `with_tags`");
    let has_gain = tags.gain.0 > GAIN_MARK.0 / 2.0;
    require!(has_gain, "R13", "no packet had its source's gain tag: use `amplified`");
    Ok(())
}

/// It lends no memory through `peek`, so all audio passes its `read`.
struct Marker {
    source: ReadableStream,
    has_sounded: Arc<AtomicBool>,
}

impl PipelineStage for Marker {
    fn name(&self) -> &str {
        self.source.name()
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
            self.has_sounded.store(true, Relaxed);
            let tags = packet.tags().amplified(GAIN_MARK).join(PacketTags::with_usage(USAGE_MARK));
            packet.forward().with_tags(tags)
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

    fn is_random_access(&self) -> bool {
        self.source.is_random_access()
    }
}
