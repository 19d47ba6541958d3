//! What a container's parser hands to the reader.

use std::io;

use stream_core::{ChannelLayout, SamplesMut, Speaker};

use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;
use crate::warning::Warnings;

/// The audio of one file, which can be decoded from any frame.
pub(crate) trait Audio: Send {
    fn info(&self) -> FileInfo;

    /// Fills some of `dest`, at least one frame, from `frame` on, and says how many frames. `dest`
    /// is not empty, has the file's channels, and does not reach past the file's end.
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        dest: SamplesMut<'_>,
        warnings: &mut Warnings,
    ) -> io::Result<usize>;
}

/// The layout that a file's speaker mask gives, or the usual one if the mask does not fit.
pub(crate) fn layout_of(channel_count: usize, mask: u32) -> Result<ChannelLayout, FileErrorKind> {
    let usual = ChannelLayout::with_count(channel_count)?;
    let masked = ChannelLayout::with_mask(channel_count, mask)?;
    let fits = masked.mask() == mask && mask.count_ones() as usize == channel_count;
    // Writers that set one bit for each channel mark every mono file as front left.
    let is_mono = channel_count == 1 && mask == Speaker::FrontLeft.mask();
    Ok(if (fits && !is_mono) || usual.mask() == 0 { masked } else { usual })
}
