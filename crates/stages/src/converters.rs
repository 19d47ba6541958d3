//! The `converters` feature.
