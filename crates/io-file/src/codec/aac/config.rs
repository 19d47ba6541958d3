//! The `AudioSpecificConfig`: profile, rate and speakers.

use std::io;

use stream_core::Speaker::{self, *};
use stream_core::{ChannelLayout, Format};
use symphonia::core::io::{BitReaderLtr, ReadBitsLtr};

use crate::codec::CodecKind;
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
            FileErrorKind::Io(_) => CodecKind::Aac.bad_config(),
            error => error,
        })
    }

    /// The configuration of a mono or stereo stream at the same rate.
    pub(super) fn for_element(&self, speakers: Speakers) -> [u8; 2] {
        let config = LOW_COMPLEXITY << 11 | self.rate_index << 7 | (speakers.len() as u32) << 3;
        (config as u16).to_be_bytes()
    }

    fn read(bits: &mut BitReaderLtr<'_>) -> Result<Self, FileErrorKind> {
        let unsupported = |codec: &str| FileErrorKind::UnsupportedCodec { codec: codec.into() };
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
            // In ADTS the program is in the packets, where it is not looked for.
            0 => read_program(bits).unwrap_or_default(),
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
    bits.realign();
    let comment_len = bits.read_bits_leq32(8)?;
    bits.ignore_bits(8 * comment_len)?;
    Ok(elements)
}
