use std::error::Error;

use timeline_core::Fixed;

use crate::{Format, LimitError};

/// Why a stream, source, sink or filter could not do what was asked.
///
/// Only [`External`](Self::External), a panic and an unknown parameter allocate, so the rest can be
/// raised on the audio thread.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StreamError {
    /// The stream has no timeline (rule R6).
    #[error("the stream is stopped: give it a timeline first")]
    Stopped,
    /// A stream's position only moves forward (rule R6).
    #[error("cannot read frame {requested}: the stream has already reached {position}")]
    ReadBeforePosition {
        /// Where the read began.
        requested: Fixed,
        /// The first frame that can still be read.
        position: Fixed,
    },
    /// A stage produced a packet that the request does not allow.
    #[error(
        "a stage broke rule {rule}: asked for {requested_frame_count} frames at {requested_start}, \
         it gave {frame_count} at {start}, {flaw}"
    )]
    #[non_exhaustive]
    InvalidPacket {
        /// The id of the broken rule.
        rule: &'static str,
        /// What is wrong with the packet.
        flaw: &'static str,
        /// Where the read began.
        requested_start: Fixed,
        /// How many frames the read asked for.
        requested_frame_count: usize,
        /// Where the packet starts.
        start: Fixed,
        /// How many frames the packet claims.
        frame_count: usize,
    },
    /// The receiver cannot take audio in this format.
    #[error("audio in {0} is not supported here")]
    UnsupportedFormat(Format),
    /// Audio came in another format than the one that was fixed beforehand.
    #[error("expected audio in {expected}, but got {actual}")]
    FormatMismatch {
        /// The format that was fixed.
        expected: Format,
        /// The format that came.
        actual: Format,
    },
    /// A buffer has another number of channels than the audio.
    #[error("expected {expected} channels, but got {actual}")]
    ChannelCountMismatch {
        /// The audio's channels.
        expected: usize,
        /// The buffer's channels.
        actual: usize,
    },
    /// The sink has no input format (rule K3).
    #[error("the sink has no input format: call set_input first")]
    Uninitialised,
    /// The filter still has output to give (rule F4).
    #[error("the filter is full: take its output before giving it more")]
    FilterFull,
    /// A stage or an effect gave NaN or an infinity.
    #[error("a source or an effect gave a sample that is not a finite number")]
    NotFinite,
    /// A stage or an effect panicked, with this message.
    #[error("a source or an effect panicked: {0}")]
    Panicked(Box<str>),
    /// A value is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// A file, a device or other code outside the pipeline failed.
    #[error(transparent)]
    External(Box<dyn Error + Send + Sync>),
    /// An effect has no parameter of this name.
    #[error("the effect has no parameter {name:?}: it has {known:?}")]
    #[non_exhaustive]
    UnknownParameter {
        /// The name that was given.
        name: Box<str>,
        /// The names that it has.
        known: Box<[&'static str]>,
    },
    /// A change is for an effect that this host does not have.
    #[error("the effect is not here: it has been removed, or belongs to another host")]
    UnknownEffect,
    /// A filter that is not an [`Effect`](crate::Effect) was given a side-chain or an insert.
    #[error(
        "only an `Effect` takes a side-chain, inserts or automation, and this is another `Filter`"
    )]
    NotAnEffect,
}

impl StreamError {
    /// Wraps an error from outside the pipeline. This allocates.
    pub fn external(error: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::External(error.into())
    }

    /// The wrapped outside error, if it is an `E`.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        match self {
            Self::External(error) => error.downcast_ref(),
            _ => None,
        }
    }
}
