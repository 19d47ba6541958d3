//! An ID3v2.4 tag, in UTF-8.

use std::collections::BTreeMap;

use crate::metadata::Metadata;
use crate::metadata::id3::TEXT_FRAMES;

const UTF_8: &[u8] = &[3];
/// The language is unknown.
const LANGUAGE: &[u8] = b"XXX";
const NUL: &[u8] = &[0];

/// The tags and pictures. Its length is even.
pub(super) fn tag(metadata: &Metadata) -> Vec<u8> {
    let mut values_by_key = BTreeMap::<&str, Vec<&str>>::new();
    for (key, value) in &metadata.tags {
        values_by_key.entry(key).or_default().push(value);
    }
    let mut frames = Vec::new();
    let mut add = |id: &str, parts: &[&[u8]]| {
        let body = [UTF_8, &parts.concat()].concat();
        frames.extend([id.as_bytes(), &syncsafe(body.len()), &[0, 0], &body].concat());
    };
    for (key, values) in values_by_key {
        let values = values.join("\0").into_bytes();
        match (TEXT_FRAMES.iter().find(|&&(.., own)| own == key), key) {
            (Some((id, ..)), _) => add(id, &[&values]),
            (_, "comment") => add("COMM", &[LANGUAGE, NUL, &values]),
            (_, "lyrics") => add("USLT", &[LANGUAGE, NUL, &values]),
            _ => add("TXXX", &[&terminated(&key.to_ascii_uppercase()), &values]),
        }
    }
    for picture in &metadata.pictures {
        let texts = [&picture.media_type, &picture.description].map(|text| terminated(text));
        add("APIC", &[&texts[0], &[picture.kind], &texts[1], &picture.data]);
    }
    frames.resize(frames.len().next_multiple_of(2), 0);
    [b"ID3\x04\0\0", &syncsafe(frames.len())[..], &frames].concat()
}

/// A NUL inside it would shift the fields that follow.
pub(super) fn terminated(text: &str) -> Vec<u8> {
    text.bytes().filter(|&byte| byte != 0).chain([0]).collect()
}

fn syncsafe(len: usize) -> [u8; 4] {
    [21, 14, 7, 0].map(|shift| (len >> shift) as u8 & 0x7F)
}
