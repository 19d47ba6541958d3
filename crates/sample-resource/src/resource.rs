use core::ops::Range;

/// The shape of a resource, which never changes (rule X1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SampleResourceInfo {
    /// The number of channels.
    pub num_channels: usize,
    /// The number of frames.
    pub len_frames: u64,
    /// Frames a second. A resource with no rate plays at the mixer's.
    pub sample_rate: Option<f64>,
}

/// What a streamed resource can keep in memory on request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SampleCacheInfo {
    /// How many frames one call of [`cache`](SampleResource::cache) keeps.
    pub cache_block_len: usize,
    /// The highest speed at which one block lasts until what follows it has been fetched. A faster
    /// player asks for several blocks in a row.
    pub max_playback_speed: f64,
    /// How many blocks can be kept at once.
    pub num_cache_blocks: usize,
}

/// How a player moves through a resource.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PlayheadBehavior {
    /// 1 is the resource's own rate. It is never negative.
    pub playback_speed: f64,
    /// Whether each fill lies before the last.
    pub is_playing_backwards: bool,
}

impl Default for PlayheadBehavior {
    fn default() -> Self {
        Self { playback_speed: 1.0, is_playing_backwards: false }
    }
}

/// Audio that can be read from any frame.
///
/// Every method may be called on a real-time thread: it must not allocate, lock or wait. A resource
/// never loops, reverses or declicks (rule X5).
pub trait SampleResource {
    /// The number of channels and frames, and the rate. They never change (rule X1).
    fn info(&self) -> SampleResourceInfo;

    /// Writes the frames from `start_frame` on into `buffer_range` of each channel's buffer, and
    /// returns how many it wrote.
    ///
    /// There may be fewer buffers than channels. Extra buffers, and the part of the range past the
    /// resource's end, stay untouched (rule X2). On a cache miss the count stops there, and the
    /// frames that could not be given are zeroed (rule X3).
    ///
    /// # Panics
    /// If `buffer_range` lies outside any of the buffers (rule X4).
    fn fill_buffers_f32(
        &self,
        buffer: &mut [&mut [f32]],
        buffer_range: Range<usize>,
        start_frame: u64,
    ) -> usize;

    /// What [`cache`](Self::cache) can do, or `None` if there is no need for it. The answer may
    /// change with the [playhead's behaviour](Self::notify_playhead_behavior) (rule X7).
    fn cache_info(&self) -> Option<&SampleCacheInfo> {
        None
    }

    /// Asks for one block from `start_frame` on to be fetched and kept. A frame out of range is
    /// ignored. When blocks run out, the one of lowest `priority` goes first (rule X6).
    fn cache(&self, start_frame: u64, priority: u32) {
        let _ = (start_frame, priority);
    }

    /// Says that a block which was [cached](Self::cache) at `priority` is no longer needed by the
    /// caller, and may be the first to go. Whoever else needs it asks again from time to time.
    fn release(&self, start_frame: u64, priority: u32) {
        let _ = (start_frame, priority);
    }

    /// Why frames could not be given, if that was a failure and has not been taken yet. Alone among
    /// these methods, it is never called on a real-time thread.
    #[cfg(feature = "alloc")]
    fn take_failure(&self) -> Option<alloc::boxed::Box<dyn core::error::Error + Send + Sync>> {
        None
    }

    /// Tells the resource how far, and which way, to read ahead (rule X7).
    fn notify_playhead_behavior(&self, behavior: PlayheadBehavior) {
        let _ = behavior;
    }
}

/// Planar `f32` audio in memory, which plays with no copy.
pub trait SampleResourceF32 {
    /// The number of channels and frames, and the rate. They never change (rule X1).
    fn info(&self) -> SampleResourceInfo;

    /// All the frames of one channel, or `None` if there is no such channel.
    fn channel(&self, index: usize) -> Option<&[f32]>;
}

/// Planar `f32` audio in memory that can be changed in place.
pub trait SampleResourceF32Mut: SampleResourceF32 {
    /// All the frames of one channel, or `None` if there is no such channel.
    fn channel_mut(&mut self, index: usize) -> Option<&mut [f32]>;
}

macro_rules! forward_through {
    ($pointer:ty) => {
        impl<R: SampleResource + ?Sized> SampleResource for $pointer {
            fn info(&self) -> SampleResourceInfo {
                R::info(self)
            }

            fn fill_buffers_f32(
                &self,
                buffer: &mut [&mut [f32]],
                buffer_range: Range<usize>,
                start_frame: u64,
            ) -> usize {
                R::fill_buffers_f32(self, buffer, buffer_range, start_frame)
            }

            fn cache_info(&self) -> Option<&SampleCacheInfo> {
                R::cache_info(self)
            }

            fn cache(&self, start_frame: u64, priority: u32) {
                R::cache(self, start_frame, priority);
            }

            fn release(&self, start_frame: u64, priority: u32) {
                R::release(self, start_frame, priority);
            }

            #[cfg(feature = "alloc")]
            fn take_failure(
                &self,
            ) -> Option<alloc::boxed::Box<dyn core::error::Error + Send + Sync>> {
                R::take_failure(self)
            }

            fn notify_playhead_behavior(&self, behavior: PlayheadBehavior) {
                R::notify_playhead_behavior(self, behavior);
            }
        }
    };
}

forward_through!(&R);
#[cfg(feature = "alloc")]
forward_through!(alloc::boxed::Box<R>);
#[cfg(all(feature = "alloc", target_has_atomic = "ptr"))]
forward_through!(alloc::sync::Arc<R>);
