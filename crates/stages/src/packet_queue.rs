//! The `packet-queue` feature.
