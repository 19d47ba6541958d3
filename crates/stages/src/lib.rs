#![doc = include_str!("../README.md")]

#[cfg(feature = "biquad")]
pub mod biquad;
#[cfg(feature = "channel-map")]
pub mod channel_map;
#[cfg(feature = "compressor")]
pub mod compressor;
#[cfg(feature = "converters")]
pub mod converters;
#[cfg(feature = "convolver")]
pub mod convolver;
#[cfg(feature = "delay")]
pub mod delay;
#[cfg(any(feature = "delay", feature = "reverb"))]
mod delay_line;
#[cfg(feature = "effect")]
pub mod effect;
#[cfg(any(feature = "ring-buffer", feature = "splitter"))]
mod frame_ring;
#[cfg(feature = "gain")]
pub mod gain;
#[cfg(feature = "limiter")]
pub mod limiter;
#[cfg(any(feature = "packet-queue", feature = "ring-buffer"))]
pub mod live;
#[cfg(feature = "loudness")]
pub mod loudness;
#[cfg(feature = "meter")]
pub mod meter;
#[cfg(feature = "mixer")]
pub mod mixer;
#[cfg(feature = "packet-queue")]
pub mod packet_queue;
#[cfg(feature = "player")]
pub mod player;
#[cfg(feature = "resampler")]
#[cfg_attr(not(feature = "mixer"), allow(dead_code, reason = "the mixer uses the rest"))]
mod prefetch;
#[cfg(feature = "receiver")]
pub mod receiver;
#[cfg(feature = "resampler")]
pub mod resampler;
#[cfg(feature = "reverb")]
pub mod reverb;
#[cfg(feature = "ring-buffer")]
pub mod ring_buffer;
#[cfg(any(feature = "channel-map", feature = "gain"))]
mod scale;
#[cfg(feature = "silence-padding")]
pub mod silence_padding;
#[cfg(any(
    feature = "biquad",
    feature = "channel-map",
    feature = "compressor",
    feature = "convolver",
    feature = "delay",
    feature = "gain",
    feature = "reverb",
    feature = "resampler"
))]
pub mod simd;
#[cfg(feature = "spatial")]
pub mod spatial;
#[cfg(feature = "splitter")]
pub mod splitter;
#[cfg(feature = "time-stretch")]
pub mod time_stretch;
#[cfg(any(feature = "limiter", feature = "loudness"))]
mod true_peak;
