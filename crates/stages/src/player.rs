//! The `player` feature.
