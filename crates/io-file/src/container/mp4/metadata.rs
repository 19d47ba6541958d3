//! Where a movie's tags lie.

use std::io;

use super::boxes::Mp4Box;
use crate::container::{Scan, tags};
use crate::fields::Fields;
use crate::input::Input;
use crate::metadata::{Block, Collector};

/// An `iTunSMPB` item is about 200 bytes.
const MAX_ITEM_LEN: u64 = 1024;

pub(super) fn note(input: &mut Input, moov: &Mp4Box, scan: &mut Scan) -> io::Result<()> {
    if let Some(items) = items(input, moov)? {
        scan.note_block(Block::Mp4Items, items.body);
    }
    if let Some(udta) = moov.find(input, &[b"udta"])? {
        scan.note(move |input, collector| read_user_data(input, udta.clone(), collector));
    }
    Ok(())
}

pub(super) fn itunes_gapless(input: &mut Input, moov: &Mp4Box) -> io::Result<Option<(u64, u64)>> {
    let Some(mut items) = items(input, moov)? else { return Ok(None) };
    while let Some(Mp4Box { body, .. }) = Mp4Box::take_next(input, &mut items.body, b"----")? {
        let item = input.bytes(body.start, (body.end - body.start).min(MAX_ITEM_LEN) as usize)?;
        if let Some(gapless) = tags::itunes_gapless(item) {
            return Ok(Some(gapless));
        }
    }
    Ok(None)
}

fn items(input: &mut Input, moov: &Mp4Box) -> io::Result<Option<Mp4Box>> {
    let Some(meta) = moov.find(input, &[b"udta", b"meta"])? else { return Ok(None) };
    // MP4 gives this box a version and flags, and QuickTime does not.
    let version_len = if input.bytes(meta.body.start, 4)? == [0; 4] { 4 } else { 0 };
    meta.skip(version_len).find(input, &[b"ilst"])
}

/// Reads chapters, and the tags of QuickTime: each is a length, a language and text.
fn read_user_data(
    input: &mut Input,
    mut udta: Mp4Box,
    collector: &mut Collector,
) -> io::Result<()> {
    while let Some(Mp4Box { id, body, .. }) = Mp4Box::take(input, &mut udta.body)? {
        let key = match &id {
            b"chpl" => {
                collector.read(input, Block::Mp4Chapters, body)?;
                continue;
            }
            b"\xA9nam" => "title",
            b"\xA9ART" | b"\xA9aut" => "artist",
            b"\xA9alb" => "album",
            b"\xA9day" => "date",
            b"\xA9gen" => "genre",
            b"\xA9cmt" | b"\xA9des" => "comment",
            b"\xA9cpy" => "copyright",
            b"\xA9swr" => "encoder",
            _ => continue,
        };
        let len = Fields::big(input.bytes(body.start, 2)?).uint(0, 2);
        let text = input.copy(body.start + 4..body.end.min(body.start + 4 + len))?;
        collector.tag(key, &String::from_utf8_lossy(&text));
    }
    Ok(())
}
