//! Tags made byte by byte: old and odd forms, damage, and absurd sizes.

use io_file::{Cue, Loop, LoopDirection, Metadata};

use crate::support::open_bytes;

fn read(file: &[u8]) -> Metadata {
    let mut reader = open_bytes(file).unwrap();
    assert_eq!(reader.info().frame_count(), 2);
    reader.metadata().unwrap()
}

fn pairs(metadata: &Metadata) -> Vec<(&str, &str)> {
    metadata.tags.iter().map(|(key, value)| (&**key, &**value)).collect()
}

fn chunk(id: &[u8], body: &[u8], len: fn(u32) -> [u8; 4]) -> Vec<u8> {
    [id, &len(body.len() as u32), body, &[0][..body.len() % 2]].concat()
}

fn riff(id: &[u8], body: &[u8]) -> Vec<u8> {
    chunk(id, body, u32::to_le_bytes)
}

/// Two frames at 8 kHz, and then `chunks`.
fn wav(chunks: &[u8]) -> Vec<u8> {
    let fmt = riff(b"fmt ", b"\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0");
    riff(b"RIFF", &[b"WAVE", &fmt[..], &riff(b"data", &[1; 4]), chunks].concat())
}

fn id3(version: u8, flags: u8, frames: &[u8]) -> Vec<u8> {
    let len = [21, 14, 7, 0].map(|shift| (frames.len() >> shift) as u8 & 0x7F);
    [&b"ID3"[..], &[version, 0, flags], &len, frames].concat()
}

/// With a plain size, as in version 2.3.
fn frame(id: &[u8], flags: u8, body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_be_bytes(), &[0, flags], body].concat()
}

fn read_id3(version: u8, flags: u8, frames: &[u8]) -> Metadata {
    read(&wav(&riff(b"id3 ", &id3(version, flags, frames))))
}

#[test]
fn every_version_and_encoding_of_id3_is_read() {
    let old = read_id3(
        2,
        0,
        b"TT2\0\0\x06\0Caf\xe9\x92TCO\0\0\x05\0(17)PIC\0\0\x09\0JPG\x04\0\xff\xd8\xff",
    );
    assert_eq!(pairs(&old), [("title", "Café’"), ("genre", "Rock")]);
    assert_eq!((old.pictures[0].kind, &*old.pictures[0].media_type), (4, "image/jpeg"));

    // An extended header, and a byte order mark that has been unsynchronised.
    let frames = [
        b"\0\0\0\x06\0\0\0\0\0\0TPE1\0\0\0\x05\0\0\x01\xff\0\xfe\xe8\x96".to_vec(),
        frame(b"TYER", 0, b"\x001999"),
        frame(b"TDAT", 0, b"\x003112"),
        frame(b"COMM", 0, b"\x02eng\0\0\0H\0i"),
        frame(b"TALB", 0x80, b"deflated"),
        frame(b"PRIV", 0, b"x\0y"),
    ];
    let usual = read_id3(3, 0xC0, &frames.concat());
    assert_eq!(pairs(&usual), [("artist", "雨"), ("comment", "Hi"), ("date", "1999-12-31")]);
    assert_eq!(usual.omitted, ["a compressed or encrypted ID3 frame", "the ID3 frame PRIV"]);

    // A size of eight bits a byte, as iTunes wrote them, and a frame with a length in front.
    let long = "a".repeat(299);
    let frames = [
        frame(b"TIT2", 0, format!("\x03{long}").as_bytes()),
        frame(b"TXXX", 3, b"\0\0\0\x09\0Mood\0\xff\0\0b"),
    ];
    assert_eq!(
        pairs(&read_id3(4, 0, &frames.concat())),
        [("title", &*long), ("mood", "ÿ"), ("mood", "b")]
    );
}

#[test]
fn the_more_capable_tag_wins_and_the_others_fill_its_gaps() {
    let mut v1 = [0; 128];
    for (offset, text) in
        [(0, &b"TAGCut sho"[..]), (33, b"Old  "), (63, b"Album"), (126, &[7, 191])]
    {
        v1[offset..][..text.len()].copy_from_slice(text);
    }
    let info = riff(b"LIST", b"INFOINAM\x03\0\0\0No\0IART\x04\0\0\0New\0");
    let metadata =
        read(&[id3(3, 0, &frame(b"TIT2", 0, b"\0Cut short")), wav(&info), v1.into()].concat());
    let mut tags = pairs(&metadata);
    tags.sort();
    let expected = [
        ("album", "Album"),
        ("artist", "New"),
        ("genre", "Psybient"),
        ("title", "Cut short"),
        ("tracknumber", "7"),
    ];
    assert_eq!(tags, expected);
}

#[test]
fn a_wav_loop_includes_its_last_frame_and_other_chunks_are_named() {
    let words = [0, 0, 0, 57, 1 << 31, 0, 0, u32::MAX, 0, 0, 2, 10, 19, 0, 4].map(u32::to_le_bytes);
    let metadata =
        read(&wav(&[riff(b"smpl", words.as_flattened()), riff(b"iXML", b"<a/>")].concat()));
    let [Loop { frames, direction, play_count, .. }] = &metadata.loops[..] else { panic!() };
    assert_eq!((frames, *direction, *play_count), (&(10..20), LoopDirection::Backward, 4));
    assert_eq!(
        (metadata.root_note, metadata.omitted),
        (Some(57.5), vec!["the iXML chunk".to_owned()])
    );
}

#[test]
fn aiff_and_caf_have_markers() {
    let iff = |id: &[u8], body: &[u8]| chunk(id, body, u32::to_be_bytes);
    let chunks = [
        b"AIFF".to_vec(),
        iff(b"COMM", b"\0\x01\0\0\0\x02\0\x10\x40\x0b\xfa\0\0\0\0\0\0\0"),
        iff(b"INST", b"\x45\0\0\x7f\x01\x7f\0\0\0\x01\0\x07\0\x09\0\0\0\0\0\0"),
        iff(b"SSND", &[0; 12]),
        iff(b"MARK", b"\0\x02\0\x09\0\0\0\x02\x02to\0\0\x07\0\0\0\x01\0\0"),
        iff(b"NAME", b"Bell"),
    ];
    let aiff = read(&iff(b"FORM", &chunks.concat()));
    assert_eq!((aiff.tag("title"), aiff.root_note), (Some("Bell"), Some(69.0)));
    assert_eq!(
        (aiff.cues, aiff.loops),
        (vec![Cue::new(1, ""), Cue::new(2, "to")], vec![Loop::new(1..2)])
    );

    let caf = |id: &[u8], body: &[&[u8]]| {
        [id, &(body.concat().len() as u64).to_be_bytes(), &body.concat()].concat()
    };
    let chunks = [
        b"caff\0\x01\0\0".to_vec(),
        caf(
            b"desc",
            &[
                &8e3_f64.to_be_bytes(),
                b"lpcm",
                [0, 2, 1, 1, 16].map(u32::to_be_bytes).as_flattened(),
            ],
        ),
        caf(b"strg", &[b"\0\0\0\x01\0\0\0\x05", &1_u64.to_be_bytes(), b"\0Here\0"]),
        caf(
            b"mark",
            &[&1_u64.to_be_bytes(), &[0; 4], &2_f64.to_be_bytes(), &5_u32.to_be_bytes(), &[0; 12]],
        ),
        caf(b"data", &[&[0; 8]]),
    ];
    assert_eq!(read(&chunks.concat()).cues, [Cue::new(2, "Here")]);
}

#[test]
fn damage_loses_only_what_follows_it() {
    let metadata = read_id3(
        3,
        0,
        &[&frame(b"TIT2", 0, b"\0Kept")[..], b"TALB\xff\xff\xff\xff\0\0\0Lost"].concat(),
    );
    assert_eq!(
        (pairs(&metadata), &*metadata.omitted[0]),
        (vec![("title", "Kept")], "a damaged ID3 tag")
    );
    let metadata = read(&wav(&riff(b"LIST", b"INFOINAM\x02\0\0\0A\0IART\xff\xff\xff\x7fB\0")));
    assert_eq!(
        (pairs(&metadata), &*metadata.omitted[0]),
        (vec![("title", "A")], "a damaged LIST chunk")
    );
}

#[test]
fn absurd_tags_stop_at_the_limits() {
    let many: Vec<u8> =
        (0..50_000).flat_map(|n| frame(b"TXXX", 0, format!("\0k{n}\0v").as_bytes())).collect();
    let metadata = read_id3(3, 0, &many);
    assert_eq!(
        (metadata.tags.len(), &*metadata.omitted[0]),
        (10_000, "items past the limit of 10,000")
    );

    let long = [frame(b"TIT2", 0, &[b'a'; 2 << 20]), frame(b"TALB", 0, b"\0Kept")].concat();
    let metadata = read_id3(3, 0, &long);
    assert_eq!(
        (pairs(&metadata), &*metadata.omitted[0]),
        (vec![("album", "Kept")], "text past the limit of 1 MiB")
    );

    // 100,000 chapters, each inside the last.
    let level = |depth: u32| [&b"CHAP"[..], &(27 * depth + 17).to_be_bytes(), &[0; 19]].concat();
    let nested: Vec<u8> = (0..100_000).rev().flat_map(level).collect();
    assert_eq!(read_id3(3, 0, &nested).cues, [Cue::new(0, "")]);
}
