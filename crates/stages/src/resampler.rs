//! Sample-rate conversion at any ratio, with no added delay and an exact length.
//!
//! | for | use |
//! |---|---|
//! | a whole clip in memory | [`resample`] or [`resample_planar`] |
//! | audio that comes in chunks, at a fixed or a changing ratio | [`Resampler`] |
//! | a stream that is read on a timeline | [`ResamplingStage`] |
//!
//! All three give the same samples. At a fixed ratio those are the same to the bit for blocks and
//! packets of any size, and positions are exact ratios that never drift. [`Quality`] chooses the
//! filter, and [`look_ahead`] tells how far ahead it reads.
//!
//! ```
//! use stages::resampler::{Quality, resample};
//!
//! let mut click = [0.0; 441];
//! click[147] = 1.0;
//! let converted = resample(&click, 1, 44_100, 48_000, Quality::High)?;
//! assert_eq!(converted.len(), 480);
//! assert!(converted[160] > 0.9);
//! # Ok::<(), stream_core::LimitError>(())
//! ```

mod cache;
mod cursor;
mod filter;
mod filter_bank;
mod fixed_ratio;
mod frames;
mod half_band_decimator;
mod interpolated;
mod kernel;
mod low_pass;
mod method;
#[cfg(feature = "mixer")]
mod oversampled;
#[cfg(feature = "mixer")]
mod path;
#[cfg(feature = "mixer")]
mod playhead;
mod polyphase;
mod quality;
mod sampler;
#[cfg(feature = "mixer")]
mod shared;
mod slice;
mod stage;
mod stream_sampler;
mod symmetric_decimator;
mod timestamps;
#[cfg(feature = "mixer")]
mod varispeed;
mod vector;
#[cfg(feature = "mixer")]
mod voice_sampler;
mod window;

pub use filter::Resampler;
#[cfg(feature = "mixer")]
pub(crate) use frames::Frames;
#[cfg(feature = "mixer")]
pub(crate) use method::Filters;
pub use quality::{Quality, look_ahead};
#[cfg(feature = "mixer")]
pub(crate) use shared::{Share, SharedResampler};
pub use slice::{resample, resample_planar};
pub use stage::ResamplingStage;
pub(crate) use stream_sampler::StreamSampler;
#[cfg(test)]
use stream_sampler::prepare;
#[cfg(feature = "mixer")]
pub(crate) use {
    oversampled::Oversampled,
    playhead::{Playhead, tidied},
    voice_sampler::VoiceSampler,
};
