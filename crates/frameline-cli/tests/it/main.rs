//! The `frameline` command, tested through its binary.

mod clip_options;
#[cfg(all(feature = "device", target_os = "linux"))]
mod device;
mod effects;
mod errors;
mod exactness;
mod file_types;
mod help;
mod info;
mod loudness;
mod metadata;
mod output_options;
mod pipes;
mod plot;
mod real_input;
mod support;
mod tempo;
