//! Choosing the audio track, and setting up its codec.

use std::ops::Range;

use stream_core::{ChannelLayout, Format};

use super::block::Lacing;
use super::ebml::Element;
use super::{NANOS_PER_SECOND, malformed};
use crate::blocks::{BlockAudio, Coding, Pcm};
use crate::codec::{Codec, Setup};
use crate::container::listing::{Listing, frames_in};
use crate::container::{Scan, flac, wav};
use crate::error::FileErrorKind;
use crate::fields::ByteOrder::{Big, Little};
use crate::input::Input;
use crate::metadata::Block;

const TRACK_ENTRY: u32 = 0xAE;
const TRACK_NUMBER: u32 = 0xD7;
const TRACK_UID: u32 = 0x73C5;
const TRACK_TYPE: u32 = 0x83;
const FLAG_ENABLED: u32 = 0xB9;
const FLAG_DEFAULT: u32 = 0x88;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63A2;
const CODEC_DELAY: u32 = 0x56AA;
const AUDIO: u32 = 0xE1;
const SAMPLING_FREQUENCY: u32 = 0xB5;
const CHANNELS: u32 = 0x9F;
const BIT_DEPTH: u32 = 0x6264;
const CONTENT_ENCODINGS: u32 = 0x6D80;
const CONTENT_ENCODING: u32 = 0x6240;
const CONTENT_ENCODING_TYPE: u32 = 0x5033;
const CONTENT_COMPRESSION: u32 = 0x5034;
const CONTENT_COMP_ALGO: u32 = 0x4254;
const CONTENT_COMP_SETTINGS: u32 = 0x4255;

const AUDIO_TYPE: u64 = 2;
const HEADER_STRIPPING: u64 = 3;
/// Films have a few dozen at most.
const MAX_TRACK_COUNT: usize = 128;
/// The longest headers that matter, Vorbis codebooks, are a few kilobytes.
const MAX_HEADER_LEN: u64 = 1 << 20;
/// What is stripped is the start of a header.
const MAX_PREFIX_LEN: u64 = 64;

pub(super) struct AudioTrack {
    pub(super) number: u64,
    pub(super) uid: u64,
    pub(super) listing: Listing,
    /// The frames to drop at the start.
    pub(super) delay: u64,
    /// Bytes that every packet opens with, and which are stored only once.
    pub(super) prefix: Range<u64>,
}

/// Of the audio tracks that can be decoded, the first that is enabled and marked as the default.
pub(super) fn choose(
    input: &mut Input,
    mut tracks: Element,
    scan: &mut Scan,
) -> Result<AudioTrack, FileErrorKind> {
    let mut entries = Vec::new();
    while entries.len() < MAX_TRACK_COUNT
        && let Some(entry) = tracks.take_next(input, TRACK_ENTRY)?
    {
        if entry.uint(input, &[TRACK_TYPE])? == Some(AUDIO_TYPE) {
            let mut is_off = |flag| entry.uint(input, &[flag]).map(|value| value == Some(0));
            entries.push(((is_off(FLAG_ENABLED)?, is_off(FLAG_DEFAULT)?), entry));
        }
    }
    entries.sort_by_key(|&(rank, _)| rank);
    let mut first_error = None;
    for (_, entry) in entries {
        match AudioTrack::read(input, &entry, scan) {
            Ok(track) => return Ok(track),
            Err(error @ FileErrorKind::Io(_)) => return Err(error),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.unwrap_or(malformed("it has no audio track")))
}

impl AudioTrack {
    fn read(input: &mut Input, entry: &Element, scan: &mut Scan) -> Result<Self, FileErrorKind> {
        let prefix = stripped_prefix(input, entry)?;
        let listing = listing(input, entry, scan)?;
        let nanos = entry.uint(input, &[CODEC_DELAY])?.unwrap_or(0);
        let delay = match listing.codec() {
            // The delay that is stated for Vorbis is its first packet, which gives no frames here.
            Some(Codec { setup: Setup::Vorbis(_), .. }) => 0,
            // Browsers state none for Opus, and FFmpeg 5 too little unless it was given 48 kHz.
            codec => frames_in(nanos, NANOS_PER_SECOND, listing.info().format.rate())
                .max(codec.map_or(0, Codec::pre_skip)),
        };
        let number =
            entry.uint(input, &[TRACK_NUMBER])?.ok_or(malformed("a track has no number"))?;
        Ok(Self {
            number,
            uid: entry.uint(input, &[TRACK_UID])?.unwrap_or(0),
            listing,
            delay,
            prefix,
        })
    }
}

fn stripped_prefix(input: &mut Input, entry: &Element) -> Result<Range<u64>, FileErrorKind> {
    let Some(mut encodings) = entry.find(input, &[CONTENT_ENCODINGS])? else { return Ok(0..0) };
    let mut prefix = 0..0;
    while let Some(encoding) = encodings.take_next(input, CONTENT_ENCODING)? {
        if encoding.uint(input, &[CONTENT_ENCODING_TYPE])?.unwrap_or(0) != 0 {
            return Err(FileErrorKind::Encrypted);
        }
        // mkvmerge leaves it out where it has found nothing to strip.
        let Some(compression) = encoding.find(input, &[CONTENT_COMPRESSION])? else { continue };
        let algorithm = compression.uint(input, &[CONTENT_COMP_ALGO])?;
        let settings = compression.find(input, &[CONTENT_COMP_SETTINGS])?;
        let bytes = settings.map_or(0..0, |settings| settings.body);
        let is_plain = prefix.is_empty() && bytes.end - bytes.start <= MAX_PREFIX_LEN;
        if algorithm != Some(HEADER_STRIPPING) || !is_plain {
            return Err(FileErrorKind::unsupported("one that Matroska has compressed again"));
        }
        prefix = bytes;
    }
    Ok(prefix)
}

fn listing(input: &mut Input, entry: &Element, scan: &mut Scan) -> Result<Listing, FileErrorKind> {
    let rate = entry.float(input, &[AUDIO, SAMPLING_FREQUENCY])?.unwrap_or(8000.0).round() as u32;
    let mut small =
        |id| entry.uint(input, &[AUDIO, id]).map(|value| value.map(|n| n.min(255) as u8));
    let (channel_count, bits) = (small(CHANNELS)?.unwrap_or(1), small(BIT_DEPTH)?.unwrap_or(0));
    let place = entry.find(input, &[CODEC_PRIVATE])?.map_or(0..0, |private| private.body);
    let private = header(input, &place)?;
    let len = usize::from(bits.div_ceil(8));
    let pcm = |pcm: Option<Pcm>| {
        let pcm = pcm.ok_or_else(|| FileErrorKind::unsupported(format!("{bits}-bit PCM")))?;
        let format = Format::new(rate, ChannelLayout::with_count(channel_count.into())?)?;
        Ok(Listing::Blocks(BlockAudio::new(format, Coding::Pcm(pcm), 0..0)))
    };
    let codec = match entry.text(input, &[CODEC_ID], 64)?.as_str() {
        "A_OPUS" if private.is_empty() => Codec::plain_opus(channel_count),
        "A_OPUS" => Codec::opus(&private),
        "A_VORBIS" => match Lacing::Xiph.split(input, place)?.as_deref() {
            Some([identification, comments, setup]) => {
                scan.note_block(Block::VorbisComment, comments.start + 7..comments.end);
                Codec::vorbis(&header(input, identification)?, header(input, setup)?)
            }
            _ => Err(malformed("the headers of its Vorbis track are damaged")),
        },
        "A_FLAC" => flac::Head::take(input, &mut (place.start + 4..place.end), scan)?.codec(),
        "A_ALAC" => Codec::alac(&private),
        "A_AAC" if !private.is_empty() => Codec::aac(&private),
        "A_AAC" | "A_AAC/MPEG2/LC" | "A_AAC/MPEG4/LC" => Codec::plain_aac(rate, channel_count),
        "A_MPEG/L1" => Codec::mpeg(1, rate, channel_count.into()),
        "A_MPEG/L2" => Codec::mpeg(2, rate, channel_count.into()),
        "A_MPEG/L3" => Codec::mpeg(3, rate, channel_count.into()),
        "A_PCM/INT/LIT" | "A_PCM/INT/BIG" if len == 1 => return pcm(Some(Pcm::Unsigned8)),
        "A_PCM/INT/LIT" => return pcm(Pcm::signed(len, bits.into(), Little)),
        "A_PCM/INT/BIG" => return pcm(Pcm::signed(len, bits.into(), Big)),
        "A_PCM/FLOAT/IEEE" => return pcm(Pcm::float(len, Little)),
        "A_MS/ACM" => return wav::empty_audio(input, &private).map(Listing::Blocks),
        id => Err(FileErrorKind::unsupported(match id {
            _ if id.ends_with("/SBR") => "HE-AAC".into(),
            _ if id.starts_with("A_AC3") => "AC-3".into(),
            _ if id.starts_with("A_DTS") => "DTS".into(),
            "A_EAC3" => "E-AC-3".into(),
            "A_WAVPACK4" => "WavPack".into(),
            _ => format!("`{}`", id.as_bytes().escape_ascii()),
        })),
    };
    codec.map(Listing::from)
}

fn header(input: &mut Input, bytes: &Range<u64>) -> std::io::Result<Vec<u8>> {
    input.copy(bytes.start..bytes.end.min(bytes.start + MAX_HEADER_LEN))
}
