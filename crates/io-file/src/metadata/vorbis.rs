//! Vorbis comments, which FLAC and Opus have too, and FLAC's pictures and cue sheets.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::block::Parser;
use super::collector::Position;
use super::{Collector, Picture, text};
use crate::fields::{ByteOrder, Fields};

pub(crate) const COMMENT_BLOCK: u8 = 4;
const CUE_SHEET_BLOCK: u8 = 5;
pub(crate) const PICTURE_BLOCK: u8 = 6;

/// Opus states gains in 256ths of a decibel, towards -23 LUFS.
pub(crate) const R128_KEYS: [(&str, &str); 2] =
    [("r128_track_gain", "replaygain_track_gain"), ("r128_album_gain", "replaygain_album_gain")];
/// How much louder the aim of ReplayGain is, in decibels.
pub(crate) const R128_OFFSET: f32 = 5.0;

pub(super) fn flac_parser(kind: u8) -> Option<Parser> {
    match kind {
        COMMENT_BLOCK => Some(parse_comments),
        CUE_SHEET_BLOCK => Some(parse_cue_sheet),
        PICTURE_BLOCK => Some(parse_picture),
        _ => None,
    }
}

/// Takes a 32-bit length, and that many bytes, off `bytes`.
fn take_counted<'a>(bytes: &mut &'a [u8], order: ByteOrder) -> Option<&'a [u8]> {
    let len = Fields::new(bytes.split_off(..4)?, order).u32(0);
    bytes.split_off(..len as usize)
}

pub(super) fn parse_comments(collector: &mut Collector, mut block: &[u8]) {
    let mut parse = || {
        let _vendor = take_counted(&mut block, ByteOrder::Little)?;
        for _ in 0..Fields::little(block.split_off(..4)?).u32(0) {
            let comment = take_counted(&mut block, ByteOrder::Little)?;
            if let Some(index) = comment.iter().position(|&byte| byte == b'=') {
                let key = text::decode(&comment[..index]).to_ascii_lowercase();
                parse_comment(collector, &key, &comment[index + 1..]);
            }
        }
        Some(())
    };
    if parse().is_none() {
        collector.skip("a damaged Vorbis comment");
    }
}

fn parse_comment(collector: &mut Collector, key: &str, value: &[u8]) {
    if matches!(key, "metadata_block_picture" | "coverart") {
        let digits = value.iter().filter(|&&byte| byte != b'=' && !byte.is_ascii_whitespace());
        return match STANDARD_NO_PAD.decode(digits.copied().collect::<Vec<_>>()) {
            Ok(image) if key == "coverart" => collector.picture(Picture::new(image)),
            Ok(block) => parse_picture(collector, &block),
            Err(_) => collector.skip("a damaged picture"),
        };
    }
    let value = text::decode(value);
    if let Some((_, replay_gain_key)) = R128_KEYS.iter().find(|(own, _)| *own == key)
        && let Ok(gain) = value.parse::<i16>()
    {
        let decibels = f32::from(gain) / 256.0 + R128_OFFSET;
        collector.tag(replay_gain_key, &format!("{decibels:.2} dB"));
    } else if key != "coverartmime" && parse_chapter(collector, key, &value).is_none() {
        collector.tag(key, &value);
    }
}

/// `CHAPTER001=00:01:02.500`, with `CHAPTER001NAME`, and our `CHAPTER001SAMPLE` for the exact frame.
fn parse_chapter(collector: &mut Collector, key: &str, value: &str) -> Option<()> {
    let rest = key.strip_prefix("chapter")?;
    let part = rest.trim_start_matches(|character: char| character.is_ascii_digit());
    let id = rest[..rest.len() - part.len()].parse::<u32>().ok()?.into();
    match part {
        "" => collector.place_cue(id, Position::Nanos(nanos_in(value)?)),
        "name" => collector.label_cue(id, value),
        "sample" => collector.cue(id)?.exact_frame = Some(value.parse().ok()?),
        _ => return None,
    }
    Some(())
}

fn nanos_in(clock: &str) -> Option<u64> {
    let add = |sum: f64, part: &str| Some(60.0 * sum + part.trim().parse::<f64>().ok()?);
    let seconds = clock.split(':').try_fold(0.0, add)?;
    (clock.contains(':') && (0.0..1e9).contains(&seconds)).then(|| (seconds * 1e9).round() as u64)
}

fn parse_picture(collector: &mut Collector, mut block: &[u8]) {
    let mut parse = || {
        let kind = Fields::big(block.split_off(..4)?).u32(0).try_into().unwrap_or(0);
        let media_type = text::decode(take_counted(&mut block, ByteOrder::Big)?);
        let description = text::decode(take_counted(&mut block, ByteOrder::Big)?);
        let _size_and_colours = block.split_off(..16)?;
        let data = take_counted(&mut block, ByteOrder::Big)?.into();
        Some(Picture { kind, media_type, description, data })
    };
    match parse() {
        Some(picture) => collector.picture(picture),
        None => collector.skip("a damaged picture"),
    }
}

/// Each track becomes a cue at its index 1, where a player starts it.
fn parse_cue_sheet(collector: &mut Collector, block: &[u8]) {
    let sheet = Fields::big(block);
    collector.tag("catalognumber", &text::terminated(block.get(..128).unwrap_or_default()));
    let mut track = Fields::big(sheet.rest(396));
    // The last track is the lead-out.
    for _ in 1..sheet.u8(395) {
        let len = 36 + 12 * usize::from(track.u8(35));
        let Some(indices) = track.rest(0).get(36..len) else {
            return collector.skip("a damaged cue sheet");
        };
        let start = indices.chunks_exact(12).map(Fields::big).find(|index| index.u8(8) == 1);
        let frame = track.u64(0).saturating_add(start.map_or(0, |index| index.u64(0)));
        collector.unnumbered_cue(Position::Frame(frame), &format!("Track {}", track.u8(8)));
        if track.u8(9) != 0 || indices.len() > 12 {
            collector.skip("the cue sheet's indices and ISRCs");
        }
        track = Fields::big(track.rest(len));
    }
}
