//! The `convolver` feature.
