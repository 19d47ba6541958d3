//! The channel layouts of Core Audio, which AIFF and CAF share.

use std::ops::Range;

use stream_core::Speaker::{
    self, BackCenter as Cs, BackLeft as Bl, BackRight as Br, FrontCenter as C, FrontLeft as L,
    FrontLeftOfCenter as Lc, FrontRight as R, FrontRightOfCenter as Rc, LowFrequency as Lfe,
    SideLeft as Sl, SideRight as Sr,
};
use stream_core::{ChannelLayout, Format};

use crate::audio::layout_of;
use crate::blocks::{BlockAudio, Coding, Pcm};
use crate::error::FileErrorKind;
use crate::fields::Fields;

/// A tag, a bitmap and a count, and a description of 20 bytes for each channel.
pub(super) const MAX_LAYOUT_LEN: u64 = 12 + 20 * ChannelLayout::MAX_CHANNEL_COUNT as u64;

/// PCM whose channels are described by `layout`, which may be empty.
pub(super) fn pcm_audio(
    rate: f64,
    channel_count: usize,
    layout: &[u8],
    pcm: Pcm,
    bytes: Range<u64>,
) -> Result<BlockAudio, FileErrorKind> {
    let speakers = speaker_masks(Fields::big(layout));
    let mask = speakers.iter().fold(0, |mask, speaker| mask | speaker);
    let format = Format::new(rate.round() as u32, layout_of(channel_count, mask)?)?;
    let mut audio = BlockAudio::new(format, Coding::Pcm(pcm), bytes);
    if speakers.len() == channel_count && mask.count_ones() as usize == channel_count {
        audio.sort_channels(speakers);
    }
    Ok(audio)
}

/// The bit of each channel's speaker, in the file's order.
fn speaker_masks(layout: Fields<'_>) -> Vec<u32> {
    let speakers: &[Speaker] = match layout.u16(0) {
        0 => {
            let descriptions = layout.rest(12).chunks_exact(20).map(Fields::big);
            let labels: Vec<_> = descriptions.map(|description| description.u32(0)).collect();
            let has_rear = labels.contains(&33);
            let mask = |label| match label {
                // With a rear pair, the surround pair is at the sides.
                5 if has_rear => Sl.mask(),
                6 if has_rear => Sr.mask(),
                33 => Bl.mask(),
                34 => Br.mask(),
                1..=18 => 1 << (label - 1),
                _ => 0,
            };
            return labels.into_iter().map(mask).collect();
        }
        1 => return (0..32).map(|bit| layout.u32(4) & 1 << bit).filter(|&bit| bit != 0).collect(),
        108 => &[L, R, Bl, Br],
        114 => &[C, L, R],
        115 => &[L, R, C, Cs],
        116 => &[C, L, R, Cs],
        118 => &[L, R, Bl, Br, C],
        119 => &[L, C, R, Bl, Br],
        120 => &[C, L, R, Bl, Br],
        122 => &[L, R, Bl, Br, C, Lfe],
        123 => &[L, C, R, Bl, Br, Lfe],
        124 => &[C, L, R, Bl, Br, Lfe],
        125 => &[L, R, C, Lfe, Bl, Br, Cs],
        126 => &[L, R, C, Lfe, Bl, Br, Lc, Rc],
        127 => &[C, Lc, Rc, L, R, Bl, Br, Lfe],
        128 => &[L, R, C, Lfe, Sl, Sr, Bl, Br],
        131 => &[L, R, Cs],
        132 => &[L, R, Sl, Sr],
        133 => &[L, R, Lfe],
        // The usual layouts, and those that have no speakers.
        _ => &[],
    };
    speakers.iter().map(|speaker| speaker.mask()).collect()
}
