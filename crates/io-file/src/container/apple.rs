//! The codings and channel layouts of Core Audio, which AIFF, CAF and QuickTime share.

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
use crate::fields::{ByteOrder, Fields};
use crate::input::Input;

/// A tag, a bitmap and a count, and a description of 20 bytes for each channel.
const MAX_LAYOUT_LEN: u64 = 12 + 20 * ChannelLayout::MAX_CHANNEL_COUNT as u64;

/// The coding with this id. Those that leave it open have `bits` and are in `order`.
pub(super) fn coding(id: [u8; 4], bits: u32, order: ByteOrder) -> Result<Coding, FileErrorKind> {
    let len = bits.div_ceil(8) as usize;
    let pcm = match &id.map(|letter| letter.to_ascii_lowercase()) {
        b"none" | b"twos" => Pcm::signed(len, bits, ByteOrder::Big),
        b"sowt" => Pcm::signed(len, bits, ByteOrder::Little),
        b"in24" => Pcm::signed(3, 24, order),
        b"42ni" => Pcm::signed(3, 24, ByteOrder::Little),
        b"in32" => Pcm::signed(4, 32, order),
        b"23ni" => Pcm::signed(4, 32, ByteOrder::Little),
        b"fl32" => Pcm::float(4, order),
        b"fl64" => Pcm::float(8, order),
        b"raw " if len <= 1 => Some(Pcm::Unsigned8),
        b"alaw" => Some(Pcm::ALaw),
        b"ulaw" => Some(Pcm::MuLaw),
        b"ima4" => return Ok(Coding::Ima4),
        _ => return Err(FileErrorKind::unsupported_id(id)),
    };
    pcm.map(Coding::Pcm).ok_or_else(|| FileErrorKind::unsupported(format!("{bits}-bit PCM")))
}

/// Audio whose channels are described by the bytes at `layout`, of which there may be none.
pub(super) fn block_audio(
    input: &mut Input,
    rate: f64,
    channel_count: usize,
    layout: Range<u64>,
    coding: Coding,
    bytes: Range<u64>,
) -> Result<BlockAudio, FileErrorKind> {
    let layout = input.copy(layout.start..layout.end.min(layout.start + MAX_LAYOUT_LEN))?;
    let speakers = speaker_masks(Fields::big(&layout));
    let mask = speakers.iter().fold(0, |mask, speaker| mask | speaker);
    let format = Format::new(rate.round() as u32, layout_of(channel_count, mask)?)?;
    let mut audio = BlockAudio::new(format, coding, bytes);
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
