//! The resampler of a mixer's voice: tables at speed 1, and [`Varispeed`] at any other.

use std::ops::{Range, RangeInclusive};

use stream_core::{
    AudioBuffer, MixJobContext, PacketTags, ReadableStream, SamplesMut, StreamError,
};
use timeline_core::{Fixed, Rational, TimelineRate};

use super::cursor::{Cursor, Walk};
use super::frames::Frames;
use super::method::{Filters, Method};
use super::path::Path;
use super::sampler::Sampler;
use super::stream_sampler::{MAX_PEEKED_CHANNEL_COUNT, join};
use super::varispeed::{Channel, Varispeed};
use super::{Oversampled, Playhead, Quality, Share, SharedResampler, StreamSampler};
use crate::prefetch::{NextAudio, Region};

/// In a glide, a table is chosen for this many frames at a time.
const GLIDE_CELL: i64 = 64;
/// The length of the fade from one filter's response to the other's.
const HANDOVER_FRAME_COUNT: usize = 48;

/// Samples a stream along a [`Playhead`]. Only [`new`](Self::new) and dropping it allocate or free.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct VoiceSampler {
    kernel: Kernel,
    /// The output frame on which the tables' cursor stands, if it has been there.
    cursor_frame: Option<i64>,
    /// `None` for the qualities that use tables at every step.
    varispeed: Option<&'static Varispeed>,
    /// The step of speed 1, if the voice began at it and so has tables for it.
    home_step: Option<TimelineRate>,
    max_step: f64,
    look_ahead: u32,
    handover: Option<Box<Handover>>,
    /// The history, and the tables.
    inner: StreamSampler,
}

#[derive(Clone, Copy, Debug)]
enum Kernel {
    Tables,
    Varispeed { varispeed: &'static Varispeed, reach: usize, pass_frame_count: usize },
}

/// Hides the change from the tables' response to varispeed's, which differ by up to 0.008 dB.
///
/// Tables cannot follow a new speed, so there is nothing to crossfade from. Instead the difference
/// between the two at the old speed is added to the new audio, and fades out.
#[derive(Debug)]
struct Handover {
    /// The difference, and as much working space after it.
    samples: AudioBuffer,
    frames: Range<i64>,
    tags: Option<PacketTags>,
}

impl VoiceSampler {
    /// A sampler for `source` that begins along `playhead`, and has room for `max_step`.
    pub(crate) fn new(
        source: &ReadableStream,
        filters: Filters,
        (position, step): (Rational, TimelineRate),
        [rate_ratio, max_step]: [TimelineRate; 2],
    ) -> Self {
        let (channel_count, varispeed) = (source.format().channel_count(), Varispeed::of(filters));
        let home_step = (step == rate_ratio).then_some(step);
        // The margin is for drift.
        let limit = 1.01 * max_step.to_f64();
        let sampler = match varispeed {
            None => Sampler::new(channel_count, Method::new(filters), step, max_step),
            Some(varispeed) => {
                let method = home_step.map_or(Method::Linear, |_| Method::new(filters));
                Sampler::with_room(channel_count, method, step, step, varispeed.reach(limit))
            }
        };
        let mut inner = StreamSampler::from(sampler);
        inner.checks_samples = true;
        inner.fit_to(source);
        inner.prepare_position(position);
        let is_filtered = home_step.is_some() && !Walk::new(position, step).is_copy();
        let handover = (varispeed.is_some() && is_filtered).then(|| {
            Box::new(Handover {
                samples: AudioBuffer::new(channel_count, 2 * HANDOVER_FRAME_COUNT),
                frames: 0..0,
                tags: None,
            })
        });
        let (kernel, look_ahead, max_step) = (Kernel::Tables, inner.look_ahead(), limit);
        Self {
            kernel,
            cursor_frame: None,
            inner,
            varispeed,
            home_step,
            max_step,
            look_ahead,
            handover,
        }
    }

    /// Whether a new speed may need tables of its own.
    pub(crate) fn needs_tables(filters: Filters) -> bool {
        filters.quality == Quality::Best
    }

    /// Builds the shared tables that a voice will need at `steps`, if any. For a control thread.
    pub(crate) fn prepare(filters: Filters, steps: RangeInclusive<TimelineRate>) {
        if Self::needs_tables(filters) {
            Method::new(filters).prepare(&steps);
        }
    }

    /// Chooses the kernel for `playhead`. Once pitched, a voice stays with varispeed until a reset.
    #[inline]
    pub(crate) fn follow(&mut self, playhead: &Playhead) {
        let (max_step, was_on_tables) = (playhead.path().max_step(), self.is_on_tables());
        let is_home =
            was_on_tables && self.home_step == Some(playhead.step()) && !playhead.is_gliding();
        match self.varispeed.filter(|_| !is_home && max_step <= self.max_step) {
            Some(varispeed) => {
                let reach = varispeed.reach(max_step);
                let span = self.inner.sampler.lend_to(reach);
                let pass_frame_count = (((span - 1) as f64 / max_step) as usize).max(1);
                self.kernel = Kernel::Varispeed { varispeed, reach, pass_frame_count };
                self.look_ahead = self.inner.look_ahead();
            }
            None => {
                self.return_to_tables();
                // A glide passes through many tables, and its ends stand for them all.
                let first = playhead.since().ceil();
                let last = first.saturating_add(playhead.path().glide_end());
                self.move_cursor(playhead, last..last);
                let last_look_ahead = self.inner.look_ahead();
                self.move_cursor(playhead, first..first);
                (self.look_ahead, self.cursor_frame) =
                    (self.inner.look_ahead().max(last_look_ahead), None);
            }
        }
    }

    fn is_on_tables(&self) -> bool {
        matches!(self.kernel, Kernel::Tables)
    }

    fn return_to_tables(&mut self) {
        if !self.is_on_tables() {
            self.inner.sampler.choose_kernel();
        }
        (self.kernel, self.cursor_frame) = (Kernel::Tables, None);
    }

    /// Forgets the history. The next render reads it again, as far as the source still has it.
    pub(crate) fn reset(&mut self) {
        self.inner.reset();
        self.handover.iter_mut().for_each(|handover| handover.frames = 0..0);
        self.return_to_tables();
    }

    /// Takes over from a reader that has kept no history.
    pub(crate) fn read_again(&mut self, source: &mut ReadableStream) {
        self.inner.read_again(source);
    }

    /// Makes room for history again, if an edit has left `source` with audio that is not in memory.
    pub(crate) fn refit(&mut self, source: &mut ReadableStream) {
        self.inner.refit(source);
    }

    /// Comes before and after each render: see [`StreamSampler::swap_window`].
    #[inline]
    pub(crate) fn swap_window(&mut self, shared: &mut Vec<f32>) {
        self.inner.swap_window(shared);
    }

    #[inline]
    pub(crate) fn next_audio(&self) -> NextAudio {
        self.inner.next_audio
    }

    /// How many source frames ahead of the playhead it reads. It rings out for no longer than that.
    pub(crate) fn look_ahead(&self) -> u32 {
        self.look_ahead
    }

    /// Overwrites `dest` with the frames from `first_frame` on. Gives `None` if all is silent, and
    /// may then leave `dest` alone.
    #[inline]
    pub(crate) fn render(
        &mut self,
        (source, oversampled): (&mut ReadableStream, Option<&Oversampled>),
        ctx: &mut MixJobContext,
        (playhead, first_frame): (&Playhead, i64),
        mut dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        let Kernel::Varispeed { varispeed, reach, pass_frame_count } = self.kernel else {
            return self.render_from_tables(source, ctx, (playhead, first_frame), dest);
        };
        if self.cursor_frame.take() == Some(first_frame) && self.cursor_is_at_home() {
            self.hand_over(varispeed, source, ctx, first_frame)?;
            self.inner.sampler.lend_to(reach);
        }
        let mut pass = Pass { varispeed, reach, inner: &mut self.inner, source, oversampled };
        let index = playhead.index_of(first_frame);
        let tags = in_parts(
            dest.slice_mut(..),
            |_| pass_frame_count,
            |done, dest| pass.render(ctx, playhead.path(), index + done, dest),
        )?;
        Ok(match &self.handover {
            Some(handover) if handover.frames.contains(&first_frame) => {
                handover.add(first_frame, dest, tags)
            }
            _ => tags,
        })
    }

    fn render_from_tables(
        &mut self,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        (playhead, first_frame): (&Playhead, i64),
        dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        let room = |done| match playhead.index_of(first_frame + done) {
            _ if !playhead.is_gliding() => usize::MAX,
            index => (cell_of(index).end.min(playhead.path().piece_end(index)) - index) as usize,
        };
        in_parts(dest, room, |done, dest| {
            let frame = first_frame + done;
            self.move_cursor(playhead, frame..frame + dest.frame_count() as i64);
            self.inner.render(source, ctx, dest)
        })
    }

    /// Puts the tables' cursor on the first of `frames`, which it is about to pass over.
    #[inline]
    fn move_cursor(&mut self, playhead: &Playhead, frames: Range<i64>) {
        let is_there = self.cursor_frame.replace(frames.end) == Some(frames.start);
        if playhead.is_gliding() {
            let (path, index) = (playhead.path(), playhead.index_of(frames.start));
            let Range { start, end } = cell_of(index);
            // Being odd, this is never a step that has fixed-ratio tables.
            let units = (path.step(start).max(path.step(end)) * f64::from(1 << 30)) as u64 | 1;
            let step = TimelineRate::new(units, 1 << 30).unwrap_or(TimelineRate::ONE);
            self.inner.sampler.replace_cursor(Cursor::along(path.at(index), step));
        } else if !is_there {
            self.inner.set_cursor(playhead.source_at(frames.start), playhead.step());
        }
    }

    /// Works out what the tables would add to varispeed from `frame` on, had the speed not changed.
    #[cold]
    fn hand_over(
        &mut self,
        varispeed: &'static Varispeed,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        frame: i64,
    ) -> Result<(), StreamError> {
        let Some(Handover { samples, frames, tags }) = self.handover.as_deref_mut() else {
            return Ok(());
        };
        let path = Path::steady(self.inner.sampler.cursor().walk());
        samples.slice_mut(..).fill(0.0);
        self.inner.sampler.choose_kernel();
        let old_tags = self.inner.render(source, ctx, samples.slice_mut(..HANDOVER_FRAME_COUNT))?;
        let reach = varispeed.reach(path.max_step());
        self.inner.sampler.lend_to(reach);
        let mut pass = Pass { varispeed, reach, inner: &mut self.inner, source, oversampled: None };
        *tags = pass.render(ctx, &path, 0, samples.slice_mut(HANDOVER_FRAME_COUNT..))?.or(old_tags);
        for channel in samples.slice_mut(..).channels_mut() {
            let (old, new) = channel.split_at_mut(HANDOVER_FRAME_COUNT);
            for (index, (old, new)) in old.iter_mut().zip(new).enumerate() {
                let left = 1.0 - index as f32 / HANDOVER_FRAME_COUNT as f32;
                *old = (*old - *new) * left * left * (3.0 - 2.0 * left);
            }
        }
        *frames = frame..frame + HANDOVER_FRAME_COUNT as i64;
        Ok(())
    }

    /// Whether it is filtering at the step of speed 1.
    pub(crate) fn is_at_home(&self) -> bool {
        self.is_on_tables() && self.cursor_is_at_home()
    }

    fn cursor_is_at_home(&self) -> bool {
        self.home_step == Some(self.inner.sampler.cursor().step())
    }

    pub(crate) fn share_of(&self, shared: &SharedResampler, playhead: &Playhead) -> Option<Share> {
        shared.share(playhead.source_at(0), &self.inner)
    }

    /// Like [`render`](Self::render), but lends the source's own frames, for a shared resampler.
    #[inline]
    pub(crate) fn lend(
        &mut self,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        (playhead, frames): (&Playhead, Range<i64>),
        take: impl FnOnce(Frames<'_>, PacketTags),
    ) -> Result<(), StreamError> {
        let frame_count = (frames.end - frames.start) as usize;
        self.move_cursor(playhead, frames);
        self.inner.lend(source, ctx, frame_count, take)
    }
}

fn cell_of(index: i64) -> Range<i64> {
    let start = index - index.rem_euclid(GLIDE_CELL);
    start..start + GLIDE_CELL
}

/// Fills `dest` a part at a time. Both functions are told how many frames are done, and a part that
/// is silent may be left alone. Gives the tags of the whole.
#[inline]
fn in_parts(
    mut dest: SamplesMut<'_>,
    room: impl Fn(i64) -> usize,
    mut render: impl FnMut(i64, SamplesMut<'_>) -> Result<Option<PacketTags>, StreamError>,
) -> Result<Option<PacketTags>, StreamError> {
    let (mut tags, mut done) = (None, 0);
    while done < dest.frame_count() {
        let end = done + room(done as i64).min(dest.frame_count() - done);
        match render(done as i64, dest.slice_mut(done..end))? {
            Some(heard) => {
                if tags.is_none() && done > 0 {
                    dest.slice_mut(..done).fill(0.0);
                }
                tags = join(tags, heard);
            }
            None if tags.is_some() => dest.slice_mut(done..end).fill(0.0),
            None => {}
        }
        done = end;
    }
    Ok(tags)
}

impl Handover {
    #[cold]
    fn add(
        &self,
        frame: i64,
        mut dest: SamplesMut<'_>,
        tags: Option<PacketTags>,
    ) -> Option<PacketTags> {
        if tags.is_none() {
            dest.fill(0.0);
        }
        let difference =
            self.samples.slice((frame - self.frames.start) as usize..HANDOVER_FRAME_COUNT);
        for (dest, difference) in dest.channels_mut().zip(difference.channels()) {
            dest.iter_mut().zip(difference).for_each(|(dest, difference)| *dest += difference);
        }
        tags.or(self.tags)
    }
}

/// Varispeed, with a source to read.
struct Pass<'a> {
    varispeed: &'static Varispeed,
    reach: usize,
    inner: &'a mut StreamSampler,
    source: &'a mut ReadableStream,
    oversampled: Option<&'a Oversampled>,
}

impl Pass<'_> {
    /// Renders no more than the window holds.
    #[inline]
    fn render(
        &mut self,
        ctx: &mut MixJobContext,
        path: &Path,
        index: i64,
        mut dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        let needed = path.needed(index..index + dest.frame_count() as i64, self.reach);
        let mut slices = [&[][..]; MAX_PEEKED_CHANNEL_COUNT];
        if let Some(tags) = self.inner.peek_at(self.source, needed.clone(), &mut slices) {
            let channel = |channel: usize| Channel {
                samples: slices[channel],
                oversampled: self.oversampled.and_then(|it| it.find(channel, slices[channel])),
            };
            let span = (needed.end - needed.start) as usize - 2 * self.reach;
            self.inner.next_audio = [0, 1].map(|it| match channel(it).oversampled {
                Some(doubled) => {
                    let next = Region::of(&doubled[self.varispeed.oversampler_reach()..])
                        .moved_by(span * size_of::<[f32; 2]>());
                    next.up_to(Varispeed::LEAD_BYTE_COUNT)
                }
                None => Region::of(slices[it]).moved_by(span * size_of::<f32>()),
            });
            let path = path.counted_from(needed.start, Fixed::ZERO);
            self.varispeed.render_all(channel, &path, index, dest);
            return Ok(Some(tags));
        }
        let tags = self.inner.read(self.source, ctx, &needed)?;
        self.source.advance(ctx, needed.end)?;
        let mut runs = self.inner.sampler.window_mut().runs_in(&needed, self.reach).peekable();
        if runs.peek().is_none() {
            dest.fill(0.0);
        }
        // Each run is sampled on its own grid. All but the first are added to what is there.
        for (number, (frames, range, early)) in runs.enumerate() {
            let within = frames.offset_of(range.start)..frames.offset_of(range.end);
            let channel =
                |it| Channel { samples: &frames.channel(it)[within.clone()], oversampled: None };
            let path = path.counted_from(range.start, early);
            match number {
                0 => self.varispeed.render_all(channel, &path, index, dest.slice_mut(..)),
                _ => self.varispeed.add_all(channel, &path, index, dest.slice_mut(..)),
            }
        }
        Ok(tags)
    }
}
