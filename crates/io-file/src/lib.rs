//! Reading, writing and streaming audio files.
