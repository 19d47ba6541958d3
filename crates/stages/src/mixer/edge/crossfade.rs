use stream_core::{AudioBuffer, Format, PacketTags, Samples, SamplesMut};

/// Hides a jump in a source: what it would have played next fades out as the new place fades in.
///
/// The old audio is rendered beforehand, since a source cannot be in two places at once.
pub(super) struct Crossfade {
    end_frame: i64,
    tail: AudioBuffer,
    tags: Option<PacketTags>,
}

impl Crossfade {
    pub(super) fn new(channel_count: usize, mixer_format: Format) -> Self {
        let tail = AudioBuffer::new(channel_count, mixer_format.declick_frame_count());
        Self { end_frame: i64::MIN, tail, tags: None }
    }

    pub(super) fn frame_count(&self) -> usize {
        self.tail.frame_count()
    }

    #[inline]
    pub(super) fn end_frame(&self) -> i64 {
        self.end_frame
    }

    pub(super) fn cancel(&mut self) {
        self.end_frame = i64::MIN;
    }

    /// Stores the next tail from frame `index` on. A crossfade that is under way has already been
    /// applied to those samples, and never looks back at the frames that they replace.
    pub(super) fn store(&mut self, index: usize, samples: Samples<'_>, tags: Option<PacketTags>) {
        let mut tail = self.tail.slice_mut(index..index + samples.frame_count());
        match tags {
            Some(_) => tail.copy_from(samples),
            None => tail.fill(0.0),
        }
        self.tags = tags.or(self.tags);
    }

    /// Fades from the stored tail, from `frame` on.
    pub(super) fn begin(&mut self, frame: i64) {
        self.end_frame = frame + self.frame_count() as i64;
    }

    /// Blends the tail into `samples`, which begin at `frame` and count as silence if they have no
    /// `tags`. Gives the tags of the result.
    #[inline]
    pub(super) fn apply(
        &self,
        frame: i64,
        mut samples: SamplesMut<'_>,
        tags: Option<PacketTags>,
    ) -> Option<PacketTags> {
        if frame >= self.end_frame {
            return tags;
        }
        if tags.is_none() {
            samples.fill(0.0);
        }
        let done = self.frame_count().saturating_sub((self.end_frame - frame) as usize);
        let per_frame = 1.0 / self.frame_count() as f32;
        for (new, old) in samples.channels_mut().zip(self.tail.slice(done..).channels()) {
            for ((new, old), index) in new.iter_mut().zip(old).zip(done..) {
                *new = old + (*new - old) * (index as f32 * per_frame);
            }
        }
        tags.or(self.tags)
    }
}
