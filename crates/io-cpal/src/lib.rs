//! Audio device sinks, sources and clocks that survive the device, on cpal.
