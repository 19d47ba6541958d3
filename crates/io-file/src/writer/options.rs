use stream_core::SampleEncoding;

/// How a [`WavWriter`](super::WavWriter) stores its audio. The default is `f32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WavOptions {
    pub(super) encoding: SampleEncoding,
    pub(super) dither: bool,
    pub(super) frame_count: Option<u64>,
}

impl WavOptions {
    /// Samples in `encoding`, with no dither, so that those that fit it are copied exactly.
    pub const fn new(encoding: SampleEncoding) -> Self {
        Self { encoding, dither: false, frame_count: None }
    }

    /// Sets whether encodings of 16 bits and fewer get triangular dither.
    /// [Gaps](stream_core::Chunk::is_gap) never do.
    #[must_use]
    pub const fn dither(self, dither: bool) -> Self {
        Self { dither, ..self }
    }

    /// Promises the length. A stream then has it in its header, and must keep the promise. A file
    /// that stays under 4 GiB needs no room for an RF64 header, and is corrected at the end.
    #[must_use]
    pub fn frame_count(self, frame_count: impl Into<Option<u64>>) -> Self {
        Self { frame_count: frame_count.into(), ..self }
    }
}

impl Default for WavOptions {
    fn default() -> Self {
        Self::new(SampleEncoding::F32)
    }
}

/// What a [`WavWriter`](super::WavWriter) has written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WavReport {
    /// The length of the audio.
    pub frame_count: u64,
    /// How many samples were past full scale and were clamped. Floats never are.
    pub clipped_sample_count: u64,
    /// How many samples were NaN or infinite and were written as 0.
    pub non_finite_sample_count: u64,
}
