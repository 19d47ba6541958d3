//! A sample description: which codec a track's packets are in.

use super::boxes::Mp4Box;
use crate::blocks::{Coding, Pcm};
use crate::codec::Codec;
use crate::container::listing::Listing;
use crate::container::{Scan, apple, flac, mpeg};
use crate::error::FileErrorKind;
use crate::fields::ByteOrder::{Big, Little};
use crate::fields::Fields;
use crate::input::Input;

/// An empty listing for packets that `entry` describes. The first of them is at `offset`.
pub(super) fn read(
    input: &mut Input,
    entry: &Mp4Box,
    time_scale: u32,
    offset: u64,
    scan: &mut Scan,
) -> Result<Listing, FileErrorKind> {
    let fields = input.copy(entry.body.start..entry.body.start + 64)?;
    let fields = Fields::big(&fields);
    // QuickTime has two longer versions of the entry. ISO's own version 1 is no longer than 0.
    let fields_len = match fields.u16(8) {
        1 if !fields.id(32).iter().all(u8::is_ascii_alphanumeric) => 44,
        2 => 64,
        _ => 28,
    };
    let boxes = entry.clone().skip(fields_len);
    // QuickTime wraps the codec's box in a `wave` box.
    let inner = boxes.find(input, &[b"wave"])?.unwrap_or(boxes.clone());
    // Most of these boxes open with a version and flags.
    let mut config = |id| inner.read(input, &[id]).map(|body| Fields::big(&body).rest(4).to_vec());
    let codec = match &entry.id {
        b"mp4a" => match Codec::from_descriptor(&config(b"esds")?)? {
            Some(codec) => codec,
            None => mpeg::codec_at(input, offset)?,
        },
        b".mp1" | b".mp2" | b".mp3" | b"ms\0\x50" | b"ms\0\x55" => mpeg::codec_at(input, offset)?,
        b"alac" => Codec::alac(&config(b"alac")?)?,
        b"Opus" => Codec::opus_fields(Fields::big(&inner.read(input, &[b"dOps"])?))?,
        b"fLaC" => {
            let mut blocks = inner.find(input, &[b"dfLa"])?.map_or(0..0, |dfla| dfla.skip(4).body);
            flac::Head::take(input, &mut blocks, scan)?.codec()?
        }
        _ => return uncompressed(input, entry.id, fields, &boxes, &inner, time_scale),
    };
    Ok(codec.into())
}

fn uncompressed(
    input: &mut Input,
    id: [u8; 4],
    fields: Fields<'_>,
    boxes: &Mp4Box,
    inner: &Mp4Box,
    time_scale: u32,
) -> Result<Listing, FileErrorKind> {
    let (rate, channel_count, bits) = match (fields.u16(8), fields.u16(24)) {
        (2, _) => (f64::from_bits(fields.u64(32)), fields.u32(40), fields.u32(48)),
        // The field has room for 65,535 Hz, and writers leave it at 0, wrap it or halve it.
        (_, rate) if rate == 0 || (time_scale > 0xFFFF && is_usual_rate(time_scale)) => {
            (time_scale.into(), fields.u16(16).into(), fields.u16(18).into())
        }
        (_, rate) => (rate.into(), fields.u16(16).into(), fields.u16(18).into()),
    };
    let coding = match &id {
        b"lpcm" => {
            let (flags, len) = (fields.u32(52), (fields.u32(56) / channel_count.max(1)) as usize);
            let order = if flags & 2 == 0 { Little } else { Big };
            match (flags & 1 != 0, flags & 4 != 0) {
                (true, _) => Pcm::float(len, order),
                (false, false) if len == 1 => Some(Pcm::Unsigned8),
                (false, is_signed) => Pcm::signed(len, bits, order).filter(|_| is_signed),
            }
            .map(Coding::Pcm)
        }
        b"ipcm" | b"fpcm" => {
            let config = boxes.read(input, &[b"pcmC"])?;
            let (flags, bits) = (Fields::big(&config).u8(4), Fields::big(&config).u8(5));
            let (len, order) = (usize::from(bits / 8), if flags & 1 == 0 { Big } else { Little });
            if id == *b"fpcm" {
                Pcm::float(len, order)
            } else {
                Pcm::signed(len, bits.into(), order)
            }
            .map(Coding::Pcm)
        }
        _ => {
            let is_little = Fields::big(&inner.read(input, &[b"enda"])?).u16(0) & 1 != 0;
            Some(apple::coding(id, bits, if is_little { Little } else { Big })?)
        }
    };
    let coding = coding.ok_or_else(|| FileErrorKind::unsupported(format!("{bits}-bit PCM")))?;
    let layout = boxes.find(input, &[b"chan"])?.map_or(0..0, |chan| chan.skip(4).body);
    Ok(Listing::Blocks(apple::block_audio(
        input,
        rate,
        channel_count as usize,
        layout,
        coding,
        0..0,
    )?))
}

/// Not video's 90 kHz, nor a clock of microseconds.
fn is_usual_rate(rate: u32) -> bool {
    [44_100, 48_000]
        .iter()
        .any(|&base| rate.is_multiple_of(base) && (rate / base).is_power_of_two())
}
