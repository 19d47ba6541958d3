//! Frameline and its peers behind common interfaces, so that one piece of code times and measures
//! them all. The peers need the `peers` feature.

pub mod converters;
pub mod mixers;
pub mod quality;

/// The size of the blocks that everything works in, wherever it can choose.
pub const BLOCK_FRAME_COUNT: usize = 256;

/// Is given each block of output, and the distance from one of its left samples to the next.
pub type Listener<'a> = &'a mut dyn FnMut(&[f32], usize);

/// A benchmark has nothing better to do with an error than to show it.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
