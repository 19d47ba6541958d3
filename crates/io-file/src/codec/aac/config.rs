//! The `AudioSpecificConfig`: profile, rate and speakers.

use std::io;

use stream_core::Speaker::{self, *};
use stream_core::{ChannelLayout, Format};
use symphonia::core::io::{BitReaderLtr, FiniteBitStream, ReadBitsLtr};

use crate::codec::bad_config;
use crate::error::FileErrorKind;

const RATES: [u32; 13] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000,
    7_350,
];
const LOW_COMPLEXITY: u32 = 2;
/// A sync word, the profile number of spectral band replication, and "present".
const SBR_EXTENSION: u32 = 0x2B7 << 6 | 5 << 1 | 1;

/// The speakers of one element of a packet.
pub(super) type Speakers = &'static [Speaker];

const CENTER: Speakers = &[FrontCenter];
const FRONT: Speakers = &[FrontLeft, FrontRight];
const INNER_FRONT: Speakers = &[FrontLeftOfCenter, FrontRightOfCenter];
const SIDE: Speakers = &[SideLeft, SideRight];
const BACK: Speakers = &[BackLeft, BackRight];
const BACK_CENTER: Speakers = &[BackCenter];
const LFE: Speakers = &[LowFrequency];

pub(super) struct Config {
    pub(super) format: Format,
    /// In the order in which they come in a packet.
    pub(super) elements: Vec<Speakers>,
    rate_index: u32,
}

impl Config {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, FileErrorKind> {
        Self::read(&mut BitReaderLtr::new(bytes)).map_err(|error| match error {
            FileErrorKind::Io(_) => bad_config("AAC"),
            error => error,
        })
    }

    /// The configuration of a mono or stereo stream at the same rate.
    pub(super) fn for_element(&self, speakers: Speakers) -> [u8; 2] {
        low_complexity(self.rate_index, speakers.len() as u32)
    }

    fn read(bits: &mut BitReaderLtr<'_>) -> Result<Self, FileErrorKind> {
        let unsupported = |codec: &str| FileErrorKind::unsupported(codec);
        match bits.read_bits_leq32(5)? {
            LOW_COMPLEXITY => {}
            5 | 29 => return Err(unsupported("HE-AAC")),
            profile => return Err(unsupported(&format!("MPEG-4 audio object type {profile}"))),
        }
        let rate_index = bits.read_bits_leq32(4)?;
        let rate = RATES.get(rate_index as usize);
        let rate = *rate.ok_or_else(|| unsupported("AAC at a rate of its own"))?;
        let channel_config = bits.read_bits_leq32(4)?;
        if bits.read_bits_leq32(3)? & 4 != 0 {
            return Err(unsupported("AAC with 960-frame packets"));
        }
        let elements = match channel_config {
            0 => {
                read_program(bits).and_then(|it| skip_comment(bits).and(Ok(it))).unwrap_or_default()
            }
            1 => vec![CENTER],
            2 => vec![FRONT],
            3 => vec![CENTER, FRONT],
            4 => vec![CENTER, FRONT, BACK_CENTER],
            5 => vec![CENTER, FRONT, BACK],
            6 => vec![CENTER, FRONT, BACK, LFE],
            // The standard gives 7 a second pair in front, but encoders use it for the usual 7.1.
            7 | 12 => vec![CENTER, FRONT, SIDE, BACK, LFE],
            11 => vec![CENTER, FRONT, SIDE, BACK_CENTER, LFE],
            _ => Vec::new(),
        };
        if bits.read_bits_leq32(17).is_ok_and(|extension| extension == SBR_EXTENSION) {
            return Err(unsupported("HE-AAC"));
        }
        let speakers = elements.concat();
        let mask = speakers.iter().fold(0, |mask, speaker| mask | speaker.mask());
        if mask == 0 || mask.count_ones() as usize != speakers.len() {
            return Err(unsupported("AAC with a channel layout of its own"));
        }
        let format = Format::new(rate, ChannelLayout::with_mask(speakers.len(), mask)?)?;
        Ok(Self { format, elements, rate_index })
    }
}

/// A program config element, which lists the elements in front, at the sides and at the back.
fn read_program(bits: &mut BitReaderLtr<'_>) -> io::Result<Vec<Speakers>> {
    // Its own tag, and the profile and rate once more.
    bits.ignore_bits(10)?;
    let mut counts = [0; 6];
    for (count, len) in counts.iter_mut().zip([4, 4, 4, 2, 3, 4]) {
        *count = bits.read_bits_leq32(len)?;
    }
    let [front_count, side_count, back_count, lfe_count, data_count, coupling_count] = counts;
    for downmix_len in [4, 4, 3] {
        if bits.read_bool()? {
            bits.ignore_bits(downmix_len)?;
        }
    }
    let mut elements = Vec::new();
    // FFmpeg lists the low-frequency channel as a single one at the side.
    for (count, single, pair) in
        [(front_count, CENTER, FRONT), (side_count, LFE, SIDE), (back_count, BACK_CENTER, BACK)]
    {
        for _ in 0..count {
            let speakers = if bits.read_bits_leq32(5)? >> 4 == 0 { single } else { pair };
            // Pairs are listed from the centre round to the back, so a second one moves the first.
            match elements.iter_mut().find(|earlier| **earlier == speakers) {
                Some(earlier) if speakers == FRONT => *earlier = INNER_FRONT,
                Some(earlier) if speakers == BACK => *earlier = SIDE,
                _ => {}
            }
            elements.push(speakers);
        }
    }
    elements.extend((0..lfe_count).map(|_| LFE));
    bits.ignore_bits(4 * (lfe_count + data_count) + 5 * coupling_count)?;
    Ok(elements)
}

/// The comment that ends a program config element.
fn skip_comment(bits: &mut BitReaderLtr<'_>) -> io::Result<()> {
    bits.realign();
    let comment_len = bits.read_bits_leq32(8)?;
    bits.ignore_bits(8 * comment_len)
}

/// The program config element that `packet` opens with, as an `AudioSpecificConfig` holds it: with
/// no element id before it, and so with other padding before its comment, which is left empty.
pub(super) fn program_of(packet: &[u8]) -> Option<Vec<u8>> {
    let mut bits = after_program_id(packet)?;
    read_program(&mut bits).ok()?;
    let len = (8 * packet.len() - bits.bits_left() as usize - 3).div_ceil(8);
    let shifted = packet.windows(2).map(|pair| pair[0] << 3 | pair[1] >> 5);
    Some(shifted.take(len).chain([0]).collect())
}

/// `packet` without the program config element that it may open with, which Symphonia refuses.
pub(super) fn without_program(packet: &[u8]) -> Option<&[u8]> {
    let Some(mut bits) = after_program_id(packet) else { return Some(packet) };
    read_program(&mut bits).and_then(|_| skip_comment(&mut bits)).ok()?;
    Some(&packet[packet.len() - bits.bits_left() as usize / 8..])
}

fn after_program_id(packet: &[u8]) -> Option<BitReaderLtr<'_>> {
    const PROGRAM_ID: u32 = 5;
    let mut bits = BitReaderLtr::new(packet);
    (bits.read_bits_leq32(3).ok()? == PROGRAM_ID).then_some(bits)
}

/// The configuration of AAC-LC with the usual speakers for its channels.
pub(super) fn plain(rate: u32, channel_count: u8) -> Option<[u8; 2]> {
    let rate_index = RATES.iter().position(|&known| known == rate)? as u32;
    Some(low_complexity(rate_index, channel_count.min(7).into()))
}

fn low_complexity(rate_index: u32, channel_config: u32) -> [u8; 2] {
    ((LOW_COMPLEXITY << 11 | rate_index << 7 | channel_config << 3) as u16).to_be_bytes()
}
