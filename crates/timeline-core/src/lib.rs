//! Exact frame positions, rates, timeline functions and clocks for audio.
