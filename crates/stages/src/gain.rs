//! The `gain` feature.
