#![doc = include_str!("../README.md")]
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;

pub mod helpers;
#[cfg(feature = "alloc")]
mod memory;
mod resource;
mod sample;

#[cfg(feature = "alloc")]
pub use memory::{InterleavedResource, PlanarResource, ShapeError};
pub use resource::{
    PlayheadBehavior, SampleCacheInfo, SampleResource, SampleResourceF32, SampleResourceF32Mut,
    SampleResourceInfo,
};
pub use sample::{I24, Sample};
