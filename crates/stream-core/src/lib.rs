//! Formats, packets, pulled streams and pushed chunks for real-time audio.
