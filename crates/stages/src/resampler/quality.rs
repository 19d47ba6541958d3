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
