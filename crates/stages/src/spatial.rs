//! Sound in 3D: from positions to the gains and the pitch of a voice, and on to headphones.
//!
//! Axes are those of glTF and Bevy: right-handed, with +x to the right, +y up and -z ahead. Lengths
//! are in metres and angles in degrees.
//!
//! ```text
//! Listener, Emitter --> Placement --+-> SpeakerPanner ---------------------> speakers
//!                           |       +-> ambisonic_gains -> bus -> Binaural -> headphones
//!                           +-> Doppler -> speed
//! ```
//!
//! All but [`Binaural`] and [`Hrtf`] are small values that allocate nothing. Input is checked where a
//! value is made, so what the audio thread then calls cannot fail.
//!
//! ```
//! use stages::spatial::{Emitter, Listener, Position, SpeakerPanner};
//! use stream_core::ChannelLayout;
//!
//! let placement = Emitter::new().place(&Listener::default(), Position::new([4.0, 0.0, 0.0])?);
//! let mut gains = [0.0; 2];
//! SpeakerPanner::new(ChannelLayout::STEREO)?.gains(placement.bearing, &mut gains);
//! assert_eq!((placement.gain, gains), (0.25, [0.0, 1.0]));
//! # Ok::<(), stages::spatial::SpatialError>(())
//! ```

mod ambisonics;
mod binaural;
mod doppler;
mod emitter;
mod error;
mod geometry;
mod hrtf;
mod speakers;

pub use self::ambisonics::{AMBISONIC_CHANNEL_COUNT, ambisonic_gains};
pub use self::binaural::Binaural;
pub use self::doppler::Doppler;
pub use self::emitter::{DistanceModel, Emitter, LowPass, Placement};
pub use self::error::SpatialError;
pub use self::geometry::{Bearing, Listener, Position};
pub use self::hrtf::{Hrtf, Measurement};
pub use self::speakers::SpeakerPanner;
