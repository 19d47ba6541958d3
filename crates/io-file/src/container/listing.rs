//! The audio of a container that interleaves it with other tracks, as its packets are found.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::Scan;
use crate::audio::Audio;
use crate::blocks::BlockAudio;
use crate::codec::Codec;
use crate::info::FileInfo;
use crate::input::Input;
use crate::packets::Track;
use crate::warning::FileWarningKind;

pub(super) enum Listing {
    Packets(Track),
    Blocks(BlockAudio),
}

impl From<Codec> for Listing {
    fn from(codec: Codec) -> Self {
        Self::Packets(Track::new(codec))
    }
}

impl Listing {
    /// With the frames that have been listed so far.
    pub(super) fn info(&self) -> FileInfo {
        match self {
            Self::Packets(track) => track.info(),
            Self::Blocks(audio) => audio.info(),
        }
    }

    pub(super) fn codec(&self) -> Option<&Codec> {
        match self {
            Self::Packets(track) => Some(&track.codec),
            Self::Blocks(_) => None,
        }
    }

    /// As [`Track::push`]. The file must hold all of `pieces`.
    pub(super) fn push(
        &mut self,
        input: &mut Input,
        pieces: &[Range<u64>],
        stated: Option<u32>,
    ) -> io::Result<()> {
        match self {
            Self::Packets(track) => track.push(input, pieces, stated)?,
            Self::Blocks(audio) => pieces.iter().for_each(|piece| audio.bytes.push(piece.clone())),
        }
        Ok(())
    }

    pub(super) fn finish(self, input: &mut Input, scan: &mut Scan) -> io::Result<Arc<dyn Audio>> {
        Ok(match self {
            Self::Packets(track) => {
                if track.hides_sbr(input)? {
                    scan.warnings.push(FileWarningKind::HighBandMissing);
                }
                Arc::new(track)
            }
            Self::Blocks(audio) => Arc::new(audio),
        })
    }
}

impl Scan {
    /// Adds `track` without its first `delay` frames, and with at most `frame_count` after them.
    /// Returns how many fewer than that it has.
    pub(super) fn push_track(
        &mut self,
        input: &mut Input,
        track: Track,
        delay: u64,
        frame_count: Option<u64>,
    ) -> Result<Option<u64>, crate::FileErrorKind> {
        let listed_count = track.table.frame_count().saturating_sub(delay);
        let audio = Listing::Packets(track).finish(input, self)?;
        self.chain.push(audio, delay..delay.saturating_add(frame_count.unwrap_or(u64::MAX)))?;
        Ok(frame_count.map(|count| count.saturating_sub(listed_count)))
    }
}

/// The frames at `rate` in `time` units of which a second has `time_scale`, to the nearest.
pub(super) fn frames_in(time: u64, time_scale: u32, rate: u32) -> u64 {
    let scale = u128::from(time_scale.max(1));
    u64::try_from((u128::from(time) * u128::from(rate) + scale / 2) / scale).unwrap_or(u64::MAX)
}

/// Whether a jump in position is damage. A recording of a broadcast has its headers, and then
/// starts hours in; that is not to become silence.
pub(super) fn is_credible_loss(frame_count: impl TryInto<u64>) -> bool {
    // About a minute and a half.
    frame_count.try_into().is_ok_and(|count| (1..1 << 22).contains(&count))
}
