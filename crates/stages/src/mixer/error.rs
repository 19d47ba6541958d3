use std::sync::{Mutex, PoisonError};

use stream_core::{Format, LimitError, ReadableStream};

/// Why a mixer refused. It is then as it was.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MixerError {
    /// The source was never in this mixer, or has left it.
    #[error("the source has finished, or is not in this mixer")]
    UnknownSource,
    /// The gain control was made by another mixer.
    #[error("the gain control belongs to another mixer")]
    UnknownGainControl,
    /// There is no room for one more.
    #[error("the mixer is full: it has room for {capacity} {what}")]
    #[non_exhaustive]
    Full {
        /// What there are too many of, such as "sources".
        what: &'static str,
        /// How many there can be.
        capacity: usize,
    },
    /// The channel matrix has the wrong shape.
    #[error(
        "the matrix maps {} channels to {}, but the source has {} and the mixer {}",
        actual.0, actual.1, expected.0, expected.1
    )]
    #[non_exhaustive]
    MatrixMismatch {
        /// The channels of the source and of the mixer.
        expected: (usize, usize),
        /// The columns and rows of the matrix.
        actual: (usize, usize),
    },
    /// The voice effects were made for another rate than the mixer's, or another layout than the source's.
    #[error("the voice effects are for {actual}, but the voice has {expected}")]
    #[non_exhaustive]
    EffectMismatch {
        /// The mixer's rate and the source's layout.
        expected: Format,
        /// What the effects were made for.
        actual: Format,
    },
    /// A negative speed was asked of a source that cannot [turn round](stream_core::PipelineStage::set_backwards).
    #[error("only a player can run backwards")]
    NotReversible,
    /// The mixer behind a remote has been dropped, or takes no more sources.
    #[error("the mixer or bus has been stopped or closed")]
    Disconnected,
    /// A value is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
}

/// A source that a mixer refused, and why.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct AddError {
    reason: MixerError,
    /// The mutex is never locked. It makes the error `Sync`, which boxed errors have to be.
    stream: Box<Mutex<ReadableStream>>,
}

impl AddError {
    pub(super) fn new(reason: MixerError, stream: ReadableStream) -> Self {
        Self { reason, stream: Box::new(Mutex::new(stream)) }
    }

    /// Why the source was refused.
    pub fn reason(&self) -> MixerError {
        self.reason
    }

    /// Gives the source back.
    pub fn into_source(self) -> ReadableStream {
        self.stream.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl From<AddError> for MixerError {
    fn from(error: AddError) -> Self {
        error.reason
    }
}
