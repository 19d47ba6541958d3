//! Sends the channels of one layout to those of another.

mod filter;
mod standard;

use stream_core::{ChannelLayout, Decibels, LimitError, Samples, SamplesMut};

use crate::scale::add_scaled;
pub use filter::ChannelMap;

/// How much of each source channel goes to each destination channel.
///
/// ```
/// use stages::channel_map::ChannelMatrix;
/// use stream_core::ChannelLayout;
///
/// let fold = ChannelMatrix::between(ChannelLayout::STEREO, ChannelLayout::MONO);
/// assert_eq!(fold, ChannelMatrix::from_rows(&[[0.5, 0.5]])?);
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelMatrix {
    source_channel_count: usize,
    /// One row for each destination channel.
    gains: Box<[f32]>,
}

impl ChannelMatrix {
    /// The usual matrix, which goes by speaker position and is not normalised.
    ///
    /// | from, to | rule |
    /// |---|---|
    /// | a speaker that both have | to itself |
    /// | mono to more | to the centre if there is one, or else to left and right at unity |
    /// | anything to mono | as to stereo, then half of each side |
    /// | a missing centre | to left and right at 0.7071 |
    /// | a missing surround | to the other surround on its side, or else to the front at 0.7071 |
    /// | a missing top speaker | to the one below it at 0.7071 |
    /// | a missing LFE | dropped |
    /// | channels with no position | to the channel with the same number, if that is free |
    pub fn between(source: ChannelLayout, dest: ChannelLayout) -> Self {
        let mut matrix = Self::silent(source.channel_count(), dest.channel_count());
        standard::route(source, dest, &mut |source_channel, dest_channel, gain| {
            matrix.gains[dest_channel * source.channel_count() + source_channel] += gain;
        });
        matrix
    }

    /// Any matrix: a row of amplitudes for each destination channel, with a column for each source
    /// channel.
    ///
    /// # Errors
    /// Unless there are 1 to 64 rows, all of one length from 1 to 64, and no gain is above +60 dB.
    pub fn from_rows(rows: &[impl AsRef<[f32]>]) -> Result<Self, LimitError> {
        let dest_count = ChannelLayout::with_count(rows.len())?.channel_count();
        let source_count = ChannelLayout::with_count(rows[0].as_ref().len())?.channel_count();
        let mut matrix = Self::silent(source_count, dest_count);
        let (columns, limit) = (source_count as f64, f64::from(Decibels::MAX.amplitude()));
        for (row, gains) in rows.iter().zip(matrix.gains.chunks_mut(source_count)) {
            let row = row.as_ref();
            LimitError::check("matrix row length", row.len() as f64, columns..=columns, "")?;
            for &gain in row {
                LimitError::check("matrix gain", gain.into(), -limit..=limit, "")?;
            }
            gains.copy_from_slice(row);
        }
        Ok(matrix)
    }

    /// The number of columns.
    pub fn source_channel_count(&self) -> usize {
        self.source_channel_count
    }

    /// The number of rows.
    pub fn dest_channel_count(&self) -> usize {
        self.gains.len() / self.source_channel_count
    }

    /// For each destination channel in turn, the amplitude of each source channel in it.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f32]> {
        self.gains.chunks(self.source_channel_count)
    }

    /// Overwrites `dest` with the mapped `source`. What `source` lacks counts as silence.
    pub fn apply(&self, source: Samples<'_>, mut dest: SamplesMut<'_>) {
        dest.fill(0.0);
        for (dest, row) in dest.channels_mut().zip(self.rows()) {
            for (source, &gain) in source.channels().zip(row).filter(|(_, gain)| **gain != 0.0) {
                add_scaled(dest, source, gain);
            }
        }
    }

    fn silent(source_channel_count: usize, dest_channel_count: usize) -> Self {
        let gains = vec![0.0; source_channel_count * dest_channel_count].into();
        Self { source_channel_count, gains }
    }
}
