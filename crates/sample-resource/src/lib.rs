//! Real-time access to audio samples, wherever they are stored.
