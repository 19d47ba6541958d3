//! The chunks of a WAV file: `LIST`, `cue `, `smpl`, `bext` and `id3 `.

use std::ops::Range;

use super::block::Parser;
use super::collector::{Position, Rank};
use super::{Collector, Loop, LoopDirection, id3, text};
use crate::fields::{ByteOrder, Fields};

/// The first id for a key is the one that is written.
pub(crate) const INFO_KEYS: [(&[u8; 4], &str); 19] = [
    (b"INAM", "title"),
    (b"IART", "artist"),
    (b"IPRD", "album"),
    (b"ICMT", "comment"),
    (b"ICOP", "copyright"),
    (b"ICRD", "date"),
    (b"IGNR", "genre"),
    (b"ITRK", "tracknumber"),
    (b"IPRT", "tracknumber"),
    (b"IENG", "engineer"),
    (b"IKEY", "keywords"),
    (b"ILNG", "language"),
    (b"IMED", "media"),
    (b"ISBJ", "subject"),
    (b"ISFT", "encoder"),
    (b"ISRC", "source"),
    (b"ITCH", "encodedby"),
    (b"IARL", "location"),
    (b"ICMS", "commissioned"),
];

/// The layout of `bext`, from EBU Tech 3285.
pub(crate) mod bext {
    use super::Range;

    pub(crate) const TEXTS: [(&str, Range<usize>); 5] = [
        ("description", 0..256),
        ("originator", 256..288),
        ("originator_reference", 288..320),
        ("origination_date", 320..330),
        ("origination_time", 330..338),
    ];
    pub(crate) const TIME_REFERENCE: usize = 338;
    pub(crate) const VERSION: usize = 346;
    pub(crate) const UMID: Range<usize> = 348..412;
    /// From version 2 on, in hundredths of a decibel, 16 bits each.
    pub(crate) const LEVELS: [(&str, usize); 5] = [
        ("loudness_value", 412),
        ("loudness_range", 414),
        ("max_true_peak_level", 416),
        ("max_momentary_loudness", 418),
        ("max_short_term_loudness", 420),
    ];
    pub(crate) const NO_LEVEL: i16 = i16::MAX;
    pub(crate) const CODING_HISTORY: usize = 602;
}

/// By their numbers in `smpl`.
pub(crate) const LOOP_DIRECTIONS: [LoopDirection; 3] =
    [LoopDirection::Forward, LoopDirection::Alternating, LoopDirection::Backward];
/// `smpl` counts a fraction of a semitone in 32 bits.
pub(crate) const SEMITONE: f64 = (1_u64 << 32) as f64;

pub(super) fn parser(id: [u8; 4], order: ByteOrder) -> Option<Parser> {
    macro_rules! ordered {
        ($parse:ident) => {
            match order {
                ByteOrder::Little => |collector, body| $parse(collector, body, ByteOrder::Little),
                ByteOrder::Big => |collector, body| $parse(collector, body, ByteOrder::Big),
            }
        };
    }
    Some(match &id {
        b"LIST" | b"list" => ordered!(parse_list),
        b"cue " => ordered!(parse_cues),
        b"smpl" => ordered!(parse_sampler),
        b"bext" => ordered!(parse_broadcast),
        b"id3 " | b"ID3 " => id3::parse_v2,
        _ => return None,
    })
}

fn parse_list(collector: &mut Collector, body: &[u8], order: ByteOrder) {
    let list = Fields::new(body, order);
    let mut rest = list.rest(4);
    while rest.len() >= 8 && matches!(&list.id(0), b"INFO" | b"adtl") {
        let header = Fields::new(rest, order);
        let Some((body, after)) = header.rest(8).split_at_checked(header.u32(4) as usize) else {
            return collector.skip("a damaged LIST chunk");
        };
        // No id starts with a zero, so this also copes with a missing pad byte.
        rest = &after[after.iter().take_while(|&&byte| byte == 0).count()..];
        let (id, fields) = (header.id(0), Fields::new(body, order));
        match (&list.id(0), &id) {
            (b"INFO", _) => {
                let known = INFO_KEYS.iter().find(|(own, _)| **own == id);
                let key = known.map_or_else(|| text::decode(&id), |&(_, key)| key.to_owned());
                collector.ranked_tag(Rank::Chunk, &key, &text::terminated(body));
            }
            (_, b"labl") => {
                collector.label_cue(fields.u32(0).into(), &text::terminated(fields.rest(4)));
            }
            (_, b"ltxt") => {
                if let Some(cue) = collector.cue(fields.u32(0).into()) {
                    cue.frame_count = fields.u32(4).into();
                }
            }
            _ if fields.u8(4) != 0 => collector.skip("the notes of cues"),
            _ => {}
        }
    }
}

fn parse_cues(collector: &mut Collector, body: &[u8], order: ByteOrder) {
    let body = Fields::new(body, order);
    for point in body.rest(4).chunks_exact(24).take(body.u32(0) as usize) {
        let point = Fields::new(point, order);
        // The place in the data; some writers fill in only the place in the play order.
        let frame = if point.u32(20) == 0 { point.u32(4) } else { point.u32(20) };
        collector.place_cue(point.u32(0).into(), Position::Frame(frame.into()));
    }
}

fn parse_sampler(collector: &mut Collector, body: &[u8], order: ByteOrder) {
    let header = Fields::new(body, order);
    if body.len() >= 20 && header.u32(12) < 128 {
        let fraction = f64::from(header.u32(16)) / SEMITONE;
        collector.metadata.root_note = Some(f64::from(header.u32(12)) + fraction);
    }
    for row in header.rest(36).chunks_exact(24).take(header.u32(28) as usize) {
        let row = Fields::new(row, order);
        if collector.admit(0, 0) {
            collector.metadata.loops.push(Loop {
                // The end is the last frame that is played.
                frames: row.u32(8).into()..u64::from(row.u32(12)) + 1,
                direction: *LOOP_DIRECTIONS.get(row.u32(4) as usize).unwrap_or(&LOOP_DIRECTIONS[0]),
                play_count: row.u32(20),
            });
        }
    }
}

fn parse_broadcast(collector: &mut Collector, body: &[u8], order: ByteOrder) {
    if body.len() < bext::VERSION {
        return collector.skip("a damaged bext chunk");
    }
    let fields = Fields::new(body, order);
    let [low, high] = [0, 4].map(|offset| u64::from(fields.u32(bext::TIME_REFERENCE + offset)));
    collector.metadata.time_reference = Some(high << 32 | low);
    let mut add = |key, value: &str| collector.ranked_tag(Rank::Chunk, key, value);
    for (key, bytes) in bext::TEXTS {
        add(key, &text::terminated(&body[bytes]));
    }
    if let Some(umid) = body.get(bext::UMID).filter(|umid| umid.iter().any(|&byte| byte != 0)) {
        add("umid", &umid.iter().map(|byte| format!("{byte:02X}")).collect::<String>());
    }
    let levels = bext::LEVELS.map(|(key, offset)| (key, fields.u16(offset) as i16));
    // Many writers of version 2 measure nothing, and leave zeros.
    if fields.u16(bext::VERSION) >= 2 && levels.iter().any(|&(_, level)| level != 0) {
        for (key, level) in levels.into_iter().filter(|&(_, level)| level != bext::NO_LEVEL) {
            add(key, &format!("{:.2}", f32::from(level) / 100.0));
        }
    }
    add("coding_history", &text::terminated(fields.rest(bext::CODING_HISTORY)));
}
