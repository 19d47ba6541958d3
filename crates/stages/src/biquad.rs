//! The `biquad` feature.
