//! The sample resources, tested through their public API.

mod helpers;
#[cfg(feature = "alloc")]
mod memory;
