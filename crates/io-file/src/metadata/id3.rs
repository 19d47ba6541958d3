//! ID3 tags, versions 1, 2.2, 2.3 and 2.4.

mod frames;
mod names;

use std::borrow::Cow;

pub(crate) use self::names::TEXT_FRAMES;
pub(super) use self::names::genre;
use super::collector::Rank;
use super::{Collector, text};
use crate::fields::Fields;

const HEADER_LEN: usize = 10;
const DAMAGED: &str = "a damaged ID3 tag";

pub(super) fn parse_v1(collector: &mut Collector, tag: &[u8]) {
    let Some(tag) = tag.first_chunk::<128>() else { return };
    let mut add = |key, value: &str| collector.ranked_tag(Rank::Id3v1, key, value);
    for (key, bytes) in [
        ("title", 3..33),
        ("artist", 33..63),
        ("album", 63..93),
        ("date", 93..97),
        ("comment", 97..127),
    ] {
        add(key, &text::terminated(&tag[bytes]));
    }
    if let (0, track @ 1..) = (tag[125], tag[126]) {
        add("tracknumber", &track.to_string());
    }
    add("genre", genre(tag[127].into()).unwrap_or_default());
}

pub(super) fn parse_v2(collector: &mut Collector, tag: &[u8]) {
    let header = Fields::big(tag);
    let (version, flags) = (header.u8(3), header.u8(5));
    // In version 2.2, the second flag announces a compression that was never defined.
    if !tag.starts_with(b"ID3")
        || !(2..=4).contains(&version)
        || (version, flags & 0x40) == (2, 0x40)
    {
        return collector.skip(DAMAGED);
    }
    let body = header.rest(HEADER_LEN);
    let body = body.get(..syncsafe(header.u32(6))).unwrap_or(body);
    let is_unsynchronised = flags & 0x80 != 0;
    // Version 2.4 does it frame by frame, and its sizes count the added bytes.
    let body = resynchronise(body, is_unsynchronised && version < 4);
    let body = Fields::big(&body);
    let extension_len = match (flags & 0x40, version) {
        (0, _) => 0,
        (_, 3) => (body.u32(0) as usize).saturating_add(4),
        _ => syncsafe(body.u32(0)),
    };
    let mut frames = Frames {
        bytes: body.rest(extension_len),
        version,
        is_unsynchronised: is_unsynchronised && version == 4,
    };
    let mut date = frames::Date::default();
    for frame in frames.by_ref() {
        frames::parse(collector, &frame, &mut date);
    }
    date.finish(collector);
    if frames.bytes.first().is_some_and(|&byte| byte != 0) {
        collector.skip(DAMAGED);
    }
}

struct Frame<'a> {
    id: &'a str,
    version: u8,
    /// `None` if it is compressed or encrypted.
    body: Option<Cow<'a, [u8]>>,
}

/// Ends at the padding, or before a damaged frame.
struct Frames<'a> {
    bytes: &'a [u8],
    version: u8,
    is_unsynchronised: bool,
}

impl<'a> Iterator for Frames<'a> {
    type Item = Frame<'a>;

    fn next(&mut self) -> Option<Frame<'a>> {
        let (header, version) = (Fields::big(self.bytes), self.version);
        let (id_len, header_len, len) = match version {
            2 => (3, 6, header.uint(3, 3) as usize),
            3 => (4, HEADER_LEN, header.u32(4) as usize),
            _ => (4, HEADER_LEN, len_in_version_4(header)),
        };
        let id = str::from_utf8(self.bytes.get(..id_len).filter(|id| is_id(id))?).ok()?;
        let (body, rest) = self.bytes.get(header_len..)?.split_at_checked(len)?;
        self.bytes = rest;

        let has = |flag: u8| header.u8(9) & flag != 0;
        // A group's number and the length before unsynchronisation may come first.
        let (is_opaque, is_unsynchronised, prefix_len) = match version {
            2 => (false, false, 0),
            3 => (has(0xC0), false, usize::from(has(0x20))),
            _ => (has(0x0C), has(0x02), usize::from(has(0x40)) + 4 * usize::from(has(0x01))),
        };
        let body = Fields::big(body).rest(prefix_len);
        let body =
            (!is_opaque).then(|| resynchronise(body, is_unsynchronised || self.is_unsynchronised));
        Some(Frame { id: id.trim_end(), version, body })
    }
}

/// Sizes should have seven bits a byte here, but iTunes has written all eight.
fn len_in_version_4(header: Fields<'_>) -> usize {
    let (plain, proper) = (header.u32(4) as usize, syncsafe(header.u32(4)));
    let ends_frame = |len: usize| {
        let next = header.rest(HEADER_LEN).get(len..);
        next.is_some_and(|next| matches!(Fields::big(next).id(0), id if id == [0; 4] || is_id(&id)))
    };
    let cannot_be_proper = header.u32(4) & 0x8080_8080 != 0;
    if cannot_be_proper || (!ends_frame(proper) && ends_frame(plain)) { plain } else { proper }
}

/// Some taggers pad the three-letter ids of version 2.2 with a space.
fn is_id(id: &[u8]) -> bool {
    id.iter().all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b' '))
}

fn syncsafe(size: u32) -> usize {
    size.to_be_bytes().iter().fold(0, |size, &byte| size << 7 | usize::from(byte & 0x7F))
}

/// Takes out the zero that was put after each 0xFF to hide it from MPEG decoders.
fn resynchronise(bytes: &[u8], is_unsynchronised: bool) -> Cow<'_, [u8]> {
    if !is_unsynchronised {
        return bytes.into();
    }
    let mut previous = 0;
    let is_data = |byte: &u8| (std::mem::replace(&mut previous, *byte), *byte) != (0xFF, 0);
    bytes.iter().copied().filter(is_data).collect()
}
