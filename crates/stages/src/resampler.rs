//! The `resampler` feature.
