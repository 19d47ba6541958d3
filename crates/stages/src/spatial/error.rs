use stream_core::{ChannelLayout, LimitError};

/// Why a position, a setting or a set of head-related responses was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpatialError {
    /// A value is out of range, or not a number.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// A vector or a quaternion that should point somewhere is zero.
    #[error("the {0} is zero, so it has no direction")]
    Zero(&'static str),
    /// The listener's two vectors do not fix an orientation.
    #[error("the listener's forward and up vectors are parallel")]
    Parallel,
    /// The speakers neither surround the listener nor include a front pair.
    #[error("cannot pan by direction on the layout {0}: it has no front left and front right")]
    NoSpeakers(ChannelLayout),
    /// A SOFA file could not be read from disk.
    #[error("cannot read the SOFA file {path:?}: {cause}")]
    #[non_exhaustive]
    Io {
        /// The file.
        path: std::path::PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A SOFA file, or a set of measurements, is of no use for this reason.
    #[error("cannot use these head-related responses: {0}")]
    BadHrtf(String),
}
