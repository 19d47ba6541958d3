//! What a container's parser hands to the reader.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use stream_core::{ChannelLayout, SamplesMut, Speaker};

use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;

/// Where some audio lies in a file, and how it is coded. It never changes, so all readers of the
/// file share it.
pub(crate) trait Audio: Send + Sync {
    fn info(&self) -> FileInfo;

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind>;
}

/// One reader's decoder of an [`Audio`], which can go to any frame.
pub(crate) trait Cursor: Send {
    /// Fills some of `dest`, at least one frame, from `frame` on, and says how many frames. `dest`
    /// is not empty, has the audio's channels, and does not reach past its end.
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize>;
}

/// What a read has found wrong.
#[derive(Default)]
pub(crate) struct Faults {
    /// Whole packets, in the frames of the cursor that was read.
    pub(crate) damaged: Vec<Range<u64>>,
    pub(crate) non_finite_count: u64,
    pub(crate) has_wrong_checksum: bool,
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
