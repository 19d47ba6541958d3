use stream_core::{AudioBuffer, Format, PacketTags, SamplesMut, StreamError};

use crate::mixer::bus::Scratch;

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

    /// The first frame that it leaves alone.
    #[inline]
    pub(super) fn end_frame(&self) -> i64 {
        self.end_frame
    }

    pub(super) fn cancel(&mut self) {
        self.end_frame = i64::MIN;
    }

    /// Has `render` give the old audio from `first_frame` on, and fades from that.
    pub(super) fn begin(
        &mut self,
        first_frame: i64,
        scratch: &mut Scratch,
        mut render: impl FnMut(i64, SamplesMut<'_>) -> Result<Option<PacketTags>, StreamError>,
    ) -> Result<(), StreamError> {
        let mut done = 0;
        while done < self.frame_count() {
            let frame = first_frame + done as i64;
            let mut samples = scratch.lend(self.tail.channel_count(), self.frame_count() - done);
            let tags = render(frame, samples.slice_mut(..))?;
            // A crossfade that is under way never looks back at the frames that these replace.
            let tags = self.apply(frame, samples.slice_mut(..), tags);
            let mut tail = self.tail.slice_mut(done..done + samples.frame_count());
            match tags {
                Some(_) => tail.copy_from(samples.as_samples()),
                None => tail.fill(0.0),
            }
            (self.tags, done) = (tags.or(self.tags), done + samples.frame_count());
        }
        self.end_frame = first_frame + self.frame_count() as i64;
        Ok(())
    }

    fn frame_count(&self) -> usize {
        self.tail.frame_count()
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
