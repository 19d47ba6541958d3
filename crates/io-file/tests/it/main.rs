//! Reading, writing and streaming files, tested through the public API.

#[cfg(feature = "all-formats")]
mod compressed;
#[cfg(feature = "all-formats")]
mod differential;
mod errors;
#[cfg(feature = "all-formats")]
mod flac;
mod index;
#[cfg(feature = "all-formats")]
mod joined;
mod matrix;
#[cfg(feature = "all-formats")]
mod matroska;
#[cfg(feature = "all-formats")]
mod metadata;
#[cfg(feature = "all-formats")]
mod mp4;
#[cfg(feature = "all-formats")]
mod mpeg;
mod mutation;
#[cfg(feature = "all-formats")]
mod ogg;
#[cfg(feature = "all-formats")]
mod pipes;
mod reading;
mod streamed;
mod support;
mod wav_codings;
mod wav_structure;
mod writing;
#[cfg(feature = "all-formats")]
mod writing_compressed;
mod writing_targets;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
