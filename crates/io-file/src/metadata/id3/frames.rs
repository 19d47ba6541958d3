//! What the frames of an `ID3v2` tag mean.

use super::names::{TEXT_FRAMES, genre};
use super::{Frame, Frames};
use crate::fields::Fields;
use crate::metadata::collector::Rank;
use crate::metadata::{Collector, Picture, text};

/// Before version 2.4, the year and the day have a frame each.
#[derive(Default)]
pub(super) struct Date {
    year: String,
    day_and_month: String,
}

impl Date {
    pub(super) fn finish(self, collector: &mut Collector) {
        let date = match self.day_and_month.split_at_checked(2) {
            Some((day, month)) if self.year.len() == 4 => format!("{}-{month}-{day}", self.year),
            _ => self.year,
        };
        collector.ranked_tag(Rank::Id3v2, "date", &date);
    }
}

/// Strings in one of ID3's four encodings, each ended by a NUL.
struct Strings<'a> {
    encoding: u8,
    bytes: &'a [u8],
}

impl Iterator for Strings<'_> {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        let bytes = Some(self.bytes).filter(|bytes| !bytes.is_empty())?;
        if !matches!(self.encoding, 1 | 2) {
            let (string, rest) = text::split_at_nul(bytes);
            self.bytes = rest;
            return Some(text::decode(string));
        }
        let units = bytes.as_chunks::<2>().0;
        let len = 2 * units.iter().position(|unit| *unit == [0, 0]).unwrap_or(units.len());
        self.bytes = Fields::big(bytes).rest(len + 2);
        // Only the first string may have a byte order mark.
        if bytes.starts_with(&[0xFE, 0xFF]) {
            self.encoding = 2;
        }
        Some(text::decode_utf16(&bytes[..len], self.encoding == 2))
    }
}

pub(super) fn parse(collector: &mut Collector, frame: &Frame<'_>, date: &mut Date) {
    let Some(body) = frame.body.as_deref() else {
        return collector.skip("a compressed or encrypted ID3 frame");
    };
    let fields = Fields::big(body);
    let strings_at = |offset| Strings { encoding: fields.u8(0), bytes: fields.rest(offset) };
    let mut add = |key: &str, value: &str| collector.ranked_tag(Rank::Id3v2, key, value);
    match frame.id {
        "TYER" | "TYE" => date.year = strings_at(1).next().unwrap_or_default(),
        "TDAT" | "TDA" => date.day_and_month = strings_at(1).next().unwrap_or_default(),
        // The audio's length and size, and a list of the chapters.
        "TLEN" | "TLE" | "TSIZ" | "TSI" | "CTOC" => {}
        "TCON" | "TCO" => strings_at(1).for_each(|value| add("genre", genre_in(&value))),
        "TXXX" | "TXX" => {
            let mut strings = strings_at(1);
            let key = strings.next().filter(|key| !key.is_empty()).unwrap_or("comment".into());
            strings.for_each(|value| add(&key, &value));
        }
        // A language and a description come first.
        "COMM" | "COM" | "USLT" | "ULT" => {
            let mut strings = strings_at(4);
            let key = match strings.next().unwrap_or_default() {
                _ if frame.id.starts_with('U') => "lyrics".to_owned(),
                description if description.starts_with("iTun") => description,
                description if description.is_empty() => "comment".to_owned(),
                description => format!("comment:{description}"),
            };
            strings.for_each(|value| add(&key, &value));
        }
        "WXXX" | "WXX" => {
            let mut strings = strings_at(1);
            strings.next();
            add("url", &text::terminated(strings.bytes));
        }
        "APIC" | "PIC" => parse_picture(collector, frame.id, fields),
        "CHAP" => parse_chapter(collector, frame.version, body),
        id if id.starts_with('W') => add("url", &text::terminated(body)),
        id if id.starts_with('T') => {
            let known = TEXT_FRAMES.iter().find(|&&(new, old, _)| id == new || id == old);
            strings_at(1).for_each(|value| add(known.map_or(id, |&(.., key)| key), &value));
        }
        id => collector.skip(format_args!("the ID3 frame {id}")),
    }
}

fn parse_picture(collector: &mut Collector, id: &str, body: Fields<'_>) {
    // Version 2.2 has three letters in place of a media type.
    let (media_type, rest) =
        if id == "PIC" { (&[][..], body.rest(4)) } else { text::split_at_nul(body.rest(1)) };
    let rest = Fields::big(rest);
    let mut strings = Strings { encoding: body.u8(0), bytes: rest.rest(1) };
    let description = strings.next().unwrap_or_default();
    let mut picture = Picture { kind: rest.u8(0), description, ..Picture::new(strings.bytes) };
    if media_type.contains(&b'/') {
        picture.media_type = text::decode(media_type);
    }
    collector.picture(picture);
}

/// Of the frames inside it only the title is read, so nesting leads nowhere.
fn parse_chapter(collector: &mut Collector, version: u8, body: &[u8]) {
    let chapter = Fields::big(text::split_at_nul(body).1);
    let mut frames = Frames { bytes: chapter.rest(16), version, is_unsynchronised: false };
    let title = frames.find(|frame| frame.id == "TIT2").and_then(|frame| {
        let (&encoding, bytes) = frame.body.as_deref()?.split_first()?;
        Strings { encoding, bytes }.next()
    });
    collector.chapter(u64::from(chapter.u32(0)) * 1_000_000, &title.unwrap_or_default());
}

/// `17`, `(17)` and `(17)Rock` all mean rock.
fn genre_in(value: &str) -> &str {
    let parts = value.strip_prefix('(').and_then(|rest| rest.split_once(')'));
    let (number, refinement) = parts.unwrap_or((value, ""));
    match number.parse().ok().and_then(genre) {
        Some(name) if refinement.is_empty() || refinement.starts_with('(') => name,
        Some(_) => refinement,
        None => value,
    }
}
