//! The `limiter` feature.
