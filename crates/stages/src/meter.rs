//! The `meter` feature.
