//! The `mixer` feature.
