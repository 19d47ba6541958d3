//! The item list of iTunes, and the chapter list of Nero.

use super::{Collector, Picture, id3, text};
use crate::fields::Fields;

const KEYS: [(&[u8; 4], &str); 23] = [
    (b"\xA9nam", "title"),
    (b"\xA9ART", "artist"),
    (b"\xA9alb", "album"),
    (b"\xA9cmt", "comment"),
    (b"\xA9day", "date"),
    (b"\xA9enc", "encodedby"),
    (b"\xA9gen", "genre"),
    (b"\xA9grp", "grouping"),
    (b"\xA9lyr", "lyrics"),
    (b"\xA9too", "encoder"),
    (b"\xA9wrt", "composer"),
    (b"aART", "albumartist"),
    (b"cpil", "compilation"),
    (b"cprt", "copyright"),
    (b"desc", "description"),
    (b"disk", "discnumber"),
    (b"gnre", "genre"),
    (b"soaa", "albumartistsort"),
    (b"soal", "albumsort"),
    (b"soar", "artistsort"),
    (b"sonm", "titlesort"),
    (b"tmpo", "bpm"),
    (b"trkn", "tracknumber"),
];

/// The ids and bodies of the boxes in `bytes`.
fn boxes(mut bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let header = Fields::big(bytes);
        let (whole, rest) = bytes.split_at_checked(header.u32(0) as usize)?;
        let body = whole.get(8..)?;
        bytes = rest;
        Some((header.id(4), body))
    })
}

pub(super) fn parse_items(collector: &mut Collector, list: &[u8]) {
    let mut read_len = 0;
    for (id, item) in boxes(list) {
        read_len += 8 + item.len();
        let known = KEYS.iter().find(|(own, _)| **own == id);
        let mut key = known.map_or_else(|| text::decode(&id), |&(_, key)| key.to_owned());
        for (part, body) in boxes(item) {
            match &part {
                b"name" => key = text::decode(Fields::big(body).rest(4)),
                // The ids of QuickTime's items are indices into a table of keys.
                b"data" if id[0] == 0 => collector.skip("QuickTime items"),
                b"data" => parse_value(collector, id, &key, Fields::big(body)),
                _ => {}
            }
        }
    }
    if list.len() - read_len >= 8 {
        collector.skip("a damaged MP4 item");
    }
}

/// `data` has a type, a locale and the value.
fn parse_value(collector: &mut Collector, id: [u8; 4], key: &str, data: Fields<'_>) {
    let bytes = data.rest(8);
    let fields = Fields::big(bytes);
    let value = match (&id, data.uint(1, 3)) {
        (b"covr", _) => return collector.picture(Picture::new(bytes)),
        (b"trkn" | b"disk", _) => match (fields.u16(2), fields.u16(4)) {
            (0, _) => return,
            (number, 0) => number.to_string(),
            (number, total) => format!("{number}/{total}"),
        },
        (b"gnre", _) => {
            id3::genre(usize::from(fields.u16(0)).wrapping_sub(1)).unwrap_or_default().to_owned()
        }
        (_, 1) => text::decode(bytes),
        (_, 2) => text::decode_utf16(bytes, true),
        (_, 0 | 21 | 22) if bytes.len() <= 8 => fields.uint(0, bytes.len()).to_string(),
        // How the encoder was set.
        _ if key == "Encoding Params" => return,
        _ => return collector.skip("a binary MP4 item"),
    };
    collector.tag(key, &value);
}

pub(super) fn parse_chapters(collector: &mut Collector, body: &[u8]) {
    let body = Fields::big(body);
    // The count has 8 bits and may have wrapped, so the size decides.
    let mut chapter = Fields::big(body.rest(if body.u8(0) == 0 { 5 } else { 9 }));
    while let Some(title) = chapter.rest(0).get(9..9 + usize::from(chapter.u8(8))) {
        collector.chapter(chapter.u64(0).saturating_mul(100), &text::decode(title));
        chapter = Fields::big(chapter.rest(9 + title.len()));
    }
}
