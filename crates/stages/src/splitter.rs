//! The `splitter` feature.
