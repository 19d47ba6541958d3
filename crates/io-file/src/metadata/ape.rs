//! APE tags, versions 1 and 2.

use super::collector::Rank;
use super::{Collector, Picture, text};
use crate::fields::Fields;

const HEADER_LEN: usize = 32;
const SIGNATURE: &[u8] = b"APETAGEX";

pub(super) fn parse(collector: &mut Collector, tag: &[u8]) {
    let mut items =
        if tag.starts_with(SIGNATURE) { Fields::little(tag).rest(HEADER_LEN) } else { tag };
    while !items.is_empty() && !items.starts_with(SIGNATURE) {
        let item = Fields::little(items);
        let (key, rest) = text::split_at_nul(item.rest(8));
        let Some((value, rest)) = rest.split_at_checked(item.u32(0) as usize) else {
            return collector.skip("a damaged APE tag");
        };
        items = rest;
        let (key, is_binary) = (text::decode(key).to_lowercase(), item.u32(4) >> 1 & 3 == 1);
        if !is_binary {
            for value in value.split(|&byte| byte == 0) {
                collector.ranked_tag(Rank::Ape, &key, &text::decode(value));
            }
        } else if let Some(side) = key.strip_prefix("cover art ") {
            // A file name comes first.
            let front = Picture::new(text::split_at_nul(value).1);
            let kind = match side {
                "(front)" => front.kind,
                "(back)" => 4,
                _ => 0,
            };
            collector.picture(Picture { kind, ..front });
        } else {
            collector.skip("a binary APE item");
        }
    }
}
