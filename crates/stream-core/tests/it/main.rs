//! Streams, chunks and formats, tested through the public API.

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

mod adapters;
mod buffer;
mod delay_filter;
mod encoding;
mod format;
mod kit;
mod probe;
mod push;
mod read;
mod read_model;
mod tree;
