//! The frameline command: mix, play, record and inspect audio.

fn main() {}
