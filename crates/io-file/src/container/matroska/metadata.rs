//! Tags, attached pictures and chapters.

use std::io;

use super::ebml::Element;
use crate::input::Input;
use crate::metadata::{Collector, Metadata, Picture};

const TITLE: u32 = 0x7BA9;
const TAG: u32 = 0x7373;
const TARGETS: u32 = 0x63C0;
const TARGET_TYPE_VALUE: u32 = 0x68CA;
const TAG_TRACK_UID: u32 = 0x63C5;
const TAG_CHAPTER_UID: u32 = 0x63C4;
const TAG_ATTACHMENT_UID: u32 = 0x63C6;
const SIMPLE_TAG: u32 = 0x67C8;
const TAG_NAME: u32 = 0x45A3;
const TAG_STRING: u32 = 0x4487;
const ATTACHED_FILE: u32 = 0x61A7;
const FILE_DESCRIPTION: u32 = 0x467E;
const FILE_MEDIA_TYPE: u32 = 0x4660;
const FILE_DATA: u32 = 0x465C;
const EDITION_ENTRY: u32 = 0x45B9;
const CHAPTER_ATOM: u32 = 0xB6;
const CHAPTER_TIME_START: u32 = 0x91;
const CHAPTER_DISPLAY: u32 = 0x80;
const CHAP_STRING: u32 = 0x85;

/// The levels of a song and of its album. A tag that names none has the album's.
const SONG_LEVEL: u64 = 30;
const ALBUM_LEVEL: u64 = 50;
/// One byte more than is kept, so that the collector notices.
const TEXT_LEN: usize = Metadata::MAX_TEXT_LEN + 1;

pub(super) fn read_title(
    input: &mut Input,
    info: &Element,
    collector: &mut Collector,
) -> io::Result<()> {
    collector.tag("title", &info.text(input, &[TITLE], TEXT_LEN)?);
    Ok(())
}

/// Reads those of the whole file, and those of the track with this id.
pub(super) fn read_tags(
    input: &mut Input,
    tags: &Element,
    track_uid: u64,
    collector: &mut Collector,
) -> io::Result<()> {
    // In a file with no tags for its song, the title of the whole is the song's.
    let (mut rest, mut has_song) = (tags.clone(), false);
    while let Some(tag) = rest.take_next(input, TAG)? {
        has_song |= level_of(input, &tag, track_uid)? == Some(SONG_LEVEL);
    }
    let mut rest = tags.clone();
    while let Some(mut tag) = rest.take_next(input, TAG)? {
        let Some(level) = level_of(input, &tag, track_uid)? else { continue };
        while let Some(simple) = tag.take_next(input, SIMPLE_TAG)? {
            let name = simple.text(input, &[TAG_NAME], TEXT_LEN)?;
            let key = match (name.as_str(), has_song && level == ALBUM_LEVEL) {
                ("TITLE", true) => "album",
                ("ARTIST", true) => "albumartist",
                ("PART_NUMBER", true) => "discnumber",
                ("TOTAL_PARTS", true) => "tracktotal",
                (name, _) => name,
            };
            collector.tag(key, &simple.text(input, &[TAG_STRING], TEXT_LEN)?);
            if simple.find(input, &[SIMPLE_TAG])?.is_some() {
                collector.skip("tags inside other tags");
            }
        }
    }
    Ok(())
}

/// `None` if the tag is about another track, a chapter or an attachment.
fn level_of(input: &mut Input, tag: &Element, track_uid: u64) -> io::Result<Option<u64>> {
    let mut target = |id| tag.uint(input, &[TARGETS, id]);
    let level = target(TARGET_TYPE_VALUE)?.unwrap_or(ALBUM_LEVEL);
    let is_ours = [0, track_uid].contains(&target(TAG_TRACK_UID)?.unwrap_or(0));
    let part = target(TAG_CHAPTER_UID)?.max(target(TAG_ATTACHMENT_UID)?).unwrap_or(0);
    Ok((is_ours && part == 0).then_some(level))
}

pub(super) fn read_attachments(
    input: &mut Input,
    attachments: &Element,
    collector: &mut Collector,
) -> io::Result<()> {
    let mut rest = attachments.clone();
    while let Some(file) = rest.take_next(input, ATTACHED_FILE)? {
        if file.text(input, &[FILE_MEDIA_TYPE], 6)? == "image/" {
            let mut picture =
                Picture::new(file.bytes(input, &[FILE_DATA], Metadata::MAX_PICTURE_LEN + 1)?);
            picture.description = file.text(input, &[FILE_DESCRIPTION], TEXT_LEN)?;
            collector.picture(picture);
        } else {
            collector.skip("attached files");
        }
    }
    Ok(())
}

/// Reads the outermost chapters of the first edition.
pub(super) fn read_chapters(
    input: &mut Input,
    chapters: &Element,
    collector: &mut Collector,
) -> io::Result<()> {
    let Some(mut edition) = chapters.find(input, &[EDITION_ENTRY])? else { return Ok(()) };
    while let Some(chapter) = edition.take_next(input, CHAPTER_ATOM)? {
        let nanos = chapter.uint(input, &[CHAPTER_TIME_START])?.unwrap_or(0);
        collector.chapter(nanos, &chapter.text(input, &[CHAPTER_DISPLAY, CHAP_STRING], TEXT_LEN)?);
    }
    Ok(())
}
