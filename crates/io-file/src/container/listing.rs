//! The audio of a container that interleaves it with other tracks, as its packets are found.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::Scan;
use crate::audio::Audio;
use crate::blocks::BlockAudio;
use crate::codec::Codec;
use crate::error::FileErrorKind;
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

    /// Whether a pipe has to bring more before what is listed can be taken.
    pub(super) fn is_waiting(&self) -> bool {
        match self {
            Self::Packets(track) => track.is_waiting(),
            Self::Blocks(audio) => !audio.bytes.len().is_multiple_of(audio.block().0),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        match self {
            Self::Packets(track) => track.table.packet_count() == 0,
            Self::Blocks(audio) => audio.bytes.len() == 0,
        }
    }

    /// Takes what is listed, as audio whose frames count from 0.
    pub(super) fn take(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<Arc<dyn Audio>, FileErrorKind> {
        match self {
            Self::Packets(track) => scan.take_track(input, track),
            Self::Blocks(audio) => Ok(Arc::new(audio.take())),
        }
    }
}

impl Scan {
    /// Adds what `track` has listed, but not its first `delay` frames, and at most `frame_count`
    /// after them. Returns how many fewer than that it has had.
    pub(super) fn push_track(
        &mut self,
        input: &mut Input,
        track: &mut Track,
        delay: u64,
        frame_count: Option<u64>,
    ) -> Result<Option<u64>, FileErrorKind> {
        let (first, end) =
            (track.taken_count, delay.saturating_add(frame_count.unwrap_or(u64::MAX)));
        let audio = self.take_track(input, track)?;
        self.chain.push(audio, delay.saturating_sub(first)..end.saturating_sub(first))?;
        Ok(frame_count.map(|count| count.saturating_sub(track.taken_count.saturating_sub(delay))))
    }

    fn take_track(
        &mut self,
        input: &mut Input,
        track: &mut Track,
    ) -> Result<Arc<dyn Audio>, FileErrorKind> {
        if track.hides_sbr(input)? {
            self.warnings.push(FileWarningKind::HighBandMissing);
        }
        track.take(input)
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
