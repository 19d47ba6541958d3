//! Sampling a stream that is pulled: the resampler of a mixer's voice, and of the stage.

use std::ops::Range;

use stream_core::{
    MixJobContext, PacketTags, ReadRequest, ReadableStream, SamplesMut, StreamError,
};
use timeline_core::{Fixed, Rational, TimelineRate};

use super::frames::Frames;
#[cfg(test)]
use super::method::{Filters, Method};
use super::sampler::Sampler;
use crate::prefetch::{NextAudio, Region};
use crate::silence_padding::RingOut;

pub(super) const MAX_PEEKED_CHANNEL_COUNT: usize = 8;

/// Builds the shared tables that `steps` need, so that samplers on an audio thread find them. For a
/// control thread. A step that was not prepared plays with the nearest table that was.
#[cfg(test)]
pub(crate) fn prepare(filters: impl Into<Filters>, steps: std::ops::RangeInclusive<TimelineRate>) {
    let (a, b) = steps.into_inner();
    Method::new(filters).prepare(&(a.min(b)..=a.max(b)));
}

/// Samples a stream at evenly spaced positions. A step is in source frames per output frame.
///
/// Only [`new`](Self::new), [`prepare_position`](Self::prepare_position) and dropping it allocate,
/// free or lock.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct StreamSampler {
    pub(super) next_audio: NextAudio,
    ring_out: RingOut,
    /// Whether the last pass looked at the source's own memory, and left the window behind.
    has_peeked: bool,
    /// Whether the window has been made small, for a source in memory.
    is_fitted: bool,
    borrows_window: bool,
    /// Whether a sample that is not finite is an error.
    pub(super) checks_samples: bool,
    wants_history: bool,
    pub(super) sampler: Sampler,
}

#[cfg_attr(not(feature = "mixer"), allow(dead_code, reason = "the mixer uses the rest"))]
impl StreamSampler {
    /// A sampler at position 0, with the tables for `step` and room for `max_step`.
    #[cfg(test)]
    pub(crate) fn new(
        channel_count: usize,
        filters: impl Into<Filters>,
        step: TimelineRate,
        max_step: TimelineRate,
    ) -> Self {
        Self::from(Sampler::new(channel_count, Method::new(filters), step, max_step))
    }

    /// The samples of a buffer that serves as the window of every source in memory.
    pub(crate) const SHARED_WINDOW_SAMPLE_COUNT: usize = 4_096;

    /// Saves the memory for history, if `source` can always be read again.
    pub(crate) fn fit_to(&mut self, source: &ReadableStream) {
        self.is_fitted = is_in_memory(source);
        self.borrows_window = self.is_fitted
            && self.sampler.has_one_window()
            && self.sampler.window_mut().give_up_memory(Self::SHARED_WINDOW_SAMPLE_COUNT);
        if self.is_fitted {
            self.sampler.restart(&(0..0));
        }
    }

    /// Takes the `shared` window before it renders, and gives it back afterwards, if it has none.
    #[inline]
    pub(crate) fn swap_window(&mut self, shared: &mut Vec<f32>) {
        if self.borrows_window {
            self.sampler.window_mut().swap_buffer(shared);
        }
    }

    /// Undoes [`fit_to`](Self::fit_to) if it no longer holds.
    pub(super) fn refit(&mut self, source: &mut ReadableStream) {
        if self.is_fitted && !is_in_memory(source) {
            (self.is_fitted, self.borrows_window) = (false, false);
            self.read_again(source);
        }
    }

    /// Resets a source that has been read past the window, and has the next read fetch all the
    /// history that any kernel may want.
    pub(super) fn read_again(&mut self, source: &mut ReadableStream) {
        source.reset();
        if !self.is_fitted {
            self.reset();
            self.sampler.restart_with_all_room();
            self.wants_history = true;
        }
    }

    /// Gets the fixed-ratio kernel ready for a cursor that will be set to `position`.
    pub(crate) fn prepare_position(&mut self, position: Rational) {
        self.sampler.prepare_position(position);
        if !self.borrows_window {
            self.sampler.touch_memory(position);
        }
    }

    /// Makes the next output frame the source at exactly `position`. History is kept.
    pub(crate) fn set_cursor(&mut self, position: Rational, step: TimelineRate) {
        self.sampler.set_cursor(position, step);
    }

    /// Where in the source the next output frame lies.
    #[cfg(test)]
    fn position(&self) -> Rational {
        self.sampler.cursor().position()
    }

    /// Forgets the history. The next render reads it again, as far as the source still has it.
    pub(crate) fn reset(&mut self) {
        self.sampler.clear();
        (self.ring_out, self.wants_history) = (RingOut::default(), false);
    }

    /// How many source frames ahead of the cursor it reads at the present step. It rings out for
    /// no longer than that.
    pub(crate) fn look_ahead(&self) -> u32 {
        // A frame that lies between whole ones is read under the number of the next.
        self.sampler.reach() as u32 + 1
    }

    /// Overwrites `dest`, and moves the cursor and the source on. Gives `None` if all is silent,
    /// and then leaves `dest` alone.
    pub(crate) fn render(
        &mut self,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        mut dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        let mut tags = None;
        let (mut done, mut written, mut read_end) = (0, 0, None);
        while done < dest.frame_count() {
            let frame_count = self.sampler.max_frame_count().min(dest.frame_count() - done);
            let needed = self.sampler.needed(frame_count);
            let mut slices = [&[][..]; MAX_PEEKED_CHANNEL_COUNT];
            let heard = match self.peek(source, &needed, &mut slices) {
                Some((frames, heard)) => {
                    self.sampler.render_from(frames, dest.slice_mut(done..done + frame_count));
                    Some(heard)
                }
                None => {
                    let heard = self.read(source, ctx, &needed)?;
                    match heard {
                        Some(_) => self.sampler.render(dest.slice_mut(done..done + frame_count)),
                        None => self.sampler.skip(frame_count),
                    }
                    read_end = Some(needed.end);
                    heard
                }
            };
            if let Some(heard) = heard {
                if written < done {
                    dest.slice_mut(written..done).fill(0.0);
                }
                (tags, written) = (join(tags, heard), done + frame_count);
            }
            done += frame_count;
        }
        if tags.is_some() && written < done {
            dest.slice_mut(written..).fill(0.0);
        }
        if let Some(end) = read_end {
            source.advance(ctx, end)?;
        }
        Ok(tags)
    }

    /// Whether it has the filter of a shared resampler whose reach is `reach`, so that the change cannot be
    /// heard, and keeps enough of the source for it.
    pub(super) fn suits_sharing(&self, reach: usize) -> bool {
        self.sampler.is_polyphase() && self.sampler.reach() >= reach
    }

    /// Moves on as [`render`](Self::render) would, but lends the source's frames to `take` unless
    /// they are silent. They must all be whole, and the output no longer than a shared resampler's.
    #[inline]
    pub(crate) fn lend(
        &mut self,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        frame_count: usize,
        take: impl FnOnce(Frames<'_>, PacketTags),
    ) -> Result<(), StreamError> {
        let needed = self.sampler.needed(frame_count);
        let before_anchor = self.sampler.max_frame_count().min(frame_count);
        self.sampler.skip(before_anchor);
        self.sampler.skip(frame_count - before_anchor);
        let mut slices = [&[][..]; MAX_PEEKED_CHANNEL_COUNT];
        if let Some((frames, tags)) = self.peek(source, &needed, &mut slices) {
            take(frames, tags);
            return Ok(());
        }
        if let Some(tags) = self.read(source, ctx, &needed)? {
            take(self.sampler.lend(&needed), tags);
        }
        source.advance(ctx, needed.end)
    }

    /// Finds the `needed` frames in the source's own memory. With many voices, not copying them
    /// saves a quarter of the time, and keeps their windows out of the caches.
    #[inline]
    fn peek<'a, 's>(
        &mut self,
        source: &'s ReadableStream,
        needed: &Range<i64>,
        slices: &'a mut [&'s [f32]],
    ) -> Option<(Frames<'a>, PacketTags)> {
        let frames = self.sampler.looked_at(needed)?;
        let tags = self.peek_at(source, frames.clone(), slices)?;
        let span = (needed.end - needed.start) as usize - 2 * self.sampler.reach();
        self.next_audio = [0, 1].map(|it| Region::of(slices[it]).moved_by(span * size_of::<f32>()));
        Some((Frames::from_slices(&slices[..source.format().channel_count()], frames.start), tags))
    }

    #[inline]
    pub(super) fn peek_at<'s>(
        &mut self,
        source: &'s ReadableStream,
        frames: Range<i64>,
        slices: &mut [&'s [f32]],
    ) -> Option<PacketTags> {
        let tags = source.peek(frames, slices.get_mut(..source.format().channel_count())?)?;
        self.has_peeked = true;
        Some(tags)
    }

    /// Reads those of the `needed` frames that are new. Gives the tags of all that can be heard.
    #[inline]
    pub(super) fn read(
        &mut self,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        needed: &Range<i64>,
    ) -> Result<Option<PacketTags>, StreamError> {
        // A source in memory is its own history, so it is simply read again.
        let has_peeked = std::mem::take(&mut self.has_peeked);
        if (has_peeked || !self.sampler.can_carry_on(needed)) && is_in_memory(source) {
            source.reset();
            self.sampler.restart(needed);
            self.ring_out = RingOut::default();
        }

        // Audio that was read before is heard until the last of it has left the filter.
        let rest = ReadRequest::new(needed.start, usize::MAX >> 1);
        let mut tags = self.ring_out.within(rest, 1).map(|silence| silence.tags());

        let position = source.next_readable_frame().map(Fixed::ceil);
        let history =
            if std::mem::take(&mut self.wants_history) { self.sampler.spare_reach() } else { 0 };
        let first = needed.start - history as i64;
        let mut next = position.max(self.sampler.end()).map_or(first, |at| at.max(first));
        let end = needed.end.min(Fixed::MAX.floor());
        next = next.max(Fixed::MIN.floor() + 1);
        while next < end {
            let Some(packet) = source.read(ctx, next, (end - next) as usize)? else { break };
            #[cfg(feature = "mixer")]
            if self.checks_samples {
                crate::scale::check_finite(packet.channels())?;
            }
            self.sampler
                .append(needed, packet.start(), packet.frame_count(), |dest| packet.copy_to(dest));
            self.ring_out.follow(packet.end(), packet.tags());
            tags = join(tags, packet.tags());
            next = packet.end().ceil();
        }
        if !self.borrows_window {
            self.next_audio = self.sampler.next_in_window(needed);
        }
        Ok(tags)
    }
}

impl From<Sampler> for StreamSampler {
    fn from(sampler: Sampler) -> Self {
        Self {
            next_audio: NextAudio::default(),
            sampler,
            ring_out: RingOut::default(),
            has_peeked: false,
            is_fitted: false,
            borrows_window: false,
            checks_samples: false,
            wants_history: false,
        }
    }
}

fn is_in_memory(source: &ReadableStream) -> bool {
    source.peek(0..0, &mut []).is_some()
}

#[inline]
pub(super) fn join(tags: Option<PacketTags>, more: PacketTags) -> Option<PacketTags> {
    Some(tags.map_or(more, |tags| tags.join(more)))
}

#[cfg(test)]
mod tests;
