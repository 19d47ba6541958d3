//! Plays a [`SampleResource`](sample_resource::SampleResource): regions, loops, reverse, fades and
//! a gapless queue.

mod error;
mod look_ahead;
mod part;
mod play_order;
mod prefetch;
mod queue;
mod resource;
mod settings;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use sample_resource::PlayheadBehavior;
use stream_core::{
    Format, MixJobContext, PacketTags, PipelineStage, Produced, ReadRequest, StreamError,
};
use timeline_core::{Fixed, Seconds, Timeline, TimelineRate};

pub use self::error::{PlayerError, QueueError};
use self::look_ahead::LookAhead;
use self::part::{Part, Run};
use self::play_order::{Place, PlayOrder};
pub use self::prefetch::Pinner;
pub use self::queue::PlayerQueue;
use self::queue::QueueReceiver;
pub(crate) use self::resource::Planar;
pub use self::resource::SharedResource;
pub use self::settings::{Loops, PlayerSettings};

/// A player asks for its loop's pin again every 16,384 frames.
const PIN_RENEWAL_BITS: u32 = 14;

/// A producer that plays resources, from memory or from a disk.
///
/// It lays its *play order* on frames 0, 1, 2 and so on, at the resource's own rate, and can serve
/// any of them after a reset. Speed, pause and seek belong to the mixer that reads it.
///
/// ```text
/// resource    . . [ intro | loop | outro ) . .
/// play order  0   intro, loop, loop, ... outro, then each queued resource
/// ```
///
/// If a streamed resource misses, the player fades out over 5 ms, keeps its place in time, and
/// fades in when the audio is back. Each such dropout adds one to the job's
/// [`cache_miss_count`](stream_core::JobMetrics::cache_miss_count).
///
/// ```
/// use sample_resource::PlanarResource;
/// use stages::player::{Loops, Player, PlayerSettings};
/// use stream_core::{AudioBuffer, MixJobContext, ReadableStream};
///
/// let resource = PlanarResource::new(vec![vec![0.1, 0.2, 0.3, 0.4]], 48_000.0)?;
/// let settings = PlayerSettings::new().loop_region(1..3).loops(Loops::Times(2));
/// let player = Player::new(resource, &settings)?;
/// assert_eq!(player.frame_count(), Some(6));
///
/// let mut out = AudioBuffer::new(1, 7);
/// ReadableStream::new(player).read_into(&mut MixJobContext::new(), 0, out.slice_mut(..))?;
/// assert_eq!(out.channel(0), [0.1, 0.2, 0.3, 0.2, 0.3, 0.4, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Player {
    /// The resource that the last packet was lent from, and the packet's first frame in it. The
    /// play order holds the resource too, so letting go of this never frees it.
    lent: Option<(Arc<Planar>, usize)>,
    format: Format,
    tags: PacketTags,
    play_order: PlayOrder,
    behavior: PlayheadBehavior,
    /// Whether every resource is planar `f32` in memory, and so can be lent and never misses.
    all_planar: bool,
    look_ahead: LookAhead,
    queue: Option<QueueReceiver>,
    /// The part whose resource has been told of the playhead.
    current_part: usize,
}

impl Player {
    /// Plays `resource` as `settings` say, and asks it to cache the start and the loop's start.
    ///
    /// To play one resource in many voices, give each a clone of one [`SharedResource`].
    ///
    /// # Errors
    /// If the resource has no valid [format](SharedResource::format), or the settings do not fit it.
    pub fn new(
        resource: impl Into<SharedResource>,
        settings: &PlayerSettings,
    ) -> Result<Self, PlayerError> {
        let resource = resource.into();
        let format = resource.format()?;
        let all_planar = resource.as_planar().is_some();
        let player = Self {
            lent: None,
            format,
            tags: PacketTags::with_usage(settings.usage),
            all_planar,
            play_order: PlayOrder::new(Part::new(resource, settings)?, settings)?,
            behavior: PlayheadBehavior::default(),
            look_ahead: LookAhead::new(format, !all_planar),
            queue: None,
            current_part: 0,
        };
        player.play_order.announce(0, player.behavior);
        player.play_order.prefetch(0, player.behavior);
        Ok(player)
    }

    /// Adds all of `resource` to the end of the play order, with no gap. This allocates: to add to a
    /// player that is playing, use its [`queue`](Self::queue).
    ///
    /// # Errors
    /// If the resource has another format, or the play order loops for ever.
    pub fn append(&mut self, resource: impl Into<SharedResource>) -> Result<(), PlayerError> {
        let part = Part::whole(resource.into(), self.format)?;
        let is_planar = part.resource.as_planar().is_some();
        self.play_order.append(part)?;
        if !is_planar {
            self.all_planar = false;
            self.look_ahead.allow_for_misses(self.format);
        }
        self.play_order.announce(self.current_part, self.behavior);
        Ok(())
    }

    /// Makes the handle that adds resources while the player plays. Up to `capacity` of them can be
    /// waiting or playing at once.
    ///
    /// While the handle lives the play order has no known end: if it runs out, the player is silent
    /// until more comes. Drop the handle to let it end.
    ///
    /// # Errors
    /// If the play order loops for ever, the player has a queue already, or `capacity` is not from
    /// 1 to 65,536.
    pub fn queue(&mut self, capacity: usize) -> Result<PlayerQueue, PlayerError> {
        if self.queue.is_some() {
            return Err(PlayerError::QueueExists);
        }
        let (handle, receiver) = queue::open(&mut self.play_order, self.format, capacity)?;
        (self.queue, self.all_planar) = (Some(receiver), false);
        self.look_ahead.allow_for_misses(self.format);
        Ok(handle)
    }

    /// The length of the play order, or `None` if it loops for ever or its queue is open.
    pub fn frame_count(&self) -> Option<u64> {
        self.play_order.frame_count()
    }

    /// The speed at which this stream has the resource's true pitch.
    ///
    /// A format's rate is whole, so this is 1 unless the resource's rate is not. For 22,254.5 Hz
    /// the format says 22,255 Hz, and this is 44,509 / 44,510.
    pub fn natural_speed(&self) -> TimelineRate {
        let exact = self.play_order.part(0).and_then(|part| part.resource.info().sample_rate);
        if exact.is_none_or(|exact| exact == f64::from(self.format.rate())) {
            return TimelineRate::ONE;
        }
        let per_whole_rate = TimelineRate::new(1, self.format.rate().into());
        let ratio = exact.and_then(TimelineRate::from_f64).zip(per_whole_rate);
        ratio.map_or(TimelineRate::ONE, |(exact, per_whole)| exact.saturating_mul(per_whole))
    }

    /// A handle with which any thread can keep places of the play order ready for a seek.
    pub fn pinner(&self) -> Pinner {
        Pinner::new(self.play_order.clone())
    }

    /// Why one of its resources, queued ones included, could not give its frames. What cannot be read
    /// is a cache miss, and the player goes on. This is not for an audio thread.
    pub fn take_error(&self) -> Option<StreamError> {
        let mut parts = (0..).map_while(|index| self.play_order.part(index));
        let queued = self.queue.as_ref().and_then(QueueReceiver::take_error);
        queued.or_else(|| parts.find_map(Part::take_error))
    }

    /// Lends `run` straight from its resource, unless it needs work or is too short to be worth a
    /// packet of its own.
    fn lend(&mut self, frame: i64, run: &Run, wanted: usize) -> Option<usize> {
        let (planar, first, frame_count) = self.lendable(frame, run)?;
        let ends_play_order = Some(frame as u64 + frame_count) == self.frame_count();
        if frame_count < wanted as u64 && !ends_play_order {
            return None;
        }
        self.lent = Some((Arc::clone(planar), first));
        usize::try_from(frame_count).ok()
    }

    /// The resource of `run`, the run's first frame in it, and how many frames need no work.
    #[inline]
    fn lendable(&self, frame: i64, run: &Run) -> Option<(&Arc<Planar>, usize, u64)> {
        if !self.all_planar || run.descending || self.behavior.is_playing_backwards {
            return None;
        }
        let planar = self.play_order.part(run.part)?.resource.as_planar()?;
        let frame_count = run.frame_count.min(self.play_order.unfaded_from(frame));
        Some((planar, usize::try_from(run.first_frame).ok()?, frame_count))
    }
}

impl PipelineStage for Player {
    fn name(&self) -> &str {
        "player"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let backwards = self.behavior.is_playing_backwards;
        let (mut frame, end) = (request.start.floor(), request.end().floor());
        if let Some(queue) = &mut self.queue
            && queue.receive(&mut self.play_order, if backwards { -frame } else { frame })
        {
            self.current_part = usize::MAX;
        }
        let run = loop {
            match self.play_order.locate(frame, backwards) {
                Place::Audio(run) => break run,
                Place::Silence(count) if count < end.abs_diff(frame) => frame += count as i64,
                Place::Silence(_) | Place::End => {
                    self.play_order.mark_given(end, backwards);
                    return Ok(None);
                }
            }
        };
        // Another player of the resource may have released the pin of their loop.
        let renews_pins = !self.all_planar && frame >> PIN_RENEWAL_BITS != end >> PIN_RENEWAL_BITS;
        if self.current_part != run.part || renews_pins {
            self.current_part = run.part;
            self.play_order.announce(run.part, self.behavior);
        }
        let wanted = end.abs_diff(frame).min(self.look_ahead.max_frame_count as u64) as usize;
        let frame_count = self.lend(frame, &run, wanted).unwrap_or_else(|| {
            self.lent = None;
            let may_miss = !self.all_planar;
            self.look_ahead.render(ctx, &self.play_order, frame, wanted, backwards, may_miss)
        });
        self.play_order.mark_given(frame.saturating_add_unsigned(frame_count as u64), backwards);
        Ok(Some(Produced::cached(frame, frame_count).with_tags(self.tags)))
    }

    #[inline]
    fn channel(&self, index: usize) -> &[f32] {
        match &self.lent {
            Some((planar, first)) => {
                planar.channel(index).and_then(|all| all.get(*first..)).unwrap_or(&[])
            }
            None => self.look_ahead.channel(index),
        }
    }

    fn advance(&mut self, frame: Fixed) {
        if let Some(queue) = &self.queue
            && !self.behavior.is_playing_backwards
        {
            queue.report_progress(&self.play_order, frame.floor().max(0) as u64);
        }
    }

    fn is_random_access(&self) -> bool {
        true
    }

    fn peek<'a>(&'a self, frames: Range<i64>, channels: &mut [&'a [f32]]) -> Option<PacketTags> {
        if !self.all_planar || frames.is_empty() {
            return self.all_planar.then_some(self.tags);
        }
        let Place::Audio(run) = self.play_order.locate(frames.start, false) else { return None };
        let (planar, first, frame_count) = self.lendable(frames.start, &run)?;
        let wanted = Some(frames.end.abs_diff(frames.start)).filter(|&it| it <= frame_count)?;
        for (index, channel) in channels.iter_mut().enumerate() {
            *channel = planar.channel(index)?.get(first..first + wanted as usize)?;
        }
        Some(self.tags)
    }

    fn set_backwards(&mut self, backwards: bool) -> bool {
        if self.behavior.is_playing_backwards != backwards {
            self.behavior.is_playing_backwards = backwards;
            self.play_order.announce(self.current_part, self.behavior);
        }
        true
    }

    fn prefetch(&mut self, place: Seconds) {
        self.play_order.prefetch(place.to_frames(self.format.rate()).floor().max(0), self.behavior);
    }

    fn needs_timeline(&self) -> bool {
        !self.all_planar
    }

    #[cfg(feature = "mixer")]
    fn warm_up(&self) {
        use crate::prefetch::Region;
        match &self.lent {
            Some((planar, _)) => Region::of(&**planar).prefetch(),
            None if self.all_planar => {
                self.play_order.part(0).into_iter().for_each(|it| Region::of(it).prefetch());
            }
            None => {
                self.play_order.part(0).into_iter().for_each(|it| Region::of(it).prefetch());
                self.look_ahead.in_use().channels().for_each(|it| Region::of(it).prefetch());
            }
        }
    }

    fn reset(&mut self) {
        self.look_ahead.reset();
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        let Some(timeline) = timeline.filter(|_| !self.all_planar) else { return };
        let speed = timeline.frames_per_second().to_f64() / f64::from(self.format.rate());
        if self.behavior.playback_speed != speed {
            self.behavior.playback_speed = speed;
            self.play_order.announce(self.current_part, self.behavior);
        }
    }

    #[inline]
    fn end_frame(&self) -> Option<Fixed> {
        match self.behavior.is_playing_backwards {
            true => Some(Fixed::ONE),
            false => self.frame_count().map(|count| Fixed::from_frames(count as i64)),
        }
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        self.play_order.release_loop();
    }
}

impl fmt::Debug for Player {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Player")
            .field("format", &self.format)
            .field("frame_count", &self.frame_count())
            .finish_non_exhaustive()
    }
}
