//! Reading, writing and streaming files, tested through the public API.

#[cfg(feature = "all-formats")]
mod compressed;
mod errors;
mod matrix;
mod mutation;
mod reading;
mod streamed;
mod support;
mod wav_codings;
mod wav_structure;
mod writing;
mod writing_targets;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
