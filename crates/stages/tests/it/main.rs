//! The stages, tested through their public API.

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

#[cfg(feature = "biquad")]
mod biquad;
#[cfg(feature = "converters")]
mod chain;
#[cfg(feature = "channel-map")]
mod channel_map_filter;
#[cfg(feature = "channel-map")]
mod channel_matrix;
#[cfg(all(feature = "compressor", feature = "effect"))]
mod compressor;
#[cfg(feature = "convolver")]
mod convolver;
#[cfg(feature = "delay")]
mod delay;
#[cfg(all(feature = "mixer", feature = "packet-queue"))]
mod drift;
#[cfg(feature = "effect")]
mod effect;
mod effect_support;
#[cfg(feature = "gain")]
mod gain_filter;
#[cfg(feature = "limiter")]
mod limiter;
#[cfg(any(feature = "packet-queue", feature = "ring-buffer", feature = "splitter"))]
mod live_support;
#[cfg(feature = "loudness")]
mod loudness;
#[cfg(feature = "meter")]
mod meter;
#[cfg(all(feature = "mixer", feature = "player"))]
mod mixer;
#[cfg(feature = "packet-queue")]
mod packet_queue;
#[cfg(feature = "player")]
mod player;
#[cfg(all(feature = "mixer", feature = "receiver"))]
mod receiver;
#[cfg(feature = "resampler")]
mod resampler;
#[cfg(all(feature = "reverb", feature = "biquad"))]
mod reverb;
#[cfg(feature = "ring-buffer")]
mod ring_buffer;
#[cfg(feature = "silence-padding")]
mod silence_padding;
#[cfg(feature = "spatial")]
mod spatial;
#[cfg(feature = "splitter")]
mod splitter;
#[cfg(feature = "splitter")]
mod tap;
#[cfg(feature = "time-stretch")]
mod time_stretch;
#[cfg(all(feature = "packet-queue", feature = "ring-buffer"))]
mod underruns;
