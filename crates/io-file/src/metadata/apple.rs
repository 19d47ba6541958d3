//! The chunks of AIFF and CAF files.

#[cfg(feature = "aiff")]
pub(super) mod aiff {
    use crate::fields::Fields;
    use crate::metadata::block::Parser;
    use crate::metadata::collector::{Position, Rank};
    use crate::metadata::{Collector, Loop, LoopDirection, id3, text};

    pub(in crate::metadata) fn parser(id: [u8; 4]) -> Option<Parser> {
        Some(match &id {
            b"NAME" => |collector, body| add_text(collector, "title", body),
            b"AUTH" => |collector, body| add_text(collector, "artist", body),
            b"(c) " => |collector, body| add_text(collector, "copyright", body),
            b"ANNO" => |collector, body| add_text(collector, "comment", body),
            b"COMT" => parse_comments,
            b"MARK" => parse_markers,
            b"INST" => parse_instrument,
            b"ID3 " | b"id3 " => id3::parse_v2,
            _ => return None,
        })
    }

    fn add_text(collector: &mut Collector, key: &str, body: &[u8]) {
        collector.ranked_tag(Rank::Chunk, key, &text::terminated(body));
    }

    /// Counted records, each of fields that end with a length, and text that is padded to even.
    fn records(
        body: &[u8],
        fields_len: usize,
        len_len: usize,
    ) -> impl Iterator<Item = (Fields<'_>, &[u8])> {
        let mut rest = Fields::big(body).rest(2);
        (0..Fields::big(body).u16(0)).map_while(move |_| {
            let (record, start) = (Fields::big(rest), fields_len + len_len);
            let end = start + record.uint(fields_len, len_len) as usize;
            let text = rest.get(start..end)?;
            rest = record.rest(end.next_multiple_of(2));
            Some((record, text))
        })
    }

    fn parse_comments(collector: &mut Collector, body: &[u8]) {
        records(body, 6, 2).for_each(|(_, text)| add_text(collector, "comment", text));
    }

    fn parse_markers(collector: &mut Collector, body: &[u8]) {
        for (marker, name) in records(body, 6, 1) {
            collector.place_cue(marker.u16(0).into(), Position::Frame(marker.u32(2).into()));
            collector.label_cue(marker.u16(0).into(), &text::terminated(name));
        }
    }

    fn parse_instrument(collector: &mut Collector, body: &[u8]) {
        let fields = Fields::big(body);
        if let [note @ 0..128, detune, ..] = *body {
            // The cents are a correction to apply, so the recording is off the other way.
            collector.metadata.root_note = Some(f64::from(note) - f64::from(detune as i8) / 100.0);
        }
        // The sustain loop and the release loop: a mode and two markers each.
        for offset in [8, 14] {
            let direction = match fields.u16(offset) {
                1 => LoopDirection::Forward,
                2 => LoopDirection::Alternating,
                _ => continue,
            };
            let markers = fields.u16(offset + 2).into()..fields.u16(offset + 4).into();
            if collector.admit(0, 0) {
                collector.loops_by_cue.push(Loop { direction, ..Loop::new(markers) });
            }
        }
    }
}

#[cfg(feature = "caf")]
pub(super) mod caf {
    use crate::fields::Fields;
    use crate::metadata::block::Parser;
    use crate::metadata::collector::Position;
    use crate::metadata::{Collector, Metadata, text};

    /// Labels may overlap in the file, so each is cut to this.
    const MAX_LABEL_LEN: usize = 1_024;

    pub(in crate::metadata) fn parser(id: [u8; 4]) -> Option<Parser> {
        Some(match &id {
            b"info" => parse_info,
            b"mark" => parse_markers,
            b"strg" => parse_labels,
            _ => return None,
        })
    }

    fn parse_info(collector: &mut Collector, body: &[u8]) {
        let mut strings = Fields::big(body).rest(4).split(|&byte| byte == 0).map(text::decode);
        for _ in 0..Fields::big(body).u32(0) {
            let Some((key, value)) = strings.next().zip(strings.next()) else { break };
            collector.tag(&key, &value);
        }
    }

    fn parse_markers(collector: &mut Collector, body: &[u8]) {
        let body = Fields::big(body);
        for marker in body.rest(8).chunks_exact(28).take(body.u32(4) as usize).map(Fields::big) {
            let position = Position::Frame(f64::from_bits(marker.u64(4)).round() as u64);
            // The id is that of a label, and 0 for none.
            match marker.u32(12) {
                0 => collector.unnumbered_cue(position, ""),
                id => collector.place_cue(id.into(), position),
            }
        }
    }

    fn parse_labels(collector: &mut Collector, body: &[u8]) {
        let body = Fields::big(body);
        let table = body.rest(4).split_at_checked((body.u32(0) as usize).saturating_mul(12));
        let Some((table, strings)) = table else { return collector.skip("a damaged strg chunk") };
        for row in table.chunks_exact(12).take(Metadata::MAX_ITEM_COUNT).map(Fields::big) {
            let label = Fields::big(strings).rest(row.u64(4).try_into().unwrap_or(usize::MAX));
            let label = text::terminated(label.get(..MAX_LABEL_LEN).unwrap_or(label));
            collector.label_cue(row.u32(0).into(), &label);
        }
    }
}
