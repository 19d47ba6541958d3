//! The metadata chunks of a WAV file.

use super::Unkept;
use super::id3::{self, terminated};
use crate::metadata::riff::{INFO_KEYS, LOOP_DIRECTIONS, SEMITONE, bext};
use crate::metadata::{Cue, Metadata};

const MIDDLE_C: f64 = 60.0;

pub(in crate::writer) fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

pub(in crate::writer) fn chunks(mut metadata: Metadata, rate: u32, unkept: &mut Unkept) -> Vec<u8> {
    let mut fits = |end: u64| {
        u32::try_from(end).map_err(|_| unkept.add("positions past frame 4,294,967,295")).is_ok()
    };
    metadata.cues.retain(|cue| fits(cue.frame.saturating_add(cue.frame_count)));
    metadata.loops.retain(|it| fits(it.frames.end));
    [broadcast(&mut metadata), tags(&metadata), cues(&metadata.cues), sampler(&metadata, rate)]
        .concat()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn list(kind: &[u8; 4], chunks: &[u8]) -> Vec<u8> {
    if chunks.is_empty() { Vec::new() } else { chunk(b"LIST", &[kind, chunks].concat()) }
}

/// `INFO` is the most widely read, but has few keys, one value for each, and no set encoding. If
/// that is not enough, an ID3 tag has everything.
fn tags(metadata: &Metadata) -> Vec<u8> {
    let (mut info, mut used_ids, mut needs_id3) =
        (Vec::new(), Vec::new(), !metadata.pictures.is_empty());
    for (key, value) in &metadata.tags {
        let id = INFO_KEYS.iter().find(|(_, own)| own == key).map(|&(id, _)| id);
        let id = id.filter(|id| !used_ids.contains(id));
        needs_id3 |= id.is_none() || !value.is_ascii();
        if let Some(id) = id {
            used_ids.push(id);
            info.extend(chunk(id, &terminated(value)));
        }
    }
    let id3 = if needs_id3 { chunk(b"id3 ", &id3::tag(metadata)) } else { Vec::new() };
    [list(b"INFO", &info), id3].concat()
}

fn cues(cues: &[Cue]) -> Vec<u8> {
    if cues.is_empty() {
        return Vec::new();
    }
    let (mut points, mut details) = (words(&[cues.len() as u32]), Vec::new());
    let [data, region] = [*b"data", *b"rgn "].map(u32::from_le_bytes);
    for (id, cue) in (1..).zip(cues) {
        points.extend(words(&[id, cue.frame as u32, data, 0, 0, cue.frame as u32]));
        if cue.frame_count > 0 {
            details.extend(chunk(b"ltxt", &words(&[id, cue.frame_count as u32, region, 0, 0])));
        }
        if !cue.label.is_empty() {
            details.extend(chunk(b"labl", &[words(&[id]), terminated(&cue.label)].concat()));
        }
    }
    [chunk(b"cue ", &points), list(b"adtl", &details)].concat()
}

fn sampler(Metadata { loops, root_note, .. }: &Metadata, rate: u32) -> Vec<u8> {
    if loops.is_empty() && root_note.is_none() {
        return Vec::new();
    }
    let note = root_note.unwrap_or(MIDDLE_C).clamp(0.0, 128_f64.next_down());
    let (period, fraction) = (1_000_000_000 / rate, (note.fract() * SEMITONE) as u32);
    let mut body = words(&[0, 0, period, note as u32, fraction, 0, 0, loops.len() as u32, 0]);
    for it in loops {
        let direction = LOOP_DIRECTIONS.iter().position(|&own| own == it.direction).unwrap_or(0);
        let (first, last) = (it.frames.start as u32, it.frames.end as u32 - 1);
        // No cue has the number 0, so no label is taken for the loop's.
        body.extend(words(&[0, direction as u32, first, last, 0, it.play_count]));
    }
    chunk(b"smpl", &body)
}

/// Takes the tags that fit their fields out of `metadata`.
fn broadcast(metadata: &mut Metadata) -> Vec<u8> {
    let Some(time_reference) = metadata.time_reference else { return Vec::new() };
    let mut take = |key: &str, encode: &dyn Fn(&str) -> Option<Vec<u8>>| {
        let index = metadata.tags.iter().position(|(own, _)| own == key)?;
        let is_single = metadata.tags[index + 1..].iter().all(|(own, _)| own != key);
        let bytes = encode(&metadata.tags[index].1).filter(|_| is_single)?;
        metadata.tags.remove(index);
        Some(bytes)
    };
    let mut body = vec![0; bext::CODING_HISTORY];
    let mut put =
        |offset: usize, bytes: &[u8]| body[offset..][..bytes.len()].copy_from_slice(bytes);
    for (key, field) in bext::TEXTS {
        let text = take(key, &|text| (text.len() <= field.len()).then(|| text.into()));
        put(field.start, &text.unwrap_or_default());
    }
    put(bext::TIME_REFERENCE, &time_reference.to_le_bytes());
    let umid = take("umid", &|hex| from_hex(hex).filter(|umid| umid.len() <= bext::UMID.len()));
    put(bext::UMID.start, &umid.unwrap_or_default());
    let level = |text: &str| {
        Some(((text.parse::<f32>().ok()? * 100.0).round() as i16).to_le_bytes().into())
    };
    let levels = bext::LEVELS.map(|(key, offset)| (offset, take(key, &level)));
    let has_levels = levels.iter().any(|(_, level)| level.is_some());
    put(bext::VERSION, &[1 + u8::from(has_levels)]);
    for (offset, level) in levels.into_iter().filter(|_| has_levels) {
        put(offset, &level.unwrap_or(bext::NO_LEVEL.to_le_bytes().into()));
    }
    body.extend(take("coding_history", &|text| Some(text.into())).unwrap_or_default());
    // Some readers do not expect a pad byte.
    body.resize(body.len().next_multiple_of(2), 0);
    chunk(b"bext", &body)
}

fn from_hex(hex: &str) -> Option<Vec<u8>> {
    let byte = |index| u8::from_str_radix(hex.get(index..index + 2)?, 16).ok();
    (0..hex.len()).step_by(2).map(byte).collect()
}
