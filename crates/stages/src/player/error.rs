use std::ops::Range;

use stream_core::{Format, LimitError};

use super::SharedResource;

/// Why a resource cannot be played as asked.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlayerError {
    /// The resource has no rate, and none was given for it.
    #[error("the resource has no sample rate: give it the mixer's with with_default_rate")]
    NoRate,
    /// The layout is for another number of channels.
    #[error("the layout has {actual} channels, but the resource has {expected}")]
    LayoutMismatch {
        /// The resource's channels.
        expected: usize,
        /// The layout's channels.
        actual: usize,
    },
    /// The region is empty, or does not lie within the resource.
    #[error("cannot play frames {region:?}: they must be some of the {frame_count} that there are")]
    BadRegion {
        /// The frames that were asked for.
        region: Range<u64>,
        /// The length of the resource.
        frame_count: u64,
    },
    /// The loop is empty, or does not lie within the region.
    #[error("cannot loop frames {looped:?}: they must be some of those that play, {region:?}")]
    BadLoop {
        /// The frames that were to loop.
        looped: Range<u64>,
        /// The frames that play.
        region: Range<u64>,
    },
    /// A queued resource has another format than the player.
    #[error("cannot queue audio in {actual} after audio in {expected}")]
    FormatMismatch {
        /// The player's format.
        expected: Format,
        /// The resource's format.
        actual: Format,
    },
    /// Nothing can follow an endless loop.
    #[error("nothing can be queued after a loop that plays for ever")]
    Endless,
    /// A player has only one queue.
    #[error("the player already has a queue")]
    QueueExists,
    /// The queue holds all that it can.
    #[error("the queue is full: it holds {capacity} resources that have not finished")]
    QueueFull {
        /// How many it can hold.
        capacity: usize,
    },
    /// The queue's player has been dropped.
    #[error("the player is gone")]
    PlayerGone,
    /// A value is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
}

/// A resource that a queue did not take, and why.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct QueueError {
    /// Why it was refused.
    pub reason: PlayerError,
    /// The resource, to try again with.
    pub resource: SharedResource,
}
