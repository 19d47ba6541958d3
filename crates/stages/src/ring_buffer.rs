//! The `ring-buffer` feature.
