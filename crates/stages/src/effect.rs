//! The `effect` feature.
