use stream_core::{Format, LimitError};

use super::method::Method;

/// How a resampler finds the values between its input's frames.
///
/// The last three are linear-phase windowed-sinc filters. Where the lower of the two rates is under
/// 44.1 kHz, their frequencies shrink with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quality {
    /// Repeats or drops frames. It aliases freely, and never makes a value that was not there.
    SampleAndHold,
    /// Draws a straight line between frames. It dulls the treble, and aliases.
    Linear,
    /// Flat within 0.1 dB to 16 kHz, with noise and aliases 75 dB down. For many voices at once.
    Fast,
    /// Flat within 0.01 dB to 20 kHz, with noise and aliases 130 dB down.
    #[default]
    High,
    /// Flat within 0.01 dB to 20 kHz, with noise and aliases 148 dB down: near the limit of `f32`.
    Best,
}

/// How many input frames after an output frame's position have a say in its value, in a conversion
/// between two fixed rates. A live conversion lags by this much. No filter is built to find out.
///
/// ```
/// use stages::resampler::{Quality, look_ahead};
///
/// assert_eq!(look_ahead(44_100, 48_000, Quality::High)?, 36);
/// assert_eq!(look_ahead(48_000, 48_000, Quality::High)?, 0);
/// # Ok::<(), stream_core::LimitError>(())
/// ```
///
/// # Errors
/// If a rate is outside [`Format::RATES`].
pub fn look_ahead(from_rate: u32, to_rate: u32, quality: Quality) -> Result<usize, LimitError> {
    let (from, to) = (Format::mono(from_rate)?, Format::mono(to_rate)?);
    let step = from.frames_per_frame_of(to);
    let steps = step..=step;
    Ok(Method::between_whole_frames(from, to, quality, &steps).reach(&steps))
}
