//! The `silence-padding` feature.
