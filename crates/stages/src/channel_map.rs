//! The `channel-map` feature.
