//! A real-time audio engine in which every frame has an exact place on a timeline.
